"""Show the repository's Markdown as a repository browser does.

The README is the front page, and its table of pages is the navigation. A link to a text file or a folder of the
repository leads to a page that shows it.
"""

import re
import shutil
from collections.abc import Iterator
from html import escape
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.typing import ExtensionMetadata

_LANGUAGES = {".py": "python", ".toml": "toml", ".tex": "latex", ".txt": "text", ".csv": "text"}
_REFERENCE = "docs/site/reference"

Page = tuple[str, dict[str, str], str]


def _add_navigation(app: Sphinx, docname: str, source: list[str]) -> None:
    """Make each table of pages in the README a group in the side bar, under the heading of its first column."""
    if docname != app.config.root_doc:
        return
    for caption, table in re.findall(r"^\| (.+?) \|.*\n\|[-|]+\n((?:\| \[.*\n)+)", source[0], re.MULTILINE):
        pages = re.findall(r"^\| \[(.+?)\]\((.+?)\)", table, re.MULTILINE)
        entries = [f"{title} <{path}>" for title, path in pages]
        if caption == "Reference":
            entries.append(_REFERENCE)
        source[0] += "\n".join(["\n```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```\n"])


def _page_of(app: Sphinx, path: Path) -> str:
    return f"files/{path.relative_to(app.srcdir).as_posix()}"


def _is_link_to_no_page(node: nodes.Node) -> bool:
    is_link = isinstance(node, addnodes.download_reference | addnodes.pending_xref)
    return is_link and node.get("reftype") == "myst" and node.get("refdomain") != "doc"


def _link_to_files(app: Sphinx, doctree: nodes.document) -> None:
    """Point links at the pages of files and folders. MyST warns of those that lead nowhere."""
    docname = app.env.docname
    folder = Path(app.env.doc2path(docname)).parent
    linked = app.env.metadata[docname]["linked_files"] = []
    for link in list(doctree.findall(_is_link_to_no_page)):
        path = (folder / link["reftarget"]).resolve()
        if path.is_dir() or (path.is_file() and path.suffix in _LANGUAGES):
            linked.append(path)
            uri = app.builder.get_relative_uri(docname, _page_of(app, path))
            link.replace_self(nodes.reference("", "", *link.children, refuri=uri, internal=True))


def _page(app: Sphinx, path: Path, body: str) -> Page:
    title = escape(path.relative_to(app.srcdir).as_posix())
    return _page_of(app, path), {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def _copy(app: Sphinx, path: Path) -> None:
    copy = app.outdir / _page_of(app, path)
    copy.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(path, copy)


def _listing(folder: Path, files: list[Path]) -> str:
    items = []
    for file in files:
        target = f"{folder.name}/{file.name}.html" if file.suffix in _LANGUAGES else f"{folder.name}/{file.name}"
        items.append(f'<li><a href="{escape(target)}">{escape(file.name)}</a></li>')
    return f"<ul>{''.join(items)}</ul>"


def _pages_of_files(app: Sphinx) -> Iterator[Page]:
    linked = {path for metadata in app.env.metadata.values() for path in metadata.get("linked_files", [])}
    files = {path for path in linked if path.is_file()}
    for folder in sorted(linked - files):
        content = sorted(path for path in folder.iterdir() if path.is_file())
        files.update(content)
        yield _page(app, folder, _listing(folder, content))
    for file in sorted(files):
        _copy(app, file)
        if file.suffix in _LANGUAGES:
            text = app.builder.highlighter.highlight_block(file.read_text(encoding="utf-8"), _LANGUAGES[file.suffix])
            yield _page(app, file, f'<p><a href="{escape(file.name)}" download>Download</a></p>{text}')


def _add_index(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copyfile(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> ExtensionMetadata:
    app.connect("source-read", _add_navigation)
    app.connect("doctree-read", _link_to_files, priority=400)  # before Sphinx collects the downloads
    app.connect("html-collect-pages", _pages_of_files)
    app.connect("build-finished", _add_index)
    return {"parallel_read_safe": True}
