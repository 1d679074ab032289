"""The part of each generated file that is the same for every theory. It is copied in as text."""
