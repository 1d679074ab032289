"""A model in balls, each of which holds the exact value of what the user wrote."""
