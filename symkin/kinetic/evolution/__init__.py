"""The occupations in time."""
