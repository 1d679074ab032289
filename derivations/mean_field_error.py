"""The error of the kinetic equation against the many-body steady state, over L and N."""

from _output import COLOURS, panels, save

import symkin as sk

LINES = ((-20, 8), (-10, 4), (-3, 1))
model = sk.Model()
figure, (a, b, c) = panels(3, height=2.6)


def error(model: sk.Model, line: tuple[float, float], size: int, particles: int, method: str = "rates") -> float:
    state = sk.exact(model, method=method, L=size, N=particles, Delta=line[0], kappa=line[1])
    assert state.mean_field_error is not None
    return state.mean_field_error


def sampled_error(line: tuple[float, float], size: int) -> float:
    state = sk.exact(model, method="sample", tolerance=0.15 / size, L=size, nu=0.5, Delta=line[0], kappa=line[1])
    assert state.mean_field_error is not None
    return state.mean_field_error


sizes, large, counts, few = range(2, 16, 2), (26, 50), (1, 2, 3, 5, 8, 12, 20, 32, 50), range(2, 13)
for line, colour in zip(LINES, COLOURS, strict=False):
    label = rf"$\Delta = {line[0]}J$, $\kappa = {line[1]}J$".replace("= 1J", "= J")
    a.plot(sizes, [error(model, line, size, size // 2) for size in sizes], ".-", color=colour, label=label)
    a.plot(large, [sampled_error(line, size) for size in large], "o", color=colour, markersize=3.5, fillstyle="none")
    b.plot(counts, [error(model, line, 4, count) for count in counts], ".-", color=colour)
a.plot([20, 50], [0.25 / 20, 0.25 / 50], ":", color="0.4", label="$1/L$")
a.set(xscale="log", yscale="log", xlabel="modes $L$", ylabel="largest relative error of $n$", title="$N = L/2$")
a.set_xticks([2, 5, 10, 20, 50], ["2", "5", "10", "20", "50"])
a.tick_params(axis="x", which="minor", labelbottom=False)
a.legend(loc="lower left")
b.set(xscale="log", yscale="log", xlabel="particles $N$", title="$L = 4$")

on_sites, narrow = sk.Model(coupling="every-site"), (-3, 0.1)
for method, style, label in (("lindblad", ".-", "master equation"), ("rates", ".--", "rate equation")):
    c.plot(few, [error(on_sites, narrow, size, 3, method) for size in few], style, color=COLOURS[3], label=label)
c.set(yscale="log", xlabel="modes $L$", title=r"$N = 3$, $\Delta = -3J$, $\kappa = 0.1J$", xticks=few[::2])
c.legend(loc="lower right")
for panel in (a, b, c):
    panel.set_ylim(2e-3, 1.5)

save(
    figure,
    "mean_field_error",
    """The error of the kinetic equation in its worst mode, for bosons on an open chain with a Lorentzian reservoir.
    (a, b) Against the rate equation, with the uniform coupling; circles are sampled. (c) With a reservoir on every
    site, against the rate equation and against the master equation, which keeps coherences and the Lamb shift.""",
)
