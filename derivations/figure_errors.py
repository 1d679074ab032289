"""The error against ε: Eq. 8 falls no faster than the thermal distribution, and consistent order K as ε^(K+2)."""

import numpy as np
from _output import COLOURS, panels, save

import symkin as sk

model, epsilons = sk.Model(), np.geomspace(1 / 128, 1, 22)
published, consistent = sk.derive(model, order=2, scheme="gradient"), sk.derive(model, order=8)

curves: dict[str, list] = {}
for epsilon in epsilons:
    point = {"Delta": -10 / epsilon, "kappa": 4 / epsilon}
    orders = sk.check(consistent, **point).orders
    entries = {r"thermal, $\epsilon^3$": orders[0], r"Eq. 8, $\epsilon^3$": sk.check(published, **point).orders[2]}
    entries |= {rf"order {k}, $\epsilon^{{{k + 2}}}$": orders[k] for k in (2, 4, 8)}
    for label, entry in entries.items():
        curves.setdefault(label, []).append((entry.max_error, entry.kl))

figure, (a, b) = panels(2, height=2.9)
thermal = np.array(next(iter(curves.values())))[:, 1]
for (label, values), colour, marker in zip(curves.items(), [COLOURS[5], *COLOURS], "osD^v", strict=False):
    errors, divergences = np.array(values).T
    style = {"color": colour, "marker": marker, "markersize": 2.5, "linewidth": 0.9}
    a.loglog(epsilons, np.where(errors > 1e-13, errors, np.nan), label=label, **style)
    b.loglog(epsilons, np.where(errors > 1e-9, thermal / divergences, np.nan), **style)
a.set(xlabel=r"$\epsilon$", ylabel="largest relative error of $n$")
a.legend(loc="upper left")
b.set(xlabel=r"$\epsilon$", ylabel=r"gain $D_\mathrm{KL}^\mathrm{thermal}/D_\mathrm{KL}$")

save(
    figure,
    "figure_errors",
    """The spectrum S(εω), for Δ = −10J/ε and κ = 4J/ε; open chain, L = 100, N = 50. (a) The error of the thermal
    distribution, of Eq. 8, and of the consistent scheme at orders 2, 4 and 8, with the power of ε that each follows.
    (b) The gain over the thermal distribution tends to 19.4 for Eq. 8, and grows without bound for the consistent
    scheme. At large ε, Eq. 8 is on a par with order 2. Curves end where rounding would show.""",
)
