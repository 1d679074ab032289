"""What all series share: the derivation, the moments of the band, the symbols and the pieces of the spectrum."""
