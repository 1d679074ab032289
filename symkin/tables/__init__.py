"""Reading arrays of numbers, from files and from users' objects."""
