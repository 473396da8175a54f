"""The charts of a fitted assessment. A chart of what a model lacks has no panels."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.diagnostics.residuals import is_ignored
from mse.evaluation.futures import names
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.summary import species_labels
from mse.report.kit.charts import Band, Chart, Layer, Level, Line, Panel, Points, bars
from mse.report.kit.style import BLUE, GREY, INK, RED, look

_SERIES = {
    "ssb": "SSB (thousand t)",
    "recruitment": "Recruitment",
    "harvest_rate": "Harvest rate",
    "mean_f": "Mean F",
}
_TITLES = {"ssb": "Spawning biomass", "recruitment": "Recruitment", "ssb_over_ssb_msy": "Status"}
_RECENT_YEARS = 5
_YEARS_ABREAST = 10
_HIGHEST_LIMIT = 2  # times the highest estimate or observation
_MOST_CURVES = 5


def limits(value: np.ndarray, se: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """95% limits of a positive quantity, symmetric in its log: value · exp(±1.96 se / value)."""
    with np.errstate(all="ignore"):
        factor = np.where(value > 0, np.exp(Z_95 * se / value), 1.0)
        return value / factor, value * factor


def by_species(fit: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each species' label, which is empty if it is the only one, and its part of the fit."""
    labels, several = species_labels(fit), fit.sizes["species"] > 1
    return ((labels[name] * several, fit.sel(species=name)) for name in names(fit, "species"))


def titled(species: str, words: str) -> str:
    """A panel's title, after its species if that has a label."""
    return f"{species}: {words}" if species else words


def _axis(fit: xr.Dataset, quantity: str) -> str:
    units = fit[quantity].attrs.get("units", "").replace("1e9", "billion")
    if ages := fit[quantity].attrs.get("ages"):
        return f"{_SERIES[quantity]}, ages {ages}"
    return _SERIES[quantity] + (f" ({units})" if units and quantity == "recruitment" else "")


def _estimate(stock: xr.Dataset, quantity: str) -> list[Layer]:
    years, value = stock["year"].to_numpy(), stock[quantity].to_numpy()
    layers: list[Layer] = [Line(years, value, BLUE, label="Estimate")]
    if f"{quantity}_se" in stock:
        low, high = limits(value, stock[f"{quantity}_se"].to_numpy())
        # A year with next to no information must not flatten all the others.
        layers.insert(
            0,
            Band(
                years,
                low,
                np.minimum(high, _HIGHEST_LIMIT * np.nanmax(value)),
                BLUE,
                label="95% limits",
            ),
        )
    return layers


def stock_history(fit: xr.Dataset) -> Chart:
    """SSB, recruitment and fishing, with limits."""
    panels = []
    shown = [
        name for name in _SERIES if name in fit and not (name == "harvest_rate" and "mean_f" in fit)
    ]
    for label, stock in by_species(fit):
        for quantity in shown:
            layers, reference = _estimate(stock, quantity), f"{quantity}_msy"
            if reference in stock and np.isfinite(stock[reference]):
                layers.append(Level(float(stock[reference]), label="At MSY"))
            panels.append(
                Panel(
                    titled(label, _TITLES.get(quantity, "Fishing")),
                    layers,
                    "",
                    _axis(fit, quantity),
                )
            )
    return Chart(
        "stock_history",
        "Spawning biomass, recruitment and fishing",
        panels,
        "Limits are drawn no higher than twice the highest estimate.",
    )


def catches(fit: xr.Dataset) -> Chart:
    """Catch and replacement yield by year, and their ratio against status."""
    panels, years = [], fit["year"].to_numpy()
    for label, stock in by_species(fit) if "catch" in fit else ():
        catch = stock["catch"].to_numpy()
        layers: list[Layer] = [Line(years, catch, INK, label="Catch")]
        if "fitted_catch" in stock:
            layers.append(Line(years, stock["fitted_catch"], BLUE, dashes=(4, 1.5), label="Fitted"))
        if "replacement_yield" not in stock:
            panels.append(Panel(label, layers, "", "Thousand tonnes"))
            continue
        surplus, status = (
            stock["replacement_yield"].to_numpy(),
            stock["ssb_over_ssb_msy"].to_numpy(),
        )
        layers.append(Line(years, surplus, BLUE, dashes=(4, 1.5), label="Replacement yield"))
        panels.append(
            Panel(titled(label, "By year"), layers, "", "Thousand tonnes", y_range=(None, None))
        )
        ratio = catch / np.where(surplus > 0, surplus, np.nan)
        known = np.flatnonzero(np.isfinite(ratio))
        path: list[Layer] = [
            Level(1.0),
            Level(1.0, "x"),
            Line(status, ratio, GREY, 0.8),
            Points(status, ratio, GREY, size=4),
        ]
        recent = known[::-1][:_RECENT_YEARS]
        if recent.size:
            path.append(
                Points(
                    status[recent],
                    ratio[recent],
                    RED,
                    "D",
                    7,
                    tag=str(years[recent[0]]),
                    label="Last five years",
                )
            )
        top = 4.0 if (ratio > 4).any() else None
        panels.append(
            Panel(
                titled(label, "Against status"),
                path,
                "SSB / B_MSY",
                "Catch / replacement yield",
                (0, None),
                (0, top),
            )
        )
    if "replacement_yield" not in fit:
        return Chart("catch", "Catch", panels, large=True)
    caption = (
        "Replacement yield is the catch that would leave the stock as it was. "
        "Above 1 the stock falls. "
        "Years with a ratio above 4, or with no positive replacement yield, are off the plot."
    )
    return Chart("catch", "Catch and replacement yield", panels, caption, large=True)


def stock_recruit(fit: xr.Dataset) -> Chart:
    """Estimated year classes about the fitted curve."""
    panels = []
    for label, stock in by_species(fit):
        lag = int(fit["age"][0]) if "age" in fit.coords else 0
        ssb, recruits = stock["ssb"].to_numpy(), stock["recruitment"].to_numpy()[lag:]
        ssb = ssb[: recruits.size]
        layers: list[Layer] = [
            Points(ssb, recruits, GREY, size=5, opacity=0.8, label="Year classes"),
            Points(ssb[-_RECENT_YEARS:], recruits[-_RECENT_YEARS:], RED, "D", 7, label="Last five"),
        ]
        if "recruitment_alpha" in stock:
            grid = np.nanmax(ssb) * np.linspace(1e-3, 1, 60) ** 2
            curve = (
                float(stock["recruitment_alpha"]) * grid / (float(stock["recruitment_beta"]) + grid)
            )
            layers.append(Line(grid, curve, BLUE, label="Fitted curve"))
        panels.append(
            Panel(
                titled(label, "The curve"),
                layers,
                _SERIES["ssb"],
                _axis(fit, "recruitment"),
                (0, None),
            )
        )
        if "recruitment_deviation" in stock:
            years, deviation = stock["year"].to_numpy(), stock["recruitment_deviation"].to_numpy()
            margin = Z_95 * stock.get("recruitment_deviation_se", 0 * stock["year"]).to_numpy()
            about: list[Layer] = [
                Level(0.0),
                bars(years, deviation - margin, years, deviation + margin),
                Points(years, deviation, GREY, size=4),
            ]
            panels.append(
                Panel(
                    titled(label, "Deviations"),
                    about,
                    "",
                    "Log deviation from the curve",
                    y_range=(None, None),
                )
            )
    return Chart("stock_recruit", "Stock and recruitment", panels, large=True)


def _marked(fit: xr.Dataset, name: str, kind: str = "") -> str:
    return name + " (not fitted)" * is_ignored(fit, name, kind)


def _indices(
    fit: xr.Dataset,
) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
    """Name, years, observed, predicted and s.d. of each index, over the span of its data."""
    for at, name in enumerate(names(fit, "index") if "index_observed" in fit else ()):
        observed, predicted, sd = (
            fit[f"index_{each}"][at].to_numpy() for each in ("observed", "predicted", "sd")
        )
        if (seen := np.flatnonzero(np.isfinite(observed))).size:
            span = slice(seen[0], seen[-1] + 1)
            yield (
                _marked(fit, name),
                fit["year"].to_numpy()[span],
                observed[span],
                predicted[span],
                sd[span],
            )


def index_fits(fit: xr.Dataset) -> Chart:
    panels = []
    for name, years, observed, predicted, sd in _indices(fit):
        high = np.minimum(observed * np.exp(Z_95 * sd), _HIGHEST_LIMIT * np.nanmax(observed))
        errors = bars(years, observed * np.exp(-Z_95 * sd), years, high)
        layers: list[Layer] = [
            errors,
            Points(years, observed, INK, size=4.5, label="Observed, with 95% limits"),
            Line(years, predicted, BLUE, 2, label="Fitted"),
        ]
        panels.append(Panel(name, layers, "", "Index"))
    return Chart(
        "index_fits",
        "Fits to the indices",
        panels,
        "The limits use the variance that the fit gives each observation, "
        "and are drawn no higher than twice the highest.",
    )


def index_residuals(fit: xr.Dataset) -> Chart:
    panels = []
    for name, years, observed, predicted, sd in _indices(fit):
        with np.errstate(all="ignore"):
            residual = np.log(observed / predicted) / sd
        layers: list[Layer] = [
            Level(0.0, dashes=()),
            Level(2.0),
            Level(-2.0),
            bars(years, 0 * residual, years, residual),
            Points(years, residual, BLUE, size=4.5),
        ]
        panels.append(Panel(name, layers, "", "Standardised residual", y_range=(None, None)))
    return Chart(
        "index_residuals",
        "Residuals of the indices",
        panels,
        "ln(observed / fitted) over its s.d. Long runs of one sign show a trend that the "
        "model misses.",
    )


def _compositions(fit: xr.Dataset) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Name, kind and cells of each composition."""
    if "cell_composition" not in fit:
        return
    keys = ("composition", "year", "bin", "observed", "predicted", "residual")
    cells = pd.DataFrame({key: fit[f"cell_{key}"].to_numpy() for key in keys})
    kinds = dict(zip(names(fit, "composition"), names(fit, "composition_kind"), strict=True))
    for name, rows in cells.groupby("composition", sort=False):
        yield _marked(fit, str(name), kinds[name]), kinds[name], rows


def _bin_label(kind: str) -> str:
    return "Length" if kind == "lengths" else "Age"


def composition_fits(fit: xr.Dataset) -> Chart:
    """Each composition averaged over its years."""
    panels = []
    for name, kind, cells in _compositions(fit):
        by_bin = cells.groupby("bin")[["observed", "predicted"]]
        means = by_bin.mean() if kind == "numbers" else by_bin.sum() / cells["year"].nunique()
        bins = means.index.to_numpy()
        layers: list[Layer] = [
            Points(bins, means["observed"], INK, size=5.5, label="Observed"),
            Line(bins, means["predicted"], BLUE, 2, label="Fitted"),
        ]
        panels.append(
            Panel(
                name,
                layers,
                _bin_label(kind),
                "Mean number" if kind == "numbers" else "Mean proportion",
            )
        )
    return Chart("composition_fits", "Fits to the compositions, averaged over years", panels)


def compositions_by_year(fit: xr.Dataset) -> Chart:
    """Every year's composition, drawn across the width of that year, ten years to a panel."""
    panels = []
    for name, kind, cells in _compositions(fit):
        first, last = cells["bin"].min(), cells["bin"].max()
        across = cells["year"] + 0.76 * ((cells["bin"] - first) / (last - first or 1) - 0.5)
        blocks = (cells["year"] - cells["year"].min()) // _YEARS_ABREAST
        for block, rows in cells.assign(x=across).groupby(blocks):
            start = cells["year"].min() + _YEARS_ABREAST * block
            gaps = np.flatnonzero(np.diff(rows["year"])) + 1
            x, fitted = (
                np.insert(rows[k].to_numpy(float), gaps, np.nan) for k in ("x", "predicted")
            )
            layers: list[Layer] = [
                Line(x, fitted, BLUE, 1.5, label="Fitted"),
                Points(rows["x"], rows["observed"], INK, size=3, label="Observed"),
            ]
            below = f"In each year, {_bin_label(kind).lower()}s {first:g} to {last:g}"
            span = (start - 0.5, start + _YEARS_ABREAST - 0.5)
            panels.append(
                Panel(name, layers, below, "Number" if kind == "numbers" else "Proportion", span)
            )
    return Chart(
        "compositions_by_year", "Fits to the compositions, year by year", panels, wide=True
    )


def composition_means(fit: xr.Dataset) -> Chart:
    """Mean age or length by year."""
    panels = []
    for name, kind, cells in _compositions(fit):
        amounts = cells[["observed", "predicted"]].dropna()
        means = (
            amounts.mul(cells["bin"], axis=0).groupby(cells["year"]).sum()
            / amounts.groupby(cells["year"]).sum()
        )
        years = means.index.to_numpy()
        layers: list[Layer] = [
            Points(years, means["observed"], INK, size=4.5, label="Observed"),
            Line(years, means["predicted"], BLUE, 2, label="Fitted"),
        ]
        panels.append(
            Panel(name, layers, "", f"Mean {_bin_label(kind).lower()}", y_range=(None, None))
        )
    return Chart("composition_means", "Mean age or length by year", panels)


def residual_bubbles(fit: xr.Dataset) -> Chart:
    panels = []
    for name, kind, cells in _compositions(fit):
        over, under = cells[cells["residual"] > 0], cells[cells["residual"] < 0]
        layers: list[Layer] = [
            Points(
                rows["year"],
                rows["bin"],
                colour,
                size=7 * np.sqrt(rows["residual"].abs().clip(upper=6)),
                hollow=hollow,
                opacity=0.9 if hollow else 0.6,
                label=label,
            )
            for rows, colour, hollow, label in (
                (over, BLUE, False, "More than fitted"),
                (under, RED, True, "Fewer than fitted"),
            )
        ]
        panels.append(Panel(name, layers, "", _bin_label(kind), y_range=(None, None)))
    caption = (
        "Area follows the standardised residual, up to 6; the bubbles in the key stand for 2. "
        "A diagonal of one sign is a year class that the model misses."
    )
    return Chart("residual_bubbles", "Residuals of the compositions", panels, caption, wide=True)


def selectivity(fit: xr.Dataset) -> Chart:
    """Each curve, in up to five of the years in which it changes."""
    panels, places = [], dict[int, int]()
    for at, name in enumerate(names(fit, "curve") if "selectivity" in fit else ()):
        curves, years = (
            fit["selectivity"][at].transpose("year", "age").to_numpy(),
            fit["year"].to_numpy(),
        )
        same = np.isclose(curves[1:], curves[:-1], equal_nan=True).all(axis=1)
        starts = np.flatnonzero(np.r_[True, ~same] & np.isfinite(curves).any(axis=1))
        chosen = starts[
            np.unique(
                np.linspace(0, starts.size - 1, min(starts.size, _MOST_CURVES)).round().astype(int)
            )
        ]
        lines = []
        for each in chosen[:-1]:
            style = look(places.setdefault(each, len(places) + 1))
            dashes = style.dashes or (4, 2)
            lines.append(
                Line(fit["age"], curves[each], style.colour, 1.4, dashes, label=str(years[each]))
            )
        lines += [Line(fit["age"], curves[each], BLUE, 2.2, label="Latest") for each in chosen[-1:]]
        since = f" (latest from {years[chosen[-1]]})" if chosen.size > 1 else ""
        panels.append(Panel(name + since, lines, "Age", "Selectivity"))
    caption = f"A curve that changes is drawn in up to {_MOST_CURVES} of its years."
    return Chart("selectivity", "Selectivity at age", panels, caption * bool(places))


def compared(fits: Sequence[xr.Dataset], labels: Sequence[str]) -> Chart:
    """The main series of several fits, laid over each other."""
    series = {
        "ssb": _SERIES["ssb"],
        "ssb_over_ssb_msy": "SSB / B_MSY",
        "recruitment": "Recruitment",
    }
    found: dict[tuple[str, str], list[Layer]] = {}
    for at, (fit, name) in enumerate(zip(fits, labels, strict=True)):
        for label, stock in by_species(fit):
            for quantity in (each for each in series if each in fit):
                line = Line(
                    stock["year"],
                    stock[quantity],
                    look(at).colour,
                    1.7,
                    look(at).dashes,
                    label=name,
                )
                found.setdefault(
                    (
                        titled(label, _TITLES[quantity]),
                        _axis(fit, quantity) if quantity in _SERIES else series[quantity],
                    ),
                    [],
                ).append(line)
    panels = [Panel(label, layers, "", axis) for (label, axis), layers in found.items()]
    return Chart("comparison", "The models side by side", panels, large=True)
