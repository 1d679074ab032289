"""The limits on the size of a many-body problem."""

MANY_BODY_MODES = 2000
RATE_STATES = 3_000_000
LINDBLAD_TERMS = 60_000_000
