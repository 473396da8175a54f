"""Likelihood profiles of a production model, over estimated or fixed parameters."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from mse.assessment.aspm.compiled import Compiled
from mse.assessment.aspm.fitting import compile_model, optimum_of, viable_start
from mse.assessment.aspm.likelihood import term_weight
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.outputs import component_names
from mse.assessment.aspm.parameters import PARAMETER_KEYS, ParameterError, _blocks, lay_out
from mse.assessment.aspm.specification import Parameter
from mse.assessment.diagnostics.points import implied
from mse.assessment.diagnostics.settings import PARTS, Progress, Settings, split_profile
from mse.assessment.optimiser import GRADIENT_TOLERANCE, Optimum, minimise
from mse.io.errors import Problems, refuse, suggest
from mse.io.specifications import Section

_STANDARD_ERRORS = 3.0  # how far a profile reaches by default
_SHARE = 0.3  # and how far, relative to its value, where there is no standard error
_HALVINGS = 4

Span = tuple[float, float]


@dataclass(frozen=True)
class Request:
    """A parameter, the range asked for, and a model that estimates it."""

    name: str
    span: Span | None
    model: Model


def _fixed(model: Model) -> dict[str, tuple[str, Parameter]]:
    """The fixed parameters in use, each with the name of its block."""
    in_use = lay_out(model.specification).blocks
    return {
        name: (block, parameter)
        for table in ("species", "selectivity", "indices")
        for key, section in getattr(model.specification, table).items()
        for block, members in _blocks(section, f"{table}.{key}")
        for name, parameter in members.items()
        if block in in_use and parameter.value is not None
    }


def _swapped(node: Any, old: Parameter, new: Parameter) -> Any:
    if isinstance(node, Parameter):
        return new if node is old else node
    if isinstance(node, Section):
        return node.model_copy(update=_swapped(dict(node), old, new))
    if isinstance(node, dict):
        return {key: _swapped(value, old, new) for key, value in node.items()}
    return [_swapped(each, old, new) for each in node] if isinstance(node, list) else node


def _freed(model: Model, name: str, span: Span | None) -> Request:
    """The model with a fixed parameter among the estimated ones, so that one compilation serves."""
    block, old = _fixed(model)[name]
    value = old.value or 0.0
    (_, _, (lower, upper)) = PARAMETER_KEYS[block.rpartition(".")[2]]
    reach = _SHARE * max(abs(value), 0.1)
    span = span or (max(value - reach, min(lower, value)), min(value + reach, max(upper, value)))
    new = Parameter(start=value, lower=min(span[0], value), upper=max(span[1], value))
    specification = _swapped(model.specification, old, new)
    try:
        lay_out(specification)
    except ParameterError as error:
        raise refuse(model.name, f"--profile {name}", *error.args[1:]) from None
    return Request(name, span, replace(model, specification=specification))


def requests(model: Model, settings: Settings) -> list[Request]:
    """The profiles asked for; by default each K. The end of a name stands for all that end so."""
    layout = lay_out(model.specification)
    problems = Problems()
    found = {}
    known = [*layout.names, *_fixed(model)]
    lower = layout.natural(layout.lower)
    upper = layout.natural(layout.upper)
    default = [name for name in known if name.endswith(".k")]
    for given, span in map(split_profile, settings.profile or default):
        matches = [name for name in known if f".{name}".endswith(f".{given}")]
        if not matches:
            short = [name.rpartition(".")[2] for name in known if ".deviation." not in name]
            words = filter(str.isidentifier, dict.fromkeys(short))
            cure = suggest(given, known if "." in given else words)
            cause = f"no estimated or fixed parameter is called '{given}'"
            problems.add(model.name, "--profile", cause, cure)
        for name in matches:
            if name not in layout.names:
                with problems.collecting():
                    found[name] = _freed(model, name, span)
                continue
            low = lower[layout.names.index(name)]
            high = upper[layout.names.index(name)]
            if span and (span[0] < low - 1e-9 * abs(low) or span[1] > high + 1e-9 * abs(high)):
                cause = f"the range passes its bounds, {low:g} and {high:g}"
                cure = "Narrow it, or move the bounds"
                problems.add(model.name, f"--profile {name}", cause, cure)
            found[name] = Request(name, span, model)
    problems.raise_any()
    return list(found.values())


def _grid(
    compiled: Compiled, at: int, value: float, se: float, span: Span | None, points: int
) -> np.ndarray:
    """Values on the optimiser's scale. The fit's own takes the place of the nearest."""
    layout = compiled.design.layout
    if span:
        ends = np.log(span) if layout.logged[at] else np.array(span)
    else:
        size = 1.0 if layout.logged[at] else max(abs(value), 0.1)
        reach = min(_STANDARD_ERRORS * se, 2 * size) if se > 0 else _SHARE * size
        ends = np.array([value - reach, value + reach])
    low, high = np.clip(ends, layout.lower[at], layout.upper[at])
    grid = np.linspace(low, high, points)
    if grid[0] <= value <= grid[-1]:
        inner = 1 + np.abs(grid[1:-1] - value).argmin()
        if not np.isclose(grid[[0, -1]], value, rtol=0, atol=1e-9).any():
            grid[inner] = value
    return grid


def _follow(
    compiled: Compiled, last: Optimum, held: np.ndarray, at: int, value: float, halvings: int
) -> Optimum:
    """The optimum with parameter `at` moved to `value`, from the optimum before.

    The search starts where the last Hessian says that the others will go, dx = −H⁻¹·h·d(value),
    because with the others left in place a depleted stock would crash. If it fails, the move is
    made in two halves.
    """
    layout, free = compiled.design.layout, ~last.on_bound & ~held
    start = last.x.copy()
    start[at] = value
    if np.isfinite(last.hessian).all():
        slopes = np.linalg.lstsq(last.hessian[np.ix_(free, free)], last.hessian[free, at], 1e-12)[0]
        start[free] -= np.clip(slopes * (value - last.x[at]), -1, 1)
    lower, upper = np.where(held, start, [layout.lower, layout.upper])
    start = viable_start(compiled, np.clip(start, lower, upper))
    found = minimise(compiled.objective(), start, lower, upper, iterations=80)
    if _settled(found) or not halvings:
        return found
    middle = _follow(compiled, last, held, at, (last.x[at] + value) / 2, halvings - 1)
    again = _follow(compiled, middle, held, at, value, halvings - 1) if _settled(middle) else found
    return again if again.objective < found.objective + 1e-6 else found


def _settled(optimum: Optimum) -> bool:
    """A profile needs the least objective, which a flat direction in the others does not spoil."""
    return bool(np.isfinite(optimum.objective) and optimum.max_gradient < GRADIENT_TOLERANCE)


def _profile(
    model: Model, request: Request, points: int, advance: Callable[[], None]
) -> xr.Dataset:
    names = compile_model(model).design.layout.names
    optimum = optimum_of(model)
    compiled = compile_model(request.model)
    design, layout = compiled.design, compiled.design.layout
    at = layout.names.index(request.name)
    old = np.isin(layout.names, names)
    x = layout.start.copy()
    held = ~old
    x[old], held[at] = optimum.x, True
    se = np.sqrt(optimum.covariance[at, at]) if old.all() else np.nan
    grid = _grid(compiled, at, x[at], se, request.span, points)
    bounds = np.where(held, x, [layout.lower, layout.upper])
    centre = minimise(compiled.objective(), x, *bounds, iterations=0)
    found = {}
    for side in (np.flatnonzero(grid >= x[at]), np.flatnonzero(grid < x[at])[::-1]):
        last = centre
        for point in side:
            found[point] = _follow(compiled, last, held, at, grid[point], _HALVINGS)
            last = found[point] if _settled(found[point]) else last
            advance()
    optima = [found[point] for point in range(points)]
    estimates = np.array([each.x for each in optima]).T
    terms = compiled.evaluate(estimates).terms
    likelihood = xr.DataArray(
        np.array([term_weight(design, key) * term for key, term in terms.items()]).T,
        {"component": [component_names(design, key)[0] for key in terms]},
        ("point", "component"),
    )
    return xr.Dataset(
        {
            "profile_value": ("point", layout.natural(estimates.T)[:, at]),
            "profile_objective": ("point", [each.objective for each in optima]),
            "profile_converged": ("point", [np.int8(_settled(each)) for each in optima]),
            "profile_likelihood": likelihood,
            "profile": implied(compiled, estimates)["headline"],
            "profile_fitted": layout.natural(x)[at],
            "profile_estimated": np.int8(old.all()),
        }
    )


def profiles(model: Model, settings: Settings, progress: Progress) -> xr.Dataset:
    """Each parameter held at a row of values, outward from the fit, with the rest refitted."""
    asked = requests(model, settings)
    total = len(asked) * settings.points
    done = iter(range(total + 1))

    def advance() -> None:
        progress(PARTS["profile"], next(done), total)

    advance()
    found = [_profile(model, request, settings.points, advance) for request in asked]
    return xr.concat(found, "profiled").assign_coords(profiled=[each.name for each in asked])
