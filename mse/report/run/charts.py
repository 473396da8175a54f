"""The charts of a run. `model` is an operating model's name, or `all` for the weighted set."""

from dataclasses import replace
from itertools import compress

import numpy as np

from mse.evaluation.futures import ALL, TOTAL, Futures, names, reader
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.weights import shares_of
from mse.io.units import shortened, ssb_unit_of
from mse.management.rules.shapes import Response, Shape
from mse.report.kit.charts import (
    FREE,
    Band,
    Chart,
    Layer,
    Level,
    Line,
    Panel,
    Points,
    Zone,
    bars,
    pareto_front,
)
from mse.report.kit.style import BLUE, GREEN, GREY, INK, ORANGE, RED, YELLOW, look
from mse.report.run.comparison import Comparison
from mse.report.run.trajectories import HISTORY, Fan

_RECENT_YEARS = 20
_SAMPLE = 200
_WILD = 1.5
AXES = {"ssb_over_ssb_msy": "SSB / B_MSY", "ssb": "SSB ({ssb_unit})", "catch": "Catch (thousand t)"}
AXES |= {"recruitment": "Recruitment"}


def numbered(run: Comparison, procedure: str) -> str:
    return f"{run.procedures.index(procedure) + 1}: {run.title(procedure)}"


def _panel_of(run: Comparison, procedure: str, panel: Panel) -> Panel:
    return replace(panel, title=run.title(procedure), look=run.look(procedure), pick=procedure)


def _line_of(run: Comparison, procedure: str, x: np.ndarray, y: np.ndarray, width: float) -> Line:
    style = run.look(procedure)
    title = run.title(procedure)
    return Line(x, y, style.colour, width, style.dashes, name=title, pick=procedure)


def _markers(run: Comparison, x: np.ndarray, y: np.ndarray) -> list[Points]:
    """A numbered marker for each procedure."""
    markers = []
    for at, name in enumerate(run.procedures):
        style = look(at)
        tag = str(at + 1)
        marker = Points(x[at], y[at], style.colour, style.marker, 11, tag=tag, pick=name)
        markers.append(replace(marker, label=numbered(run, name)))
    return markers


def _if_unseen(figure: str) -> list[str]:
    """For the pointer, which would otherwise give a risk that was never seen as 0."""
    return [f"Risk {figure}"] if figure.startswith("under") else []


def trade_off(run: Comparison, model: str = ALL, period: str = ALL) -> Chart:
    """Mean catch against each species' risk, and against the yearly change in catch.

    `templates/trade_off.js` draws it again as choices change.
    """
    catch, stability, *rest = (run.in_period(cell, period) for cell in run.headline)
    # A closed fishery would press all the others into the top of the panel.
    drawn = np.array([run.fishes(name) for name in run.procedures])
    drawn |= not drawn.any()
    y, y_error = np.where(drawn, run.values(model, catch), np.nan)
    panels = []
    risks = [cell for cell in rest if cell.statistic.startswith("risk") and run.has(model, cell)]
    for cell in [*risks, stability]:
        x, x_error = np.where(drawn, 100 * run.values(model, cell), np.nan)
        front = pareto_front(x, y)
        markers = [
            replace(marker, notes=_if_unseen(run.text(model, name, cell)[0]))
            for name, marker in zip(run.procedures, _markers(run, x, y), strict=True)
        ]
        layers: list[Layer] = [
            *compress(markers, drawn),
            Line(x[front], y[front], GREY, 1.4, (4, 2), label="Pareto front", quiet=True),
            bars(np.maximum(x - Z_95 * x_error, 0), y, x + Z_95 * x_error, y),
            bars(x, np.maximum(y - Z_95 * y_error, 0), x, y + Z_95 * y_error),
        ]
        for each in run.objectives:
            if each.cell == cell and each.at_most is not None:
                zone = Zone((100 * each.at_most, None), FREE, RED, 0.08, "Misses the objective")
                layers += [zone, Level(100 * each.at_most, "x", RED)]
            if each.cell == catch and each.at_least is not None:
                zone = Zone(FREE, (None, each.at_least), RED, 0.08, "Misses the objective")
                layers += [zone, Level(each.at_least, "y", RED)]
        # Unseen, so that the axis starts at zero and spans 1%.
        layers.append(Line([0, 1], [np.nanmax(y)] * 2, width=0, quiet=True))
        title = ", ".join(["Stability", *run.scope(cell)] if cell == stability else run.scope(cell))
        across = f"{STATISTICS[cell.statistic].label} (%)"
        up = f"Mean catch, {run.years(catch)} (thousand t)"
        panels.append(Panel(title, layers, across, up, y_range=FREE))
    caption = (
        "Up and to the left is better. No procedure beats those on the front on both counts. "
        "Bars are 95% Monte Carlo limits. A closed fishery is left out."
    )
    return Chart("trade_off", "Catch against risk and stability", panels, caption, large=True)


def _fan_layers(fan: Fan, colour: str, singles: bool = True) -> list[Layer]:
    known = np.isfinite(fan.median)
    years, (p05, p25, median, p75, p95) = fan.years[known], fan.quantiles[:, known]
    # One wild future may leave the panel, rather than flatten the fans in it.
    top = _WILD * p95.max(initial=0)
    layers: list[Layer] = [
        Band(years, p05, p95, colour, 0.18, name="90% of futures"),
        Band(years, p25, p75, colour, 0.28, name="Half of futures"),
    ]
    if singles:
        for each in fan.singles[:, known]:
            tame = not (each > top).any()
            layers.append(Line(years, each, INK, 0.7, opacity=0.6, scales=tame, quiet=True))
    layers.append(Line(years, median, colour, 2.2, name="Median"))
    if years.size == 1:
        layers += [Points(years, median, colour), bars(years, p05, years, p95, colour)]
    return layers


_FAN_KEY: list[Layer] = [
    Line([], [], GREY, 2.2, label="Median"),
    Band([], [], [], GREY, 0.42, "Half of futures"),
    Band([], [], [], GREY, 0.18, "90% of futures"),
    Line([], [], INK, 0.7, opacity=0.6, label="Single futures"),
]


def _references(run: Comparison, model: str, species: str) -> list[Layer]:
    """B_MSY and the limit, on the scale of SSB / B_MSY."""
    stocks = names(run.results, "species")
    futures = Futures(reader(run.results, 0), None if species == TOTAL else stocks.index(species))
    limits = futures["ssb_limit"] / futures["ssb_msy"]
    label = "Limit (median)" if np.nanmax(limits) - np.nanmin(limits) > 1e-4 else "Limit"
    if model != ALL:
        limits = limits[names(run.results, "operating_model").index(model)]
    return [
        Level(1.0, label="B_MSY"),
        Level(float(np.nanmedian(limits)), "y", RED, (1.5, 2), label),
    ]


def _axis(run: Comparison, quantity: str) -> str:
    return AXES[quantity].format(ssb_unit=shortened(ssb_unit_of(run.results)))


def projection(
    run: Comparison, quantity: str, species: str, model: str = ALL, *, singles: bool = True
) -> Chart:
    """Recent history and the projected fan of one quantity, in a panel for each procedure."""
    past = run.fans[model, HISTORY, quantity, species]
    recent = slice(-_RECENT_YEARS, None)
    references = _references(run, model, species) if quantity == "ssb_over_ssb_msy" else []
    panels = []
    key = _FAN_KEY if singles else _FAN_KEY[:-1]
    for at, name in enumerate(run.procedures):
        fan = run.fans[model, name, quantity, species]
        # History is drawn on to the first projected year, so that the two meet.
        years = np.r_[past.years[recent], fan.years[0]]
        low, _, median, _, high = np.c_[past.quantiles[:, recent], fan.quantiles[:, 0]]
        layers: list[Layer] = [
            Band(years, low, high, GREY, 0.18, name="90% of pasts"),
            Line(years, median, INK, 1.5, label="History"),
            *(key if at == 0 else []),
            *_fan_layers(fan, look(at).colour, singles),
            *references,
        ]
        panels.append(_panel_of(run, name, Panel("", layers, "", _axis(run, quantity))))
    title = {"catch": "Catch", "recruitment": "Recruitment"}.get(quantity, "Spawning biomass")
    if run.results.sizes["species"] > 1:
        title += f": {run.labels[species]}"
    return Chart(f"{quantity}_{species}", title, panels, shared=True)


def history(run: Comparison, model: str = ALL) -> Chart:
    """The whole past of each species, as the operating models have it."""
    panels = []
    for species in run.species(model):
        for quantity in ("ssb", "catch", "recruitment"):
            layers = _fan_layers(run.fans[model, HISTORY, quantity, species], BLUE, singles=False)
            panels.append(Panel(run.labels[species], layers, "", _axis(run, quantity)))
    return Chart("history", "The past", panels, "The median, with half and 90% of replicates.")


def kobe(run: Comparison, model: str = ALL) -> Chart:
    """Median status and fishing pressure: the recent past, and each procedure's path."""
    zones: list[Layer] = [
        Zone((1, None), (None, 1), GREEN, 0.16), Zone((None, 1), (1, None), RED, 0.16),
        Zone((None, 1), (None, 1), YELLOW, 0.2), Zone((1, None), (1, None), ORANGE, 0.14),
        Level(1.0, "x", dashes=()), Level(1.0, "y", dashes=()),
    ]  # fmt: skip
    panels = []
    for species in run.species(model):
        x_past = run.fans[model, HISTORY, "ssb_over_ssb_msy", species].median[-_RECENT_YEARS:]
        y_past = run.fans[model, HISTORY, "harvest_rate_over_msy", species].median[-_RECENT_YEARS:]
        x, y = (  # over (procedure, quantile, year)
            np.array([run.fans[model, name, each, species].quantiles for name in run.procedures])
            for each in ("ssb_over_ssb_msy", "harvest_rate_over_msy")
        )
        x_most = np.nanmax(x[:, 2])
        y_most = np.nanmax(y[:, 2])
        layers: list[Layer] = [*zones, *_markers(run, x[:, 2, -1], y[:, 2, -1])]
        layers.append(Line(x_past, y_past, GREY, 1.2, label="Recent past"))
        for at, name in enumerate(run.procedures):
            colour = look(at).colour
            path = np.r_[x_past[-1], x[at, 2]], np.r_[y_past[-1], y[at, 2]]
            left, _, across, _, right = x[at, :, -1]
            low, _, up, _, high = y[at, :, -1]
            cross = bars([left, across], [up, low], [right, across], [up, high], colour, name)
            layers.append(Line(*path, colour, 1, (2, 2), 0.7, name=run.title(name), pick=name))
            layers.append(replace(cross, scales=high < _WILD * max(y_most, 2)))
        layers += [
            Points(x_past[-1:], y_past[-1:], INK, size=9, hollow=True, tag="start", label="Start"),
            Line([0, 1.15 * max(x_most, 1.2)], [0, 1.15 * max(y_most, 1.2)], width=0, quiet=True),
        ]
        axes = "SSB / B_MSY", "Harvest rate / that at MSY"
        panels.append(Panel(run.labels[species], layers, *axes, (0, None), FREE))
    caption = (
        f"Markers are medians in {int(run.results['year'][-1])}, with 90% of futures; "
        "dashes are the path there. "
        "The lower right (green) is neither overfished nor being overfished; "
        "the upper left (red) is both."
    )
    return Chart("kobe", "Kobe plot", panels, caption, large=True)


def rebuilding(run: Comparison, model: str = ALL) -> Chart:
    """The probability of SSB ≥ B_MSY by year."""
    years = run.results["year"].to_numpy()
    panels = []
    for species in run.species(model):
        cells = [Cell("above_ssb_msy", species, str(year)) for year in years]
        chances = 100 * np.array([run.values(model, cell)[0] for cell in cells])
        lines = [
            _line_of(run, name, years, each, 1.6)
            for name, each in zip(run.procedures, chances.T, strict=True)
        ]
        ends = _markers(run, np.full(len(lines), years[-1]), chances[-1])
        span = (None, years[-1] + 0.14 * years.size)
        layers: list[Layer] = [Level(50), *lines, *ends]
        up = "Chance of SSB ≥ B_MSY (%)"
        panels.append(Panel(run.labels[species], layers, "", up, span, (-4, 104)))
    return Chart("rebuilding", "Rebuilding", panels, large=True)


def rule_shape(run: Comparison) -> Chart:
    """Each rule's formula, in a panel for each thing that the rules respond to."""
    groups: dict[Response, dict[str, Shape]] = {}
    for name, rule in run.rules.items():
        for shape in rule.shapes:
            groups.setdefault(shape.response, {})[name] = shape
    panels = []
    for response, shapes in groups.items():
        end = max(shape.end for shape in shapes.values())
        lines = [
            replace(_line_of(run, name, *shape.points(end), 2), label=numbered(run, name))
            for name, shape in shapes.items()
        ]
        panels.append(Panel(response.title, lines, response.cause, response.effect, (0, end)))
    caption = (
        "From each rule's formula, before any limit on change. A rule's responses multiply, and a "
        "drop to 0 closes the fishery. Rules with the same settings lie on one line."
    )
    return Chart("rule_shape", "The shape of each rule", panels, caption, large=True)


def _sampled(run: Comparison, years: int) -> tuple[np.ndarray, ...]:
    """Positions of operating model, replicate and year, drawn by weight."""
    random = np.random.default_rng(0)
    shares = shares_of(run.results)
    chances = np.outer(list(run.weights.values()), np.ones(run.results.sizes["replicate"]))
    if shares is not None:
        chances *= shares
    futures = random.choice(chances.size, _SAMPLE, p=chances.ravel() / chances.sum())
    return (*np.unravel_index(futures, chances.shape), random.integers(years, size=_SAMPLE))


def decisions(run: Comparison) -> Chart:
    """A sample of the TACs that were set, against the true status in their year."""
    panels = []
    drawn = _sampled(run, run.results.sizes["year"])
    shared: dict[str, np.ndarray] = {}
    for at, name in enumerate(run.procedures):
        read = reader(run.results, at, shared)
        status = Futures(read).status("ssb_msy")
        tac = read("tac")
        points = Points(status[drawn], tac[drawn], look(at).colour, size=4, opacity=0.5)
        axes = "True SSB / B_MSY", "TAC (thousand t)"
        panel = Panel("", [points, Level(1.0, "x")], *axes, (0, None), FREE)
        panels.append(_panel_of(run, name, panel))
    caption = (
        f"{_SAMPLE} years drawn from the weighted set. Status is that of all species together."
    )
    return Chart("decisions", "The TACs that were set", panels, caption, shared=True)


def estimator(run: Comparison, model: str = ALL) -> Chart:
    """Estimated over true status, for each procedure that estimates it."""
    panels = []
    for at, name in enumerate(run.procedures):
        fan = run.fans.get((model, name, "estimated_over_true_status", TOTAL))
        if fan and np.isfinite(fan.median).any():
            layers = [*_FAN_KEY, *_fan_layers(fan, look(at).colour), Level(1.0, label="No error")]
            panel = Panel("", layers, "", "Estimated / true", y_range=FREE)
            panels.append(_panel_of(run, name, panel))
    caption = (
        "Above 1, the procedure believes the stock to be better off than it is. "
        "Each side has its own B_MSY, so this need not be an error in SSB, and a rule that "
        "follows SSB alone does not act on it. The year is that of the TAC."
    )
    return Chart("estimator", "Estimated against true SSB / B_MSY", panels, caption, shared=True)
