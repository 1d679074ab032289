"""The schemes: each joins a derivation to its reports, its generated code and its numbers."""
