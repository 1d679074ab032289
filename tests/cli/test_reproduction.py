import json

import pytest

SCRIPT = """
import sys, pathlib
folder = pathlib.Path(sys.argv[1])
(folder / "a.txt").write_text("x = 1")
(folder / "a.py").write_text("np.array([0.1, 0.2])")
(folder / "a.json").write_text('{"caption": "c", "curve": [1.0, null]}')
(folder / "a.png").write_bytes(b"picture")
"""


@pytest.fixture
def checkout(cli, tmp_path):
    (tmp_path / "pyproject.toml").write_text('[project]\nname = "symkin"')
    (tmp_path / "derivations").mkdir()
    (tmp_path / "derivations/a.py").write_text(SCRIPT)
    assert cli("reproduce").status == 0
    return tmp_path / "generated"


@pytest.mark.parametrize(
    ("name", "content", "verdict"),
    [
        ("a.png", "picture in another font", None),
        ("a.png", "", "stale"),
        ("a.json", json.dumps({"caption": "c", "curve": [1.000001, None]}), None),
        ("a.py", "np.array([0.1, 0.20000000000000004])", None),
        ("a.py", "np.array([0.1, 0.2000001])", "stale"),
        ("a.json", json.dumps({"caption": "c", "curve": [1.01, None]}), "stale"),
        ("a.json", json.dumps({"caption": "d", "curve": [1.0, None]}), "stale"),
        ("a.json", "{", "stale"),
        ("a.txt", "x = 2", "stale"),
        ("a.png", None, "missing"),
    ],
)
def test_check_compares_text_exactly_and_figures_by_their_numbers(cli, checkout, name, content, verdict):
    (checkout / name).unlink()
    if content is not None:
        (checkout / name).write_text(content)
    outcome = cli("reproduce --check")
    assert outcome.status == bool(verdict) and (verdict is None or f"{verdict}: generated/{name}" in outcome.out)
    assert (checkout / name).exists() == (content is not None)


def test_a_failing_script_changes_nothing(cli, checkout):
    (checkout / "a.txt").write_text("old")
    (checkout.parent / "derivations/b.py").write_text("raise ValueError('broken')")
    outcome = cli("reproduce")
    assert outcome.status == 1 and "b.py failed: ValueError: broken" in outcome.err
    assert (checkout / "a.txt").read_text() == "old"


@pytest.mark.parametrize("folder", ["pyproject.toml", "pyproject.toml/below", "new/" + "x" * 300])
def test_a_folder_that_cannot_be_is_refused_before_any_script_runs(cli, tmp_path, folder):
    (tmp_path / "pyproject.toml").write_text('[project]\nname = "symkin"')
    (tmp_path / "derivations").mkdir()
    (tmp_path / "derivations/a.py").write_text("open('ran', 'w')")
    assert cli("reproduce -o", folder).status == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["derivations", "pyproject.toml"]
