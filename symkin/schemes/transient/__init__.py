"""The series in time."""
