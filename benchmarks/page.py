"""A run's page: its size, and how soon it answers a control in Chromium."""

import shutil
import statistics
import tomllib
from collections.abc import Iterator
from pathlib import Path

import tomli_w
import xarray as xr

import mse
from benchmarks.studies import Row, Unavailable, namibian_experiments
from mse.report.kit.page import html
from mse.report.run.comparison import Comparison
from mse.report.run.page import run_page

_CONTROLS = {
    "a model's weight": "[name^='weight 0 ']",
    "a level's weight": "[name^='weight 1 ']",
    "the limit": "[name=limit]",
    "a bound": "[name^=at_]",
    "the period": "[name=period]",
    "a procedure": "[name^=shown]",
}
_MOVES = 5
# From the event until the frame that shows its effect has been painted, in seconds.
_MOVE = """async (input) => {
    const start = performance.now();
    if (input.type === "checkbox") input.checked = !input.checked;
    else if (input.options) input.selectedIndex = (input.selectedIndex + 1) % input.length;
    else input.value = input.valueAsNumber + 1;
    input.dispatchEvent(new Event(input.options ? "change" : "input", { bubbles: true }));
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return (performance.now() - start) / 1000;
}"""


def _reference_results(folder: Path) -> xr.Dataset:
    """The whole reference set. The shortcut stands in for refits, which would take hours."""
    experiments = namibian_experiments(folder)
    files = tomllib.loads((experiments / "reference.toml").read_text("utf-8"))["procedures"]
    procedures = []
    for file in files:
        keys = {"extends": file}
        if mse.load_procedure(experiments / file).estimator:
            keys["estimator"] = "shortcut"
        procedures.append(Path(file).name)
        (experiments / procedures[-1]).write_text(tomli_w.dumps(keys))
    future = {"shortcut": {"calibrate": False}}
    experiment = {"extends": "reference.toml", "procedures": procedures, "future": future}
    (experiments / "page.toml").write_text(tomli_w.dumps(experiment))
    return mse.run(experiments / "page.toml", out=folder / "page", workers=2)


def timings(path: Path) -> Iterator[Row]:
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        raise Unavailable("Playwright is not installed") from None
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        # Tall enough that the trade-off is drawn too.
        page = browser.new_page(viewport={"width": 1280, "height": 2400}, offline=True)
        page.goto(path.resolve().as_uri())
        page.wait_for_selector("body.live")
        page.click("[data-part=panel] summary")
        for what, selector in _CONTROLS.items():
            if (control := page.locator(selector).first).count():
                seconds = [control.evaluate(_MOVE) for _ in range(_MOVES)]
                found = f"{statistics.median(seconds):.2f} s; at worst {max(seconds):.2f} s"
                yield f"That page's answer to {what}", found, "under 0.2 s"


def figures(folder: Path, stored: Path | None = None) -> Iterator[Row]:
    path = folder / "report.html"
    with mse.open_stored(stored) if stored else _reference_results(folder) as results:
        path.write_text(html(run_page(Comparison(results, mse.performance(results)))), "utf-8")
        sizes = (results.sizes[each] for each in ("procedure", "operating_model", "replicate"))
    what = "The page of {} procedures × {} models × {} replicates".format(*sizes)
    yield what, f"{path.stat().st_size / 1e6:.1f} MB", "under 5 MB"
    yield from timings(path)
