"""Stock-recruit curves: the recruits from an SSB, and the equilibrium at an SSB per recruit.

In every form, α sets the scale of recruits and β that of SSB. So a change in productivity
multiplies α, and a change in K multiplies both. A new form is a class, and its entry in `FORMS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

Number = np.ndarray | float

_TRIED = 400  # values of β in a fit


class Form(ABC):
    """A family of curves. Where the stock cannot replace itself, an equilibrium is 0 or less."""

    smooth: ClassVar[bool] = True  # whether equilibrium yield has a slope of 0 at its top

    @abstractmethod
    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Recruits over α, as a numerator and a denominator."""

    @abstractmethod
    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray: ...

    def equilibrium_ssb(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        return self.equilibrium_recruits(curve, ssb_per_recruit) * ssb_per_recruit

    def scales(self, r0: Number, ssb0: Number, steepness: Number) -> tuple[Number, Number]:
        """α and β of the curve that gives `r0` at `ssb0`, and `steepness` of that at a fifth."""
        return r0, ssb0


class FittedForm(Form):
    """A family with no parameters but α and β, which can be fitted here."""

    @abstractmethod
    def betas(self, parents: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """What a fit to `parents` [year, draw] tries [value, draw], given the `largest` SSB."""


class BevertonHolt(FittedForm):
    """R = α·SSB / (β + SSB). With β = 0, recruitment does not depend on SSB."""

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return ssb, curve.beta + ssb + 1e-300

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        return curve.alpha - curve.beta / ssb_per_recruit

    def equilibrium_ssb(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        return curve.alpha * ssb_per_recruit - curve.beta

    def scales(self, r0: Number, ssb0: Number, steepness: Number) -> tuple[Number, Number]:
        below = 5 * steepness - 1
        return 4 * steepness * r0 / below, ssb0 * (1 - steepness) / below

    def betas(self, parents: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """From all but constant recruitment to all but a line."""
        return np.geomspace(1e-3, 10.0, _TRIED)[:, None] * largest


class Ricker(FittedForm):
    """R = α·(SSB/β)·exp(1 − SSB/β), which peaks at α recruits when SSB is β."""

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return ssb * np.exp(1 - ssb / curve.beta), curve.beta

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        ssb = curve.beta * (1 + np.log(curve.alpha * ssb_per_recruit / curve.beta))
        return ssb / ssb_per_recruit

    def scales(self, r0: Number, ssb0: Number, steepness: Number) -> tuple[Number, Number]:
        rate = np.log(5 * steepness) / 0.8
        return r0 * np.exp(rate - 1) / rate, ssb0 / rate

    def betas(self, parents: np.ndarray, largest: np.ndarray) -> np.ndarray:
        return np.geomspace(0.02, 10.0, _TRIED)[:, None] * largest


class HockeyStick(FittedForm):
    """R = α·min(1, SSB/β)."""

    smooth = False

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.minimum(ssb, curve.beta), curve.beta

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        return np.where(curve.alpha * ssb_per_recruit >= curve.beta, curve.alpha, 0.0)

    def scales(self, r0: Number, ssb0: Number, steepness: Number) -> tuple[Number, Number]:
        return r0, 0.2 * ssb0 / steepness

    def betas(self, parents: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """Within the data: any break below them fits as well as one at their lowest SSB."""
        return np.geomspace(parents.min(axis=0), parents.max(axis=0), _TRIED)


class Constant(Form):
    """R = α, whatever the SSB."""

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.ones_like(ssb), np.ones_like(ssb)

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        return curve.alpha * np.ones_like(ssb_per_recruit)

    def scales(self, r0: Number, ssb0: Number, steepness: Number) -> tuple[Number, Number]:
        return r0, 0.0


class FlatTopped(Form):
    """Beverton-Holt's up to β: R = α·4h·x / (1 − h + (5h − 1)·x), with x = min(1, SSB/β)."""

    smooth = False

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = np.minimum(ssb / curve.beta, 1.0)
        h = curve.steepness
        return 4 * h * x, 1 - h + (5 * h - 1) * x + 1e-300

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        ratio = _spawning_ratio(curve, ssb_per_recruit)
        h = curve.steepness
        return curve.alpha * np.minimum((4 * h - (1 - h) / ratio) / (5 * h - 1), 1.0)


class Survival(Form):
    """R = α·x·exp(c·(1 − x^p)), with x = SSB/β and c = ln(5h) / (1 − 0.2^p).

    It is for fish with few young, whose survival falls as their number rises.
    """

    smooth = False

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return ssb * np.exp(self._rate(curve) * (1 - (ssb / curve.beta) ** curve.power)), curve.beta

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        ratio = _spawning_ratio(curve, ssb_per_recruit)
        x = np.maximum(1 + np.log(ratio) / self._rate(curve), 0.0) ** (1 / curve.power)
        return curve.alpha * x / ratio

    def _rate(self, curve: "Curve") -> np.ndarray:
        return np.log(5 * curve.steepness) / (1 - 0.2**curve.power)


class RickerPower(Form):
    """R = α·x·exp(ln(5h)·((1 − x)/0.8)^p), with x = min(1, SSB/β)."""

    smooth = False

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = np.minimum(ssb / curve.beta, 1.0)
        return x * (5 * curve.steepness) ** (((1 - x) / 0.8) ** curve.power), np.ones_like(x)

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        ratio = np.minimum(_spawning_ratio(curve, ssb_per_recruit), 1.0)
        x = 1 - 0.8 * (np.log(1 / ratio) / np.log(5 * curve.steepness)) ** (1 / curve.power)
        return curve.alpha * x / ratio


def _spawning_ratio(curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
    """SSB per recruit, over that at which α recruits give an SSB of β."""
    return curve.alpha * ssb_per_recruit / curve.beta + 1e-300


FITTED_FORMS: dict[str, FittedForm] = {
    "beverton-holt": BevertonHolt(),
    "ricker": Ricker(),
    "hockey-stick": HockeyStick(),
}
FORMS: dict[str, Form] = {
    **FITTED_FORMS,
    "constant": Constant(),
    "flat-topped": FlatTopped(),
    "survival": Survival(),
    "ricker-power": RickerPower(),
}
_NUMBERED = tuple(FORMS.values())


def form_number(name: str) -> int:
    return list(FORMS).index(name)


@dataclass(frozen=True)
class Curve:
    """Curves for many replicates. `form` is a position in `FORMS`: one for all, or each one's.

    `steepness` (h) and `power` (p) are read only by the forms whose equations have them.
    """

    alpha: np.ndarray
    beta: np.ndarray
    form: np.ndarray | int = 0
    steepness: Number = np.nan
    power: Number = np.nan

    def recruits(self, ssb: np.ndarray) -> np.ndarray:
        def of(form: Form) -> np.ndarray:
            above, below = form.fraction(self, ssb)
            return self.alpha * above / below

        return self._each(of)

    def ratio(self, recruits: np.ndarray, ssb: np.ndarray) -> np.ndarray:
        """`recruits` over the curve's."""

        def of(form: Form) -> np.ndarray:
            above, below = form.fraction(self, ssb)
            return recruits * below / (self.alpha * above)

        return self._each(of)

    def equilibrium_recruits(self, ssb_per_recruit: np.ndarray) -> np.ndarray:
        return self._each(lambda form: form.equilibrium_recruits(self, ssb_per_recruit))

    def equilibrium_ssb(self, ssb_per_recruit: np.ndarray) -> np.ndarray:
        return self._each(lambda form: form.equilibrium_ssb(self, ssb_per_recruit))

    @property
    def smooth(self) -> np.ndarray:
        return np.array([form.smooth for form in _NUMBERED])[self.form]

    def scaled(self, capacity: np.ndarray) -> "Curve":
        """The curve whose equilibria are `capacity` times as large."""
        return replace(self, alpha=capacity * self.alpha, beta=capacity * self.beta)

    def _each(self, of: Callable[[Form], np.ndarray]) -> np.ndarray:
        if isinstance(self.form, int):
            return of(_NUMBERED[self.form])
        with np.errstate(all="ignore"):  # each form also meets the others' parameters
            present = np.unique(self.form)
            each = [of(_NUMBERED[number]) for number in present]
            return np.choose(np.searchsorted(present, self.form), each)


def stated_curve(
    name: str, r0: np.ndarray, ssb0: Number, steepness: Number = np.nan, power: Number = np.nan
) -> Curve:
    """The curve that gives `r0` recruits at `ssb0`, and the share `steepness` at a fifth of it."""
    alpha, beta = FORMS[name].scales(r0, ssb0, steepness)
    each = np.ones_like(r0, float)
    return Curve(alpha * each, beta * each, form_number(name), steepness * each, power * each)


def survival_steepness(z_fraction: Number, power: Number, young_per_recruit: Number) -> Number:
    """Of a survival curve that loses `z_fraction` of the young's mortality as SSB falls to 0.

    `young_per_recruit` is SSB0/R0, with both counted as fish in one unit.
    """
    return 0.2 * np.exp(z_fraction * np.log(young_per_recruit) * (1 - 0.2**power))


def fit_curve(
    form: int,
    parents: np.ndarray,
    recruits: np.ndarray,
    betas: np.ndarray,
    ssb_per_recruit: np.ndarray,
) -> Curve:
    """Each draw's curve, from [year, draw], by least squares on the logs.

    β is the best of `betas` [value, draw] that lets an unfished stock replace itself, or else the
    first. α is raised from the median to the mean, so that the curve gives expected recruitment.
    """
    least, alpha, beta = np.full((3, parents.shape[1]), np.inf)
    for at, tried in enumerate(betas):
        alphas = Curve(np.ones_like(tried), tried, form).ratio(recruits, parents)
        squares = np.log(alphas).var(axis=0)
        mean = alphas.mean(axis=0)
        viable = Curve(mean, tried, form).equilibrium_ssb(ssb_per_recruit) > 0
        squares[~viable] = np.inf
        better = (squares < least) | (at == 0)
        least[better], alpha[better], beta[better] = squares[better], mean[better], tried[better]
    return Curve(alpha, beta, form)
