"""Screening on a page and in a workbook."""

import math
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mse.evaluation.screening import Result, ScreenedFit, Screening, percent
from mse.report.kit.charts import Chart
from mse.report.kit.page import Block, Folded, Section
from mse.report.kit.tables import Entry, Rows, Table, prose_table
from mse.simulation.screening.checks import Check

_MOST_UNFOLDED = 20  # fits
_LONGEST_NAME = 36  # characters, beyond which a name has a line to itself


def _limits(check: Check) -> str:
    if check.low is None:
        return f"≤\u00a0{check.high:g}"
    return f"≥\u00a0{check.low:g}" if check.high is None else f"{check.low:g}–{check.high:g}"


def _badness(result: Result, check: Check) -> float:
    """It rises as a value nears a limit, and on beyond it. A range is one of ratios."""
    if result.value is None:
        return math.inf
    if check.low is None:
        return result.value
    if check.high is None:
        return -result.value
    return max(result.value / check.high, check.low / max(result.value, 1e-300))


def _figure(result: Result) -> str:
    if result.value is None:
        return "no value"
    if result.check == "convergence":
        return "yes" if result.passed else "no"
    if result.value >= 100 or result.value.is_integer():
        return f"{result.value:,.0f}"
    decimals = 3 if result.check == "r_hat" or result.value < 0.1 else 2
    return f"{result.value:.{decimals}f}"


def _worst(fits: Sequence[ScreenedFit], name: str, check: Check) -> Entry:
    """The worst value of a check. Among several fits, it says how many fail."""
    results = [each for fit in fits for each in fit.results if each.check == name]
    if not results:
        return Entry("–")
    worst = max(results, key=lambda each: _badness(each, check))
    failing = sum(name in fit.failed for fit in fits)
    detail = f"{failing}\u00a0of\u00a0{len(fits)}" if failing and len(fits) > 1 else ""
    return Entry(_figure(worst), detail, "" if worst.passed else "missed")


def _table(screening: Screening, groups: dict[str, list[ScreenedFit]], note: str = "") -> Table:
    checks = screening.checks
    header = [Entry("Operating model")]
    for name, check in checks.items():
        label = check.label[0].upper() + check.label[1:]
        header.append(Entry(label, "" if name == "convergence" else _limits(check)))
    rows: Rows = []
    longest = max(map(len, groups))
    for label, fits in groups.items():
        detail = f"weight {percent(sum(map(screening.weight, fits)))}"
        if len(fits) > 1:
            detail += f", {len(fits)} fits"
        cells = [_worst(fits, *each) for each in checks.items()]
        if longest > _LONGEST_NAME:
            rows += [[label], [detail, *cells]]
        else:
            rows.append([Entry(label, detail), *cells])
    return Table("", header, rows, note)


def _in_words(result: Result) -> str:
    text = f"{result.subject} {_figure(result)}".strip()
    return f"{text} ({result.detail})" if result.detail else text


def _failures(screening: Screening) -> pd.DataFrame:
    rows = []
    for fit in screening.fits:
        parts = []
        for name, check in screening.checks.items():
            failed = [each for each in fit.results if each.check == name and not each.passed]
            if failed:
                parts.append(f"{check.label}: {', '.join(map(_in_words, failed))}")
        rows.append((fit.name, screening.weight(fit), not parts, "; ".join(parts)))
    return pd.DataFrame(rows, columns=["fit", "weight", "passed", "what fails"])


def _thresholds(screening: Screening) -> pd.DataFrame:
    rows = [(name, _limits(c), c.meaning, c.reason) for name, c in screening.checks.items()]
    return pd.DataFrame(rows, columns=["check", "passes", "value", "reason for the default"])


def screening_sections(screening: Screening) -> list[Section]:
    """One table, with a row for each fit or, if they are many, for each operating model."""
    if not screening.fits:
        return []
    note = (
        "Each cell has the worst value among the series, ages and fits of its row. ✗ fails; a dash "
        "does not apply. A model that fails keeps its weight. screening.csv has every value."
    )
    each_fit = {fit.name: [fit] for fit in screening.fits}
    each_model = {
        name: [fit for fit in screening.fits if fit.operating_model == name]
        for name in screening.weights
    }
    blocks: list[Block] = [_table(screening, each_fit, note)]
    if len(each_fit) > max(_MOST_UNFOLDED, len(each_model)):
        every = Folded(f"Each of the {len(each_fit)} fits", [_table(screening, each_fit)])
        blocks = [_table(screening, each_model, note), every]
    if len(failures := _failures(screening).query("not passed")):
        blocks.append(Folded("What fails", [prose_table(failures[["fit", "what fails"]])]))
    thresholds = [prose_table(_thresholds(screening))]
    blocks.append(Folded("The checks, their thresholds and the reasons", thresholds, printed=True))
    return [Section("Screening", blocks)]


def screening_sheets(screening: Screening) -> dict[str, pd.DataFrame]:
    if not screening.fits:
        return {}
    return {
        "Screening": _failures(screening),
        "Screening values": screening.table,
        "Screening thresholds": _thresholds(screening),
    }


def with_flags(blocks: Sequence[Block], screening: Screening, model: str) -> list[Block]:
    """A model's blocks. If it fails, that is added to charts' captions and to tables' notes."""
    share = screening.failing_share(model)
    if not share:
        return list(blocks)
    checks = ", ".join(screening.failed_checks(model)).removesuffix(".")  # of "s.d."
    short = f"⚠ {percent(share)} of the weight behind this fails screening"
    found: list[Block] = []
    for block in blocks:
        if isinstance(block, Chart):
            block = replace(block, caption=f"{block.caption} {short}.".strip())
        elif isinstance(block, Table) and block.note:
            block = replace(block, note=f"{block.note} {short}: {checks}.".strip())
        elif isinstance(block, Folded):
            block = replace(block, blocks=with_flags(block.blocks, screening, model))
        found.append(block)
    return found
