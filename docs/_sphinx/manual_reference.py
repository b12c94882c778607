"""Make a page for each public name from its docstring, and link the manual's mentions to it.

In api.md, a paragraph of nothing but names becomes a table of their summaries.
"""

import inspect
import operator
import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import ot_norta

#: Names that are no function or class, and so have no page.
_WITHOUT_PAGE = {"plot", "__version__"}
_NAME_LIST = re.compile(r"(?<=\n\n)(?:`[\w.]+`,\s+)*`[\w.]+`(?=\n\n|\n\Z)")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _tabulate_names)
    app.connect("doctree-read", _link_mentions)
    return {"parallel_read_safe": True}


def public_names() -> list[str]:
    """Those that have a page, without the package's name."""
    plots = [f"plot.{name}" for name in ot_norta.plot.__all__]
    return [name for name in [*ot_norta.__all__, *plots] if name not in _WITHOUT_PAGE]


def _write_pages(app: Sphinx) -> None:
    folder = Path(app.srcdir) / "reference"
    folder.mkdir(exist_ok=True)
    for stale in folder.iterdir():
        stale.unlink()
    for name in public_names():
        (folder / f"{_page_of(name)}.rst").write_text(_page(name), "utf-8")


def _page_of(name: str) -> str:
    """`Sweep` and `sweep` must differ on a disk that ignores case."""
    return f"{name}-class" if name[0].isupper() else name


def _page(name: str) -> str:
    item = operator.attrgetter(name)(ot_norta)
    module, _, own_name = f"ot_norta.{name}".rpartition(".")
    lines = [name, "=" * len(name), "", f".. currentmodule:: {module}", ""]
    if not inspect.isclass(item):
        lines += [f".. autofunction:: {own_name}"]
    elif issubclass(item, Exception):
        lines += [f".. autoexception:: {own_name}"]
    else:
        lines += [f".. autoclass:: {own_name}", "   :members:", "   :special-members: __call__"]
        # Members of Python's own base classes would bury ours.
        lines += ["   :inherited-members: object, tuple, dict, Mapping"]
    return "\n".join(lines) + "\n"


def _tabulate_names(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "api":
        source[0] = _NAME_LIST.sub(_table, source[0])


def _table(paragraph: re.Match[str]) -> str:
    names = re.findall(r"`([\w.]+)`", paragraph.group())
    lines = [".. currentmodule:: ot_norta", "", ".. autosummary::", "   :signatures: none", ""]
    lines += [f"   {name}" for name in names]
    lines += ["", ".. toctree::", "   :hidden:", ""]
    lines += [f"   reference/{_page_of(name)}" for name in names]
    return "```{eval-rst}\n" + "\n".join(lines) + "\n```"


def _link_mentions(app: Sphinx, document: nodes.document) -> None:
    linked = set(public_names())
    for code in list(document.findall(nodes.literal)):
        name = code.astext().partition("(")[0].removeprefix("on.")
        if name in linked and isinstance(code.parent, nodes.paragraph):
            link = addnodes.pending_xref(
                "", refdomain="py", reftype="obj", reftarget=f"ot_norta.{name}"
            )
            code.replace_self(link)
            link += code
