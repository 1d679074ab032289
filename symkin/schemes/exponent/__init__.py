"""What the consistent and the gradient scheme share: both give the terms ψ_k of the exponent."""
