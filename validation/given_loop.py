"""Our closed loop, on a stock and random numbers that another program has set.

No key of a specification can give these, so this is the one place where the comparisons of the loop
reach inside the package.
"""

from dataclasses import dataclass
from unittest.mock import patch

import numpy as np
import pandas as pd

from mse.assessment.catch_equation import BARANOV
from mse.management.archive import History, Index
from mse.management.rules.base import Procedure
from mse.operating.monitoring import IndexNoise, Monitoring
from mse.operating.noise import Autoregression
from mse.operating.population import Draws, Population
from mse.operating.recruitment import recruitment_process
from mse.operating.schedule import Schedule
from mse.operating.series import Monitored, Source
from mse.operating.specification import Future
from mse.operating.world import World
from mse.simulation import loop
from mse.simulation.scenario import Scenario
from mse.simulation.specification import Lags

Record = dict[str, np.ndarray]

_SURVEY = Source("index", "survey", "combined")
_EXACT = {"bias": 0, "sd": 0}
_FUTURE = {
    "conditioning": "point",
    "recruitment": {"mean": 0.0, "sd": 1, "autocorrelation": 0},
    "shortcut": {"status": _EXACT, "replacement_yield": _EXACT},
}


@dataclass(frozen=True)
class GivenStock:
    """One replicate of a stock that is fished by Baranov's equation, and recruits at age 0.

    `biology` has a row for each age. `history` has `ssb`, `catch` and `index` by year, and `noise`
    has `recruitment_deviation` and `index_error` for the years after. The index is total biomass.
    """

    biology: pd.DataFrame
    alpha: float
    beta: float
    numbers: np.ndarray  # at the start of the last year of history
    history: pd.DataFrame
    noise: pd.DataFrame

    def normal(self, process: str, year: int, size: int = 1) -> np.ndarray:
        """The given numbers, in place of a random stream. The shortcut has no error to draw."""
        if process == "shortcut":
            return np.zeros((size, 1))
        column = {"recruitment": "recruitment_deviation", "/".join(_SURVEY): "index_error"}[process]
        return np.array([[self.noise.loc[year, column]]])


def _population(stock: GivenStock) -> Population:
    def one(values: object) -> np.ndarray:
        """As [species, ..., draw]."""
        return np.array(values, float)[None, ..., None]

    biology, history = stock.biology, stock.history
    unused = np.zeros(len(history))
    draws = Draws(
        numbers=one(stock.numbers),
        mortality=one(biology["natural_mortality"]),
        survival_residual=one(0 * stock.numbers),
        survival_sd=one(0 * stock.numbers),
        stock_mass=one(biology["stock_mass"]),
        spawning_mass=one(biology["maturity"] * biology["stock_mass"]),
        catch_mass=one(biology["catch_mass"]),
        selectivity=one([biology["selectivity"]]),
        joint_selectivity=one(biology["selectivity"]),
        catchability=one([1.0]),
        curve_form=np.zeros((1, 1), int),
        alpha=one(stock.alpha),
        beta=one(stock.beta),
        ssb=one(history["ssb"]),
        recruitment=one(unused),
        harvest_rate=one(unused),
        deviation=one(unused),
        replacement_yield=np.ones((5, 1)),
        gears={"index/survey": one(biology["stock_mass"]), "index/survey/residual": np.zeros(1)},
    )
    return Population(
        species=("combined",),
        fleets=("all",),
        years=history.index.to_numpy(),
        plus_row=np.array([len(biology) - 1]),
        catch=history["catch"].to_numpy()[None, None],
        fitted_deviation=np.full((1, len(history)), np.nan),
        draws=draws,
        equation=BARANOV,
    )


def reference_points(stock: GivenStock) -> dict[str, float]:
    """`k`, `msy`, `ssb_msy` and `harvest_rate_msy`."""
    return {name: each.item() for name, each in _population(stock).reference_points().items()}


def _scenario(stock: GivenStock) -> Scenario:
    population = _population(stock)
    future = Future.model_validate(_FUTURE)
    points = population.reference_points()
    years = population.years
    survey = Monitored("survey", _SURVEY, None, "start", tuple(years.tolist()))
    errors = IndexNoise(survey, Autoregression(sd=1.0, autocorrelation=0.0), cvs=np.ones(1))
    index = stock.history[["index"]].to_numpy()
    recruitment = recruitment_process(population, future.recruitment)
    plan = Monitoring({_SURVEY: errors}, {}, {}, {}, {}, {_SURVEY: Schedule(survey.last_year)})
    return Scenario(
        worlds=(World(population, future, recruitment, plan, points),),
        history=History(
            year=int(years[-1]),
            catch=population.catch.transpose(2, 0, 1),
            indices={_SURVEY[1:]: Index(years, index, np.ones_like(index))},
            survey=_SURVEY.series,
        ),
        lags=Lags(),
    )


def _by_year(record: Record) -> Record:
    kept = ("ssb", "recruitment", "tac", "catch", "harvest_rate")
    return {name: record[name].ravel() for name in kept}


def run_given(stock: GivenStock, procedure: Procedure) -> Record:
    """`ssb`, `recruitment`, `tac`, `catch`, `harvest_rate` and `index` by year; last `numbers`."""
    block = loop.Block(seed=0, replicates=range(1), years=len(stock.noise))
    with patch("mse.simulation.scenario.Streams", return_value=stock):
        running = loop.Loop(_scenario(stock), procedure, block)
        record = running.run()
    index = record["/".join(_SURVEY[1:])][1:].ravel()
    return _by_year(record) | {"index": index, "numbers": running.year.numbers.ravel()}
