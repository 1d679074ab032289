"""What is measured in the steady state, as series in ε."""
