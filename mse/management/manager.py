"""A procedure at work: from the data and an estimate to a TAC, with a record of each term."""

import numpy as np

from mse.assessment.forecast import Estimate
from mse.management.archive import Archive
from mse.management.data import Data
from mse.management.rules.base import Procedure, Terms


class Manager:
    """Takes one procedure's decisions for the block whose data are in `archive`."""

    def __init__(self, procedure: Procedure, archive: Archive) -> None:
        self._procedure, self._archive = procedure, archive
        self._terms = procedure.start(archive)

    def standing_tac(self) -> np.ndarray:
        """Next year's TAC where no decision is due: the one agreed, or else this year's."""
        archive, agreed = self._archive, self._procedure.first_tacs
        ahead = archive.year - archive.history.year
        if ahead < len(agreed):
            return np.full(archive.replicates, agreed[ahead])
        return archive.tacs[-1]

    def decide(self, estimate: Estimate | None) -> Terms:
        """Next year's `tac` [replicate], and the terms that led to it.

        Where the refit failed, or the rule gave no usable number, the fallback sets the TAC. A
        closure overrides that, and every limit.
        """
        data = Data(self._archive, estimate)
        with np.errstate(invalid="ignore"):
            terms = self._terms(data)
        if estimate is not None:
            terms["estimated_status"] = estimate.status
            terms["estimated_ssb"] = estimate.ssb
            terms["estimated_replacement_yield"] = estimate.replacement_yield
            if estimate.converged is not None:
                terms["converged"] = estimate.converged
        wanted = terms["unconstrained_tac"]
        usable = np.isfinite(wanted) & (wanted >= 0) & data.converged
        tac = self._procedure.constrain(wanted, data.last_tac, terms.pop("lifted", False))
        tac = np.where(usable, tac, self._procedure.fallback * data.last_tac)
        tac = np.where(terms.pop("closed", False), 0.0, tac)
        return terms | {"fallback": ~usable, "tac": tac}
