"""The generated code that belongs to one system."""

import threading
from collections.abc import Mapping

from symkin.codegen.evaluator import Evaluator, evaluator_for
from symkin.model.model import Model
from symkin.theory.derivation import make_theory

_DERIVING = threading.Lock()  # the caches of a derivation are not safe among the threads of an executor
_LAST_ORDER = 20


def own_evaluator(model: Model, order: int, scheme: str, values: Mapping[str, float]) -> tuple[Evaluator, int]:
    """Return the code, and the order it reaches: past some order, numbers are faster than closed forms.

    The consistent scheme converges to a finite system only with that system's own moments. The gradient scheme
    takes those of the infinite band, as published.
    """
    with _DERIVING:
        fixed = {} if scheme == "gradient" else {"L": values["L"]}
        theory = make_theory(model, order, scheme, fixed, values)
        if scheme == "consistent":
            order = min(order, _LAST_ORDER, theory._algebra.most * 3 // 5)
            theory = make_theory(model, order, scheme, fixed, values)
        return evaluator_for(theory, guarded=False), order
