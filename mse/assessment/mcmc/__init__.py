"""Draws from a production model's posterior.

Priors are those of the specification, and otherwise uniform within the bounds on the optimiser's
scale.
"""

from dataclasses import asdict

import numpy as np

from mse.assessment.aspm.cache_keys import FITTING_CODE
from mse.assessment.aspm.fitting import compile_model, optimum_of
from mse.assessment.aspm.model import Model
from mse.assessment.diagnostics.settings import LEAST_DRAWS, MAX_GRADIENTS
from mse.assessment.mcmc.coordinates import Coordinates
from mse.assessment.mcmc.hamiltonian import Chains
from mse.assessment.mcmc.posterior import Posterior, until_mixed
from mse.runtime.cache import Arrays, cached, code_version, digest


def sample(
    model: Model, draws: int = LEAST_DRAWS, seed: int = 0, max_gradients: int = MAX_GRADIENTS
) -> Posterior:
    """At least `draws` draws, and more until the chains mix or have used `max_gradients`."""
    draws = max(draws, LEAST_DRAWS)
    code = code_version(*FITTING_CODE, "assessment/mcmc")
    optimum = optimum_of(model)
    key = digest(model.to_json(), optimum.x.tobytes(), f"{draws} {seed} {max_gradients}", code)

    def drawn() -> Arrays:
        coordinates = Coordinates(compile_model(model), optimum)
        chains = Chains(coordinates.state, coordinates.start, np.random.default_rng(seed))
        return asdict(until_mixed(chains, draws, max_gradients))

    stored = cached("draws", key, drawn)
    counts = int(stored["divergences"]), int(stored["gradients"])
    return Posterior(stored["draws"], stored["r_hat"], stored["effective_size"], *counts)
