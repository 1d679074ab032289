"""The periodic drive H + V cos(Ωt): its Floquet modes, and the rates between them by sidebands."""
