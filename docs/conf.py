"""Sphinx's settings for `make docs`. The pages are plain Markdown, and `index.md` orders them."""

import re

from sphinx.application import Sphinx

project = html_title = "benguela-mse"
extensions = ["myst_parser"]
myst_heading_anchors = 4
highlight_language = "text"
smartquotes = False

html_theme = "furo"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_use_index = False


def add_sidebar(app: Sphinx, page: str, source: list[str]) -> None:
    """Each heading of the index is a part of the sidebar, with the pages that it lists."""
    if page != "index":
        return
    for part in source[0].split("\n## ")[1:]:
        heading = part.splitlines()[0]
        links = re.findall(r"^- \[(.+?)\]\((.+?)\.md\)", part, re.MULTILINE)
        entries = "".join(f"{title} <{path}>\n" for title, path in links)
        source[0] += f"\n```{{toctree}}\n:caption: {heading}\n:hidden:\n\n{entries}```\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_sidebar)
