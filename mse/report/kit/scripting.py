"""The scripts that a page carries: the chart library, the kit's own, and those of one page.

Charts are drawn by Apache ECharts. It is 1.1 MB, needs no `eval`, and draws SVG at once, so that a
chart can be made in the moment before printing; BokehJS draws later, and plotly.js would fill the
page. Panel is the well-kept Python package that carries it as one file, licence notice included.
"""

import base64
import hashlib
from functools import cache
from importlib.resources import files
from importlib.util import find_spec
from pathlib import Path

# In order: they share one scope, and the last returns what pages may call.
_KIT = (
    "elements", "stored", "picking", "axes", "tags", "series", "pointer", "plot", "legend", "chart",
    "blocks", "switches", "printing", "toml", "controls", "kit",
)  # fmt: skip


def sources(package: str, *paths: str) -> list[str]:
    """A package's files, for a page's `scripts` or `styles`."""
    return [files(package).joinpath(path).read_text("utf-8") for path in paths]


@cache
def kit_script() -> str:
    parts = sources("mse.report.kit", *(f"scripts/{name}.js" for name in _KIT))
    return "\n".join(["const Kit = (() => {", '"use strict";', *parts, "})();"])


@cache
def chart_library() -> str:
    """ECharts, found without importing Panel, which would take seconds."""
    package = find_spec("panel")
    if package and package.origin:
        bundled = Path(package.origin).parent / "dist" / "bundled" / "echarts"
        if found := sorted(bundled.glob("echarts@*/dist/echarts.min.js")):
            return found[-1].read_text("utf-8")
    raise FileNotFoundError(
        "The page's charts need echarts.min.js from the package panel, and it is not there. "
        'Run: pip install "panel==1.9.*"'
    )


def digest(script: str) -> str:
    """The hash by which the page's policy allows a script."""
    return base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
