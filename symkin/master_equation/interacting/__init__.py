"""The master equation of interacting particles, between the eigenstates of their Hamiltonian."""
