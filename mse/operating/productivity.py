"""Reference points of the stock as it is simulated, which may differ from the fitted curve's."""

from dataclasses import replace

import numpy as np

from mse.operating.population import Population, ReferencePoints
from mse.operating.recruitment import RecruitmentProcess
from mse.operating.specification import Future


def simulated_points(
    population: Population, process: RecruitmentProcess, future: Future, years: int
) -> ReferencePoints:
    """With the curve moved to the long-run mean of future recruitment: α·exp(μ + σ²/2).

    Changes in recruitment, K and M count as they stand in the last of `years`.
    A stock that could not replace itself has reference points of 0.
    """

    def factor(what: str) -> np.ndarray:
        return future.factors(what, population.species, years)[-1][:, None]

    draws = population.usual
    capacity = factor("k")
    curve = draws.curve().scaled(capacity)
    level = np.exp(process.mean(draws.deviation)) * process.mean_of_noise(draws.deviation)
    draws = replace(
        draws,
        alpha=curve.alpha * factor("recruitment") * level,
        beta=curve.beta,
        mortality=draws.mortality * factor("natural_mortality")[..., None],
    )
    points = population.reference_points(draws)
    return {name: np.where(points["k"] > 0, values, 0.0) for name, values in points.items()}
