"""The examples in the README and the docs run, and print what they show."""

import doctest
import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def commands():
    for page in PAGES:
        for block in blocks(page, "console"):
            yield from (example.partition("\n")[::2] for example in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:])
    # CI runs symkin reproduce by itself.
    table = re.findall(r"\| `(symkin (?!reproduce).*)` \|", PAGES[0].read_text(encoding="utf-8"))
    yield from ((command, "...") for command in table)


@pytest.mark.parametrize(("command", "shown"), list(commands()), ids=lambda text: text[:50].strip())
def test_shell_examples(cli, tmp_path, command, shown):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    outcome = cli("", *shlex.split(command)[1:])
    assert outcome.status == int("error:" in shown or "First wrong term" in shown), outcome.err
    printed = outcome.err if "error:" in shown else outcome.out
    assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "pycon")], ids=lambda page: page.name)
def test_python_examples(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, None, 0)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("examples/*.ipynb")), ids=lambda path: path.name)
def test_notebooks_are_stored_without_output(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    assert not any(cell.get("outputs") for cell in cells)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in PAGES:
        for target, heading in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            assert not heading or heading in anchors(path), (page.name, target, heading)


def test_the_files_that_the_page_for_developers_names_exist():
    files = [path.as_posix() for folder in ("symkin", "tests", ".ci") for path in (ROOT / folder).rglob("*.py")]
    named = re.findall(r"`([a-z_./]+\.py)`", (ROOT / "docs/development.md").read_text(encoding="utf-8"))
    assert named
    assert [name for name in named if not any(file.endswith(f"/{name}") for file in files)] == []


def test_the_model_files_shown_are_the_examples():
    shown = [block for page in PAGES for block in blocks(page, "toml")]
    assert sorted(shown) == sorted(path.read_text() for path in ROOT.glob("examples/*.toml"))


def test_each_row_about_the_paper_has_its_test():
    named = set(re.findall(r"`(test_\w+)` \|", (ROOT / "docs/paper.md").read_text(encoding="utf-8")))
    assert named == set(re.findall(r"def (test_\w+)", (ROOT / "tests/test_paper.py").read_text(encoding="utf-8")))
