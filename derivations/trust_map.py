"""The accuracy of each method over detuning and line width."""

import warnings

import numpy as np
from _output import heat_map, panels, save

import symkin as sk

warnings.simplefilter("ignore", sk.AccuracyWarning)  # most of the map is outside the range of some method
ORDER, model = 24, sk.Model()
published, consistent = sk.derive(model, order=2, scheme="gradient"), sk.derive(model, order=ORDER)
edges = np.geomspace(0.3, 30, 15)
centres = np.sqrt(edges[1:] * edges[:-1])
titles = ["thermal", "Eq. 8", "order 2", "order 8", f"best order up to {ORDER}", f"resummed, order {ORDER}"]

errors = np.empty((len(titles), len(centres), len(centres)))
for i, j in np.ndindex(errors.shape[1:]):
    result = sk.check(consistent, resum=True, Delta=-centres[i], kappa=centres[j])
    plain = [np.inf if entry.max_error is None else entry.max_error for entry in result.orders]
    paper = sk.check(published, Delta=-centres[i], kappa=centres[j]).orders[2]
    assert result.resummed is not None
    errors[:, i, j] = plain[0], paper.max_error, plain[2], plain[8], min(plain), result.resummed.max_error

figure, axes = panels(3, rows=2, height=2.15)
angles = np.linspace(0.01, np.pi / 2 - 0.01, 60)
for panel, title, values in zip(axes, titles, errors, strict=True):
    mesh = heat_map(panel, edges, edges, values, 1e-12, 1)
    panel.plot(4 * np.cos(angles), 8 * np.sin(angles), "w--", linewidth=1)
    panel.set(
        title=title,
        xscale="log",
        yscale="log",
        xlim=(0.3, 30),
        ylim=(0.3, 30),
        xlabel=r"$-\Delta/J$",
        ylabel=r"$\kappa/J$",
    )
    panel.label_outer()
figure.colorbar(mesh, ax=axes, label="largest relative error of $n$", extend="both")

save(
    figure,
    "trust_map",
    """The error of each method against the direct solution; bosons on an open chain, L = 100, N = 50. Inside the dashed
    line, Δ² + κ²/4 = (4J)², the band is wider than the distance to the pole of the spectrum.""",
)
