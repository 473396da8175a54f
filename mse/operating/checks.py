"""Faults in an operating model's future that can be found without fitting it."""

from collections.abc import Iterator
from typing import Any

from mse.assessment.aspm.model import Model
from mse.assessment.state_space.model import StateSpaceModel
from mse.io.errors import InputError, suggest
from mse.io.specifications import Document
from mse.operating.series import monitored
from mse.operating.specification import EVERY_SERIES, Future, Observation

Fault = tuple[tuple[str, ...], str, str]  # keys, cause, cure

_FEWEST_YEAR_CLASSES = 3


def checked_future(model: Any, document: Document) -> Future:
    """The `[future]` of a model's document."""
    future = document.validate(Future, "future")
    if faults := list(_faults(model, future)):
        raise InputError(*(document.problem(("future", *keys), *rest) for keys, *rest in faults))
    return future


def _faults(model: Any, future: Future) -> Iterator[Fault]:
    named: dict[tuple[str, ...], str | None] = {
        **{("changes", name, "species"): change.species for name, change in future.changes.items()},
        **{("recruitment", "external", name): name for name in future.recruitment.external},
        **{("limits", name): name for name in future.limits},
    }
    for keys, species in named.items():
        if species is not None and species not in model.species:
            yield keys, f"{model.name} has no species '{species}'", suggest(species, model.species)
    for name, change in future.changes.items():
        if change.what == "catchability" and len(model.species) == 1:
            cause = f"{model.name} has one species, so relative catchability does nothing"
            yield ("changes", name), cause, "Use it on a model of several species"
    going_on = monitored(model, future.model_copy(update={"observation": Observation()}))
    known = {EVERY_SERIES, *(each.source.series for each in (*going_on, *monitored(model, future)))}
    for name, stated in future.observation.schedule.items():
        place = ("observation", "schedule", name)
        if name not in known:
            cure = suggest(name, sorted(known - {EVERY_SERIES}))
            yield place, f"no series '{name}' of {model.name} goes on", cure
        elif isinstance(stated, list) and stated and min(stated) < model.years[-1]:
            cure = f"List years from {model.years[-1]} on, or give one number: the years between"
            yield place, f"{min(stated)} is in the past", cure
    settings = future.recruitment
    if (
        settings.resample
        and (settings.sd, settings.autocorrelation, settings.correlation) != (None,) * 3
    ):
        cause = "resampled deviations have no sd, autocorrelation or correlation to set"
        yield ("recruitment", "resample"), cause, "Remove those keys, or this one"
    for keys, span in (
        (("recruitment",), settings.years),
        (("observation",), future.observation.years),
    ):
        if span and (span[1] < model.years[0] or span[0] > model.years[-1]):
            cure = f"Choose years from {model.years[0]} to {model.years[-1]}"
            yield (*keys, "years"), f"these are outside the history of {model.name}", cure
    if isinstance(model, Model):
        yield from _production_model_faults(model, future)
    else:
        yield from _state_space_faults(model, future)


def _state_space_faults(model: StateSpaceModel, future: Future) -> Iterator[Fault]:
    if future.conditioning == "mcmc":
        cause = f"{model.name} is a state-space model, which has no MCMC"
        yield ("conditioning",), cause, 'Use "delta" or "point"'
    if len({stock.ages[0] for stock in model.stocks.values()}) > 1:
        cause = f"the species of {model.name} recruit at different ages"
        yield (), cause, "To project them together, begin their `ages` at the same age"
    known = sorted({name for stock in model.stocks.values() for name in stock.surveys})
    for name in future.observation.continuing or ():
        if name not in known:
            cause = f"{model.name} fits no survey '{name}'"
            yield ("observation", "continuing"), cause, suggest(name, known)
    on_cpue = [("changes", name) for name, each in future.changes.items() if each.what == "cpue"]
    on_cpue += [("observation", "hyperstability")] * (future.observation.hyperstability != 1)
    for keys in on_cpue:
        yield keys, f"{model.name} has surveys and no CPUE, so this does nothing", "Remove it"
    first, last = future.recruitment.years or model.years[[0, -1]]
    for name, stock in model.stocks.items():
        if not future.recruitment.curve and name not in future.limits:
            cause = f"without a recruitment curve, B_MSY and K cannot give '{name}' a limit"
            cure = f"Give one in thousand tonnes of SSB, as limits.{name} under [future]"
            yield ("limits",), cause, cure
        years = stock.years[stock.informed]
        if ((years >= first) & (years <= last)).sum() < _FEWEST_YEAR_CLASSES:
            cause = f"the data tell of fewer than {_FEWEST_YEAR_CLASSES} year classes of '{name}'"
            enough = years.size >= _FEWEST_YEAR_CLASSES
            cure = f"Choose years from {years[0]} to {years[-1]}" if enough else "Fit more years"
            yield ("recruitment", "years"), cause, cure


def _production_model_faults(model: Model, future: Future) -> Iterator[Fault]:
    specification, keys = model.specification, ("observation", "continuing")
    if not future.recruitment.curve:
        cause = f"{model.name} is a production model, whose curve is part of its fit"
        yield ("recruitment", "curve"), cause, "Remove this key"
    used = {**specification.used_indices, **specification.used_compositions}
    known = {*used, *(each.series for each in used.values() if each.series)}
    for name in future.observation.continuing or ():
        if name not in known:
            yield keys, f"{model.name} fits no series '{name}'", suggest(name, sorted(known))
    for each in monitored(model, future):
        if each.source.kind == "index" and specification.indices[each.name].zones:
            cause = f"the two-zone CPUE '{each.name}' cannot be simulated"
            yield keys, cause, "List the other series that go on"
    if not model.catch[-future.implementation.recent_years :].any():
        cause = "nothing was caught in these years, so a TAC cannot be shared among the fleets"
        yield ("implementation", "recent_years"), cause, "Give more years"
    if span := future.recruitment.years:
        for name, species in specification.species.items():
            first, last = species.recruitment.years if species.recruitment else (0, -1)
            if span[1] < first or span[0] > last:
                cause = f"{model.name} estimates no recruitment of {name} in these years"
                yield ("recruitment", "years"), cause, "Choose years that have deviations"
