"""The steady state to any number of digits, with a proof in ball arithmetic."""
