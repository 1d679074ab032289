"""Lists and matrices of numbers, from files and from other libraries' objects. `arrays.read_numbers` is the door."""
