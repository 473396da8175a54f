"""The first screen's table: each rule in words, next year's TAC, and four or five figures.

`templates/glance.js` makes it again as choices change.
"""

from dataclasses import replace

import numpy as np

from mse.evaluation.futures import ALL
from mse.evaluation.performance import Cell
from mse.evaluation.statistics import STATISTICS
from mse.report.kit.tables import Entry, Rows, Table
from mse.report.run.comparison import MONEY, Comparison
from mse.report.run.tables import aims, judged_entry, scope_lines

FEWEST, MOST = 4, 5  # figures in a row
WORST = "Risk to the worst-off species"
NOTES = {
    "marks": "✓ meets the objective, ✗ misses it, ? too close to call.",
    "risk": "Risk is the chance that spawning biomass (SSB) is below its limit, {limit}. B_MSY is "
    "the SSB that gives the largest lasting catch. A risk “under” a figure was seen hardly or "
    "never, and is below that with 95% confidence.",
    "own_years": "Objectives are judged over their own years.",
}
UNJUDGED = "Not judged, since a shortcut stood in for the assessment"


def _columns(run: Comparison) -> list[list[Cell]]:
    """Catch, its changes, risks, and any profit and jobs. Too many risks share one column."""
    cells = [run.in_period(cell, run.period) for cell in (*run.headline, *MONEY)]
    catch, change, *rest = cells
    rest = [cell for cell in rest if run.has(ALL, cell)]
    risks = [cell for cell in rest if STATISTICS[cell.statistic].is_risk]
    money = [cell for cell in rest if STATISTICS[cell.statistic].economic]
    columns = [[catch], [change]]
    columns += [risks] if 2 + len(risks) + len(money) > MOST else [[cell] for cell in risks]
    columns += [[cell] for cell in money]
    statuses = [[cell] for cell in rest if cell not in risks + money]
    return columns + statuses[: max(FEWEST - len(columns), 0)]


def plain_heading(run: Comparison, cell: Cell) -> Entry:
    """A manager's words for a cell."""
    statistic = STATISTICS[cell.statistic]
    *species, years = run.scope(cell)
    if statistic.is_risk:
        kind = statistic.label.removeprefix("Risk ").removeprefix("below the limit, ")
        whose = species[0].replace(". ", ".\u00a0") if species else "the stock"
        return Entry(f"Risk to {whose}", f"{kind}\n{years}")
    label = "Yearly change in catch" if cell.statistic == "aav" else statistic.label
    return Entry(label, "\n".join(scope_lines(run, cell)))


def _heading(run: Comparison, cells: list[Cell]) -> Entry:
    headings = [plain_heading(run, cell) for cell in cells]
    text = headings[0].text if len(cells) == 1 else WORST
    alike = len({each.detail for each in headings}) == 1
    return Entry(text, "\n".join([*([headings[0].detail] if alike else []), *aims(run, cells)]))


def _figure(run: Comparison, procedure: str, cells: list[Cell]) -> Entry:
    """Of several, the highest that misses its objective, or else the highest."""
    entries = {cell: judged_entry(run, ALL, procedure, cell) for cell in cells}
    values = {cell: run.figure(ALL, procedure, cell)[0] for cell in cells}
    cell = max(cells, key=lambda each: (entries[each].mark == "missed", values[each]))
    whose = run.labels[cell.species] if len(cells) > 1 and values[cell] > 0 else ""
    return replace(entries[cell], detail=whose)


def tac_heading(run: Comparison) -> Entry:
    year = int(run.results["year"][0])
    lines = ["thousand\u00a0t"]
    if np.isfinite(run.last_catch):
        last = STATISTICS["mean_catch"].format(run.last_catch)
        lines.append(f"{year - 1}\u00a0catch: {last}")
    return Entry(f"TAC for {year}", "\n".join(lines))


def tac_spread(run: Comparison, procedure: str) -> str:
    """Where futures differ in their first TAC, its mean is not a TAC that anyone would set."""
    tacs = run.results["tac"].sel(procedure=procedure).isel(year=0).to_numpy()
    low, high = map(STATISTICS["mean_tac"].format, (tacs.min(), tacs.max()))
    return "" if low == high else f"a mean of {low}\u00a0to\u00a0{high}"


def _tac(run: Comparison, procedure: str) -> Entry:
    tac = run.next_tacs[procedure]
    change = tac / run.last_catch - 1
    detail = f"{change:+z.0%}".replace("-", "−") if np.isfinite(change) else ""
    return Entry(STATISTICS["mean_tac"].format(tac), tac_spread(run, procedure) or detail, "tac")


def _met(run: Comparison, procedure: str) -> Entry:
    rows = run.verdicts(ALL, procedure)
    if not rows or procedure not in run.contenders:
        return Entry("–")
    count = sum(row.met for row in rows)
    return Entry(f"{count} of {len(rows)}", mark="met" if count == len(rows) else "missed")


def rule_entry(run: Comparison, procedure: str) -> Entry:
    return replace(run.name(procedure), detail=run.rules[procedure].sentence)


def glance_table(run: Comparison) -> Table:
    columns = _columns(run)
    header = [Entry("Procedure"), tac_heading(run), *(_heading(run, each) for each in columns)]
    if run.objectives:
        header.append(Entry("Objectives met"))

    def row(name: str) -> list[str | Entry]:
        figures = [_figure(run, name, cells) for cells in columns]
        verdict = [_met(run, name)] if run.objectives else []
        return [rule_entry(run, name), _tac(run, name), *figures, *verdict]

    rows: Rows = [row(name) for name in run.contenders]
    if others := [name for name in run.procedures if name not in run.contenders]:
        rows += [[UNJUDGED], *map(row, others)]
    return Table("", header, rows, cards=True)


def glance_note(run: Comparison) -> str:
    note = NOTES["risk"].format(limit=run.results.attrs.get("limit", "as stored"))
    if not run.objectives:
        return note
    return " ".join([NOTES["marks"], note, *([] if run.period == ALL else [NOTES["own_years"]])])
