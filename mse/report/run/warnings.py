"""What a reader must know before trusting a run's figures."""

import itertools

import numpy as np
import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL, TOTAL, names
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.performance import Cell
from mse.evaluation.screening import Screening
from mse.evaluation.summary import headline, species_labels
from mse.report.kit.words import listing, stored

FEW_REPLICATES = 100
_GRAVE = ("converge", "γ")  # a page folds away the end of a long list, where these must not be
_FREQUENT_SHORTFALL = 0.01  # of years, in any one operating model

_TROUBLES = {
    "failed_fits": (0.0, "Refits failed to converge", "refits"),
    "fallbacks": (0.0, "A fallback set the TAC", "decisions"),
    "shortfall_years": (_FREQUENT_SHORTFALL, "The fleets could not catch the TAC", "years"),
}


def _twins(results: xr.Dataset) -> list[tuple[str, str]]:
    """Pairs of procedures that are one rule, with the real assessment and with the shortcut."""
    procedures = stored(results, "procedures", {})
    aside = {"title": "", "estimator": ""}
    return [
        (real, short)
        for (real, one), (short, other) in itertools.permutations(procedures.items(), 2)
        if (one.get("estimator"), other.get("estimator")) == ("assessment", "shortcut")
        and one | aside == other | aside
    ]


def _understated_risk(results: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """The leading risk that the shortcut understates most, if any is beyond Monte Carlo error."""
    pooled = table[table["operating_model"] == ALL].set_index(["procedure", *Cell._fields])
    figures, gaps = pooled[["value", "mc_se"]].T.to_dict("list"), []
    risks = [cell for cell in headline(results) if cell.statistic.startswith("risk_")]
    for pair, cell in itertools.product(_twins(results), risks):
        (high, low), errors = np.array([figures.get((n, *cell), [np.nan] * 2) for n in pair]).T
        if high - low > Z_95 * np.hypot(*errors):
            whose = "" if cell.species == TOTAL else f" to {species_labels(results)[cell.species]}"
            text = (
                f"The shortcut understates risk here. With the same rule, the risk{whose} is "
                f"{high:.1%} under {pair[0]} but {low:.1%} under {pair[1]}. "
                "Do not choose a rule from the shortcut's figures."
            )
            gaps.append((high - low, text))
    return [max(gaps, key=lambda gap: gap[0])[1]] if gaps else []


def run_warnings(results: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """The warnings stored with the results, and those their figures call for, gravest first."""
    recorded = stored(results, "warnings", [])
    found = _understated_risk(results, table)
    found += [each for each in recorded if any(word in each for word in _GRAVE)]
    found += Screening(results).warnings()
    whole = table[
        (table["operating_model"] != ALL) & (table["period"] == ALL) & (table["species"] == TOTAL)
    ]
    for statistic, (threshold, words, counted) in _TROUBLES.items():
        rows = whole[(whole["statistic"] == statistic) & (whole["value"] > threshold)]
        rows = rows.sort_values("value", ascending=False, kind="stable")
        if troubled := rows["procedure"].unique().tolist():
            top = rows.iloc[0]
            where = [top["procedure"]] if len(troubled) > 1 else []
            if results.sizes["operating_model"] > 1:
                where.append(f"on {top['operating_model']}")
            extent = f"{100 * top['value']:.3g}% of {counted}"
            detail = f"at worst in {extent} ({' '.join(where)})" if where else f"in {extent}"
            found.append(f"{words} under {listing(troubled)}: {detail}.")
    estimators = zip(names(results, "procedure"), names(results, "estimator"), strict=True)
    if shortcut := [name for name, estimator in estimators if estimator == "shortcut"]:
        found.append(
            "A shortcut (the truth plus random error) stood in for the assessment under "
            f"{listing(shortcut)}. Where the assessment can be refitted, confirm a choice with it."
        )
    if (replicates := results.sizes["replicate"]) < FEW_REPLICATES:
        error = 196 * np.sqrt(0.05 * 0.95 / replicates)
        found.append(
            f"Too few replicates to judge risk: with {replicates}, a risk of 5% is known only to "
            f"±{error:.0f} percentage points. Use several hundred for a decision."
        )
    return list(dict.fromkeys([*found, *recorded]))
