"""The columns that each kind of table has, and the words by which a header may name them."""

from collections.abc import Sequence

Column = tuple[str, ...]  # the first word is its name in messages
Layout = tuple[Column, ...]

ENERGY: Column = (
    *("energy", "energies", "energie", "e", "ek", "eps", "epsilon", "ε"),
    *("omega", "ω", "w", "wk", "frequency", "frequencies", "freq"),
    *("eigenvalue", "eigenvalues", "eigenenergy", "eigenenergies", "eigenfrequency", "eigenfrequencies"),
    *("eigval", "eigvals", "evals"),
)
NOISE: Column = ("S", "spectrum", "psd")
OCCUPATION: Column = ("occupation", "occupations", "n", "population", "populations", "occupancy", "occ", "nk")

ENERGIES: Layout = (ENERGY,)
SPECTRUM: Layout = (ENERGY, NOISE)
OCCUPATIONS: Layout = (OCCUPATION,)
STATE: Layout = (ENERGY, OCCUPATION)


def by_mode(*words: str) -> Layout:
    """Return the layout of one value for each mode, in a column that a header may name by any of `words`."""
    return (words,)


def described(layouts: Sequence[Layout]) -> str:
    """Return the layouts in words.

    >>> described([STATE, OCCUPATIONS])
    'energy and occupation, or occupation'
    """
    return ", or ".join(" and ".join(column[0] for column in layout) for layout in layouts)
