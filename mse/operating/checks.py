"""Faults in an operating model's future that can be found without fitting it."""

from collections.abc import Iterator

from mse.assessment.models import AnyModel
from mse.io.errors import InputError, suggest
from mse.io.specifications import Document
from mse.operating.sources import source_of
from mse.operating.sources.base import FutureFault
from mse.operating.specification import EVERY_SERIES, Future


def checked_future(model: AnyModel, document: Document) -> Future:
    """The `[future]` of a model's document."""
    future = document.validate(Future, "future")
    if faults := list(_faults(model, future)):
        raise InputError(*(document.problem(("future", *keys), *rest) for keys, *rest in faults))
    return future


def _faults(model: AnyModel, future: Future) -> Iterator[FutureFault]:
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
    source = source_of(model)
    going_on = [*source.monitored(Future()), *source.monitored(future)]
    known = {EVERY_SERIES, *(each.source.series for each in going_on)}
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
    yield from source.faults(future)
