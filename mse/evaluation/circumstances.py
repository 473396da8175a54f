"""Exceptional circumstances: new observations outside what a simulation predicted."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from mse.evaluation.futures import names
from mse.io.errors import refuse, suggest
from mse.io.netcdf import open_stored
from mse.management.archive import Index, IndexKey
from mse.simulation.experiment import Experiment
from mse.simulation.real_data import real_indices

PROBABILITIES = (0.05, 0.5, 0.95)
_SAME_SCALE = 0.01  # of the log: a series whose past moved by less is taken as it is


@dataclass(frozen=True)
class Predictions:
    """`limits` is [series, year, probability], and `past` the real data that the run began from."""

    procedure: str
    series: list[str]
    years: np.ndarray
    limits: np.ndarray
    survey: str | None
    past: dict[IndexKey, Index]


def predictions_of(path: Path, procedure: str | None, usual: str) -> Predictions:
    """What a run predicted under `procedure`; without one, under `usual`, or its only procedure."""
    path = path / "results.nc" if path.is_dir() else path
    with open_stored(path, "results") as results:
        known = names(results, "procedure")
        name = procedure or (known[0] if len(known) == 1 else usual)
        if name not in known:
            cure = f"Name the one that was followed with --simulated. {suggest(name, known)}"
            raise refuse(path, "--against", f"it did not simulate '{name}'", cure)
        simulated = results["simulated_index"].sel(procedure=name)
        weights = results["weight"].to_numpy()
        limits = np.full((*simulated.shape[2:], len(PROBABILITIES)), np.nan)
        for position, own in enumerate(limits):
            for year, values in enumerate(np.moveaxis(simulated[:, :, position].to_numpy(), -1, 0)):
                # A future with a closed fishery or a missed survey has no value to count.
                if (seen := np.isfinite(values)).any():
                    weight = np.broadcast_to(weights[:, None], values.shape)[seen]
                    own[year] = np.quantile(
                        values[seen], PROBABILITIES, weights=weight, method="inverted_cdf"
                    )
        experiment = Experiment.from_specification(results.attrs["specification"], {}, path)
        past: dict[IndexKey, Index] = {}
        for each in experiment.operating_models:
            past |= real_indices(each.model)
        series = names(results, "series")
        years = results["observation_year"].to_numpy()
        return Predictions(name, series, years, limits, experiment.settings.survey, past)


def _rescaling(now: Index, then: Index | None) -> float:
    """What puts a series on its old scale. Standardising CPUE anew moves all its years."""
    if then is None:
        return 1.0
    common, here, there = np.intersect1d(now.years, then.years, return_indices=True)
    shift = np.log(then.values[there] / now.values[here]).mean() if common.size else 0.0
    return float(np.exp(shift)) if abs(shift) > _SAME_SCALE else 1.0


def exceptional_circumstances(
    predictions: Predictions, indices: dict[IndexKey, Index], survey: dict[str, Index]
) -> xr.Dataset:
    """Each predicted series over (`series`, `check_year`), with what has since been observed.

    `survey` holds the run's survey by species, and is used where it is newer than `indices`.
    """
    observed = np.full(predictions.limits.shape[:2], np.nan)
    factors = np.ones(len(observed))
    for row, name in enumerate(predictions.series):
        series, _, species = name.rpartition("/")
        known = [indices.get((series, species))]
        known.append(survey.get(species) if series == predictions.survey else None)
        now = max(filter(None, known), key=lambda each: each.years[-1], default=None)
        if now is not None:
            factors[row] = _rescaling(now, predictions.past.get((series, species)))
            _, here, there = np.intersect1d(now.years, predictions.years, return_indices=True)
            observed[row, there] = factors[row] * now.values[here, 0]
    lower, median, upper = np.moveaxis(predictions.limits, -1, 0)
    observed[np.isnan(median)] = np.nan
    outside, dimensions = (observed < lower) | (observed > upper), ("series", "check_year")
    return xr.Dataset(
        {
            "values_checked": np.isfinite(observed).sum(),
            "values_outside": outside.sum(),
            "check_observed": (dimensions, observed),
            "check_lower": (dimensions, lower),
            "check_median": (dimensions, median),
            "check_upper": (dimensions, upper),
            "check_rescaling": ("series", factors),
        },
        {"series": np.array(predictions.series, object), "check_year": predictions.years},
        {"simulated_procedure": predictions.procedure},
    )
