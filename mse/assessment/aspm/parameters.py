"""The vector that the optimiser sees, and each named parameter's place in it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.assessment.aspm.specification import Parameter, Prior, Selectivity, Specification
from mse.io.errors import suggest
from mse.io.specifications import Section

# For each key: whether it is estimated as a logarithm, and the limits of its meaning.
# An estimated parameter without bounds of its own is bounded by the narrower pair that follows.
PARAMETER_KEYS: dict[str, tuple[bool, tuple[float, float], tuple[float, float]]] = {
    "k": (True, (1e-6, 1e9), (1e-3, 1e7)),
    "factor": (False, (1e-3, 1e3), (0.05, 20.0)),
    "steepness": (False, (0.2001, 0.9999), (0.21, 0.99)),
    "m": (False, (1e-3, 10.0), (0.02, 3.0)),
    "fall": (False, (0.0, 1.0), (0.0, 1.0)),
    "exponent": (False, (-5.0, 5.0), (-2.0, 2.0)),
    "l_inf": (True, (0.1, 1e4), (1.0, 1e3)),
    "kappa": (True, (1e-4, 20.0), (0.005, 5.0)),
    "t0": (False, (-20.0, 0.0), (-5.0, -0.01)),
    "intercept": (True, (1e-3, 1e3), (0.1, 200.0)),
    "slope": (True, (1e-3, 1e3), (0.1, 200.0)),
    "spread": (True, (1e-3, 2.0), (0.01, 1.0)),
    "a50": (False, (-100.0, 200.0), (0.0, 30.0)),
    "width": (False, (1e-3, 100.0), (0.1, 10.0)),
    "values": (True, (0.0, 1e6), (1e-4, 1e2)),
    "decline": (False, (-5.0, 10.0), (0.0, 2.0)),
    "young_factor": (True, (0.0, 1e3), (1e-3, 1.0)),
    "additional_variance": (False, (0.0, 100.0), (0.0, 2.0)),
    "additional_sd": (False, (0.0, 10.0), (0.0, 2.0)),
    "q": (True, (1e-15, 1e15), (1e-12, 1e12)),
    "q_alone": (True, (1e-6, 1e6), (1e-3, 1e3)),
    "q_shared": (False, (0.0, 1e3), (0.0, 100.0)),
}
_DEVIATION_LIMIT = 8.0


class ParameterError(Exception):
    """A parameter that cannot be used: its key, the cause and the cure."""


@dataclass(frozen=True)
class Layout:
    """Estimated parameters in order. `start`, `lower` and `upper` are on the optimiser's scale.

    Each block of parameters, such as a curve's a50 in all periods, is a linear function of the
    estimated ones on their natural scale: `matrix @ natural + offset`.
    """

    names: tuple[str, ...]
    start: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    logged: np.ndarray
    phases: np.ndarray
    priors: dict[int, Prior]
    blocks: dict[str, tuple[np.ndarray, np.ndarray]]

    def natural(self, x: np.ndarray) -> np.ndarray:
        return np.exp(x, out=x.copy(), where=self.logged)


def _blocks(section: Section, key: str) -> Iterator[tuple[str, dict[str, Parameter]]]:
    """Each block under a section: its key, and its members by name."""
    for field in type(section).model_fields:
        value = getattr(section, field)
        block = f"{key}.{field}"
        if isinstance(value, Parameter):
            yield block, {block: value}
        elif isinstance(value, Section):
            yield from _blocks(value, block)
        elif isinstance(value, list) and field in PARAMETER_KEYS:
            yield block, dict(_members(section, block, value))


def _members(section: Section, block: str, given: list) -> Iterator[tuple[str, Parameter]]:
    """Members of a list, named by the first year of their period and by their age."""
    if not isinstance(section, Selectivity):
        yield from ((f"{block}.{a}" if len(given) > 1 else block, p) for a, p in enumerate(given))
        return
    names = [f"{block}.{first}" for first, _ in section.periods] or [block]
    for name, entry in zip(names, given * (len(names) // len(given)), strict=True):
        if isinstance(entry, list):
            yield from ((f"{name}.{age}", parameter) for age, parameter in enumerate(entry))
        else:
            yield name, entry


def _scaled(block: str, parameter: Parameter) -> tuple[bool, list[float]]:
    """Whether a parameter is logged, and its start, lower and upper bound on that scale."""
    logged, (least, most), (lower, upper) = PARAMETER_KEYS[block.rpartition(".")[2]]
    for number in (parameter.value, parameter.start, parameter.lower, parameter.upper):
        if number is not None and not least <= number <= most:
            raise ParameterError(block, f"{number:g} is out of range", f"Use {least:g} to {most:g}")
    if parameter.start is None:
        return logged, []
    lower = lower if parameter.lower is None else parameter.lower
    upper = upper if parameter.upper is None else parameter.upper
    if not lower <= parameter.start <= upper or lower == upper:
        bounds = f"{lower:g} and {upper:g}"
        cause = f"the start, {parameter.start:g}, is not between the bounds, {bounds}"
        raise ParameterError(block, cause, "Move the start or the bounds")
    if logged and lower <= 0:
        raise ParameterError(block, "it is estimated as a logarithm", "Give a positive lower bound")
    numbers = [parameter.start, lower, upper]
    return logged, list(np.log(numbers)) if logged else numbers


def lay_out(specification: Specification, extra_years: int = 0) -> Layout:
    """The parameters of a specification, with deviations for `extra_years` more year classes."""
    sections: dict[str, Section] = {f"species.{n}": s for n, s in specification.species.items()}
    for curve, _ in specification.used_curves():
        sections[f"selectivity.{curve}"] = specification.selectivity[curve]
    sections |= {f"indices.{name}": each for name, each in specification.used_indices.items()}
    blocks = {b: found for key, section in sections.items() for b, found in _blocks(section, key)}
    estimated = {
        name: scaled
        for block, members in blocks.items()
        for name, parameter in members.items()
        if (scaled := _scaled(block, parameter))[1]
    }
    for species, settings in specification.species.items():
        if settings.recruitment:
            first, last = settings.recruitment.years
            block = f"species.{species}.deviation"
            years = range(first, last + extra_years + 1)
            deviation = Parameter(start=0.0, phase=settings.recruitment.phase)
            blocks[block] = {f"{block}.{year}": deviation for year in years}
            limits = [0.0, -_DEVIATION_LIMIT, _DEVIATION_LIMIT]
            estimated |= dict.fromkeys(blocks[block], (False, limits))
    if not estimated:
        raise ParameterError("species", "nothing is estimated", "Give k a start: k = { start = … }")

    names = list(estimated)
    everything = {name: p for members in blocks.values() for name, p in members.items()}

    def linear(name: str, block: str, seen: tuple[str, ...] = ()) -> np.ndarray:
        """A parameter's coefficients on the estimated ones, followed by its constant."""
        if name not in everything:
            cause = f"same_as names '{name}', which is not a parameter in use"
            raise ParameterError(block, cause, suggest(name, everything))
        if name in seen:
            raise ParameterError(block, "same_as leads in a circle", "Estimate one of them")
        parameter = everything[name]
        row = np.zeros(len(names) + 1)
        if name in estimated:
            row[names.index(name)] = 1.0
        elif parameter.value is not None:
            row[-1] = parameter.value
        else:
            others = [linear(other, block, (*seen, name)) for other in parameter.same_as]
            row = parameter.times * np.mean(others, axis=0)
            row[-1] += parameter.plus
        return row

    maps = {b: np.array([linear(name, b) for name in members]) for b, members in blocks.items()}
    start, lower, upper = np.array([numbers for _, numbers in estimated.values()]).T.copy()
    return Layout(
        names=tuple(names),
        start=start,
        lower=lower,
        upper=upper,
        logged=np.array([logged for logged, _ in estimated.values()]),
        phases=np.array([everything[name].phase for name in names]),
        priors={i: prior for i, name in enumerate(names) if (prior := everything[name].prior)},
        blocks={block: (rows[:, :-1], rows[:, -1]) for block, rows in maps.items()},
    )
