"""The weights of operating models and of futures, under a working group's choices.

Futures were drawn at the experiment's weights of levels. Under other weights, a future counts in
proportion to the product, over its factors, of its level's new weight over the old. These *shares*
are scaled to a mean of 1 in each operating model, so that no model gains or loses weight.
"""

import json
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from mse.evaluation.choices import Choices
from mse.evaluation.futures import ALL, names
from mse.evaluation.monte_carlo import batch_means, batch_sizes
from mse.io.errors import Problems, refuse

SHARES = "future_share"  # the variable, in results whose levels are reweighed
FEW_FUTURES = 100
_SAME = 1e-12


class Drawn(NamedTuple):
    """A factor: the `weights` by which its levels were drawn, and `levels` [model, replicate].

    Levels are positions, and −1 in a model without the factor.
    """

    weights: Mapping[str, float]
    levels: np.ndarray


def drawn_factors(results: xr.Dataset) -> dict[str, Drawn]:
    return {
        factor["name"]: Drawn(
            {each["name"]: each.get("drawn", each["weight"]) for each in factor["levels"]},
            results["level"].sel(factor=factor["name"]).to_numpy(),
        )
        for factor in json.loads(results.attrs.get("factors", "[]"))
    }


def shares_of(results: xr.Dataset) -> np.ndarray | None:
    """Each future's share [model, replicate]; None where all count alike."""
    return results[SHARES].to_numpy() if SHARES in results else None


def _normalised(weights: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Weights that sum to 1: the `usual` themselves, if they differ only by rounding."""
    weights = weights / weights.max()  # so that no sum overflows
    weights = weights / weights.sum()
    return usual if np.allclose(weights, usual, rtol=_SAME, atol=0) else weights


def model_weights(choices: Choices, written: Mapping[str, float], usual: np.ndarray) -> np.ndarray:
    """Shares of the weighted set. A model that is not named keeps its `written` weight."""
    if not choices.weights:
        return usual
    choices.check_names("weights", choices.weights, written, "operating model")
    weights = np.array([choices.weights.get(name, each) for name, each in written.items()])
    if not weights.any():
        cause = "every operating model has a weight of 0"
        raise refuse(choices.file, "weights", cause, "Give at least one a weight")
    return _normalised(weights, usual)


def level_weights(choices: Choices, factors: Mapping[str, Drawn]) -> dict[str, np.ndarray]:
    """The levels' weights, which sum to 1, for each factor in which they are changed."""
    choices.check_names("levels", choices.levels, factors, "factor")
    problems = Problems()
    changed = {}
    for factor, given in choices.levels.items():
        with problems.collecting():
            drawn = factors[factor].weights
            place = f"levels.{factor}"
            choices.check_names(place, given, drawn, "level")
            # Only their shares are stored, so there is no scale on which to keep the others.
            if any(given.values()) and (missing := [each for each in drawn if each not in given]):
                cause = f"weights are relative, and there is none for {', '.join(missing)}"
                raise refuse(choices.file, place, cause, "Give every level a weight")
            weights = np.array([given.get(name, each) for name, each in drawn.items()])
            if not weights.any():
                cause = "every level has a weight of 0"
                raise refuse(choices.file, place, cause, "Give at least one a weight")
            usual = np.array(list(drawn.values()))
            if (weights := _normalised(weights, usual)) is not usual:
                changed[factor] = weights
    problems.raise_any()
    return changed


def future_shares(
    choices: Choices, factors: Mapping[str, Drawn], models: list[str]
) -> np.ndarray | None:
    """Each future's share [model, replicate]; None if no level's weight is changed."""
    changed = level_weights(choices, factors)
    if not changed:
        return None
    ratios = []
    for factor, weights in changed.items():
        usual, levels = factors[factor]
        ratios.append(np.append(weights / list(usual.values()), 1.0)[levels])
    shares = np.prod(ratios, axis=0)
    batches = batch_means(shares, batch_sizes(shares.shape[1], factors=True))
    for model, carrying in zip(models, np.count_nonzero(batches, axis=1), strict=True):
        if carrying < min(2, batches.shape[1]):
            count = "too few futures" if carrying else "no future"
            cause = f"{model} has {count} with the levels that are given weight"
            cure = "Give weight to more levels, or run more replicates"
            raise refuse(choices.file, "levels", cause, cure)
    return shares / shares.mean(axis=1, keepdims=True)


def effective_replicates(results: xr.Dataset) -> np.ndarray:
    """For each model, how many equal futures its own are worth: (Σ share)² / Σ share²."""
    models, count = results.sizes["operating_model"], results.sizes["replicate"]
    shares = shares_of(results)
    return np.full(models, float(count)) if shares is None else count**2 / (shares**2).sum(axis=1)


def effective_futures(results: xr.Dataset, model: str = ALL) -> float:
    """That number for one model; for the weighted set, their weighted harmonic mean."""
    effective = effective_replicates(results)
    if model != ALL:
        return float(effective[names(results, "operating_model").index(model)])
    if SHARES not in results:
        return float(results.sizes["replicate"])
    return float(1 / (results["weight"].to_numpy() / effective).sum())


def thin_weights(results: xr.Dataset) -> Iterator[str]:
    """Warnings, where reweighed levels leave a model of the weighted set with little to go on."""
    if (shares := shares_of(results)) is None:
        return
    models = names(results, "operating_model")
    effective = effective_replicates(results)
    reweighed = np.flatnonzero((results["weight"].to_numpy() > 0) & (shares != 1).any(axis=1))
    for at in reweighed:
        if effective[at] < FEW_FUTURES:
            yield (
                f"Few futures carry the weight: under the chosen weights of levels, the "
                f"{shares.shape[1]} of {models[at]} are worth {effective[at]:.0f}. Its risks and "
                "errors are rough. Put these weights in the experiment, and run it again."
            )
    for factor in json.loads(results.attrs["factors"]):
        levels = results["level"].sel(factor=factor["name"]).to_numpy()
        for position, level in enumerate(factor["levels"]):
            if "drawn" not in level or not level["weight"]:
                continue
            carrying = ((levels == position) | (levels < 0)) & (shares > 0)
            if lacking := [models[at] for at in reweighed if not carrying[at].any()]:
                yield (
                    f"No future of {', '.join(lacking)} that carries weight has the level "
                    f"{level['name']} of {factor['name']}, so the other levels share its weight."
                )
