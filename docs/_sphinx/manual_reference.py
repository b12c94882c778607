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

#: A module has no page, but each of its functions has one.
_WITHOUT_PAGE = {"plot"}
#: The other classes are results, whose constructors are no part of the API.
_BUILT_BY_USERS = {
    "Command",
    "FrameworkFunction",
    "JointLaw",
    "Norta",
    "PolynomialNormalTransform",
    "Store",
}
_NAME_LIST = re.compile(r"(?<=\n\n)(?:`[\w.]+`,\s+)*`[\w.]+`(?=\n\n|\n\Z)")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _write_pages)
    app.connect("source-read", _tabulate_names)
    app.connect("doctree-read", _link_mentions)
    app.connect("doctree-read", _link_types)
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
        lines += [f".. autoexception:: {own_name}()"]
    else:
        signature = "" if own_name in _BUILT_BY_USERS else "()"
        lines += [
            f".. autoclass:: {own_name}{signature}",
            "   :members:",
            "   :special-members: __call__",
        ]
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
            link = _link_to(name)
            code.replace_self(link)
            link += code


def _link_types(app: Sphinx, document: nodes.document) -> None:
    """Link our classes where a docstring names them as a type, or as what it raises."""
    classes = "|".join(name for name in public_names() if name[0].isupper())
    for text in list(document.findall(nodes.Text)):
        if isinstance(text.parent, nodes.term | nodes.classifier):
            # The split leaves the classes at the odd places.
            pieces = re.split(rf"\b({classes})\b", text.astext())
            parts: list[nodes.Node] = [nodes.Text(piece) for piece in pieces]
            for k in range(1, len(pieces), 2):
                parts[k] = _link_to(pieces[k], parts[k])
            text.parent.replace(text, parts)


def _link_to(name: str, *content: nodes.Node) -> addnodes.pending_xref:
    target = f"ot_norta.{name}"
    return addnodes.pending_xref("", *content, refdomain="py", reftype="obj", reftarget=target)
