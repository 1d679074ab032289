"""The formula language: text and SymPy to trees, and trees to numbers."""
