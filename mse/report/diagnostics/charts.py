"""The charts of an assessment's diagnostics."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from mse.assessment.diagnostics import tables
from mse.evaluation.futures import names
from mse.report.fit.charts import by_species, limits, titled
from mse.report.kit.charts import FREE, Band, Chart, Layer, Level, Line, Panel, Points, bars
from mse.report.kit.style import BLUE, GREY, INK, RED, look
from mse.report.kit.words import LABELS

_YEARS_BEFORE_PEELS = 15
_HIGHEST_RISE = 12.0  # a profile's axis stops here, so that its limits can be read
_SLIGHT = 0.05  # a component that changes by less is not drawn
_MOST_COMPONENTS = 7
_TRACE_POINTS = 250


def runs(found: xr.Dataset) -> Chart:
    """Each series' residuals, with the result of its runs test."""
    panels = []
    years = found["year"].to_numpy()
    rows = tables.runs_tests(found).itertuples()
    for row, residual in zip(rows, found["runs_residual"].to_numpy(), strict=True):
        colour, marker = {"fail": (RED, "D"), "pass": (BLUE, "o")}.get(row.result, (GREY, "s"))
        layers: list[Layer] = [
            Level(0.0, dashes=()),
            bars(years, 0 * residual, years, residual),
            Points(years, residual, colour, marker, 5, label=row.result.capitalize()),
        ]
        title = f"{row.series}, {row.kind}"
        panels.append(Panel(title, layers, "", "ln(observed / fitted)", y_range=FREE))
    return Chart("runs_tests", "Residuals in time order", panels)


def retrospective(found: xr.Dataset) -> Chart:
    """The recent years of each peel, against the full fit and its limits."""
    panels = []
    last_years = found["peel_last_year"].to_numpy()
    recent = found.sel(year=slice(last_years.min() - _YEARS_BEFORE_PEELS, None))
    years = recent["year"].to_numpy()
    for label, stock in by_species(recent):
        for quantity in names(found, "retrospective_quantity"):
            own = stock.sel(retrospective_quantity=quantity)
            series = own["retrospective"].to_numpy()
            layers = list[Layer]()
            if f"{quantity}_se" in own:
                low, high = limits(series[0], own[f"{quantity}_se"].to_numpy())
                high = np.minimum(high, 2 * np.nanmax(series))
                layers.append(Band(years, low, high, GREY, 0.15, "95% limits of the full fit"))
            layers.append(Line(years, series[0], INK, 2.2, label="Full fit"))
            for peel in 1 + np.flatnonzero(found["peel_converged"][1:]):
                style = look(int(peel) - 1)
                end = years == last_years[peel]
                name = f"To {last_years[peel]}"
                layers.append(Line(years, series[peel], style.colour, 1.3, name=name))
                last = years[end], series[peel, end]
                layers.append(Points(*last, style.colour, style.marker, 7, label=name))
            rho = float(own["mohns_rho"])
            title = titled(label, f"rho = {rho:+z.2f}" if np.isfinite(rho) else "no rho")
            panels.append(Panel(title, layers, "", LABELS[quantity]))
    return Chart("retrospective", "The estimates as the last years are removed", panels, wide=True)


def _profiled(found: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each profile that has points that converged, with only those."""
    for name in names(found, "profiled"):
        own = found.sel(profiled=name)
        if (good := own["profile_converged"].to_numpy() == 1).any():
            yield name, own.isel(point=good)


def _rises(own: xr.Dataset, by: str) -> dict[str, np.ndarray]:
    """Each component's or group's term above its least, the most changed first."""
    terms: pd.DataFrame = own["profile_likelihood"].transpose("component", "point").to_pandas()
    sums = terms.groupby(own[by].to_numpy(), sort=False).sum()
    rises = sums.sub(sums.min(axis=1), axis=0)
    largest = rises.max(axis=1).sort_values(ascending=False)
    return {name: rises.loc[name].to_numpy() for name in largest.index[largest > _SLIGHT]}


def _profile_panels(found: xr.Dataset, by: str, most: int) -> list[Panel]:
    panels = []
    places = dict[str, int]()
    for name, own in _profiled(found):
        values = own["profile_value"].to_numpy()
        total = own["profile_objective"].to_numpy()
        rises = dict(list(_rises(own, by).items())[:most])
        layers: list[Layer] = [
            Level(tables.PROFILE_RISE, label="95% limit of the total"),
            Level(float(own["profile_fitted"]), "x", GREY, (1, 2), "Value in the fit"),
            Line(values, total - total.min(), INK, 2.8, label="Total"),
        ]
        for part, rise in rises.items():
            style = look(places.setdefault(part, len(places)))
            layers.append(Line(values, rise, style.colour, 1.4, quiet=True))
            layers.append(Points(values, rise, style.colour, style.marker, 6, label=part))
        highest = max(np.ptp(total), *map(np.max, rises.values()), 0)
        top = _HIGHEST_RISE if highest > _HIGHEST_RISE else None
        panels.append(Panel(name, layers, "Value held", "Rise in the objective", y_range=(0, top)))
    return panels


def profile(found: xr.Dataset) -> Chart:
    """The objective along each profile, in total and by kind of data."""
    panels = _profile_panels(found, "likelihood_group", found.sizes["component"])
    caption = (
        "Each curve is drawn above its own least. Curves with their least far apart are data "
        "in conflict."
    )
    return Chart("profile", "Profiles by kind of data", panels, caption, large=True)


def profile_components(found: xr.Dataset) -> Chart:
    """The objective along each profile, for the components that change most."""
    panels = _profile_panels(found, "component", _MOST_COMPONENTS)
    caption = (
        f"Up to {_MOST_COMPONENTS} components that change most; profile_components.csv has all."
    )
    return Chart("profile_components", "Profiles by component", panels, caption, large=True)


def profile_status(found: xr.Dataset) -> Chart:
    """What each value of a profiled parameter means for the stock."""
    panels = []
    for name, own in _profiled(found):
        values = own["profile_value"].to_numpy()
        layers = list[Layer]()
        for at, (label, stock) in enumerate(by_species(own)):
            depletion = stock["profile"].sel(quantity="depletion").to_numpy()
            style = look(at)
            layers.append(Line(values, depletion, style.colour, quiet=True))
            layers.append(Points(values, depletion, style.colour, style.marker, 6, label=label))
        panels.append(Panel(name, layers, "Value held", "Last SSB / K"))
    return Chart("profile_status", "Depletion along each profile", panels)


def jitter(found: xr.Dataset) -> Chart:
    """Where each start ended."""
    outcomes = tables.jitter_outcomes(found).to_numpy()
    kinds = {
        "same": (BLUE, "o", "Returned to the fit"),
        "worse": (GREY, "s", "A worse optimum"),
        "better": (RED, "D", "A better point"),
        "failed": (INK, "X", "Did not converge"),
    }

    def points(values: xr.DataArray, fitted: float) -> list[Layer]:
        starts = [
            Points(found["start"][own], values[own], colour, marker, 7, label=label)
            for outcome, (colour, marker, label) in kinds.items()
            if (own := outcomes == outcome).any()
        ]
        return [Level(fitted, label="The fit"), *starts]

    change = (found["jitter_objective"] - found["objective"]).round(3)
    span = (-1 if change.min() > -1 else None, 1 if change.max() < 1 else None)
    panels = [Panel("Objective", points(change, 0), "Start", "Less the fit's", y_range=span)]
    for label, stock in by_species(found):
        layers = points(stock["jitter"].sel(quantity="depletion"), float(stock["depletion"][-1]))
        panels.append(Panel(label or "Depletion", layers, "Start", "Last SSB / K"))
    return Chart("jitter", "Where each search ended", panels)


def _fan(series: xr.DataArray, outer: tuple[float, float]) -> list[Layer]:
    years = series["year"].to_numpy()
    at = series.transpose("quantile", "year").to_pandas().loc
    return [
        Band(years, at[outer[0]], at[outer[1]], BLUE, 0.15, f"Central {outer[1] - outer[0]:.0%}"),
        Band(years, at[0.25], at[0.75], BLUE, 0.3, "Central 50%"),
        Line(years, at[0.5], BLUE, label="Median"),
    ]


def self_test(found: xr.Dataset) -> Chart:
    """The error of the refits, year by year."""
    panels = []
    for label, stock in by_species(found):
        for quantity in ("ssb", "recruitment", "harvest_rate"):
            fan = _fan(100 * stock["self_test_series"].sel(series=quantity), (0.05, 0.95))
            title = titled(label, LABELS[quantity].partition(" (")[0])
            panels.append(Panel(title, [*fan, Level(0.0)], "", "Error (%)", y_range=FREE))
    return Chart("self_test", "Errors of the refits", panels)


def posterior(found: xr.Dataset) -> Chart:
    """The posterior by year, against the fit."""
    panels = []
    for label, stock in by_species(found):
        for quantity in ("ssb", "depletion", "recruitment"):
            layers = _fan(stock["mcmc_series"].sel(series=quantity), (0.025, 0.975))
            layers.append(Line(stock["year"], stock[quantity], INK, 1.3, (4, 2), label="The fit"))
            panels.append(Panel(label, layers, "", LABELS[quantity]))
    return Chart("posterior", "The posterior by year", panels)


def traces(found: xr.Dataset) -> Chart:
    """Each chain's draws, thinned."""
    panels = []
    chains = found["mcmc_chain"].to_numpy()
    for label, stock in by_species(found):
        for quantity in ("k", "depletion", "msy"):
            draws = stock["mcmc"].sel(quantity=quantity).to_numpy()
            layers = []
            for chain in np.unique(chains):
                own = draws[chains == chain]
                style = look(chain - 1)
                shown = np.arange(0, own.size, -(-own.size // _TRACE_POINTS))
                x, y, name = shown + 1, own[shown], f"Chain {chain}"
                layers.append(Line(x, y, style.colour, 0.8, style.dashes, label=name))
            panels.append(Panel(label, layers, "Draw", LABELS[quantity], y_range=FREE))
    caption = (
        "Chains that have mixed cover the same range, with no trend and no long level stretch."
    )
    return Chart("traces", "The chains", panels, caption)
