"""What was released keeps working. The files in data/ stand for what users have stored, and never change."""

import dataclasses
import doctest
import io
import json
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import release

import symkin as sk
from symkin import loading, results
from symkin.sweeps.journal import Journal

DATA = Path(__file__).parent / "data"
FORMAT_1, FORMAT_2, FORMAT_3 = FORMATS = DATA / "format1", DATA / "format2", DATA / "format3"
SURFACES = {folder: json.loads((folder / "released/surface.json").read_text()) for folder in FORMATS}
PICKLES = {}
for folder in FORMATS:
    with zipfile.ZipFile(folder / "released/pickles.zip") as archive:
        PICKLES |= {f"{folder.name}/{name}": archive.read(name) for name in archive.namelist()}
PICKLED = [name.removesuffix(".pickle") for name in PICKLES if name.endswith(".pickle")]
DEFAULT_CHI = pytest.mark.filterwarnings("ignore:chi was not given")  # a stored model has rates beside its reservoirs
# These are summed again from the stored occupations, in an order that is the processor's. A hundred terms of size 1
# then differ by up to 1e-14.
SUMS = ("particles", "energy", "fullest_fraction")
SUMS_IN_TIME = ("particle_currents", "heat_currents", "drive_power")  # a steady state stores its own


def short(path):
    return str(path.relative_to(DATA)) if isinstance(path, Path) else None


@pytest.fixture(scope="module")
def objects():
    return {name: pickle.loads(PICKLES[f"{name}.pickle"]) for name in PICKLED}


def is_same_sum(stored, loaded):
    if isinstance(stored, dict):
        return all(is_same_sum(value, loaded[name]) for name, value in stored.items())
    return np.allclose(stored, loaded, rtol=1e-14, atol=1e-14)


def holds(stored, loaded):
    """Later releases may add keys."""
    if isinstance(stored, dict):
        return all(
            key in ("symkin", "format")
            or holds(value, loaded[key])
            or ((key in SUMS or (key in SUMS_IN_TIME and "times" in stored)) and is_same_sum(value, loaded[key]))
            for key, value in stored.items()
        )
    if isinstance(stored, list):
        return len(stored) == len(loaded) and all(map(holds, stored, loaded))
    return stored == loaded


def positional(signature):
    return [name for name, (kind, _) in signature.items() if kind.startswith("POSITIONAL")]


@pytest.mark.parametrize("folder", FORMATS, ids=short)
def test_no_name_or_argument_is_gone(objects, folder):
    current = release.python_surface({name.partition("/")[2]: thing for name, thing in objects.items()})
    assert SURFACES[folder]["python"].keys() <= current.keys()
    for name, old in SURFACES[folder]["python"].items():
        if old is None:
            continue
        new = current[name]
        assert positional(new)[: len(positional(old))] == positional(old), name
        for argument, (kind, default) in old.items():
            if kind.startswith("VAR"):
                assert kind in [kind for kind, _ in new.values()], name
            else:
                assert new[argument][0] in (kind, "POSITIONAL_OR_KEYWORD"), (name, argument)
                assert default in (None, new[argument][1]) or new[argument][1] == "None", (name, argument)
        assert all(key in old or default or kind.startswith("VAR") for key, (kind, default) in new.items()), name


def test_no_option_is_gone():
    assert all(holds(surface["options"], release.options()) for surface in SURFACES.values())


@pytest.mark.parametrize("words", SURFACES[FORMAT_3]["json"])
def test_no_json_key_is_gone(cli, words):
    released = {key for surface in SURFACES.values() for key in surface["json"].get(words, [])}
    assert released <= set(release.keys(cli(f"{words} --json").json))


@pytest.mark.parametrize("path", sorted(DATA.glob("format*/*.json")), ids=short)
def test_stored_json_opens_whole(path):
    assert holds(json.loads(path.read_text()), sk.load(path).to_dict())


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.npz"])
def test_stored_tables_open_whole_and_save_again(tmp_path, name):
    sk.load(FORMAT_1 / name).save(tmp_path / name)
    assert sk.load(tmp_path / name).to_dict() == sk.load(FORMAT_1 / "sweep.json").to_dict()


def test_a_stored_model_file_opens_whole():
    model = sk.Model.load(FORMAT_1 / "trap.toml")
    assert (model.statistics, model.parameters) == ("fermi", {"T": 4, "w0": 10, "g": 20, "N": 3})
    assert sk.steady_state(model).energies[[0, -1]].tolist() == [0.25, 2.7]
    assert model.spectrum(10) == pytest.approx(np.exp(10 / 8))


def test_stored_set_ups_of_format_two_open_whole():
    needle, rates = (sk.Model.load(FORMAT_2 / name) for name in ("hot_needle.toml", "bose_selection.toml"))
    assert sk.steady_state(needle).fullest_fraction == pytest.approx(0.785039546)
    assert sk.steady_state(rates).occupations[0] == pytest.approx(499.6545741)
    arrays, text = (sk.load(FORMAT_2 / f"steadystate_reservoirs.{suffix}") for suffix in ("npz", "json"))
    assert arrays.to_dict() == text.to_dict()


def test_stored_set_ups_of_format_three_open_whole():
    """The current is that of QmeQ, and the fractions are those of the manual."""
    dots, chain = (sk.Model.load(FORMAT_3 / name) for name in ("three_dots.toml", "driven_chain.toml"))
    assert sk.steady_state(dots, g=0).particle_currents["left"] == pytest.approx(1.793609575e-3, rel=1e-9)
    assert sk.steady_state(chain, N="inf").fractions[1::2] == pytest.approx([0.472152, 0.313312, 0.214536], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("SteadyState", 2),
        ("Theory", 2),
        ("Sweep", 2),
        ("Theory fast collisions", 3),
        ("ExactState interaction", 3),
        ("SteadyState leads", 3),
        ("Sweep driven", 3),
    ],
)
def test_only_a_part_that_an_older_reader_would_ignore_raises_the_format(objects, name, version):
    assert objects[f"format3/{name}"].to_dict()["format"] == version


@pytest.mark.parametrize("name", PICKLED)
@DEFAULT_CHI
def test_stored_pickles_hold_what_they_held(objects, name):
    assert type(objects[name]) is getattr(sk, name.partition("/")[2].split()[0])
    expected = json.loads(PICKLES[f"{name}.json"])
    if "relaxation_rate" in expected and b"relaxation_rate" not in PICKLES[f"{name}.pickle"]:
        # It was not stored, and the last digit of an eigenvalue depends on the processor.
        expected["relaxation_rate"] = pytest.approx(expected["relaxation_rate"], rel=1e-13, abs=0)
    assert holds(expected, release.content(objects[name]))


def test_stored_pickles_open_in_a_fresh_interpreter():
    program = (
        "import pickle, sys, zipfile; archive = zipfile.ZipFile(sys.argv[1]); "
        "print(*(type(pickle.loads(archive.read(f'{name}.pickle'))).__name__ for name in sys.argv[2:]))"
    )
    names = ["Sweep", "SteadyState continuum", "Approximation"]
    command = [sys.executable, "-c", program, FORMAT_1 / "released/pickles.zip", *names]
    assert subprocess.check_output(command, text=True).split() == [name.split()[0] for name in names]


def test_an_unpickled_continuum_works_without_its_old_caches(objects):
    assert objects["format1/SteadyState continuum"].at([-2, 2]) == pytest.approx([1.260801, 0.128863], abs=1e-6)


class Listener(pickle.Unpickler):
    def find_class(self, module, name):
        assert module in ("symkin", "symkin.errors") or not module.startswith("symkin"), (
            f"the pickle names {module}.{name}"
        )
        return super().find_class(module, name)


@pytest.mark.parametrize("name", PICKLED)
@DEFAULT_CHI
def test_new_pickles_name_only_what_is_public(objects, name):
    content = release.content(objects[name])  # this fills the caches
    copy = Listener(io.BytesIO(pickle.dumps(objects[name]))).load()
    assert release.content(copy) == content
    arrays = [
        value for value in [*vars(copy).values(), *getattr(copy, "values", {}).values()] if hasattr(value, "flags")
    ]
    assert not any(array.flags.writeable for array in arrays)


def test_every_public_name_exists_and_every_result_is_public():
    assert all(getattr(sk, name).__name__ == name for name in sk.__all__)
    kinds = {cls.__name__ for cls in results.Result.__subclasses__() if cls.__module__.startswith("symkin")}
    assert kinds <= set(loading.KINDS.values()) <= set(sk.__all__)


@pytest.mark.parametrize("name", [name for name in sk.__all__ if name[0].isupper()])
def test_the_examples_of_exported_classes_run(name):
    """pytest does not find them, since these classes go by the package's name and not by their module's."""
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(getattr(sk, name), globs={key: getattr(sk, key) for key in sk.__all__}):
        runner.run(test)
    assert runner.failures == 0


def test_a_field_with_a_default_can_be_added():
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class Later(sk.SteadyState):
        added: float = 7.0

    stored = json.loads((FORMAT_1 / "steady_state.json").read_text())
    assert results.restore(Later, stored).added == 7
    assert results.restore(Later, stored | {"added": 8, "from_a_later_release": 9}).added == 8


@pytest.mark.parametrize("stored", [x for x in sorted(DATA.glob("*/sweeps/*")) if x.name in release.SWEEPS], ids=short)
def test_the_same_command_recognises_a_stored_sweep(cli, stored):
    name, words = stored.name, release.SWEEPS[stored.name]
    shutil.copy(stored, name)
    assert cli(f"{words} -o {name} --json").json == sk.load(stored).to_dict()
    assert Path(name).read_bytes() == stored.read_bytes()


def test_a_stored_sweep_of_a_function_is_recognised_only_by_its_numbers(tmp_path):
    def again(bump):
        model = sk.Model(lambda w: 2 + w / 8 + bump * (abs(w - 0.89) < 0.01))
        with pytest.warns(sk.AccuracyWarning, match="stays empty"):
            return sk.sweep(model, N=[1, 2], L=6, workers=1, output=path)

    path = shutil.copy(FORMAT_1 / "sweeps/function.csv", tmp_path)
    assert again(0).to_dict() == sk.load(path).to_dict()
    with pytest.raises(sk.InputError, match="function has changed"):
        again(1)


def test_a_stored_journal_resumes_and_gains_the_new_columns(tmp_path):
    journal = Path(shutil.copy(FORMAT_1 / "sweeps/unfinished.csv.journal", tmp_path))
    journal.write_text(journal.read_text().replace("1.860004605706696e-12", "42.0"))  # shows that the rows are kept
    fresh = sk.sweep(sk.Model(), workers=1, **release.GRID)
    assert list(Journal(tmp_path / "unfinished.csv", fresh.fingerprint).resume()) == [0, 2]
    shares = []
    resumed = sk.sweep(
        sk.Model(), workers=1, output=tmp_path / "unfinished.csv", progress=shares.append, **release.GRID
    )
    assert shares == [1] and resumed["relaxation_rate"][0, 0] == 42 and not journal.exists()
    for name in fresh.values.keys() - {"relaxation_rate", "residual", "error"}:
        np.testing.assert_allclose(resumed[name], fresh[name], rtol=1e-8, atol=1e-24, err_msg=name)


@pytest.mark.parametrize("folder", [FORMAT_2, FORMAT_3], ids=short)
def test_a_later_journal_resumes(tmp_path, folder):
    shutil.copy(folder / "sweeps/unfinished.csv.journal", tmp_path)
    fresh = sk.sweep(sk.Model(), workers=1, **release.GRID)
    assert Journal(tmp_path / "unfinished.csv", fresh.fingerprint).resume()
    resumed = sk.sweep(sk.Model(), workers=1, output=tmp_path / "unfinished.csv", **release.GRID)
    for name in fresh.values.keys() - {"residual", "error"}:
        np.testing.assert_allclose(resumed[name], fresh[name], rtol=1e-8, atol=1e-24, err_msg=name)
