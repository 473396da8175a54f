"""Whether simulated data go on as the real ones left off."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from mse.management.archive import Composition
from mse.operating.observation import Observer
from mse.operating.series import Source
from mse.operating.truth import Truth
from mse.simulation.scenario import Scenario
from mse.simulation.screening.checks import FEWEST_SAMPLES, Measure, adjusted

_REPLICATES = 1000
_YEARS = 10  # that are simulated; as many real samples stand beside them
_NEAREST = 3  # samples on each side of the join: with more, a trend would pass for a jump
_SEED = 0


def continuity(scenario: Scenario, worlds: np.ndarray) -> list[Measure]:
    """The measures of one fit, whose replicates live in the scenario's `worlds`."""
    history = scenario.history
    steps: list[Measure] = []
    patterns: list[Measure] = []
    for source, simulated in _simulated(scenario, worlds).items():
        name = "/".join(source[1:])
        if source.kind == "index" and source[1:] in history.indices:
            values = history.indices[source[1:]].values[:, 0]
            real = np.log(values[values > 0])
            future = np.ma.log(simulated)
            steps += index_step(name, real, future)
            patterns += index_pattern(name, real, future)
        elif source in history.compositions:
            steps += age_step(f"{name}/{source.kind}", history.compositions[source], simulated)
    return [*steps, *adjusted(patterns)]


def _simulated(scenario: Scenario, worlds: np.ndarray) -> dict[Source, np.ma.MaskedArray]:
    """Each series [sample, ..., replicate] under a steady catch, masked where it was missed.

    That is the last catch, or the recent replacement yield if less, so that the stock holds up.
    """
    which = worlds[np.arange(_REPLICATES) * worlds.size // _REPLICATES]
    truth = Truth(replace(scenario, which=which).worlds_of(_SEED, range(_REPLICATES)), _YEARS)
    catch = scenario.history.catch[-1].sum()
    if 0 < (sustained := np.median(truth.draws.replacement_yield.mean(axis=0))) < catch:
        catch = sustained
    observer = Observer(truth, compositions=True)
    year = truth.start()
    samples: dict[Source, list[np.ndarray]] = {}
    for step in range(_YEARS + 1):
        if step:
            year = truth.advance(year, np.full(_REPLICATES, catch))
        for source, observed in observer.observe(year).items():
            if np.isfinite(observed.values).any():
                samples.setdefault(source, []).append(observed.values)
    return {source: np.ma.masked_invalid(values) for source, values in samples.items()}


def index_step(name: str, real: np.ndarray, future: np.ma.MaskedArray) -> Iterator[Measure]:
    """From log values: real [sample], and future [sample, replicate]."""
    steps = np.diff(real[-_YEARS - 1 :])
    if real.size >= FEWEST_SAMPLES and steps.any():
        usual = np.sqrt(np.mean(steps**2))
        yield Measure("index_step", float(abs(np.ma.median(future[0]) - real[-1]) / usual), name)


def _spread(logs: np.ma.MaskedArray) -> np.ma.MaskedArray:
    return (logs[1:] - logs[:-1]).std(axis=0)


def _autocorrelation(logs: np.ma.MaskedArray) -> np.ma.MaskedArray:
    centred = logs - logs.mean(axis=0)
    return (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)


_PATTERNS: dict[str, Callable[[np.ma.MaskedArray], np.ma.MaskedArray]] = {
    "spread": _spread,
    "autocorrelation": _autocorrelation,
}


def index_pattern(name: str, real: np.ndarray, future: np.ma.MaskedArray) -> Iterator[Measure]:
    """Twice the share of futures that are further out than the real series, at equal length."""
    count = min(real.size, len(future))
    if count < FEWEST_SAMPLES:
        return
    for pattern, of in _PATTERNS.items():
        below = (of(future[:count]) < of(np.ma.array(real[-count:, None]))).compressed()
        if below.size:
            tail = min(below.mean(), 1 - below.mean())
            yield Measure("index_pattern", 2 * float(tail), f"{name}/{pattern}")


def age_step(name: str, real: Composition, future: np.ma.MaskedArray) -> Iterator[Measure]:
    """From the future's proportions [sample, group, replicate]."""
    means = real.proportions[-_YEARS:, :, 0] @ real.groups
    if means.size >= FEWEST_SAMPLES and means.std() > 0:
        first = (future[:_NEAREST] * real.groups[:, None]).sum(axis=1).mean()
        yield Measure("age_step", float(abs(first - means[-_NEAREST:].mean()) / means.std()), name)
