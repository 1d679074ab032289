"""Many small systems solved at once, in arrays with a leading axis. What this leaves is for the ordinary solver."""
