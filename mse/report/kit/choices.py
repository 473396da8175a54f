"""The choices that a report was made under, in words."""

from collections.abc import Iterator, Mapping

import xarray as xr

from mse.evaluation.choices import applied_choices
from mse.evaluation.objectives import as_objective, cell_label, period_label
from mse.report.kit.words import in_words, stored


def _weights(weights: Mapping[str, float]) -> str:
    return "; ".join(f"{name}: {weight:.4g}" for name, weight in weights.items())


def choice_rows(dataset: xr.Dataset) -> Iterator[tuple[str, str]]:
    """What was chosen and its value, as given. There is none without choices."""
    choices = applied_choices(dataset)
    if choices is None:
        return
    yield "Choices", f"applied after the simulation, to the run {choices.run}"
    if choices.weights:
        yield "Chosen weights of operating models", _weights(choices.weights)
    for factor, weights in choices.levels.items():
        yield f"Chosen weights of {factor}", _weights(weights)
    if choices.limit or choices.limits:
        yield "Chosen limit", dataset.attrs["limit"]
    if choices.objectives == []:
        yield "Chosen objectives", "none"
    for aim in map(as_objective, choices.objectives or ()):
        label = cell_label(aim.cell, stored(dataset, "species_labels", {}))
        yield "Chosen objective", f"{label}: {aim.bounds()}"
    if choices.period:
        yield "Chosen period", period_label(choices.period)
    if choices.procedures:
        yield "Chosen procedures", in_words(choices.procedures)
    if choices.settings:
        yield "Chosen settings", in_words(choices.settings)
