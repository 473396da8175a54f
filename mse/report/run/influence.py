"""The section of a run's page that says what its answer rests on."""

from dataclasses import replace

import numpy as np

from mse.evaluation.futures import ALL
from mse.evaluation.influence import CATCH, Influence, Swing
from mse.evaluation.information import Knowing, value_of_knowing
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.charts import Caption, Chart, Layer, Level, Line, Panel, Points
from mse.report.kit.page import Block, Folded, Section
from mse.report.kit.style import BLUE, GREY, INK
from mse.report.kit.tables import Entry, Table
from mse.report.kit.words import listing, stored
from mse.report.run.comparison import Comparison


def _ranked_cells(influence: Influence) -> list[Cell]:
    return [CATCH, *(cell for cell in influence.cells if cell.statistic.startswith("risk_"))]


def _moving(influence: Influence, procedure: str, cell: Cell) -> list[Swing]:
    """Without the factors that cannot reach it, such as those of a model that lacks the species."""
    return [swing for swing in influence.swings(procedure, cell) if swing.size > 1e-9]


def _panel(run: Comparison, influence: Influence, procedure: str, cell: Cell) -> Panel:
    statistic, table = STATISTICS[cell.statistic], influence.table
    scale, unit = (100, "%") if statistic.is_percentage else (1, "thousand t")
    rows = table[(table[["procedure", *Cell._fields]] == [procedure, *cell]).all(axis=1)]
    swings = _moving(influence, procedure, cell)
    overall = scale * run.figure(ALL, procedure, cell)[0]
    layers: list[Layer] = [Level(overall, "x", label="The weighted set")]
    for place, swing in enumerate(swings):
        values = scale * rows.loc[rows["factor"] == swing.factor, "value"].to_numpy()
        colour, side = (BLUE, "Beyond") if swing.clear else (GREY, "Within")
        label = f"{side} Monte Carlo error"
        levels = rows.loc[rows["factor"] == swing.factor, "level"].tolist()
        dots = Points(values, np.zeros(values.size), INK, size=5, label="A level", notes=levels)
        ends = [values.min(), values.max()]
        height = len(swings) - place - 0.75
        layers += [
            Line(ends, [height] * 2, colour, 5, opacity=0.6, label=label, quiet=True),
            replace(dots, y=np.full(values.size, height), name=swing.factor),
            Caption(height + 0.4, f"{swing.factor}: {swing.lowest} → {swing.highest}"),
        ]
    title = ", ".join(["Catch" if cell == CATCH else "Risk", *run.scope(cell)])
    across = f"{statistic.label} ({unit})"
    return Panel(title, layers, across, y_range=(0, len(swings)), y_ticks=False)


def influence_chart(run: Comparison, influence: Influence, procedure: str) -> Chart:
    cells = [cell for cell in _ranked_cells(influence) if _moving(influence, procedure, cell)]
    caption = (
        "Each bar runs from the level that gives the least to the one that gives the most, with "
        "every other factor at its weights."
    )
    panels = [_panel(run, influence, procedure, cell) for cell in cells]
    title = f"What moves the results of “{run.title(procedure)}”"
    return Chart(f"influence_{procedure}", title, panels, caption, large=True)


def _leaders(run: Comparison, influence: Influence) -> Table:
    cells = [cell for cell in _ranked_cells(influence) if run.has(ALL, cell)]
    rows = []
    for procedure in run.procedures:
        row: list[str | Entry] = [run.name(procedure)]
        for cell in cells:
            swing = next((each for each in influence.swings(procedure, cell) if each.clear), None)
            size = STATISTICS[cell.statistic].format(swing.size, swing.error) if swing else ""
            row.append(Entry(swing.factor, f"by {size}") if swing else "none is clear")
        rows.append(row)
    header = [Entry(STATISTICS[c.statistic].label, ", ".join(run.scope(c))) for c in cells]
    return Table("The factor that moves each most", ["Procedure", *header], rows, cards=True)


def _knowing(run: Comparison, influence: Influence) -> list[Block]:
    chosen, factors = value_of_knowing(influence, run.table, run.contenders)
    changing = [each for each in factors if set(each.best.values()) != {chosen}]
    names = listing([each.factor for each in changing], most=6)
    if not changing:
        return [
            "No factor's level changes which procedure is best, so research would gain nothing."
        ]

    titles: dict[str | None, str] = {name: f"“{run.title(name)}”" for name in run.procedures}

    def row(each: Knowing) -> list[str | Entry]:
        best = "\n".join(
            f"{level}: {titles.get(name, 'none')}" for level, name in each.best.items()
        )
        gains = (each.gain, each.gain_over_safe)
        return [
            each.factor,
            Entry("", best),
            *(f"{x:+z.1f}" if np.isfinite(x) else "–" for x in gains),
        ]

    header = ["Factor", "Best at each level", "Gain over the best", "Gain over the safe choice"]
    note = (
        "The best procedure has the most catch of those that meet every objective: on the weighted "
        f"set, {titles.get(chosen, 'none does')}. The safe choice is the best that meets them at "
        "every level. Gains are thousand tonnes a year. One below zero means that the best misses "
        "an objective at some level; a dash, that no procedure meets them all there. Choosing on "
        "the same futures overstates gains a little."
    )
    title = "What knowing a factor would gain"
    table = Table(title, header, [*map(row, changing)], note, cards=True)
    return [f"Which procedure is best depends on {names}.", table]


def _levels(run: Comparison) -> Table:
    rows: list[list[str | Entry]] = []
    for factor in stored(run.results, "factors", []):
        rows.append([": ".join(dict.fromkeys([factor["name"], factor["title"]]))])
        rows += [[e["name"], f"{e['weight']:.0%}", e["title"]] for e in factor["levels"]]
    return Table("", ["Level", "Weight", "Meaning"], rows, prose=True)


def influence_sections(run: Comparison) -> list[Section]:
    """One, if the weighted set has factors."""
    influence = run.influence
    if not influence.factors:
        return []
    first, *others = (influence_chart(run, influence, name) for name in run.procedures)
    blocks: list[Block] = [first]
    if others:
        blocks += [Folded("The same for the other procedures", others), _leaders(run, influence)]
    if len(run.contenders) > 1:
        blocks += _knowing(run, influence)
    blocks.append(Folded("The factors, their levels and weights", [_levels(run)], printed=True))
    return [Section("What matters", blocks)]
