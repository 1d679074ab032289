import pytest

from symkin.tables.arrays import read_numbers
from symkin.tables.layouts import SPECTRUM


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Read text or bytes as a file with one layout, or with None as a matrix."""
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def call(content, layout=SPECTRUM, encoding="utf-8"):
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return read_numbers(path, "the table", [layout] if layout else [], "iuf" if layout else "iufc").tolist()

    return call
