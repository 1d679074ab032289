"""The sentences and warnings that the equations of free and of interacting particles have in common."""

WEAK_COUPLING = "Still assumed: weak coupling to reservoirs without memory (Born, Markov, secular)."
NO_COHERENCE = "No coherence arises between states of equal energy, so the master and the rate equation agree."
COHERENCES_ARE_KEPT = "Coherences between states of equal energy are kept."
SHIFT_IS_INCLUDED = "The Lamb shift is included."
SHIFT_IS_DECLINED = "Left out: the Lamb shift, as asked."
AVERAGED_OVER_BASES = "The moments of degenerate modes are averages over all bases of their level"


def lost_coherences(refusal: str) -> str:
    """Return the warning that the rate equation stands in for a master equation with this `refusal`."""
    return (
        f"{refusal}, so this is the rate equation's result. It lacks the coherences between states of equal energy, "
        "which can change currents and weakly occupied modes severalfold: compare the methods at a smaller N or L, or "
        "accept this by giving --method"
    )


def missing_shift(reasons: str, effect: str = "") -> tuple[str, str]:
    """Return the sentence and the warning on a Lamb shift that has no value. `effect` is that of the coherences."""
    acting = f"It would act on the coherences{', ' if effect else ''}{effect}"
    warning = (
        f"{reasons}, so a Lamb shift with no finite value is left out. {acting}: give the spectrum with its cutoff, "
        "or accept this with --no-lamb-shift"
    )
    return f"Left out: a Lamb shift, as {reasons}. {acting}.", warning
