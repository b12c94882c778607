"""Give the plain Markdown pages their table of contents, and captions for their files."""

import re

from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx

#: The opening of a code block that names a file, such as "```toml beam.toml".
_FILE_FENCE = re.compile(r"^```(\w+) (\S+)$", re.MULTILINE)


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_config_value("manual_contents", {}, "env")
    for language in ("diagram", "csv"):
        app.add_lexer(language, TextLexer)
    app.connect("source-read", _complete)
    return {"parallel_read_safe": True}


def toctree(pages: list[str], caption: str | None = None) -> str:
    """The directive that puts pages into the sidebar, below the page that holds it."""
    options = ":hidden:\n" if caption is None else f":hidden:\n:caption: {caption}\n"
    return "\n```{toctree}\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def _complete(app: Sphinx, page: str, source: list[str]) -> None:
    source[0] = _FILE_FENCE.sub(r"```{code-block} \1\n:caption: \2\n", source[0])
    if page == app.config.root_doc:
        for caption, pages in app.config.manual_contents.items():
            source[0] += toctree(pages, caption)
