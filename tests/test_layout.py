"""What keeps the source easy to inherit: one place for each thing, one meaning for a name, a reason for a number."""

import ast
import io
import tokenize
from collections import Counter
from functools import cache
from itertools import takewhile
from pathlib import Path

import pytest

from symkin.schemes.registry import SCHEMES

SOURCE = Path(__file__).parents[1] / "symkin"
TEXTS = {path.relative_to(SOURCE).as_posix(): path.read_text(encoding="utf-8") for path in sorted(SOURCE.rglob("*.py"))}
FOLDERS = sorted({name.split("/")[0] for name in TEXTS})


@cache
def tree(name):
    """Only the top level, so that the garbage collector need not walk through all the bodies."""
    module = ast.parse(TEXTS[name])
    for node in module.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            node.body = []
    return module


def is_numeric(node):
    """A number, or arithmetic or a tuple on numbers and other constants."""
    if isinstance(node, ast.Constant):
        return type(node.value) in (int, float)
    is_plain = isinstance(node, ast.BinOp | ast.UnaryOp | ast.Tuple | ast.List | ast.Dict)
    return is_plain and any(map(is_numeric, ast.iter_child_nodes(node)))


def unexplained(name):
    """A reason stands beside a constant or just above it. A file that is copied as text has it in its docstring."""
    assignments = (node for node in tree(name).body if isinstance(node, ast.Assign | ast.AnnAssign))
    constants = [node for node in assignments if is_numeric(node.value)]
    last_line = constants[-1].end_lineno if constants else 0
    tokens = tokenize.generate_tokens(io.StringIO(TEXTS[name]).readline)
    tokens = takewhile(lambda token: token.start[0] <= last_line, tokens)
    comments = {token.start[0]: token.start[1] for token in tokens if token.type == tokenize.COMMENT}
    docstring = ast.get_docstring(tree(name)) or ""
    for node in constants:
        target = ast.unparse(node.targets[0] if isinstance(node, ast.Assign) else node.target).strip("()")
        is_beside = any(line in comments for line in range(node.lineno, node.end_lineno + 1))
        is_above = comments.get(node.lineno - 1) == 0
        if not (is_beside or is_above or all(f"`{part}`" in docstring for part in target.split(", "))):
            yield f"{name}:{node.lineno} {target}"


@pytest.mark.parametrize("folder", FOLDERS)
def test_every_numeric_constant_has_a_reason(folder):
    found = [place for name in TEXTS if name.split("/")[0] == folder for place in unexplained(name)]
    assert not found, "\n".join(found)


def test_no_two_public_classes_share_a_name():
    names = Counter(node.name for name in TEXTS for node in tree(name).body if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1 and not name.startswith("_")] == []


@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_scheme_is_one_folder_with_the_same_files(scheme):
    folder = f"schemes/{scheme.replace('-', '_')}"
    is_exponent = "symkin.schemes.exponent" in TEXTS[f"{folder}/scheme.py"]  # those two share reports and targets
    for file in ("scheme", "derivation", "numeric", "report", "target"):
        is_shared = is_exponent and file in ("report", "target")
        assert f"{'schemes/exponent' if is_shared else folder}/{file}.py" in TEXTS
