"""A many-body steady state as users get it."""

from typing import TYPE_CHECKING

import numpy as np

from symkin._types import Array
from symkin.model.model import setup_of
from symkin.results import Result, Summary, caption, excerpt, record, summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TITLES = {"lindblad": "Master equation", "rates": "Rate equation", "sample": "Sample of the rate equation"}
_SIGNIFICANT = 3  # standard errors, which noise alone exceeds in about one mode of a thousand
_DECIMALS = 12  # of a relative deviation: the further ones are rounding, which would be printed in the place of 0


@record
class ExactState(Result, kind="exact_state", derived=["variances", "correlations", "mean_field_error"]):
    """The steady state of N particles, beside that of the kinetic equation.

    Attributes
    ----------
    energies, occupations
        One for each mode, in ascending energy.
    covariances
        ⟨n_k n_k'⟩ − ⟨n_k⟩⟨n_k'⟩.
    standard_errors, variance_errors
        The standard errors of the occupations and of the variances. They are zero unless the method is "sample".
    mean_field
        The occupations of the kinetic equation, or None if that has no solution to trust.
    method
        "lindblad", "rates" or "sample".
    error
        An estimate of the largest relative error of an occupation; for a sample, the largest relative standard error.
    approximations
        Sentences on what the method still leaves out.
    states
        The number of occupation states that were solved for. None for a sample, and for classical particles.
    seed, events, run_length
        For a sample: its seed, its number of jumps, and the length of each trajectory in relaxation times.
    """

    energies: Array
    occupations: Array
    covariances: Array
    standard_errors: Array
    variance_errors: Array
    mean_field: Array | None
    method: str
    error: float
    approximations: tuple[str, ...]
    states: int | None = None
    seed: int | None = None
    events: int | None = None
    run_length: float | None = None

    @property
    def variances(self) -> Array:
        """⟨n_k²⟩ − ⟨n_k⟩²."""
        return self.covariances.diagonal()

    @property
    def correlations(self) -> Array:
        """The matrix ⟨n_k n_k'⟩."""
        return np.maximum(self.covariances + np.outer(self.occupations, self.occupations), 0)

    @property
    def mean_field_error(self) -> float | None:
        """The largest relative error of the kinetic equation, among the modes whose occupation is known not to be 0."""
        deviations = _deviations(self)
        return None if np.isnan(deviations).all() else float(np.nanmax(np.abs(deviations)))

    def plot(self) -> "Figure":
        """Draw the occupations beside the mean field, its relative error, and the variances."""
        from symkin.plots.manybody import plot_comparison

        setup = setup_of(self.model)
        return plot_comparison(
            caption(self),
            self.energies,
            self.occupations,
            standard_errors=self.standard_errors,
            variances=self.variances,
            mean_field=self.mean_field,
            deviations=_deviations(self),
            sigma=setup.sigma,
            label=_TITLES[self.method].lower(),
            has_energies=setup.band.has_energies,
        )


def _deviations(state: ExactState) -> Array:
    """Return mean field/occupation − 1, or NaN where that is unknown."""
    n, deviations = state.occupations, np.full(len(state.occupations), np.nan)
    if state.mean_field is not None:
        np.divide(state.mean_field - n, n, out=deviations, where=n > _SIGNIFICANT * state.standard_errors)
    return deviations


def _accuracy(state: ExactState) -> str:
    title = f"{_TITLES[state.method]} (method {state.method})"
    if state.method != "sample":
        return f"{title}{f' on {state.states:,} states' if state.states else ''}: error about {state.error:.0e}."
    length = "" if state.run_length is None else f", {state.run_length:.3g} relaxation times in each trajectory"
    return f"{title}: {state.events:,} jumps from seed {state.seed}{length}; standard errors up to {state.error:.2%}."


@summary.register
def _(state: ExactState) -> Summary:
    is_sample, deviations = state.method == "sample", _deviations(state)
    columns: dict[str, Array | list[str]] = {
        "energy" if setup_of(state.model).band.has_energies else "mode": state.energies,
        "occupation": state.occupations,
    }
    if is_sample:
        columns["standard error"] = [f"{error:.1e}" for error in state.standard_errors]
    columns["variance"] = state.variances
    lines = [_accuracy(state)]
    if state.mean_field is not None:
        columns["mean field"] = state.mean_field
        columns["off by"] = ["-" if np.isnan(x) else f"{100 * x:+.3g}%" for x in np.round(deviations, _DECIMALS) + 0.0]
    if state.mean_field_error is not None:
        worst = int(np.nanargmax(np.abs(deviations)))
        noise = 100 * state.standard_errors[worst] / state.occupations[worst]
        size = f"{100 * round(state.mean_field_error, _DECIMALS):.3g}%" + (f" ± {noise:.1g}%" if is_sample else "")
        lines.append(f"The kinetic equation (mean field) is off by up to {size}, in mode {worst + 1}.")
    rows = excerpt(list(columns.values()), digits=6 if is_sample else 10)
    return Summary(columns=list(columns), rows=rows, findings=[*lines, *state.approximations])
