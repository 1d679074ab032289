"""Exact arithmetic that knows no model."""
