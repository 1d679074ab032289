"""Two formulas for what is measured: the δn of the paper's Fig. 3(b), and the heat conductance of a chain."""

import numpy as np
import sympy as sp
from _output import COLOURS, panels, save, write

import symkin as sk

ORDERS, STYLES = (2, 6, 12), (":", "--", "-")
Delta, kappa, J, L, nu, chi, T, Th, Tc, v = sp.symbols("Delta kappa J L nu chi T Th Tc v")
figure, (a, b, c) = panels(3)

paper = sk.Model()
theories = [sk.derive(paper, order=order, L="L") for order in ORDERS]
contrasts = [sp.lambdify([Delta, kappa, J, L, nu], x.explicit(x.observable("delta_n"))) for x in theories]
detunings = np.linspace(-20, -1, 77)
outside = detunings <= -4  # nearer to zero, jumps within the band reach the line, and the series runs wild
for number, colour in zip((10, 50), COLOURS, strict=False):
    direct = sk.sweep(paper, Delta=detunings, kappa=3, L=100, N=number, relaxation=False, workers=1)["delta_n"]
    a.plot(detunings[::4], direct[::4] / number, "o", color=colour, markersize=2.5, label=f"$N = {number}$")
    for order, style, contrast in zip(ORDERS, STYLES, contrasts, strict=True):
        series = contrast(detunings, 3, 1, 100, number / 100)
        a.plot(detunings[outside], series[outside] / number, style, color=colour, linewidth=0.8)
        if number == 50:
            b.plot(
                detunings[outside], np.abs(series / direct - 1)[outside], style, color=colour, label=f"order {order}"
            )
a.set(xlabel=r"$\Delta/J$", ylabel=r"$\delta n/N$", xlim=(-20, 0), ylim=(0, 0.06))
a.legend(loc="upper left")
b.set(xlabel=r"$\Delta/J$", ylabel=r"relative error of $\delta n$", xlim=(-20, 0), ylim=(1e-10, 1), yscale="log")
b.legend(loc="lower right")


def between_baths(hot_site: int) -> sk.Model:
    hot = sk.Reservoir("ohmic", sites=[hot_site], bind={"T": "Th"}, name="hot")
    cold = sk.Reservoir("ohmic", sites=[1], bind={"T": "Tc"}, name="cold")
    return sk.Model(reservoirs=[hot, cold])


def conductance(order: int) -> sp.Expr:
    """Every mode weighs the same on both ends, so both baths may sit on site 1. That lets L stay a symbol."""
    theory = sk.derive(between_baths(1), order=order, L="L")
    current = L * theory.explicit(theory.observable("heat_current_hot"))
    slope = sp.expand(sp.diff(current, Th).subs({Th: T, Tc: T}))
    return sp.collect(sp.rem(slope, nu**2 + nu - v, nu).expand(), T, sp.factor)


def direct_conductance(temperature: float) -> float:
    step = 1e-3 * temperature  # the current is odd in the step, so the quotient is good to its square
    values = {"Th": temperature + step / 2, "Tc": temperature - step / 2, "L": 20, "N": 10, "chi": 1}
    return float(sk.steady_state(between_baths(20), **values).heat_currents["hot"] / step)


temperatures = np.geomspace(0.4, 20, 60)
conductances = {order: conductance(order) for order in (0, 2, 4)}
c.plot(temperatures[::4], list(map(direct_conductance, temperatures[::4])), "o", color=COLOURS[2], markersize=2.5)
for (order, formula), style in zip(conductances.items(), STYLES, strict=True):
    values = sp.lambdify([T, J, L, v, chi], formula)(temperatures, 1, 20, 0.5 * (1 + 0.5), 1)
    c.plot(temperatures, values, style, color=COLOURS[2], linewidth=0.8, label=f"order {order}")
c.set(xlabel="$T/J$", ylabel=r"conductance$/\chi^2 J$", xscale="log", xlim=(0.4, 20), ylim=(0, 0.25))
c.legend()

write(
    "observables.txt",
    [
        "The occupation of the lowest mode less that of the highest, for the paper's model on L sites, to order 2:",
        f"delta_n = {theories[0].observable('delta_n')}",
        *(f"{symbol} = {value}" for symbol, value in theories[0].definitions.items()),
        "",
        "The heat conductance dQ/dTh at Th = Tc = T, for bosons on L sites with an ohmic bath at each end, to order 4:",
        f"conductance = {conductances[4]}",
        "v = nu*(nu + 1)",
    ],
)
save(
    figure,
    "observables",
    """Closed forms (lines) against the direct solution (dots). (a) The δn of Fig. 3(b) of Ribeiro and Marquardt, for
    L = 100 and κ = 3J, at the orders 2 (dotted), 6 (dashed) and 12 (solid). (b) Their error for N = 50. Higher
    orders gain where |Δ| exceeds about 6J. (c) The heat conductance of 10 bosons on 20 sites, with an
    ohmic bath at each end.""",
)
