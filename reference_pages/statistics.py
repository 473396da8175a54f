"""The page of performance statistics."""

from mse.evaluation.statistics import STATISTICS, Statistic
from reference_pages.markdown import table

_INTRODUCTION = """\
Objectives, tuning and `performance.csv` use these names. SSB is that at the start of the year.
Probabilities and shares are stored as fractions. A statistic has a value for each species and for
`total`, and for each period, unless its row says otherwise. The [methods](../methods/statistics.md)
say how models are pooled, and what the Monte Carlo errors mean."""
_NOTES = {
    "Risk": "The limit is half of each replicate's B_MSY, unless the experiment sets "
    "[another](keys/experiment.md#limit). The risk of `total` can hide the loss of one species.",
    "Status": "For `kobe_green` of `total`, the species' relative harvest rates are weighted by "
    "SSB. `rebuilding_year` is empty if that year never comes.",
    "Catch": "The first change in catch is from the last year of the data.",
    "With economics": "These need an [`[economics]`](keys/experiment.md#economics) table.",
    "The estimator": "These exist only for procedures that estimate. Errors are taken in the years "
    "when both the estimate and the truth are positive.",
}
_PERIODS = {
    "usual": "",
    "yearly": "Its period may also be a calendar year.",
    "whole": "Only for the period `all`.",
}


def _row(statistic: Statistic) -> list[str]:
    meaning = [statistic.formula, _PERIODS[statistic.periods]]
    if not statistic.by_species:
        meaning.append("Only for `total`.")
    return [f"`{statistic.name}`", " ".join(meaning), statistic.unit, statistic.better]


def _heading(statistic: Statistic) -> str:
    if statistic.is_risk:
        return "Risk"
    if statistic.economic:
        return "With economics"
    if statistic.needs == "counts":
        return "The estimator"
    return "Status" if "SSB" in statistic.formula else "Catch"


def page() -> list[str]:
    groups: dict[str, list[list[str]]] = {}
    for statistic in STATISTICS.values():
        groups.setdefault(_heading(statistic), []).append(_row(statistic))
    blocks = ["# Names of statistics", _INTRODUCTION]
    for heading, rows in groups.items():
        blocks += [
            f"## {heading}",
            _NOTES[heading],
            table(["name", "meaning", "unit", "better"], rows),
        ]
    return blocks
