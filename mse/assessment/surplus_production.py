"""Average surplus production from catches and the trend of an index, without fitting a model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from mse.assessment.aspm.model import Model
from mse.assessment.models import load_model
from mse.io.errors import refuse, suggest

_LEAST_YEARS = 3  # a slope has no standard error with fewer


def surplus_production(
    model: Model | Path | str,
    *,
    biomass: str,
    years: tuple[int, int],
    trends: Sequence[str] | None = None,
    case: str | None = None,
) -> pd.DataFrame:
    """P = mean catch + mean biomass · r over `years`, in thousand tonnes a year.

    The index `biomass` is taken as absolute, and decides whose catch counts. r is the slope of
    ln(index) on year for each of `trends`; by default, every index of the same species with three
    values in those years. Values after a change of gear are put on the old gear's scale by the
    mean of its prior.

    Returns a row for each trend: index, observations, trend, trend_se, mean_catch, mean_biomass,
    production, and its 95% limits lower and upper, which allow for the error in r alone.
    """
    loaded = model if isinstance(model, Model) else load_model(model, case)
    if not isinstance(loaded, Model):
        raise refuse(loaded.name, "", "this is not a production model", "Give one")
    if not loaded.years[0] <= years[0] < years[1] <= loaded.years[-1]:
        cure = f"Give a first and a later last year within {loaded.years[0]}-{loaded.years[-1]}"
        raise refuse(loaded.name, "years", f"{years[0]}-{years[1]} cannot be used", cure)
    specification = loaded.specification
    indices = specification.used_indices
    values = {name: _on_one_scale(loaded, name).loc[years[0] : years[1]] for name in indices}

    def check(key: str, name: str, least: int) -> None:
        if name not in values:
            raise refuse(loaded.name, key, f"no index '{name}' is in use", suggest(name, values))
        if values[name].size < least:
            cause = f"'{name}' has {values[name].size} values in those years, and needs {least}"
            raise refuse(loaded.name, key, cause, "Widen the years, or choose another index")

    check("biomass", biomass, 1)
    species = set(specification.series_curves(indices[biomass]))
    if trends is None:
        trends = [
            name
            for name, index in indices.items()
            if values[name].size >= _LEAST_YEARS
            and index.timing != "recruits"
            and set(specification.series_curves(index)) == species
        ] or [biomass]
    within = (loaded.years >= years[0]) & (loaded.years <= years[1])
    caught = loaded.catch[within][:, np.isin(loaded.species, list(species))]
    mean_catch = caught.sum() / within.sum()
    mean_biomass = values[biomass].mean()

    rows = []
    for name in [trends] if isinstance(trends, str) else trends:
        check("trends", name, _LEAST_YEARS)
        line = stats.linregress(values[name].index, np.log(values[name]))
        production = mean_catch + mean_biomass * line.slope
        margin = stats.t.ppf(0.975, values[name].size - 2) * mean_biomass * line.stderr
        rows.append(
            {
                "index": name,
                "observations": values[name].size,
                "trend": line.slope,
                "trend_se": line.stderr,
                "mean_catch": mean_catch,
                "mean_biomass": mean_biomass,
                "production": production,
                "lower": production - margin,
                "upper": production + margin,
            }
        )
    return pd.DataFrame(rows)


def _on_one_scale(model: Model, name: str) -> pd.Series:
    """An index by year, as its first gear would have measured it."""
    values = model.index_rows(name)["value"].sort_index()
    values = values[values > 0]
    if change := model.specification.indices[name].q_change:
        return values / np.exp(change.mean * (values.index.to_numpy() >= change.year))
    return values
