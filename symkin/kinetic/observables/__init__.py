"""What is measured on a state: the currents and the relaxation rate."""
