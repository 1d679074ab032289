"""The closure: n = G/(Λ − σG), with n projected on the band's polynomials inside G and Λ only."""
