"""The master equation between many-body eigenstates where leads, a pump or a loss change N."""
