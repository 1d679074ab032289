"""What a release promises: its surface, and files of every kind.

Run with a release installed, `python tests/release.py FOLDER` stores both. test_released.py holds every later
release to them.
"""

import contextlib
import functools
import inspect
import io
import json
import pickle
import shutil
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import sympy as sp

import symkin as sk
from symkin import testing
from symkin.cli.main import cli, run

GRID = {"Delta": [-10, -6, -3], "kappa": [3, 10], "L": 6, "N": 3}
SWEEPS = {
    "chain.csv": "sweep Delta=-10,-6,-3 kappa=3,10 L=6 N=3 --workers 1",
    "fermi.npz": "sweep --spectrum ohmic --band ring --statistics fermi T=1,2 L=5 nu=0.4 --order 2 --workers 1",
    "continuum.json": "sweep L=inf nu=0.1,0.5 --no-relaxation --coupling every-site --workers 1",
    "pumped.csv": "sweep --pump p --loss 1 --sites 1,2 p=0.1,0.2 L=4 chi=1 --workers 1",
    "collisions.csv": "sweep --band flat --collisions C C=0.1,1 L=4 N=2 chi=1 --workers 1",
}
COMMANDS = [
    "derive --resum",
    "steady L=inf nu=0.5 --at 0",
    "evolve --times 1 L=3",
    "check --order 2 --resum L=3 N=1",
    "approximate --order 4 Delta=-50 L=3",
    "verify beta0*omega",
    "sweep N=1,2 L=3 --workers 1",
    "steady L=3 N=inf",
    "steady L=3 --pump 1 --loss 2",
    "exact L=3 N=2",
    "derive --scheme many-body --order 1",
    "derive --scheme closure --order 1",
    "derive --transient --order 1",
    "approximate --scheme closure --order 4 L=6",
    "approximate --scheme many-body --order 8 Delta=-50 L=3 N=2",
    "check --times 1e9 --order 2 L=3 N=1",
    "steady --digits 20 L=3",
    "check --digits 20 --order 1 L=3 N=1",
    "derive --only energy --order 1",
    "verify --quantity energy --order 0 2*J^2*beta0*nu*(-1-nu)",
    "steady --collisions inf L=3",
    "exact --coupling every-site --interaction 1 --no-lamb-shift L=3 N=2",
]
CONSTRUCTED = ("Model", "Reservoir", "Lead", "Modulation")  # the classes that users call
BANDS = {
    "chain": {"coupling": "every-site"},
    "ring": {"band": "ring"},
    "square": {"band": "square", "statistics": "fermi"},
    "flat": {"band": "flat", "spectrum": "cavities:1", "parameters": {"Delta1": -9, "kappa1": 4, "Omega1": 1}},
    "energies": {"energies": [0, 1, 3], "spectrum_table": [[-9, 1], [-1, 2], [1, 3], [9, 4]]},
    "hopping": {"hopping": [[0, 1j, 0], [-1j, 1, 1], [0, 1, 0]], "sites": [1]},
    "dispersion": {"dispersion": "J*cos(k)", "statistics": "classical"},
    "density": {"density": "1 + omega^2", "edges": ["-J", "J"]},
    "function": {"spectrum": np.exp},
}


def used(state):
    """Fill the caches of a steady state, which release 1.0.0 pickled along with it."""
    str(state)
    if state.weights is not None:
        state.at(0.5)
    return state


def reloaded(result):
    with tempfile.TemporaryDirectory() as folder:
        result.save(Path(folder, "result.json"))
        return sk.load(Path(folder, "result.json"))


def objects_since_1_1():
    paper, small = sk.Model(), {"Delta": -50, "L": 3, "N": 2}
    hot = sk.Reservoir("ohmic", operator=np.diag([1, 0, 2]), strength="g", bind={"T": 5}, name="hot")
    baths = sk.Model(reservoirs=[sk.Reservoir(coupling="every-site"), hot], rates=np.ones((3, 3)), parameters={"g": 2})
    pumped = sk.Model(pump="exp(omega)/9", loss=[1, 2, 3])
    return {
        "Reservoir": hot,
        "Model reservoirs": baths,
        "SteadyState reservoirs": sk.steady_state(baths, chi=1, N=2),
        "SteadyState pumped": sk.steady_state(pumped),
        "SteadyState selection": sk.steady_state(sk.Model(rates=[[0, 2, 1], [1, 0, 2], [3, 1, 0]]), N="inf"),
        "Evolution pumped": sk.evolve(pumped, [0, 1]),
        "ExactState": sk.exact(sk.Model(coupling="every-site"), **small),
        "ExactState sample": sk.exact(paper, method="sample", events=10**4, **small),
        "Theory size": sk.derive(sk.Model(coupling="every-site"), order=2),
        "Theory many-body": sk.derive(paper, order=1, scheme="many-body"),
        "Theory closure": sk.derive(paper, order=1, scheme="closure"),
        "Theory transient": sk.derive(paper, order=1, transient=True),
        "Report": sk.derive(paper, order=2).report(only="psi2"),
        "Approximation closure": sk.approximate(paper, order=2, scheme="closure", **small),
        "Approximation many-body": sk.approximate(paper, order=8, scheme="many-body", **small),
        "Check times": sk.check(paper, order=2, times=[1e9], **small),
    }


def objects_since_1_2():
    paper, small = sk.Model(), {"Delta": -50, "L": 3, "N": 2}
    trimer = [[0, "a", 0], ["a", "1/3", "I"], [0, "-I", 1]]
    formulas = sk.Model(hopping=trimer, coupling="every-site", parameters={"a": "2/3"})
    lead = sk.Lead(sites=[1], rate="0.1 + omega^2/50", T=0.2, mu="V/2", name="left")
    leads = [lead, sk.Lead(sites=[3], rate=0.1, T=0.3, mu="-V/2", name="right")]
    dots = {"hopping": trimer, "statistics": "fermi", "leads": leads, "parameters": {"a": 1, "V": 1}}
    modulation = sk.Modulation(np.diag([0, 0, 1]), frequency="W", amplitude=2.3)
    driven = sk.Model("ohmic", sites=[1], modulation=modulation, parameters={"W": 1.5, "T": 1, "chi": 1})
    colliding = sk.Model(band="flat", collisions="C", parameters={"C": 0.1, "chi": 1})
    hubbard = sk.Model(coupling="every-site", interaction=1)
    bosons = sk.Model(leads=[sk.Lead(sites=[1], rate=0.1, T=0.5, mu=-3)])
    return {
        "Lead": lead,
        "Modulation": modulation,
        "Model formulas": formulas,
        "Model driven": driven,
        "Model colliding": colliding,
        "ObservableComparison": sk.check(paper, order=1, **small).observables["energy"],
        "SteadyState digits": sk.steady_state(formulas, N=2, digits=30),
        "SteadyState continuum digits": sk.steady_state(paper, L="inf", nu=0.5, Delta=-50, digits=20),
        "SteadyState collisions": sk.steady_state(colliding, L=3, N=2),
        "SteadyState fast collisions": sk.steady_state(sk.Model(collisions="inf"), **small),
        "SteadyState leads": sk.steady_state(sk.Model(**dots)),
        "SteadyState driven": sk.steady_state(driven, L=3, N=2),
        "Evolution leads": sk.evolve(sk.Model(**dots), [0, 1]),
        "Evolution driven": sk.evolve(driven, [0, 1], L=3, N=2),
        "ExactState interaction": sk.exact(hubbard, L=3, N=2),
        "ExactState leads": sk.exact(sk.Model(**dots, interaction=np.eye(3, k=1) + np.eye(3, k=-1))),
        "ExactState cutoff": sk.exact(bosons, L=2),
        "ExactState driven": sk.exact(driven, L=3, N=2),
        "Check digits": sk.check(paper, order=1, digits=20, **small),
        "Theory formulas": sk.derive(sk.Model(hopping=[[0, "J"], ["J", 0]]), order=1),
        "Theory fast collisions": sk.derive(sk.Model(collisions="inf"), order=2),
        "Report energy": sk.derive(paper, order=1).report(only="energy"),
        "Verification energy": sk.verify(sk.derive(paper, order=0), "-2*J^2*beta0*nu*(1 + nu)", quantity="energy"),
        "Sweep leads": sk.sweep(sk.Model(**dots), V=[0.5, 1], workers=1),
        "Sweep driven": sk.sweep(driven, W=[1.5, 2], L=3, N=2, workers=1),
    }


def public_objects():
    """Return something of every public type, by a name that starts with the type's."""
    paper = sk.Model()
    theory = sk.derive(paper, order=2)
    check = sk.check(theory, resum=True, L=3, N=1)
    models = {name: sk.Model(**arguments) for name, arguments in BANDS.items()}
    objects = {
        "Theory": theory,
        "Theory exact": sk.derive(paper, order=2, Delta="-1/3", kappa="sqrt(2)", J=0.1, L=3, N=1),
        "Theory gradient": sk.derive(paper, order=2, scheme="gradient"),
        "Theory energies": sk.derive(sk.Model(energies=[0, 1, 3]), order=1),
        "Evaluator": theory.evaluator(),
        "SteadyState": sk.steady_state(paper, L=3),
        "SteadyState condensate": used(sk.steady_state(sk.Model(band="cubic"), L="inf", nu=3, tolerance=1e-3)),
        "SteadyState continuum": used(sk.steady_state(paper, L="inf", nu=0.5)),
        "SteadyState lost function": reloaded(sk.steady_state(models["function"], L=3)),
        "Evolution": sk.evolve(paper, [0, 1e9], loss=1e-9, L=3),
        "Check": check,
        "Comparison": check.resummed,
        "Approximation": sk.approximate(paper, tolerance=1e-4, L=3, N=1),
        "Verification": sk.verify(theory, "beta0*omega"),
        "Sweep": sk.sweep(paper, Delta=[-1, -10], L=3, N=1, workers=1),
        "InputError": sk.InputError("the cause"),
    }
    objects |= objects_since_1_1() | objects_since_1_2()
    for name, model in models.items():
        objects[f"Model {name}"] = model
        objects[f"SteadyState {name}"] = used(sk.steady_state(model, L=3, N=1))
    return objects


def content(thing):
    """Return what an object holds, as JSON data."""
    kind = type(thing).__name__
    if kind == "Model":
        return [thing.statistics, thing.parameters, sk.steady_state(thing, L=3, N=1).occupations.round(9).tolist()]
    if kind == "Theory" and thing.scheme not in ("consistent", "gradient"):
        return [thing.order, thing.scheme]
    if kind == "Report":
        return str(sp.expand(thing.expression))
    if kind == "Theory":
        point = {"omega": 2, "beta0": 3, "Delta": -5, "J": 7, "nu": 11}
        value = thing.psi(thing.order).subs(point)
        return [thing.order, thing.scheme, {name: str(x) for name, x in thing.parameters.items()}, str(value)]
    if kind == "Evaluator":
        point = {"Delta": -40, "kappa": 20, "J": 1, "nu": 0.5}
        return [thing([-2, 1], **point).round(12).tolist(), round(float(thing.psi(2, 1.0, **point)), 12)]
    if kind == "Comparison":
        return [thing.order, thing.occupations.tolist(), thing.kl]
    return thing.to_dict() if hasattr(thing, "to_dict") else str(thing)


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: [p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters}


def python_surface(objects):
    """Return the signature of each public callable, and None for each other public name."""
    surface = dict.fromkeys(sk.__all__)
    verbs = {name: getattr(sk, name) for name in sk.__all__ if name.islower() or name in CONSTRUCTED}
    verbs |= {f"testing.{name}": getattr(testing, name) for name in ("assert_converges", "assert_matches")}
    for label, thing in objects.items():
        for name in dir(thing):
            if not name.startswith("_") and not isinstance(thing, Exception):
                surface[f"{label.split()[0]}.{name}"] = None
                if inspect.isroutine(getattr(type(thing), name, None)) and not hasattr(
                    vars(type(thing)).get(name), "func"
                ):
                    verbs[f"{label.split()[0]}.{name}"] = getattr(thing, name)
    return surface | {name: signature(verb) for name, verb in verbs.items()}


def options():
    """Return for each command the options, and whether each is a flag."""
    return {
        name: {
            word: bool(getattr(option, "is_flag", False))
            for option in command.params
            for word in (*option.opts, *option.secondary_opts)
            if word.startswith("-")
        }
        for name, command in cli.commands.items()
    }


def keys(data, prefix=""):
    """Return the paths of all keys in a JSON document."""
    if isinstance(data, list):
        return keys(data[0], prefix) if data else []
    if not isinstance(data, dict):
        return []
    return [path for key, value in data.items() for path in (prefix + key, *keys(value, f"{prefix}{key}."))]


def printed(words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        run(words)
    return output.getvalue()


def interrupt(share):
    if share > 0.5:
        raise KeyboardInterrupt


def store(folder):
    objects = public_objects()
    surface = {
        "python": python_surface(public_objects()),
        "options": options(),
        "json": {words: keys(json.loads(printed([*words.split(), "--json"]))) for words in COMMANDS},
    }
    (folder / "released").mkdir(parents=True)
    (folder / "released/surface.json").write_text(json.dumps(surface, indent=1) + "\n")
    with zipfile.ZipFile(folder / "released/pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, thing in objects.items():
            archive.writestr(f"{name}.json", json.dumps(content(thing)))
            archive.writestr(f"{name}.pickle", pickle.dumps(thing))
    for name, thing in objects.items():
        if hasattr(thing, "save") and name.partition(" ")[2] not in BANDS:
            thing.save(folder / f"{name.lower().replace(' ', '_')}.json")
    objects["SteadyState reservoirs"].save(folder / "steadystate_reservoirs.npz")
    for example in Path(__file__).parents[1].glob("examples/*.toml"):
        if "levels.csv" not in example.read_text():
            shutil.copy(example, folder)
    (folder / "sweeps").mkdir()
    for name, words in SWEEPS.items():
        printed([*words.split(), "-o", str(folder / "sweeps" / name)])
    sweep = functools.partial(sk.sweep, workers=1)
    sweep(sk.Model(lambda w: np.full_like(w, 2.0) + w / 8), N=[1, 2], L=6, output=folder / "sweeps/function.csv")
    with contextlib.suppress(KeyboardInterrupt):
        sweep(sk.Model(), output=folder / "sweeps/unfinished.csv", progress=interrupt, **GRID)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    store(Path(sys.argv[1]))
