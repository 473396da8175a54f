"""Faults in an operating model's future that can be found without fitting it."""

from collections.abc import Iterator

from mse.assessment.models import AnyModel
from mse.io.errors import InputError, suggest
from mse.io.specifications import Document
from mse.operating.sources import source_of
from mse.operating.sources.base import FutureFault, ModelSource, few_year_classes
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
        **{("neighbours", name): name for name in future.neighbours},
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
    if future.start.catch == 0 and future.implementation.recent_years == 1:
        cause = "nothing is caught in that year, so a TAC cannot be shared as it was"
        yield ("implementation", "recent_years"), cause, "Give more years"
    yield from _of_curve(source, future)
    yield from _of_ranges(source, future)
    yield from source.faults(future)


def _of_curve(source: ModelSource, future: Future) -> Iterator[FutureFault]:
    settings = future.recruitment
    for name in () if settings.curve else source.model.species:
        if name not in future.limits:
            cause = f"without a recruitment curve, B_MSY and K cannot give '{name}' a limit"
            cure = f"Give an SSB in {source.ssb_unit()}, as limits.{name} under [future]"
            yield ("limits",), cause, cure
    if source.fits_curve(future):
        if settings.curve and settings.curve_years:
            yield from few_year_classes(source.year_classes(), "curve_years", settings.curve_years)
        elif settings.curve is not True:
            yield from few_year_classes(source.year_classes(), "curve", None)


def _of_ranges(source: ModelSource, future: Future) -> Iterator[FutureFault]:
    """Spans that must lie wholly within the model's years or ages."""
    years = int(source.model.years[0]), int(source.model.years[-1])
    for keys, span, kind, (first, last) in (
        (("biology_years",), future.biology_years, "years", years),
        (("selectivity_years",), future.selectivity_years, "years", years),
        (("implementation", "max_f_ages"), future.implementation.max_f_ages, "ages", source.ages()),
    ):
        if span and (span[0] < first or span[1] > last):
            cause = f"these are not all {kind} of {source.model.name}"
            yield keys, cause, f"Choose {kind} from {first} to {last}"
