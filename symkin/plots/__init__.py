"""Arrays to figures. Nothing here knows a model or a result."""
