"""Run the notebooks, and show the list in gallery.md as cards with a picture from each."""

import base64
import re
from pathlib import Path

import nbclient
import nbformat
from manual_pages import toctree
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError
from sphinx.util import logging

#: An item of the gallery's list: its title, its notebook and its description.
_ITEM = re.compile(r"^- \[(.+?)\]\(notebooks/(.+?)\.ipynb\)\. ((?:.|\n  )+)\n", re.MULTILINE)
#: Seconds for one cell. The slowest takes about ten.
_CELL_TIMEOUT = 300

_logger = logging.getLogger(__name__)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("builder-inited", _run_notebooks)
    app.connect("source-read", _adapt)
    return {"parallel_read_safe": True}


def _run_notebooks(app: Sphinx) -> None:
    """Sphinx reads only below docs/, so the executed copies are written there."""
    copies = Path(app.srcdir) / "notebooks"
    copies.mkdir(exist_ok=True)
    for stale in copies.iterdir():
        stale.unlink()
    for path in sorted((Path(app.srcdir).parent / "notebooks").glob("*.ipynb")):
        _logger.info("running %s", path.name)
        notebook = nbformat.read(path, as_version=4)
        place = {"metadata": {"path": path.parent}}
        nbclient.NotebookClient(notebook, timeout=_CELL_TIMEOUT, resources=place).execute()
        _drop_progress_bars(notebook)
        nbformat.write(notebook, copies / path.name)
        (copies / f"{path.stem}.png").write_bytes(_thumbnail(notebook, path.name))


def _drop_progress_bars(notebook: nbformat.NotebookNode) -> None:
    """A bar redraws itself after a carriage return, which a page would show as a new line."""
    for cell in notebook.cells:
        if "outputs" in cell:
            cell.outputs = [each for each in cell.outputs if "\r" not in each.get("text", "")]


def _thumbnail(notebook: nbformat.NotebookNode, name: str) -> bytes:
    """The picture of the cell that is tagged "thumbnail", or else the first picture."""
    tagged = [cell for cell in notebook.cells if "thumbnail" in cell.metadata.get("tags", ())]
    for cell in tagged or notebook.cells:
        for output in cell.get("outputs", ()):
            if "image/png" in output.get("data", ()):
                return base64.b64decode(output.data["image/png"])
    raise ExtensionError(f"{name} draws no picture for the gallery. Add a plot to it.")


def _adapt(app: Sphinx, page: str, source: list[str]) -> None:
    text = source[0].replace("](../notebooks/", "](notebooks/")
    if page == "gallery":
        items = list(_ITEM.finditer(text))
        cards = "".join(_card(*item.groups()) for item in items)
        grid = f"`````{{grid}} 1 2 2 3\n:gutter: 3\n\n{cards}`````\n"
        pages = [f"notebooks/{item.group(2)}" for item in items]
        text = text[: items[0].start()] + grid + text[items[-1].end() :] + toctree(pages)
    source[0] = text


def _card(title: str, notebook: str, description: str) -> str:
    options = [
        f":img-top: notebooks/{notebook}.png",
        f":img-alt: A figure of the study {title}",
        f":link: notebooks/{notebook}",
        ":link-type: doc",
        ":class-card: gallery-card",
    ]
    body = " ".join(description.split())
    return f"````{{grid-item-card}} {title}\n" + "\n".join(options) + f"\n\n{body}\n````\n"
