"""What is studied: spectra, bands, statistics, couplings and parameters, and how they are read."""
