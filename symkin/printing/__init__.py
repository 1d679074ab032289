"""The sections of a report as plain text and as LaTeX."""
