"""The charts of a run. `model` is an operating model's name, or `all` for the weighted set."""

import numpy as np

from mse.evaluation.futures import ALL, TOTAL, Futures, names, reader
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.charts import Band, Chart, Layer, Level, Line, Panel, Points, Zone, bars
from mse.report.kit.style import BLUE, GREEN, GREY, INK, ORANGE, RED, YELLOW, look
from mse.report.run.comparison import Comparison
from mse.report.run.trajectories import HISTORY, Fan

_RECENT_YEARS = 20
_SAMPLE = 200
_WILD = 1.5
AXES = {"ssb_over_ssb_msy": "SSB / B_MSY", "ssb": "SSB (thousand t)", "catch": "Catch (thousand t)"}
AXES |= {"recruitment": "Recruitment"}


def pareto_front(costs: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Positions of the points that no other beats on both counts, in order of cost."""
    order = np.lexsort((-gains, costs))
    order = order[np.isfinite(costs + gains)[order]]
    best_before = np.r_[-np.inf, np.maximum.accumulate(gains[order])[:-1]]
    return order[gains[order] > best_before[: order.size]]


def _markers(run: Comparison, x: np.ndarray, y: np.ndarray) -> list[Layer]:
    """A numbered marker for each procedure."""
    return [
        Points(
            [x[at]],
            [y[at]],
            look(at).colour,
            look(at).marker,
            11,
            tag=str(at + 1),
            label=f"{at + 1}: {name}",
        )
        for at, name in enumerate(run.procedures)
    ]


def trade_off(run: Comparison, model: str = ALL, period: str = ALL) -> Chart:
    """Mean catch against each species' risk, and against the yearly change in catch."""
    catch, stability, *rest = (run.in_period(cell, period) for cell in run.headline)
    y, y_error = run.values(model, catch)
    panels = []
    for cell in [
        *(c for c in rest if c.statistic.startswith("risk") and run.has(model, c)),
        stability,
    ]:
        x, x_error = 100 * run.values(model, cell)
        front = pareto_front(x, y)
        layers: list[Layer] = [
            *_markers(run, x, y),
            Line(x[front], y[front], GREY, 1.4, (4, 2), label="Pareto front"),
            bars(np.maximum(x - Z_95 * x_error, 0), y, x + Z_95 * x_error, y),
            bars(x, np.maximum(y - Z_95 * y_error, 0), x, y + Z_95 * y_error),
        ]
        for each in run.objectives:
            if each.cell == cell and each.at_most is not None:
                zone = Zone(
                    (100 * each.at_most, None), (None, None), RED, 0.08, "Misses the objective"
                )
                layers += [zone, Level(100 * each.at_most, "x", RED)]
            if each.cell == catch and each.at_least is not None:
                zone = Zone((None, None), (None, each.at_least), RED, 0.08, "Misses the objective")
                layers += [zone, Level(each.at_least, "y", RED)]
        layers.append(
            Line([0, 1], [np.nanmax(y)] * 2, width=0)
        )  # the axis starts at zero and spans 1%
        title = ", ".join(["Stability"] * (cell == stability) + run.scope(cell))
        across, up = (
            f"{STATISTICS[cell.statistic].label} (%)",
            f"Mean catch, {run.scope(catch)[-1]} (thousand t)",
        )
        panels.append(Panel(title, layers, across, up, y_range=(None, None)))
    caption = (
        "Up and to the left is better. No procedure beats those on the front on both counts. "
        "Bars are 95% Monte Carlo limits."
    )
    return Chart("trade_off", "Catch against risk and stability", panels, caption, large=True)


def _fan_layers(fan: Fan, colour: str, singles: bool = True) -> list[Layer]:
    known = np.isfinite(fan.median)
    years, (p05, p25, median, p75, p95) = fan.years[known], fan.quantiles[:, known]
    # One wild future may leave the panel, rather than flatten the fans in it.
    top = _WILD * p95.max(initial=0)
    lines = [
        Line(years, each, INK, 0.7, opacity=0.6, scales=not (each > top).any())
        for each in fan.singles[:, known]
    ]
    dot: list[Layer] = [Points(years, median, colour), bars(years, p05, years, p95, colour)]
    bands = [Band(years, p05, p95, colour, 0.18), Band(years, p25, p75, colour, 0.28)]
    return [*bands, *lines * singles, Line(years, median, colour, 2.2), *dot * (years.size == 1)]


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
    limit = np.nanmedian(
        limits if model == ALL else limits[names(run.results, "operating_model").index(model)]
    )
    varies = np.nanmax(limits) - np.nanmin(limits) > 1e-4
    return [
        Level(1.0, label="B_MSY"),
        Level(float(limit), "y", RED, (1.5, 2), "Limit" + " (median)" * bool(varies)),
    ]


def _of(run: Comparison, species: str) -> str:
    return f": {run.labels[species]}" if run.results.sizes["species"] > 1 else ""


def projection(run: Comparison, quantity: str, species: str, model: str = ALL) -> Chart:
    """Recent history and the projected fan of one quantity, in a panel for each procedure."""
    past = run.fans[model, HISTORY, quantity, species]
    recent = slice(-_RECENT_YEARS, None)
    years, (low, _, median, _, high) = past.years[recent], past.quantiles[:, recent]
    references = _references(run, model, species) if quantity == "ssb_over_ssb_msy" else []
    panels = []
    for at, name in enumerate(run.procedures):
        fan = run.fans[model, name, quantity, species]
        # History is drawn on to the first projected year, so that the two meet.
        joined = np.r_[years, fan.years[0]]
        lower, middle, upper = (
            np.r_[v, fan.quantiles[q, 0]] for v, q in ((low, 0), (median, 2), (high, 4))
        )
        layers: list[Layer] = [
            Band(joined, lower, upper, GREY, 0.18),
            Line(joined, middle, INK, 1.5, label="History"),
        ]
        key = _FAN_KEY * (at == 0)
        panels.append(
            Panel(
                name,
                [*layers, *key, *_fan_layers(fan, look(at).colour), *references],
                "",
                AXES[quantity],
                look=look(at),
            )
        )
    title = {"catch": "Catch", "recruitment": "Recruitment"}.get(
        quantity, "Spawning biomass"
    ) + _of(run, species)
    return Chart(f"{quantity}_{species}", title, panels, shared=True)


def history(run: Comparison, model: str = ALL) -> Chart:
    """The whole past of each species, as the operating models have it."""
    panels = [
        Panel(
            run.labels[species],
            _fan_layers(run.fans[model, HISTORY, quantity, species], BLUE, False),
            "",
            label,
        )
        for species in run.species(model)
        for quantity, label in AXES.items()
        if quantity != "ssb_over_ssb_msy"
    ]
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
        paths = [
            [
                run.fans[model, name, each, species].quantiles
                for each in ("ssb_over_ssb_msy", "harvest_rate_over_msy")
            ]
            for name in (HISTORY, *run.procedures)
        ]
        x_past, y_past = (each[2, -_RECENT_YEARS:] for each in paths[0])
        x, y = np.moveaxis(np.array(paths[1:]), 1, 0)  # (procedure, quantile, year)
        layers: list[Layer] = [
            *zones,
            *_markers(run, x[:, 2, -1], y[:, 2, -1]),
            Line(x_past, y_past, GREY, 1.2, label="Recent past"),
        ]
        for at in range(len(run.procedures)):
            colour, across, up = look(at).colour, x[at, :, -1], y[at, :, -1]
            layers.append(
                Line(
                    np.r_[x_past[-1], x[at, 2]], np.r_[y_past[-1], y[at, 2]], colour, 1, (2, 2), 0.7
                )
            )
            layers.append(
                bars(
                    [across[0], across[2]],
                    [up[2], up[0]],
                    [across[4], across[2]],
                    [up[2], up[4]],
                    colour,
                    scales=up[4] < _WILD * max(np.nanmax(y[:, 2]), 2),
                )
            )
        layers.append(
            Points(x_past[-1:], y_past[-1:], INK, size=9, hollow=True, tag="start", label="Start")
        )
        layers.append(
            Line(
                [0, 1.15 * max(np.nanmax(x[:, 2]), 1.2)],
                [0, 1.15 * max(np.nanmax(y[:, 2]), 1.2)],
                width=0,
            )
        )
        panels.append(
            Panel(
                run.labels[species],
                layers,
                "SSB / B_MSY",
                "Harvest rate / that at MSY",
                (0, None),
                (None, None),
            )
        )
    caption = (
        f"Markers are medians in {int(run.results['year'][-1])}, with 90% of futures; "
        "dashes are the path there. "
        "The lower right (green) is neither overfished nor being overfished; "
        "the upper left (red) is both."
    )
    return Chart("kobe", "Kobe plot", panels, caption, large=True)


def rebuilding(run: Comparison, model: str = ALL) -> Chart:
    """The probability of SSB ≥ B_MSY by year."""
    years, panels = run.results["year"].to_numpy(), []
    for species in run.species(model):
        chances = 100 * np.array(
            [run.values(model, Cell("above_ssb_msy", species, str(y)))[0] for y in years]
        )
        lines = [
            Line(years, each, look(at).colour, 1.6, look(at).dashes)
            for at, each in enumerate(chances.T)
        ]
        ends = _markers(run, np.full(len(lines), years[-1]), chances[-1])
        span = (None, years[-1] + 0.14 * years.size)
        panels.append(
            Panel(
                run.labels[species],
                [Level(50), *lines, *ends],
                "",
                "Chance of SSB ≥ B_MSY (%)",
                span,
                (-4, 104),
            )
        )
    return Chart("rebuilding", "Rebuilding", panels, large=True)


def _curve(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points along y as a function of x, thinned evenly in x, less the outer 0.5% at the top."""
    known = np.isfinite(x + y)
    x, first = np.unique(x[known], return_index=True)
    if x.size < 2:
        return x[:0], x[:0]
    kept = np.unique(np.searchsorted(x, np.linspace(x[0], x[int(0.995 * (x.size - 1))], _SAMPLE)))
    return x[kept], y[known][first][kept]


def rule_shape(run: Comparison) -> Chart:
    """The factors that each rule applied, against what it was told."""
    kinds = (
        (
            "Response to the stock's status",
            "estimated_status",
            ("delta_factor", "rebuilding_factor"),
            "Estimated SSB / B_MSY",
            "TAC / replacement yield",
        ),
        (
            "Response to the survey",
            "indicator",
            ("indicator_factor",),
            "Smoothed survey / its baseline",
            "Share of the TAC kept",
        ),
    )
    panels = []
    for title, cause, factors, across, up in kinds:
        layers: list[Layer] = []
        for at, name in enumerate(run.procedures if {cause, *factors} <= set(run.results) else ()):
            read = reader(run.results, at)
            x, y = _curve(
                read(cause).ravel(), np.prod([read(each) for each in factors], axis=0).ravel()
            )
            if x.size:
                layers.append(
                    Line(x, y, look(at).colour, 2, look(at).dashes, 0.85, f"{at + 1}: {name}")
                )
        panels += [Panel(title, layers, across, up, (0, None))] * bool(layers)
    caption = (
        "Drawn from the recorded decisions, over the range that they met, "
        "before any closure or limit on change. "
        "Procedures with the same settings lie on one line."
    )
    return Chart("rule_shape", "The shape of each rule", panels, caption, large=True)


def decisions(run: Comparison) -> Chart:
    """A sample of the TACs that were set, against the true status in their year."""
    panels, shared = [], {"weight": run.results["weight"].to_numpy()}
    for at, name in enumerate(run.procedures):
        read = reader(run.results, at, shared)
        status, tac, random = Futures(read).status("ssb_msy"), read("tac"), np.random.default_rng(0)
        models = random.choice(len(tac), _SAMPLE, p=shared["weight"] / shared["weight"].sum())
        drawn = (models, *(random.integers(size, size=_SAMPLE) for size in tac.shape[1:]))
        layers: list[Layer] = [
            Points(status[drawn], tac[drawn], look(at).colour, size=4, opacity=0.5),
            Level(1.0, "x"),
        ]
        panels.append(
            Panel(
                name,
                layers,
                "True SSB / B_MSY",
                "TAC (thousand t)",
                (0, None),
                (None, None),
                look(at),
            )
        )
    caption = (
        f"{_SAMPLE} years drawn from the weighted set. Status is that of all species together."
    )
    return Chart("decisions", "The TACs that were set", panels, caption, shared=True)


def estimator(run: Comparison, model: str = ALL) -> Chart:
    """Estimated over true status, for each procedure that estimates it."""
    panels = [
        Panel(
            name,
            [*_FAN_KEY, *_fan_layers(fan, look(at).colour), Level(1.0, label="No error")],
            "",
            "Estimated / true",
            y_range=(None, None),
            look=look(at),
        )
        for at, name in enumerate(run.procedures)
        if (fan := run.fans.get((model, name, "estimated_over_true_status", TOTAL)))
        and np.isfinite(fan.median).any()
    ]
    caption = (
        "Above 1, the procedure believes the stock to be better off than it is. "
        "The year is that of the TAC."
    )
    return Chart("estimator", "Estimated against true SSB / B_MSY", panels, caption, shared=True)
