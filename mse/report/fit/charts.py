"""The charts of a fitted assessment. A chart of what a model lacks has no panels."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.diagnostics.residuals import is_ignored
from mse.evaluation.futures import names
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.summary import species_labels
from mse.report.kit.charts import FREE, Band, Chart, Layer, Level, Line, Panel, Points, bars
from mse.report.kit.style import BLUE, GREY, INK, RED, look
from mse.report.kit.words import LABELS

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
    labels = species_labels(fit)
    several = fit.sizes["species"] > 1
    for name in names(fit, "species"):
        yield labels[name] if several else "", fit.sel(species=name)


def titled(species: str, words: str) -> str:
    """A panel's title, after its species if that has a label."""
    return f"{species}: {words}" if species else words


def _each(years: np.ndarray) -> list[str]:
    return [str(year) for year in years]


def _axis(fit: xr.Dataset, quantity: str) -> str:
    units = fit[quantity].attrs.get("units", "").replace("1e9", "billion")
    if ages := fit[quantity].attrs.get("ages"):
        return f"{LABELS[quantity]}, ages {ages}"
    return LABELS[quantity] + (f" ({units})" if units and quantity == "recruitment" else "")


def _estimate(stock: xr.Dataset, quantity: str) -> list[Layer]:
    years = stock["year"].to_numpy()
    value = stock[quantity].to_numpy()
    layers: list[Layer] = [Line(years, value, BLUE, label="Estimate")]
    if f"{quantity}_se" in stock:
        low, high = limits(value, stock[f"{quantity}_se"].to_numpy())
        # A year with next to no information must not flatten all the others.
        high = np.minimum(high, _HIGHEST_LIMIT * np.nanmax(value))
        layers.insert(0, Band(years, low, high, BLUE, label="95% limits"))
    return layers


def stock_history(fit: xr.Dataset) -> Chart:
    """SSB, recruitment and fishing, with limits."""
    panels = []
    fishing = "mean_f" if "mean_f" in fit else "harvest_rate"
    shown = [name for name in ("ssb", "recruitment", fishing) if name in fit]
    for label, stock in by_species(fit):
        for quantity in shown:
            layers = _estimate(stock, quantity)
            reference = f"{quantity}_msy"
            if reference in stock and np.isfinite(stock[reference]):
                layers.append(Level(float(stock[reference]), label="At MSY"))
            title = titled(label, _TITLES.get(quantity, "Fishing"))
            panels.append(Panel(title, layers, "", _axis(fit, quantity)))
    caption = "Limits are drawn no higher than twice the highest estimate."
    return Chart("stock_history", "Spawning biomass, recruitment and fishing", panels, caption)


def _against_status(label: str, years: np.ndarray, status: np.ndarray, ratio: np.ndarray) -> Panel:
    layers: list[Layer] = [Level(1.0), Level(1.0, "x")]
    layers.append(Line(status, ratio, GREY, 0.8, quiet=True))
    layers.append(Points(status, ratio, GREY, size=4, notes=_each(years)))
    recent = np.flatnonzero(np.isfinite(ratio))[::-1][:_RECENT_YEARS]
    if recent.size:
        x = status[recent]
        y = ratio[recent]
        tag = str(years[recent[0]])
        notes = _each(years[recent])
        layers.append(Points(x, y, RED, "D", 7, tag=tag, label="Last five years", notes=notes))
    top = 4.0 if (ratio > 4).any() else None
    axes = "SSB / B_MSY", "Catch / replacement yield"
    return Panel(titled(label, "Against status"), layers, *axes, (0, None), (0, top))


def catches(fit: xr.Dataset) -> Chart:
    """Catch and replacement yield by year, and their ratio against status."""
    panels = []
    years = fit["year"].to_numpy()
    for label, stock in by_species(fit) if "catch" in fit else ():
        catch = stock["catch"].to_numpy()
        layers: list[Layer] = [Line(years, catch, INK, label="Catch")]
        if "scaled_catch" in stock:
            scaled = stock["scaled_catch"].to_numpy()
            layers.insert(0, Line(years, scaled, RED, label="Catch × estimated factor"))
        if "fitted_catch" in stock:
            layers.append(Line(years, stock["fitted_catch"], BLUE, dashes=(4, 1.5), label="Fitted"))
        if "replacement_yield" not in stock:
            panels.append(Panel(label, layers, "", "Thousand tonnes"))
            continue
        surplus = stock["replacement_yield"].to_numpy()
        layers.append(Line(years, surplus, BLUE, dashes=(4, 1.5), label="Replacement yield"))
        panels.append(Panel(titled(label, "By year"), layers, "", "Thousand tonnes", y_range=FREE))
        ratio = catch / np.where(surplus > 0, surplus, np.nan)
        panels.append(_against_status(label, years, stock["ssb_over_ssb_msy"].to_numpy(), ratio))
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
        ssb = stock["ssb"].to_numpy()
        recruits = stock["recruitment"].to_numpy()[lag:]
        ssb = ssb[: recruits.size]
        born = _each(stock["year"].to_numpy()[: recruits.size])
        last = slice(-_RECENT_YEARS, None)
        layers: list[Layer] = [
            Points(ssb, recruits, GREY, size=5, opacity=0.8, label="Year classes", notes=born),
            Points(ssb[last], recruits[last], RED, "D", 7, label="Last five", notes=born[last]),
        ]
        if "recruitment_alpha" in stock:
            grid = np.nanmax(ssb) * np.linspace(1e-3, 1, 60) ** 2
            alpha = float(stock["recruitment_alpha"])
            beta = float(stock["recruitment_beta"])
            layers.append(Line(grid, alpha * grid / (beta + grid), BLUE, label="Fitted curve"))
        up = _axis(fit, "recruitment")
        panels.append(Panel(titled(label, "The curve"), layers, LABELS["ssb"], up, (0, None)))
        if "recruitment_deviation" in stock:
            years = stock["year"].to_numpy()
            deviation = stock["recruitment_deviation"].to_numpy()
            margin = Z_95 * stock.get("recruitment_deviation_se", 0 * stock["year"]).to_numpy()
            errors = bars(years, deviation - margin, years, deviation + margin)
            layers = [Level(0.0), errors, Points(years, deviation, GREY, size=4, name="Deviation")]
            up = "Log deviation from the curve"
            panels.append(Panel(titled(label, "Deviations"), layers, "", up, y_range=FREE))
    return Chart("stock_recruit", "Stock and recruitment", panels, large=True)


def _marked(fit: xr.Dataset, name: str, kind: str = "") -> str:
    return f"{name} (not fitted)" if is_ignored(fit, name, kind) else name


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
            years = fit["year"].to_numpy()
            yield _marked(fit, name), years[span], observed[span], predicted[span], sd[span]


def index_fits(fit: xr.Dataset) -> Chart:
    panels = []
    for name, years, observed, predicted, sd in _indices(fit):
        high = np.minimum(observed * np.exp(Z_95 * sd), _HIGHEST_LIMIT * np.nanmax(observed))
        layers: list[Layer] = [
            bars(years, observed * np.exp(-Z_95 * sd), years, high),
            Points(
                years, observed, INK, size=4.5, label="Observed, with 95% limits", name="Observed"
            ),
            Line(years, predicted, BLUE, 2, label="Fitted"),
        ]
        panels.append(Panel(name, layers, "", "Index"))
    caption = (
        "The limits use the variance that the fit gives each observation, "
        "and are drawn no higher than twice the highest."
    )
    return Chart("index_fits", "Fits to the indices", panels, caption)


def index_residuals(fit: xr.Dataset) -> Chart:
    panels = []
    for name, years, observed, predicted, sd in _indices(fit):
        with np.errstate(all="ignore"):
            residual = np.log(observed / predicted) / sd
        layers: list[Layer] = [Level(0.0, dashes=()), Level(2.0), Level(-2.0)]
        layers.append(bars(years, 0 * residual, years, residual))
        layers.append(Points(years, residual, BLUE, size=4.5, name="Residual"))
        panels.append(Panel(name, layers, "", "Standardised residual", y_range=FREE))
    caption = (
        "ln(observed / fitted) over its s.d. Long runs of one sign show a trend that the "
        "model misses."
    )
    return Chart("index_residuals", "Residuals of the indices", panels, caption)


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


def _observed_and_fitted(means: pd.DataFrame, size: float) -> list[Layer]:
    x = means.index.to_numpy()
    observed = Points(x, means["observed"], INK, size=size, label="Observed")
    return [observed, Line(x, means["predicted"], BLUE, 2, label="Fitted")]


def composition_fits(fit: xr.Dataset) -> Chart:
    """Each composition averaged over its years."""
    panels = []
    for name, kind, cells in _compositions(fit):
        by_bin = cells.groupby("bin")[["observed", "predicted"]]
        means = by_bin.mean() if kind == "numbers" else by_bin.sum() / cells["year"].nunique()
        up = "Mean number" if kind == "numbers" else "Mean proportion"
        panels.append(Panel(name, _observed_and_fitted(means, 5.5), _bin_label(kind), up))
    return Chart("composition_fits", "Fits to the compositions, averaged over years", panels)


def compositions_by_year(fit: xr.Dataset) -> Chart:
    """Every year's composition, drawn across the width of that year, ten years to a panel."""
    panels = []
    for name, kind, cells in _compositions(fit):
        first = cells["bin"].min()
        last = cells["bin"].max()
        across = cells["year"] + 0.76 * ((cells["bin"] - first) / (last - first or 1) - 0.5)
        blocks = (cells["year"] - cells["year"].min()) // _YEARS_ABREAST
        for block, rows in cells.assign(x=across).groupby(blocks):
            start = cells["year"].min() + _YEARS_ABREAST * block
            gaps = np.flatnonzero(np.diff(rows["year"])) + 1
            x, fitted = (
                np.insert(rows[k].to_numpy(float), gaps, np.nan) for k in ("x", "predicted")
            )
            notes = [
                f"{_bin_label(kind).lower()} {row.bin:g}, fitted {row.predicted:.4g}"
                for row in rows.itertuples()
            ]
            layers: list[Layer] = [
                Line(x, fitted, BLUE, 1.5, label="Fitted", quiet=True),
                Points(rows["x"], rows["observed"], INK, size=3, label="Observed", notes=notes),
            ]
            below = f"In each year, {_bin_label(kind).lower()}s {first:g} to {last:g}"
            span = (start - 0.5, start + _YEARS_ABREAST - 0.5)
            up = "Number" if kind == "numbers" else "Proportion"
            panels.append(Panel(name, layers, below, up, span))
    title = "Fits to the compositions, year by year"
    return Chart("compositions_by_year", title, panels, wide=True)


def composition_means(fit: xr.Dataset) -> Chart:
    """Mean age or length by year."""
    panels = []
    for name, kind, cells in _compositions(fit):
        amounts = cells[["observed", "predicted"]].dropna()
        moments = amounts.mul(cells["bin"], axis=0).groupby(cells["year"]).sum()
        layers = _observed_and_fitted(moments / amounts.groupby(cells["year"]).sum(), 4.5)
        panels.append(Panel(name, layers, "", f"Mean {_bin_label(kind).lower()}", y_range=FREE))
    return Chart("composition_means", "Mean age or length by year", panels)


def _bubbles(cells: pd.DataFrame, colour: str, label: str, *, hollow: bool) -> Points:
    x = cells["year"]
    y = cells["bin"]
    size = 7 * np.sqrt(cells["residual"].abs().clip(upper=6))
    opacity = 0.9 if hollow else 0.6
    notes = [f"residual {each:+.2f}" for each in cells["residual"]]
    return Points(x, y, colour, size=size, hollow=hollow, opacity=opacity, label=label, notes=notes)


def residual_bubbles(fit: xr.Dataset) -> Chart:
    panels = []
    for name, kind, cells in _compositions(fit):
        over = _bubbles(cells[cells["residual"] > 0], BLUE, "More than fitted", hollow=False)
        under = _bubbles(cells[cells["residual"] < 0], RED, "Fewer than fitted", hollow=True)
        panels.append(Panel(name, [over, under], "", _bin_label(kind), y_range=FREE))
    caption = (
        "Area follows the standardised residual, up to 6; the bubbles in the key stand for 2. "
        "A diagonal of one sign is a year class that the model misses."
    )
    return Chart("residual_bubbles", "Residuals of the compositions", panels, caption, wide=True)


def selectivity(fit: xr.Dataset) -> Chart:
    """Each curve, in up to five of the years in which it changes."""
    panels = []
    places = dict[int, int]()
    for at, name in enumerate(names(fit, "curve") if "selectivity" in fit else ()):
        curves = fit["selectivity"][at].transpose("year", "age").to_numpy()
        years = fit["year"].to_numpy()
        same = np.isclose(curves[1:], curves[:-1], equal_nan=True).all(axis=1)
        starts = np.flatnonzero(np.r_[True, ~same] & np.isfinite(curves).any(axis=1))
        spread = np.linspace(0, starts.size - 1, min(starts.size, _MOST_CURVES))
        chosen = starts[np.unique(spread.round().astype(int))]
        lines = []
        for each in chosen[:-1]:
            style = look(places.setdefault(each, len(places) + 1))
            dashes = style.dashes or (4, 2)
            label = str(years[each])
            lines.append(Line(fit["age"], curves[each], style.colour, 1.4, dashes, label=label))
        lines += [Line(fit["age"], curves[each], BLUE, 2.2, label="Latest") for each in chosen[-1:]]
        since = f" (latest from {years[chosen[-1]]})" if chosen.size > 1 else ""
        panels.append(Panel(name + since, lines, "Age", "Selectivity"))
    caption = f"A curve that changes is drawn in up to {_MOST_CURVES} of its years."
    return Chart("selectivity", "Selectivity at age", panels, caption if places else "")


def compared(fits: Sequence[xr.Dataset], labels: Sequence[str]) -> Chart:
    """The main series of several fits, laid over each other."""
    found: dict[tuple[str, str], list[Layer]] = {}
    for at, (fit, name) in enumerate(zip(fits, labels, strict=True)):
        colour = look(at).colour
        dashes = look(at).dashes
        shown = [each for each in ("ssb", "ssb_over_ssb_msy", "recruitment") if each in fit]
        for label, stock in by_species(fit):
            for quantity in shown:
                line = Line(
                    stock["year"], stock[quantity], colour, 1.7, dashes, label=name, pick=name
                )
                panel = titled(label, _TITLES[quantity]), _axis(fit, quantity)
                found.setdefault(panel, []).append(line)
    panels = [Panel(label, layers, "", axis) for (label, axis), layers in found.items()]
    return Chart("comparison", "The models side by side", panels, large=True)
