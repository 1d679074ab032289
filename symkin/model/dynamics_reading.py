"""Reading the arguments of `Model` that change the occupations, and refusing those that do not go together."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from symkin import limits
from symkin.errors import InputError
from symkin.model.bands import KEYS as BAND_KEYS
from symkin.model.bands import Band
from symkin.model.dynamics import ONE_RESERVOIR_KEYS, Dynamics
from symkin.model.entries import refuse_both
from symkin.model.given_rates import read_rates
from symkin.model.interactions import read_collisions, read_interaction
from symkin.model.leads import read_leads
from symkin.model.matrix_reading import read_formula_matrix
from symkin.model.modulation import OPERATOR, read_drive
from symkin.model.naming import Naming
from symkin.model.reservoirs import Bath, read_bath
from symkin.model.sources import read_source


def _read_baths(given: Mapping[str, Any], taken: Collection[str], naming: Naming, *, is_needed: bool) -> list[Bath]:
    """Where a reservoir `is_needed` and none is given, there is the default one."""
    refuse_both(given, *(("reservoirs", key) for key in ONE_RESERVOIR_KEYS))
    single = {key: given[key] for key in ONE_RESERVOIR_KEYS if key in given}
    listed = given.get("reservoirs", [single] if single or is_needed else [])
    if not isinstance(listed, list | tuple):
        raise InputError("reservoirs must be a list of symkin.Reservoir, or in a model file [[reservoirs]] tables")
    if len(listed) > limits.RESERVOIRS:
        raise InputError(f"{len(listed)} reservoirs are past the limit of {limits.RESERVOIRS}")
    baths = [read_bath(entry, place, taken, naming) for place, entry in enumerate(listed, 1)]
    naming.written |= {bath.operator_name: bath.written for bath in baths}
    return baths


def _check_names(dynamics: Dynamics) -> None:
    """Each name is the key of one heat current."""
    baths, leads = (Counter(part.name for part in parts) for parts in (dynamics.baths, dynamics.leads))
    for kind, counts in (("reservoir", baths), ("lead", leads)):
        if twice := [name for name, count in counts.items() if count > 1]:
            raise InputError(f"two {kind}s are named {twice[0]}: give each a name of its own")
        if dynamics.collisions is not None and dynamics.collisions.name in counts:
            raise InputError(f"a {kind} is named collisions, and the model has collisions too: rename the {kind}")
    if shared := baths.keys() & leads.keys():
        raise InputError(f"a reservoir and a lead are both named {min(shared)}: give each a name of its own")


def read_dynamics(given: Mapping[str, Any], band_names: Collection[str], naming: Naming) -> Dynamics:
    """Read the arguments of `Model`. Given rates and leads stand alone, unless a spectrum or a coupling is given."""
    taken = {*band_names, "nu", "chi"}
    leads = read_leads(given.get("leads", ()))
    baths = _read_baths(given, taken, naming, is_needed="rates" not in given and not leads)
    stand_alone = not baths and given.keys().isdisjoint(BAND_KEYS)
    rates, formulas = None, read_formula_matrix(given.get("rates"), "the rates", may_be_complex=False)
    if formulas is not None:
        naming.modes_are_sites |= stand_alone
        rates = formulas.unknown.real
    elif "rates" in given:
        rates = read_rates(given["rates"], naming, stand_alone=stand_alone)
    pump, loss = (read_source(key, given[key], taken, naming) if key in given else None for key in ("pump", "loss"))
    collisions = read_collisions(given.get("collisions"))
    if not baths and not leads and rates is None and pump is None and loss is None and collisions is None:
        raise InputError("the list of reservoirs is empty: give at least one, or rates, or leads")
    dynamics = Dynamics(
        baths=tuple(baths),
        is_listed="reservoirs" in given,
        rates=rates,
        pump=pump,
        loss=loss,
        naming=naming,
        rate_formulas=formulas,
        collisions=collisions,
        interaction=read_interaction(given.get("interaction"), naming),
        leads=leads,
        modulation=read_drive(given["modulation"], naming) if "modulation" in given else None,
    )
    _check_names(dynamics)
    return dynamics


def check_leads_fit(dynamics: Dynamics, band: Band) -> None:
    for lead in dynamics.leads:
        if not band.has_energies:
            raise InputError(f"{lead.name} needs the energies of the modes: give them")
        if lead.sites and not band.has_sites:
            raise InputError(f"the band ({band.label}) has no sites, so {lead.name} acts on all modes: leave sites out")
        lead.check_fits(band.mode_count)


def check_modulation_fits(dynamics: Dynamics, band: Band) -> None:
    if dynamics.modulation is None:
        return
    if dynamics.rates is not None or dynamics.listed_modes is not None:
        what = "given rates" if dynamics.rates is not None else "a pump or a loss as a list by mode"
        raise InputError(
            f"a modulation does not go with {what}, since the order of the Floquet modes depends on how their "
            "quasienergies fold: give reservoirs, leads, or formulas in omega"
        )
    if not band.has_sites:
        raise InputError(f"the band ({band.label}) has no sites for the modulation: give a lattice, or hopping")
    if band.mode_count not in (None, sites := dynamics.modulation.sites):
        raise InputError(f"{OPERATOR} has {sites} rows, and the band has {band.mode_count} sites")
    for coupling in dynamics.couplings:
        if coupling.name == "uniform":
            raise InputError(
                "a modulation does not go with the uniform coupling, which is the default: it has no operator from "
                "which sidebands follow. Give the coupling every-site or first-site, or sites, or an operator"
            )
        if coupling.operator is not None and len(coupling.operator) != sites:
            raise InputError(f"{OPERATOR} has {sites} rows, and that of a reservoir has {len(coupling.operator)}")
    for key in dynamics.interactions:
        raise InputError(f"a modulation does not go with {key}, which is known only for modes at rest: leave one out")
