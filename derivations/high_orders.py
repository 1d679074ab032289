"""Every closed form through order 40 against direct solutions of 120 digits: order K falls as ε^(K+2)."""

import numpy as np
from _output import COLOURS, panels, save

import symkin as sk

ORDER, DIGITS, SIZE = 40, 120, 20
theory = sk.derive(sk.Model(), order=ORDER, L=SIZE, N=SIZE // 2)
scales = 2 ** np.arange(2, 8)  # 1/ε
checks = [sk.check(theory, digits=DIGITS, Delta=-10 * int(scale), kappa=4 * int(scale)) for scale in scales]
assert all(result.proven and entry.method == "generated code" for result in checks for entry in result.orders)

errors = np.array([[entry.max_error for entry in result.orders] for result in checks])
orders = np.arange(1, ORDER + 1)
powers = np.log2(errors[-2, orders] / errors[-1, orders])
assert np.abs(powers - (orders + 2)).max() < 0.1, powers

# The logarithms are drawn, since `reproduce --check` would take any two numbers below 1e-13 for the same.
figure, (a, b) = panels(2, height=2.7)
for k in orders:
    is_labelled = k % 10 == 0
    style = {"color": COLOURS[k // 10 - 1], "label": f"order {k}", "marker": "o"} if is_labelled else {"color": "0.8"}
    a.plot(-np.log2(scales), np.log10(errors[:, k]), linewidth=1.2 if is_labelled else 0.5, markersize=2.5, **style)
a.set(xlabel=r"$\log_2\epsilon$", ylabel=r"$\log_{10}$ of the largest relative error of $n$")
a.legend(loc="lower right")
b.plot(orders, orders + 2, color="0.6", label="$K + 2$")
b.plot(orders, powers, "o", markersize=2.5, label="measured")
b.set(xlabel="order $K$", ylabel=r"power of $\epsilon$")
b.legend(loc="upper left")

save(
    figure,
    "high_orders",
    f"""The closed forms of orders 1 to {ORDER}, through their generated code, against direct solutions with {DIGITS}
    proven digits. Δ = −10J/ε and κ = 4J/ε; open chain, L = {SIZE}, N = {SIZE // 2}. (a) The error of each order.
    (b) The power of ε between the two smallest values.""",
)
