"""A state-space model refitted without its last years."""

import numpy as np
import xarray as xr

from mse.assessment.diagnostics.retrospective import limit_peels, retrospective
from mse.assessment.diagnostics.settings import PARTS, Progress, Settings
from mse.assessment.models import fit
from mse.assessment.state_space.loading import FEWEST_YEARS
from mse.assessment.state_space.model import StateSpaceModel
from mse.io.lowestoft import CATCH

_FEWEST_SURVEYS = 3


def check_peels(model: StateSpaceModel, settings: Settings) -> None:
    """Refuse more peels than leave catches, and a survey that can show a trend."""

    def usable(peels: int) -> bool:
        for stock in model.peeled(peels).stocks.values():
            years = {k: np.isfinite(s.values).any(axis=1).sum() for k, s in stock.series.items()}
            caught = years.pop(CATCH, 0)
            if caught < FEWEST_YEARS or max(years.values(), default=0) < _FEWEST_SURVEYS:
                return False
        return True

    lack = f"there are not {FEWEST_YEARS} years of catches and {_FEWEST_SURVEYS} of a survey"
    limit_peels(model.name, settings.peels, model.years.size - FEWEST_YEARS, usable, lack)


def peels(model: StateSpaceModel, settings: Settings, progress: Progress) -> xr.Dataset:
    """Each peel is a fit of its own, from the usual start."""
    fits = []
    for years in range(settings.peels + 1):
        fits.append(fit(model.peeled(years)))
        progress(PARTS["retrospective"], years, settings.peels)
    return retrospective(fits)
