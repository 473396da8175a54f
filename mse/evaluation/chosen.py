"""A run's results as they are under a working group's choices. Nothing is simulated or stored."""

import json

import numpy as np
import xarray as xr

from mse.evaluation.choices import Choices, GivenChoices, choices_attribute, load_choices
from mse.evaluation.futures import names, period_name, periods_of, reader
from mse.evaluation.limits import VARIABLES, Limits
from mse.evaluation.objectives import check_objectives
from mse.evaluation.performance import performance
from mse.evaluation.weights import (
    SHARES,
    drawn_factors,
    future_shares,
    level_weights,
    model_weights,
    shares_of,
    thin_weights,
)
from mse.io.errors import InputError, Problems, refuse
from mse.io.units import ssb_unit_of


def with_choices(results: xr.Dataset, choices: GivenChoices) -> xr.Dataset:
    """The results under other weights, limits and objectives, for `performance` and the like.

    `choices` is a TOML file, or its keys. The results that were given are not changed.
    """
    choices = load_choices(choices)
    if "choices" in results.attrs:
        cause = "these results are already under other choices"
        raise refuse(choices.file, "", cause, "Give the results as they were stored")
    choices.check_run(results)
    chosen = results.copy()
    problems = Problems()
    for apply in (_weigh_models, _weigh_levels, _move_limit, _set_objectives, _check_view):
        with problems.collecting():
            apply(chosen, choices)
    problems.raise_any()
    if choices.procedures:
        shown = np.isin(names(results, "procedure"), choices.procedures)
        chosen = chosen.isel(procedure=np.flatnonzero(shown))
    if warnings := list(thin_weights(chosen)):
        warnings += json.loads(chosen.attrs.get("warnings", "[]"))
        chosen.attrs["warnings"] = json.dumps(warnings)
    _weigh_screening(chosen)
    if choices.period:
        choices = choices.model_copy(update={"period": period_name(choices.period)})
    return chosen.assign_attrs(choices_attribute(choices, results))


def _weigh_models(results: xr.Dataset, choices: Choices) -> None:
    usual = results["weight"].to_numpy()
    models = json.loads(results.attrs.get("specification", "{}")).get("operating_models", [])
    written = dict(zip(names(results, "operating_model"), usual, strict=True))
    if any(each["weight"] for each in models):
        written |= {each["name"]: each["weight"] for each in models if each["name"] in written}
    results["weight"] = results["weight"].copy(data=model_weights(choices, written, usual))


def _weigh_levels(results: xr.Dataset, choices: Choices) -> None:
    drawn = drawn_factors(results)
    shares = future_shares(choices, drawn, names(results, "operating_model"))
    if shares is None:
        return
    results[SHARES] = ("operating_model", "replicate"), shares
    factors = json.loads(results.attrs["factors"])
    changed = level_weights(choices, drawn)
    for factor in factors:
        for level, weight in zip(factor["levels"], changed.get(factor["name"], ()), strict=False):
            level |= {"drawn": level["weight"], "weight": weight}
    results.attrs["factors"] = json.dumps(factors)


def _move_limit(results: xr.Dataset, choices: Choices) -> None:
    species = names(results, "species")
    old = Limits.of(results)
    choices.check_names("limits", choices.limits, species, "species")
    new = old.changed(choices.limit, choices.limits)
    read = reader(results.copy(), 0)
    if new.limit == old.limit and not new.given:
        return
    if new.limit != old.limit and not old.following(read).any():
        cause = "it has no effect, since the experiment gives every species its own limit"
        cure = f"Write [limits] by species, in {ssb_unit_of(results)}"
        raise refuse(choices.file, "limit", cause, cure)
    if new.limit.reference != old.limit.reference and "simulated_ssb_limit" in results:
        del results["simulated_ssb_limit"]
    if new.limit.productivity == "simulated" and "simulated_ssb_limit" not in results:
        cause = f"these results lack the simulated productivity's '{new.limit.reference}'"
        cure = 'Write productivity = "fitted", or run the experiment with this limit'
        raise refuse(choices.file, "limit", cause, cure)
    moved = {name: old.moved(read, name, new, species) for name in VARIABLES if name in results}
    for name, values in moved.items():
        results[name] = results[name].copy(data=values)
    results.attrs["limit"] = new.limit.in_words(new.stated, species, ssb_unit_of(results))


def _set_objectives(results: xr.Dataset, choices: Choices) -> None:
    if choices.objectives is None:
        return
    species = names(results, "species")
    years = results["year"].to_numpy()
    objectives = check_objectives(
        choices.objectives, species, years, choices.file, economics="prices" in results.attrs
    )
    first = results.drop_vars(SHARES, errors="ignore").isel(procedure=[0], replicate=[0])
    for number, objective in enumerate(objectives, 1):
        try:
            performance(first, [objective.cell])
        except InputError as error:
            place = f"objectives[{number}].statistic"
            cause = error.problems[0].cause
            raise refuse(choices.file, place, cause, "Bound another statistic") from None
    results.attrs["objectives"] = json.dumps([each.model_dump() for each in choices.objectives])


def _check_view(results: xr.Dataset, choices: Choices) -> None:
    procedures = names(results, "procedure")
    choices.check_names("procedures", choices.procedures or (), procedures, "procedure")
    if choices.period is not None:
        periods = periods_of(results.sizes["year"])
        choices.check_names("period", [period_name(choices.period)], periods, "period")
    if choices.settings:
        cause = "a run's procedures were simulated with their own settings"
        raise refuse(choices.file, "settings", cause, "Remove it, or give a tuning's folder")


def _weigh_screening(results: xr.Dataset) -> None:
    """Give each screened fit the weight that its futures now have."""
    if "screening" not in results.attrs:
        return
    screening = json.loads(results.attrs["screening"])
    models = names(results, "operating_model")
    screening["weights"] = dict(zip(models, results["weight"].to_numpy().tolist(), strict=True))
    if (shares := shares_of(results)) is not None:
        factors = drawn_factors(results)
        for fit in screening["fits"]:
            model = models.index(fit["operating_model"])
            # A fit is named "model (factor=level factor=level)".
            named = f" {fit['name'].removeprefix(models[model])[2:-1]} "
            own = shares[model]
            for factor, (weights, levels) in factors.items():
                for position, level in enumerate(weights):
                    if f" {factor}={level} " in named:
                        own = np.where(levels[model] == position, own, 0.0)
            fit["share"] = own.mean()
    results.attrs["screening"] = json.dumps(screening)
