"""Writing a run for Slick, and saying what Slick cannot hold of it."""

import html
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import xarray as xr

from mse.evaluation.futures import names
from mse.io.atomic import check_folder
from mse.io.errors import refuse
from mse.io.netcdf import open_stored
from mse.io.rds import is_rds, write_rds
from mse.io.units import ssb_unit_of, units_in_words
from mse.report.kit.words import stored
from mse.report.run.rules import described_rules
from mse.report.slick.charts import Charts
from mse.report.slick.layout import Factor, Label, Slick
from mse.simulation.factors import BALANCED

_USUAL_VALUES = 20_000_000  # in the time series, which Slick holds in memory: 160 MB
_MOST_VALUES = 500_000_000


def export_slick(
    results: xr.Dataset | Path | str, path: Path | str, *, replicates: int | None = None
) -> list[str]:
    """Write a run, or its folder or `results.nc`, as a Slick file. Returns what is lost, in words.

    Charts of single futures have the first `replicates`: by default all, unless the run is large.
    """
    path = Path(path)
    if not isinstance(results, xr.Dataset):
        source = Path(results)
        if source.is_dir() and not (source / "results.nc").exists():
            raise refuse(source, "", "it holds no results.nc", "Give the --out of `mse run`")
        with open_stored(source / "results.nc" if source.is_dir() else source, "results") as run:
            return export_slick(run, path, replicates=replicates)
    if results.attrs.get("kind") != "results":
        raise refuse("", "results", "these are not the results of a run", "Give those of `mse.run`")
    if path.exists() and not is_rds(path):
        cause = "this is a folder" if path.is_dir() else "this exists, and is no Slick file"
        raise refuse(path, "--slick", cause, "Name a new file, such as run.slick")
    check_folder(path.parent, "--slick")

    charts = Charts(results)
    kept = _replicates_kept(charts, replicates)
    losses = list(_losses(results, kept))
    with np.errstate(all="ignore"):
        slick = _slick(charts, kept, losses)
    write_rds(path, slick.as_object())
    return losses


def _replicates_kept(charts: Charts, asked: int | None) -> int:
    """A large run is cut to whole tens, in which the factors' levels keep their weights."""
    sizes = charts.results.sizes
    years = sizes["history_year"] + sizes["year"]
    run = sizes["replicate"]
    each = sizes["operating_model"] * sizes["procedure"] * len(charts.series) * years
    if asked is None:
        fitting = _USUAL_VALUES // each
        return run if run <= fitting else min(run, BALANCED * max(fitting // BALANCED, 1))
    most = min(run, _MOST_VALUES // each)
    if not 1 <= asked <= most:
        why = f"the run has {run}" if most == run else "more would pass 4 GB"
        raise refuse("", "--replicates", f"it cannot be {asked}", f"Give 1 to {most}, since {why}")
    return asked


def _slick(charts: Charts, replicates: int, losses: list[str]) -> Slick:
    results = charts.results
    timeseries = charts.timeseries(replicates)
    rules = described_rules(results)
    return Slick(
        title=results.attrs.get("title", ""),
        date=date.today().isoformat(),
        introduction=_introduction(results, losses),
        procedures=[Label(name, each.title, each.sentence) for name, each in rules.items()],
        factors=_factors(results),
        replicates=replicates,
        past_years=results["history_year"].to_numpy(),
        years=results["year"].to_numpy(),
        boxplot=charts.boxplot(replicates),
        kobe=charts.kobe(timeseries),
        kobe_limit=charts.kobe_limit(),
        timeseries=timeseries,
        table=charts.table,
        spider=charts.spider(),
    )


def _weighs_equally(results: xr.Dataset) -> bool:
    weights = results["weight"].to_numpy()
    return np.allclose(weights, weights[0])


def _factors(results: xr.Dataset) -> list[Factor]:
    """The models, and their weights if those differ, so that Slick can at least filter by them."""
    models = names(results, "operating_model")
    described = stored(results, "conditioning", {})
    titles = {name: described.get(name, {}).get("title") or name for name in models}
    factors = [Factor("Model", titles, models)]
    if not _weighs_equally(results):
        weights = [f"{100 * weight:.3g}%" for weight in results["weight"].to_numpy()]
        words = "Its weight in the run's own report, which Slick does not apply"
        factors.append(Factor("Weight", dict.fromkeys(weights, words), weights))
    return factors


def _losses(results: xr.Dataset, kept: int) -> Iterator[str]:
    if not _weighs_equally(results):
        idle = int((results["weight"] == 0).sum())
        yield (
            "Slick weighs models equally, and this run does not, so its pooled figures differ from "
            "the report's."
            + (f" To leave out the {idle} of no weight, filter by Weight." if idle else "")
        )
    elif results.sizes["operating_model"] > 1:
        yield "Slick weighs models equally, as this run does."
    if results.sizes["operating_model"] > 1:
        yield (
            "It averages each model's statistics, where the report pools their futures. That gives "
            "another worst-year risk, median and AAV."
        )
    if kept < (run := results.sizes["replicate"]):
        yield (
            f"The time series, Kobe and box plots have the first {kept:,} of {run:,} replicates. "
            "The quilt, spider and trade-off rest on them all."
        )
    if results.sizes["species"] > 1:
        yield (
            "Slick has no axis for species, so each has its own quantities. The Kobe plot and "
            "whatever names no species are of all together, which can hide a depleted one."
        )
        if results["ssb_msy"].isel(replicate=0).isnull().any():
            yield "To see a species in the trade-off, filter to the models that have it."
    if "level" in results:
        yield (
            "Factors' levels are mixed among a model's replicates by their weights, and cannot be "
            "filtered. influence.csv has them apart."
        )
    yield "Monte Carlo errors, the objectives' bounds and the screening are only in the report."


def _introduction(results: xr.Dataset, losses: list[str]) -> str:
    """Slick reads it as Markdown, which may hold HTML, so users' text is escaped."""
    opening = f"A run of benguela-mse. {units_in_words(ssb_unit_of(results))}"
    if limit := results.attrs.get("limit"):
        opening += f" The limit on SSB is {limit}."
    paragraphs = [opening, results.attrs.get("prices", ""), " ".join(losses)]
    if warnings := stored(results, "warnings", []):
        paragraphs += ["The run's notes and warnings:", "\n".join(f"- {w}" for w in warnings)]
    return html.escape("\n\n".join(filter(None, paragraphs)), quote=False)
