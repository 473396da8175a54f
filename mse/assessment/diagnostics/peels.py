"""A production model refitted without its last years."""

import numpy as np
import xarray as xr

from mse.assessment.aspm.design import Design
from mse.assessment.aspm.fitting import compile_model, optimum_of
from mse.assessment.aspm.model import Model
from mse.assessment.aspm.status import maximum_yield_in
from mse.assessment.diagnostics.points import refit_from
from mse.assessment.diagnostics.retrospective import limit_peels, retrospective
from mse.assessment.diagnostics.settings import PARTS, Progress, Settings

_FEWEST_OBSERVATIONS = 3


def check_peels(model: Model, settings: Settings) -> None:
    """Refuse more peels than leave an index that can show a trend."""
    design = Design(model)

    def usable(peels: int) -> bool:
        parts = design.parts(design.peeled(peels))
        counts = (values[0].sum() for (part, _), values in parts.items() if part == "index")
        return max(counts, default=0) >= _FEWEST_OBSERVATIONS

    lack = f"no index has {_FEWEST_OBSERVATIONS} values left"
    limit_peels(model.name, settings.peels, model.years.size - 1, usable, lack)


def peels(model: Model, settings: Settings, progress: Progress) -> xr.Dataset:
    """Every peel in one batch. Each has the B_MSY of its own last year's selectivity and masses."""
    compiled = compile_model(model)
    optimum = optimum_of(model)
    count = settings.peels
    progress(PARTS["retrospective"], 0, count)
    data = np.hstack([compiled.design.peeled(years) for years in range(count + 1)])
    points, converged = refit_from(compiled, optimum, data[:, 1:])
    stocks = compiled.evaluate(np.c_[optimum.x, points], data).stocks
    fits = []
    for peel, good in enumerate([optimum.converged, *converged]):
        years = model.years[: model.years.size - peel]
        by_species = [
            {
                "ssb": stock.ssb,
                "recruitment": stock.numbers[:, 0],
                "harvest_rate": stock.harvest_at_age.max(axis=1),
                "ssb_over_ssb_msy": stock.ssb / maximum_yield_in(stock, years.size - 1).ssb,
            }
            for stock in map(stocks.__getitem__, model.species)
        ]
        # A failed refit keeps its starting point, which is no estimate at all.
        known = 1.0 if good or not peel else np.nan
        series = {}
        for name in by_species[0]:
            values = [known * own[name][: years.size, peel] for own in by_species]
            series[name] = ("species", "year"), values
        coordinates = {"species": list(model.species), "year": years}
        fits.append(xr.Dataset(series, coordinates).assign(converged=good))
    progress(PARTS["retrospective"], count, count)
    return retrospective(fits)
