"""A stored screening, read back as tables and sentences."""

import json
from collections import Counter
from functools import cached_property
from typing import NamedTuple

import pandas as pd
import xarray as xr

from mse.evaluation.futures import ALL
from mse.simulation.screening.checks import Check

_MOST_NAMED = 3  # operating models, in the warning


class Result(NamedTuple):
    check: str
    value: float | None
    subject: str
    detail: str
    passed: bool


class ScreenedFit(NamedTuple):
    """`share` is its part of the replicates of its operating model."""

    name: str
    operating_model: str
    share: float
    results: list[Result]

    @property
    def failed(self) -> set[str]:
        return {each.check for each in self.results if not each.passed}


def percent(share: float) -> str:
    """In whole percent, but never rounded to none or to all."""
    if 1e-9 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


class Screening:
    """Of a run or a tuning. It has no `fits` if those were stored without a screening."""

    def __init__(self, dataset: xr.Dataset) -> None:
        stored = json.loads(dataset.attrs.get("screening", "{}"))
        self.weights: dict[str, float] = stored.get("weights", {})
        self.fits = [
            ScreenedFit(**fit | {"results": [Result(**each) for each in fit["results"]]})
            for fit in stored.get("fits", [])
        ]
        used = {each.check for fit in self.fits for each in fit.results}
        self.checks = {k: Check(**v) for k, v in stored.get("checks", {}).items() if k in used}

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of `screening.csv`."""
        rows = [
            (fit.name, f"{each.check}/{each.subject}".rstrip("/"), each.value, each.passed)
            for fit in self.fits
            for each in fit.results
        ]
        table = pd.DataFrame(rows, columns=["operating_model", "check", "value", "passed"])
        return table.astype({"value": float})

    @cached_property
    def _failing(self) -> list[ScreenedFit]:
        return [fit for fit in self.fits if fit.failed]

    def weight(self, fit: ScreenedFit, model: str = ALL) -> float:
        """A fit's part of an operating model, or of the weighted set."""
        if model == ALL:
            return fit.share * self.weights[fit.operating_model]
        return fit.share if fit.operating_model == model else 0.0

    def failing_share(self, model: str = ALL) -> float:
        return sum(self.weight(fit, model) for fit in self._failing)

    def failed_checks(self, model: str = ALL) -> list[str]:
        """The labels of the checks that fail in it, those with the most weight first."""
        weights = {
            check.label: sum(self.weight(fit, model) for fit in self._failing if name in fit.failed)
            for name, check in self.checks.items()
        }
        return sorted(filter(weights.get, weights), key=lambda label: -round(weights[label], 9))

    def flag(self, model: str) -> str:
        """A few words to follow the name of a model that fails, and otherwise none."""
        share = self.failing_share(model)
        if not share:
            return ""
        return "fails screening" if share > 1 - 1e-9 else f"{percent(share)} fails screening"

    def flagged(self, model: str, label: str | None = None) -> str:
        """A model's name or label, with its flag."""
        return " ⚠ ".join(filter(None, [label or model, self.flag(model)]))

    def warnings(self) -> list[str]:
        """One, if any fit fails: how much of the weight, which models, and which checks."""
        if not self._failing:
            return []
        counts = Counter(
            name for fit in self._failing for name in self.checks if name in fit.failed
        )
        if len(self.fits) == 1:
            checks = ", ".join(self.checks[name].label for name in counts)
            checks = checks.removesuffix(".")  # of "s.d."
            return [f"{self.fits[0].name} fails screening: {checks}. See screening.csv."]
        models = list(dict.fromkeys(fit.operating_model for fit in self._failing))
        models.sort(key=lambda name: -self.weights[name])
        named = ", ".join(models[:_MOST_NAMED])
        if len(models) > _MOST_NAMED:
            named += f" and {len(models) - _MOST_NAMED} more"
        checks = ", ".join(f"{self.checks[name].label} {n}" for name, n in counts.most_common())
        return [
            f"Screening fails {len(self._failing)} of {len(self.fits)} fits, with "
            f"{percent(self.failing_share())} of the weight ({named}). "
            f"Fits that fail each check: {checks}. See screening.csv."
        ]
