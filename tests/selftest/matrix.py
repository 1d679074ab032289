"""The matrix of models that have closed forms, and a seeded choice of cases that covers it.

A case has a band of the width `unit`, and spectra that vary on the scale unit/ε. All its numbers are exact fractions.
"""

import itertools
import math
import random
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

import symkin as sk

EPSILON = Fraction(1, 10**24)

# Each spectrum with the power of energy in S(0), and its parameters with theirs. A leading "±" allows either sign.
SPECTRA = {
    "lorentzian": (-3, {"±Delta": 1, "kappa": 1, "Omega0": 0}),
    "cavities": (-3, {"±Delta1": 1, "kappa1": 1, "Omega1": 0, "±Delta2": 1, "kappa2": 1, "Omega2": 0}),
    "thermal-cavity": (-3, {"±Delta": 1, "kappa": 1, "Omega0": 0, "nth": 0}),
    "gaussian": (0, {"±Delta": 1, "kappa": 1}),
    "ohmic": (1, {"T": 1}),
    "A*exp(omega/(2*T))/(1 + (omega - w0)^2/g^2)": (0, {"A": 0, "T": 1, "±w0": 1, "g": 1}),
    "2 + tanh((omega - w0)/g)": (0, {"±w0": 1, "g": 1}),
    "sqrt(1 + (omega - w0)^2/g^2)*(2 + atan(omega/T))": (0, {"T": 1, "±w0": 1, "g": 1}),
    "generic": (0, {f"±s{j}": -j for j in range(1, 9)}),
}
LATTICES = ("ring", "square", "cubic", "skewed dispersion", "offset dispersion")
LISTS = ("list", "far list", "hopping", "generic")
DISPERSIONS = {"skewed dispersion": "2*J*cos(k) + J2*cos(2*k)", "offset dispersion": "w + 2*J*cos(k)"}
DIMENSIONS = {"square": 2, "cubic": 3}

AXES = {
    "statistics": ("bose", "fermi", "classical"),
    "spectrum": tuple(SPECTRA),
    "band": ("chain", "flat", "density", *LATTICES, *LISTS),
    "coupling": ("uniform", "every-site", "first-site", "second site", "operator"),
    "reservoirs": (1, 2),
    "pumped": (False, True),
    "size": ("number", "symbol", "inf"),
    "fixed": ("none", "some", "all"),
    "scale": (-9, -4, 0, 5, 10),  # the decade of the band's width, or of the spectrum's
    "scale_of": ("band", "spectrum"),
}


@dataclass(frozen=True, kw_only=True)
class Case:
    scheme: str
    seed: int
    statistics: str
    spectrum: str
    band: str
    coupling: str
    reservoirs: int
    pumped: bool
    size: str
    fixed: str
    scale: int
    scale_of: str
    collisions: str | None = None

    def __str__(self):
        return "-".join(str(value).replace(" ", "")[:14] for value in vars(self).values())

    @property
    def has_closed_form(self):
        """The conditions of docs/support.md and docs/theory.md."""
        is_chain, is_lattice = self.band == "chain", self.band in LATTICES
        on_sites = {
            "uniform": True,
            "every-site": is_lattice or (is_chain and (self.scheme == "consistent" or self.size == "inf")),
            "first-site": is_chain or is_lattice or self.band == "hopping",
            "second site": is_chain or is_lattice,
            "operator": self.band == "hopping",
        }
        is_local = self.coupling not in ("uniform", "every-site")
        return all(
            [
                on_sites[self.coupling],
                self.coupling == "uniform" or self.scheme in ("consistent", "gradient"),
                not self.pumped or self.scheme == "consistent",
                not (self.pumped and is_local and (self.size == "inf" or not is_lattice)),
                self.band not in LISTS or self.size == "number",
                self.spectrum != "generic" or (self.reservoirs == 1 and not self.pumped),
                self.size != "inf" or self.scheme != "many-body",
                self.size != "symbol" or (is_chain and self.scheme == "consistent") or self.scheme == "many-body",
                self.size != "symbol" or self.band != "density",
                self.scheme != "closure" or "generic" not in (self.spectrum, self.band),
            ]
        )

    @property
    def order(self):
        """As high as is quick, and as lets a symbolic L be small enough for the rate equation."""
        if self.scheme == "consistent":
            return 6 if self.spectrum == "lorentzian" and not self.pumped else 4
        if self.scheme == "many-body":
            return 2 if self.size == "symbol" and self.band in ("square", "cubic") else 3 + (self.band == "chain")
        return {"gradient": 2, "closure": 2, "transient": 3}[self.scheme]

    @property
    def sigma(self):
        return {"bose": 1, "fermi": -1, "classical": 0}[self.statistics]

    @property
    def spectrum_dimension(self):
        return SPECTRA[self.spectrum][0]

    def _number(self, name):
        """A number near 1 that no double holds. It depends on nothing but the seed and the name."""
        chance = random.Random(f"{self.seed} {name}")
        sign = chance.choice((-1, 1)) if name.startswith("±") else 1
        return sign * Fraction(chance.randrange(4, 14) * 21 + chance.choice((1, 2, 5)), chance.choice((210, 250)))

    @property
    def unit(self):
        return Fraction(10) ** self.scale * (EPSILON if self.scale_of == "spectrum" else 1)

    @property
    def side(self):
        """L. Site 2 is a node of no mode of a chain of even length."""
        if self.size == "inf":
            return math.inf
        if self.band in LISTS:
            return 5
        if self.scheme == "many-body" and self.size == "symbol" and self.band in LATTICES:
            return self.order * (2 if self.band == "skewed dispersion" else 1) + 1
        return {"square": 3, "cubic": 3}.get(self.band, 6 if self.band == "chain" else 5)

    @property
    def energies(self):
        """Short decimals, as a user types them."""
        steps = random.Random(self.seed).sample(range(-20, 21), 5)
        offset = 1000 if self.band == "far list" else 0
        return [(Fraction(step, 10) + offset) * self.unit for step in sorted(steps)]

    def _band(self, explicit):
        if self.band in DISPERSIONS:
            return {"dispersion": DISPERSIONS[self.band]}
        if self.band == "density":
            return {"density": "3*J + omega", "edges": ["-2*J", "2*J"]}
        if self.band == "hopping":
            hops = np.eye(5, k=1) * float(self.unit)
            return {"hopping": np.diag(list(map(float, self.energies))) + hops + hops.T}
        if self.band in LISTS and (explicit or self.band != "generic"):
            return {"energies": list(map(float, self.energies))}
        return {"band": self.band}

    def _coupling(self, is_second):
        if self.coupling == "operator":
            return {"operator": np.outer([1, 2, 0, -1, 0.5], [1, 2, 0, -1, 0.5])}
        if self.coupling == "second site":  # on a finite chain the second reservoir is at the mirror image
            return {"sites": [self.side - 1 if is_second and self.band == "chain" and self.size == "number" else 2]}
        return {"coupling": self.coupling}

    def model(self, *, explicit=False):
        """With `explicit`, a polynomial and a list of energies stand for the generic spectrum and band."""
        spectrum = self.spectrum
        if explicit and spectrum == "generic":
            spectrum = "1 + " + " + ".join(f"{name[1:]}*omega^{-j}" for name, j in SPECTRA["generic"][1].items())
        shared = {"statistics": self.statistics, "collisions": self.collisions, **self._band(explicit)}
        if self.pumped:
            shared |= {"pump": "P", "loss": "Gamma"}
        if self.reservoirs == 1 and self.coupling != "operator":
            return sk.Model(spectrum, **self._coupling(False), **shared)
        baths = [sk.Reservoir(spectrum, **self._coupling(False))]
        if self.reservoirs == 2:
            baths.append(sk.Reservoir("exp(omega/Th)", strength="gh", **self._coupling(True)))
        return sk.Model(reservoirs=baths, **shared)

    def values(self, epsilon=EPSILON):
        """Return all parameters. As ε changes, the rates at ω = 0 keep their ratios."""
        width, (dimension, powers) = self.unit / epsilon, SPECTRA[self.spectrum]
        values = {name.lstrip("±"): self._number(name) * width**power for name, power in powers.items()}
        if self.reservoirs == 2:
            values |= {"Th": self._number("Th") * width, "gh": self._number("gh") * width**dimension}
        if self.band not in LISTS:
            values["J"] = self._number("J") * self.unit
        if self.band in DISPERSIONS:
            name, size = ("J2", 1) if self.band == "skewed dispersion" else ("w", 300)
            values[name] = self._number("±" + name) * size * self.unit
        values["chi"] = self._number("chi")
        if self.pumped:
            pump = self._number("P") * width**dimension
            values |= {"P": pump, "Gamma": pump * (1 + self._number("Gamma"))}
        elif self.scheme == "many-body":
            values["nu"] = Fraction(2 + self.seed % 2, self.side ** DIMENSIONS.get(self.band, 1))
        else:
            values["nu"] = self._number("nu") / 2
        return values | ({} if self.band in LISTS else {"L": self.side})

    def theory(self, epsilon=EPSILON, order=None, **options):
        values, chance = self.values(epsilon), random.Random(self.seed)
        share = {"none": 0, "some": 0.5, "all": 1}[self.fixed]
        given = {name: value for name, value in values.items() if chance.random() < share and name != "L"}
        if self.spectrum == "generic":  # its coefficients cannot be fixed
            given = {name: value for name, value in given.items() if f"±{name}" not in SPECTRA["generic"][1]}
        if self.band == "density":  # its moments are integrated in numbers
            given["J"] = values["J"]
        if "L" in values:
            given["L"] = "L" if self.size == "symbol" else self.side
        return sk.derive(self.model(), order or self.order, scheme=self.scheme, **as_typed(given), **options)


def as_typed(values):
    return {name: str(value) for name, value in values.items()}


def _candidates(scheme, chance):
    """Yield cases with each value of each axis in turn, so that a value which few models allow is not left out."""
    for axis, value in itertools.cycle((axis, value) for axis, values in AXES.items() for value in values):
        for _ in range(200):
            choice = {name: chance.choice(values) for name, values in AXES.items()}
            if chance.random() < 0.2:  # the chain has by far the most variants
                choice["band"] = "chain"
            case = Case(scheme=scheme, seed=chance.randrange(10**6), **choice | {axis: value})
            if case.has_closed_form:
                yield case
                break


def features(case, count):
    """Return the case's values on every set of `count` axes."""
    return set(itertools.combinations([(axis, getattr(case, axis)) for axis in AXES], count))


def covering(scheme, count, seed):
    """Return cases chosen greedily: first for values of an axis that no earlier case has, and then for pairs."""
    pool = itertools.islice(_candidates(scheme, random.Random(f"{scheme} {seed}")), sum(map(len, AXES.values())) * 2)
    left, chosen = {case: (features(case, 1), features(case, 2)) for case in pool}, []
    for _ in range(count):
        chosen.append(max(left, key=lambda case: tuple(map(len, left[case]))))
        singles, pairs = left.pop(chosen[-1])
        left = {case: (its[0] - singles, its[1] - pairs) for case, its in left.items()}
    return chosen
