"""A production model's posterior, summarised."""

import numpy as np
import xarray as xr

from mse.assessment.aspm.fitting import compile_model
from mse.assessment.aspm.model import Model
from mse.assessment.diagnostics.points import implied
from mse.assessment.diagnostics.settings import PARTS, Progress, Settings
from mse.assessment.mcmc import sample
from mse.assessment.mcmc.hamiltonian import CHAINS
from mse.assessment.mcmc.mixing import LEAST_EFFECTIVE_SIZE, R_HAT_LIMIT

QUANTILES = [0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975]


def posterior(model: Model, settings: Settings, progress: Progress) -> xr.Dataset:
    """Every draw of the parameters and the headline figures, and quantiles of the series."""
    progress(PARTS["mcmc"], 0, 1)
    compiled = compile_model(model)
    found = sample(model, settings.draws, settings.seed, settings.max_gradients)
    figures = implied(compiled, found.draws).rename(point="draw")
    shortfall = found.shortfall(compiled.design.layout.names)
    progress(PARTS["mcmc"], 1, 1)
    return xr.Dataset(
        {
            "mcmc": figures["headline"],
            "mcmc_series": figures["by_year"].quantile(QUANTILES, "draw"),
            "mcmc_estimate": (("draw", "parameter"), compiled.design.layout.natural(found.draws.T)),
            "mcmc_chain": ("draw", np.arange(found.draws.shape[1]) % CHAINS + 1),
            "mcmc_r_hat": ("parameter", found.r_hat, {"limit": R_HAT_LIMIT}),
            "mcmc_effective_size": (
                "parameter",
                found.effective_size,
                {"limit": LEAST_EFFECTIVE_SIZE},
            ),
            "mcmc_divergences": found.divergences,
            "mcmc_mixed": ((), np.int8(found.mixed), {"shortfall": shortfall}),
        }
    )
