"""Stock-recruit curves: the recruits from an SSB, and the equilibrium at an SSB per recruit.

In every form, α sets the scale of recruits and β that of SSB. So a change in productivity
multiplies α, and a change in K multiplies both. A new form is a class, and its entry in `FORMS`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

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

    @abstractmethod
    def betas(self, parents: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """What a fit to `parents` [year, draw] tries [value, draw], given the `largest` SSB."""


class BevertonHolt(Form):
    """R = α·SSB / (β + SSB). With β = 0, recruitment does not depend on SSB."""

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return ssb, curve.beta + ssb + 1e-300

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        return curve.alpha - curve.beta / ssb_per_recruit

    def equilibrium_ssb(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        return curve.alpha * ssb_per_recruit - curve.beta

    def betas(self, parents: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """From all but constant recruitment to all but a line."""
        return np.geomspace(1e-3, 10.0, _TRIED)[:, None] * largest


class Ricker(Form):
    """R = α·(SSB/β)·exp(1 − SSB/β), which peaks at α recruits when SSB is β."""

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return ssb * np.exp(1 - ssb / curve.beta), curve.beta

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        ssb = curve.beta * (1 + np.log(curve.alpha * ssb_per_recruit / curve.beta))
        return ssb / ssb_per_recruit

    def betas(self, parents: np.ndarray, largest: np.ndarray) -> np.ndarray:
        return np.geomspace(0.02, 10.0, _TRIED)[:, None] * largest


class HockeyStick(Form):
    """R = α·min(1, SSB/β)."""

    smooth = False

    def fraction(self, curve: "Curve", ssb: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.minimum(ssb, curve.beta), curve.beta

    def equilibrium_recruits(self, curve: "Curve", ssb_per_recruit: np.ndarray) -> np.ndarray:
        return np.where(curve.alpha * ssb_per_recruit >= curve.beta, curve.alpha, 0.0)

    def betas(self, parents: np.ndarray, largest: np.ndarray) -> np.ndarray:
        """Within the data: any break below them fits as well as one at their lowest SSB."""
        return np.geomspace(parents.min(axis=0), parents.max(axis=0), _TRIED)


FORMS: dict[str, Form] = {
    "beverton-holt": BevertonHolt(),
    "ricker": Ricker(),
    "hockey-stick": HockeyStick(),
}
_NUMBERED = tuple(FORMS.values())


def form_number(name: str) -> int:
    return list(FORMS).index(name)


@dataclass(frozen=True)
class Curve:
    """Curves for many replicates. `form` is a position in `FORMS`: one for all, or each one's."""

    alpha: np.ndarray
    beta: np.ndarray
    form: np.ndarray | int = 0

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
            return np.choose(self.form, [of(form) for form in _NUMBERED])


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
        squares, mean = np.log(alphas).var(axis=0), alphas.mean(axis=0)
        viable = Curve(mean, tried, form).equilibrium_ssb(ssb_per_recruit) > 0
        squares[~viable] = np.inf
        better = (squares < least) | (at == 0)
        least[better], alpha[better], beta[better] = squares[better], mean[better], tried[better]
    return Curve(alpha, beta, form)
