"""Where a lead on chosen sites would create coherences between modes, which equations for occupations drop."""

from collections.abc import Sequence

import numpy as np

from symkin._types import Values
from symkin.model.floquet.modes import FloquetModes
from symkin.model.leads import Contact
from symkin.model.modes import Modes

# Times a gap. The current across two such modes is then about a hundred times too large. The kinetic equation is
# often used on purpose where rates only come near the gaps, so a lower factor would warn of what users know.
_FAR_ABOVE = 10
_MODES_IN_PAIRS = 2000  # their links take under a second. Of more, only neighbours are tested, by a bound


def outruns_gaps(lead: Contact, modes: Modes, values: Values, *, factor: float, resolution: float = 0) -> bool:
    """Tell whether the lead links two static modes at a rate above `factor` times their gap.

    Gaps up to the `resolution` count as degeneracies, and are left out.
    """
    levels, weights = modes.levels, modes.lines(lead.sites)[1][0]
    rates = np.zeros(len(levels))
    rates[weights > 0] = lead.rate.at(levels.energies[weights > 0], values)
    widths, steps = rates * weights * levels.counts, np.diff(levels.energies)
    if widths.max() <= factor * steps[steps > resolution].min(initial=np.inf):
        return False
    if modes.count > _MODES_IN_PAIRS:
        return bool(np.any((np.sqrt(widths[1:] * widths[:-1]) > factor * steps) & (steps > resolution)))
    energies = levels.per_mode(levels.energies)
    gaps = np.abs(energies[:, None] - energies)
    amplitudes = modes.functions()[np.array(lead.sites) - 1] * np.sqrt(levels.per_mode(rates))
    return bool(np.any((np.abs(amplitudes.conj().T @ amplitudes) > factor * gaps) & (gaps > resolution)))


def doubt_of_coherences(leads: Sequence[Contact], modes: Modes, values: Values) -> str:
    """Return the text of a warning for the first of these leads on chosen sites that calls for one."""
    for lead in leads:
        if not modes.touches_evenly(lead.sites):
            return (
                f"{lead.name} touches some superpositions of degenerate modes more than others, so coherences between "
                "them matter. The result drops those, as if something else mixed the modes of each level: lift the "
                "degeneracy, or use exact with the method lindblad"
            )
        if not isinstance(modes, FloquetModes) and outruns_gaps(lead, modes, values, factor=_FAR_ABOVE):
            return (
                f"{lead.name} links two modes at a rate far above their gap, so coherences between them matter. The "
                "result drops those, and a current can be far too large: lower the rate"
            )
    return ""
