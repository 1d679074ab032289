"""Fig. S1 of the paper: the accuracy of the Bose-Einstein distribution, and how much Eq. 8 gains over it."""

import numpy as np
from _output import heat_map, panels, save

import symkin as sk

grid = sk.sweep(
    sk.Model(), Delta=np.linspace(-10, -0.1, 80), kappa=np.linspace(0.1, 10, 80), relaxation=False, workers=1
)
figure, (a, b) = panels(2, height=2.9)

thermal = heat_map(a, grid["Delta"], grid["kappa"], grid["kl_thermal"], 1e-7, 1)
figure.colorbar(thermal, label=r"$D_\mathrm{KL}(p^{(\infty)} \parallel p_\mathrm{BE})$")
figure.colorbar(heat_map(b, grid["Delta"], grid["kappa"], grid["R"], 1e-2, 1e2, "magma"), label="$R$")
for panel in (a, b):
    panel.plot(-np.sqrt(3) / 2 * np.array([0.1, 10]), [0.1, 10], "w--", linewidth=1)
    panel.set(xlabel=r"$\Delta/J$", ylabel=r"$\kappa/J$")

save(
    figure,
    "figure_s1",
    f"""After Fig. S1 of Ribeiro and Marquardt; open chain, uniform coupling, L = 100, N = 50. (a) KL divergence of the
    Bose-Einstein distribution. (b) The ratio R of Eq. S12, whose median here is {np.nanmedian(grid["R"]):.0f}; grey
    where Eq. 8 is negative. The dashed line is Δ = −√3κ/2. The ranges are our choice.""",
)
