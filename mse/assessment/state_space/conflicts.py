"""Shared parameters and scaled catches that cannot be as they are written."""

import re
from collections.abc import Iterator
from itertools import combinations

from mse.assessment.state_space.design import Design, design_of
from mse.assessment.state_space.stock import Stock
from mse.io.errors import suggest

Conflict = tuple[tuple[str, ...], str, str]  # the keys, the cause and the cure

_KINDS = ("sd", "q", "rho", "q_power", "variance_link", "scale")


def conflicts(stock: Stock, *, written: bool) -> Iterator[Conflict]:
    """`written`: `shared` is the user's. A configuration's may name what other keys took away."""
    for one, other in combinations(stock.settings.catch.scaling or (), 2):
        years = one.applies(stock.years) & other.applies(stock.years)
        if years.any() and (one.covers(stock.ages) & other.covers(stock.ages)).any():
            cause = f"two factors cover the same catches in {stock.years[years][0]}"
            yield ("catch", "scaling"), cause, "Keep their years or their ages apart"
    if not stock.settings.shared:
        return
    design = design_of(stock)
    unused = tuple(f"surveys.{n}." for n in stock.settings.surveys if n not in stock.series)
    for names in stock.settings.shared:
        for name in names if written else ():
            if name not in design.positions and not name.startswith(unused):
                yield ("shared",), f"there is no parameter '{name}'", suggest(name, design.names)
        if fault := _fault([name for name in names if name in design.positions], design):
            yield ("shared",), *fault


def _fault(names: list[str], design: Design) -> tuple[str, str] | None:
    listed = ", ".join(names)
    kinds = {re.sub(r"[-.\d_]*$", "", name).split(".")[-1] for name in names}
    kinds = {kind.replace("variance_scale", "sd") for kind in kinds}
    if len(kinds) > 1 or not kinds <= set(_KINDS):
        cure = f"Share parameters of one of these kinds: {', '.join(_KINDS)}"
        return f"{listed} cannot be one parameter", cure
    positions = {position for name in names for position in design.positions[name]}
    if len(positions) > 1:
        return f"one of {listed} is in another list too", "Join the two lists"
    if any(design.lower[each] > design.upper[each] for each in positions):
        return f"no value is within the bounds of all of {listed}", "Give them the same bounds"
    return None
