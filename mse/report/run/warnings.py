"""What a reader must know before trusting a run's figures, and which of it could change the answer.

A warning's *reach* is how far its cause could move a probability: the share of the weighted futures
that it touches, or the error that it names. A procedure's *slack* is how far its figures must move
to turn its verdict. A warning is decisive if its reach exceeds the slack of a procedure that it is
about; one about the whole run is about every judged procedure that takes a catch.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.performance import Cell
from mse.evaluation.screening import percent
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.weights import thin_weights
from mse.report.kit.words import listing, stored
from mse.report.run.comparison import Comparison

FEW_REPLICATES = 100
USUAL_SLACK = 0.05  # where no objective gives one
_FAULTS = (
    "not converge",
    "has not mixed",
    "no variation in recruitment",
    "no uncertainty",
    "seasons are collapsed",
    "are placeholders",
)
_FREQUENT_SHORTFALL = 0.01  # of years, in any one operating model

_TROUBLES = {
    "failed_fits": (0.0, "Refits failed to converge", "refits"),
    "fallbacks": (0.0, "A fallback set the TAC", "decisions"),
    "shortfall_years": (_FREQUENT_SHORTFALL, "The fleets could not catch the TAC", "years"),
}


class Caution(NamedTuple):
    """`reach` is by procedure. `brief` is for the first screen, where `text` says too much."""

    text: str
    reach: dict[str, float]
    brief: str = ""


def _of_the_run(run: Comparison, text: str, reach: float, brief: str = "") -> Caution:
    candidates = list(filter(run.fishes, run.contenders)) or run.procedures
    return Caution(text, dict.fromkeys(candidates, reach), brief)


def _titles(run: Comparison, procedures: Sequence[str]) -> str:
    return listing([f"“{run.title(name)}”" for name in procedures], most=3)


def _twins(run: Comparison) -> list[tuple[str, str]]:
    """Pairs of procedures that are one rule, with the real assessment and with the shortcut."""
    settings = stored(run.results, "procedures", {})
    procedures = {name: settings.get(name, {}) for name in run.procedures}
    aside = {"title": "", "estimator": ""}
    return [
        (real, short)
        for (real, one), (short, other) in itertools.permutations(procedures.items(), 2)
        if (one.get("estimator"), other.get("estimator")) == ("assessment", "shortcut")
        and one | aside == other | aside
    ]


def _understated_risk(run: Comparison) -> list[Caution]:
    """The leading risk that the shortcut understates most, if any is beyond Monte Carlo error."""
    gaps = []
    risks = [cell for cell in run.headline if STATISTICS[cell.statistic].is_risk]
    for (real, short), cell in itertools.product(_twins(run), risks):
        (high, low), errors = np.array([run.figure(ALL, name, cell) for name in (real, short)]).T
        if high - low > Z_95 * np.hypot(*errors):
            whose = "" if cell.species == TOTAL else f" to {run.labels[cell.species]}"
            text = (
                f"The shortcut understates risk here. With the same rule, the risk{whose} is "
                f"{run.text(ALL, real, cell)[0]} with the real assessment, but "
                f"{run.text(ALL, short, cell)[0]} with the shortcut. "
                "Do not choose a rule from the shortcut's figures."
            )
            gaps.append((high - low, Caution(text, {short: high - low})))
    return [max(gaps, key=lambda gap: gap[0])[1]] if gaps else []


def _recorded(run: Comparison) -> Iterator[Caution]:
    """Those stored with the results. A note, or a remark on a setting, has no reach."""
    thin = list(thin_weights(run.results))
    for text in stored(run.results, "warnings", []):
        reach = 0.0
        if text in thin or text.startswith("γ is untested:"):
            reach = 1.0
        # Screening counts the weight of single fits.
        elif any(words in text for words in _FAULTS) and " That is of " not in text:
            models = [name for name in text.partition(": ")[0].split(", ") if name in run.weights]
            reach = sum(run.weights[name] for name in models) if models else 1.0
        yield _of_the_run(run, text, reach)


def _screening(run: Comparison) -> Iterator[Caution]:
    share = run.screening.failing_share()
    brief = (
        f"{percent(share)} of the weight rests on fits that fail screening "
        f"({listing(run.screening.failed_checks(), most=3)}). The answer is no surer than they are."
    )
    for text in run.screening.warnings():
        yield _of_the_run(run, text, share, brief)


def _troubles(run: Comparison) -> Iterator[Caution]:
    table = run.table
    whole = table[
        (table["operating_model"] != ALL) & (table["period"] == ALL) & (table["species"] == TOTAL)
    ]
    for statistic, (threshold, words, counted) in _TROUBLES.items():
        rows = whole[(whole["statistic"] == statistic) & (whole["value"] > threshold)]
        rows = rows.sort_values("value", ascending=False, kind="stable")
        if troubled := rows["procedure"].unique().tolist():
            top = rows.iloc[0]
            where = ["under the first"] if len(troubled) > 1 else []
            if len(run.weights) > 1:
                where.append(f"on {top['operating_model']}")
            extent = f"{100 * top['value']:.3g}% of {counted}"
            detail = f"at worst in {extent} ({', '.join(where)})" if where else f"in {extent}"
            judged = [name for name in troubled if name in run.contenders]
            reach = {name: run.figure(ALL, name, Cell(statistic))[0] for name in judged}
            yield Caution(f"{words} under {_titles(run, troubled)}: {detail}.", reach)


def _design(run: Comparison) -> Iterator[Caution]:
    estimators = zip(run.procedures, names(run.results, "estimator"), strict=True)
    if shortcut := [name for name, estimator in estimators if estimator == "shortcut"]:
        text = (
            "A shortcut (the truth plus random error) stood in for the assessment under "
            f"{_titles(run, shortcut)}. Where it can be refitted, confirm a choice with it."
        )
        yield Caution(text, {name: 1.0 for name in shortcut if name in run.contenders})
    if (replicates := run.results.sizes["replicate"]) < FEW_REPLICATES:
        error = Z_95 * np.sqrt(0.05 * 0.95 / replicates)
        text = (
            f"Too few replicates to judge risk: with {replicates}, a risk of 5% is known only to "
            f"±{100 * error:.0f} percentage points. Use several hundred for a decision."
        )
        yield _of_the_run(run, text, error)


def run_warnings(run: Comparison) -> list[Caution]:
    """The warnings stored with the results, and those their figures call for, gravest first."""
    recorded = list(_recorded(run))
    faults = [each for each in recorded if any(each.reach.values())]
    found = [*_understated_risk(run), *faults, *_screening(run), *_troubles(run), *_design(run)]
    return list({each.text: each for each in [*found, *recorded]}.values())


def slack(run: Comparison, procedure: str) -> float:
    """Its least margin if it meets every objective, and otherwise its largest miss.

    A margin that is not of a probability or a share is taken relative to the figure.
    """
    margins = []
    for row in run.verdicts(ALL, procedure):
        plain = STATISTICS[run.objectives[row.objective].statistic].is_percentage
        margins.append(row.margin if plain else row.margin / (abs(row.value) or 1.0))
    return float(abs(np.nan_to_num(margins, nan=-1.0).min())) if margins else USUAL_SLACK


def is_decisive(run: Comparison, caution: Caution) -> bool:
    return any(reach > slack(run, name) for name, reach in caution.reach.items())
