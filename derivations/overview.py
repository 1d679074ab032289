"""The README's picture: the series for a wide line, and the closure for a narrow one, against the direct solution."""

from _output import COLOURS, ENERGY, panels, save

import symkin as sk

DIRECT = {"color": "0.8", "linewidth": 3.5, "label": "direct solution"}
model, narrow = sk.Model(), {"Delta": -3, "kappa": 0.1}
figure, (a, b, c) = panels(3, height=1.7)

series = sk.check(sk.derive(model, order=16), Delta=-10, kappa=10)
a.plot(series.energies, series.reference, **DIRECT)
a.plot(series.energies, series.orders[4].occupations, label="series, order 4")
a.set(xlabel=ENERGY, ylabel=r"$n(\omega)$")
a.legend()

orders = range(len(series.orders))
b.semilogy(orders, [entry.max_error for entry in series.orders], "o", markersize=3, label="true")
b.semilogy(orders, [entry.estimated_error for entry in series.orders], linewidth=0.8, label="estimated")
b.set(xlabel="order", ylabel="relative error", xticks=orders[::4])
b.legend()

state = sk.steady_state(model, **narrow)
closure = sk.approximate(model, scheme="closure", tolerance=1e-3, **narrow)
c.semilogy(state.energies, state.occupations, **DIRECT)
c.semilogy(closure.energies, closure.occupations, color=COLOURS[2], label="closure")
c.set(xlabel=ENERGY, ylabel=r"$n(\omega)$")
c.legend()

save(
    figure,
    "overview",
    """50 bosons on a chain of 100 sites, cooled by a driven cavity. (a) A wide line, Δ = −10J and κ = 10J. (b) The
    error of its series. (c) A narrow line, Δ = −3J and κ = 0.1J, where the series diverges.""",
)
