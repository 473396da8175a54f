"""Refits of a state-space model in the closed loop."""

import numpy as np

from mse.assessment.chain_refits import Start
from mse.assessment.chain_refits_taped import TapedRefits
from mse.assessment.state_space.fitting import Fitted
from mse.assessment.state_space.likelihood import chain_of
from mse.assessment.state_space.structure import NONE, Structure


def start_of(fitted: Fitted) -> Start:
    """What refits need of a fit, as plain arrays."""
    design, mode, structure = fitted.design, fitted.mode, fitted.design.structure
    observed = [
        position
        for fleet in structure.fleets
        for position, link in zip(fleet.log_sd, fleet.log_link, strict=True)
        if link == NONE
    ]
    deviations = [*structure.log_sd_n, *structure.log_sd_f, *observed]
    return Start(
        optimum=fitted.optimum,
        states=mode.states,
        covariance=mode.total_covariance(fitted.optimum.covariance)[-1],
        lower=design.lower,
        upper=design.upper,
        cold=design.start,
        is_log_sd=np.isin(np.arange(design.start.size), deviations),
    )


def refits_of(structure: Structure, start: Start, replicates: int) -> TapedRefits:
    """The refits of a block. Their data are a `Year` whose arrays end in the replicate's axis."""
    return TapedRefits(chain_of(structure), start, replicates)
