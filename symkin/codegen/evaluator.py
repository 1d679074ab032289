"""The NumPy target, run in memory."""

import inspect
from functools import lru_cache
from typing import Any

from symkin.codegen.names import python_name
from symkin.errors import AccuracyWarning, InputError
from symkin.public import exported

RANGE_ORDER = 8  # fewer terms cannot tell whether the series converges
_OPTIONS = ("order", "form", "modes", "weights", "mu")


@lru_cache(maxsize=32)
def _run(source: str) -> dict[str, Any]:
    # The source is ours alone: the user's formula reaches it only as numbers, operators and checked names.
    namespace: dict[str, Any] = {"__name__": "symkin_generated"}
    exec(compile(source, "<symkin generated>", "exec"), namespace)
    namespace.update(_Warning=AccuracyWarning, _Error=InputError)
    return namespace


@exported
class Evaluator:
    """Generated NumPy code. Calling it gives the occupation, and warns outside the range of the series.

    Every function of the module is an attribute: `exponent`, `psi`, `beta`, `beta_eff`, `occupation`, `constants`,
    `term` and `n0`, `n1`, .... `source` is the text that `symkin.generate` writes. It pickles without SymPy.

    >>> import symkin as sk
    >>> n = sk.derive(sk.Model(), order=6).evaluator()
    >>> n([-2, 0, 2], Delta=-40, kappa=20, J=1, nu=0.5).round(6).tolist()
    [0.654137, 0.487034, 0.372191]
    """

    def __init__(self, source: str, range_source: str) -> None:
        self.source, self._range_source = source, range_source

    def occupation(self, omega: Any, **keywords: Any) -> Any:
        """Return n(ω). The keywords are those of `occupation` in `source`."""
        module = _run(self.source)
        if self._range_source == self.source:
            return module["occupation"](omega, **keywords)
        options = {"order": module["ORDER"], "form": module["occupation"].__kwdefaults__["form"]}
        options |= {name: keywords.pop(name, options.get(name)) for name in _OPTIONS}
        series = self._series(self.source, keywords)
        self._series(self._range_source, keywords).warn_outside_range(RANGE_ORDER, options["modes"])
        return series.occupation(omega, *(options[name] for name in _OPTIONS))

    __call__ = occupation

    @staticmethod
    def _series(source: str, keywords: dict[str, Any]) -> Any:
        return _run(source)["_series"](**keywords)

    def _at(self, values: dict[str, Any]) -> Any:
        """Return the module's series object, for those of the values that are its parameters."""
        names = inspect.signature(_run(self.source)["_series"]).parameters
        return self._series(self.source, {python_name(k): v for k, v in values.items() if python_name(k) in names})

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "source" or name not in _run(self.source):
            raise AttributeError(f"the evaluator has no attribute {name!r}")
        return _run(self.source)[name]

    def __repr__(self) -> str:
        return f"<Evaluator: {'; '.join(line[2:] for line in self.source.splitlines()[:3])}>"
