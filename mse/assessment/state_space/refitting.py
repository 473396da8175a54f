"""Refits of a state-space model in the closed loop."""

import numpy as np

from mse.assessment.chain_refits import PlainRefits, Start
from mse.assessment.state_space.fitting import Fitted
from mse.assessment.state_space.likelihood import chain_of
from mse.assessment.state_space.structure import Structure


def start_of(fitted: Fitted) -> Start:
    """What refits need of a fit, as plain arrays."""
    design, mode, structure = fitted.design, fitted.mode, fitted.design.structure
    observed = [position for fleet in structure.fleets for position in fleet.log_sd]
    deviations = [*structure.log_sd_n, *structure.log_sd_f, *observed]
    return Start(
        optimum=fitted.optimum,
        states=mode.states,
        covariance=mode.covariance[-1],
        lower=design.lower,
        upper=design.upper,
        cold=design.start,
        is_log_sd=np.isin(np.arange(design.start.size), deviations),
    )


def refits_of(structure: Structure, start: Start, replicates: int) -> PlainRefits:
    """The refits of a block. Their data are a `Year` whose arrays end in the replicate's axis."""
    return PlainRefits(chain_of(structure), start, replicates)
