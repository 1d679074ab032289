"""Direct solutions of the kinetic equation. Nothing here imports the theory, so that it can check the theory."""
