"""A sample from a posterior, drawn until it can be trusted or the budget is spent."""

from dataclasses import dataclass

import numpy as np

from mse.assessment.mcmc.hamiltonian import CHAINS, Chains
from mse.assessment.mcmc.mixing import LEAST_EFFECTIVE_SIZE, R_HAT_LIMIT, diagnose_chains

_GROWTH = 1.2  # of the sample, from one check to the next


@dataclass(frozen=True)
class Posterior:
    """Draws [parameter, draw] on the optimiser's scale, taken from the chains in turn."""

    draws: np.ndarray
    r_hat: np.ndarray  # [parameter]
    effective_size: np.ndarray  # [parameter]
    divergences: int
    gradients: int  # over all chains, the warm-up included

    @property
    def diverges(self) -> bool:
        return self.divergences > 0.01 * self.draws.shape[1]

    @property
    def mixed(self) -> bool:
        enough = self.effective_size.min() >= LEAST_EFFECTIVE_SIZE
        return bool(enough and self.r_hat.max() < R_HAT_LIMIT and not self.diverges)

    def thinned(self, count: int) -> np.ndarray:
        """`count` draws spaced evenly along every chain, shuffled so that any few span them all."""
        length = self.draws.shape[1] // CHAINS
        rounds = np.linspace(0, length - 1, -(-count // CHAINS)).round().astype(int)
        kept = (CHAINS * rounds[:, None] + np.arange(CHAINS)).ravel()[:count]
        return self.draws[:, np.random.default_rng(0).permutation(kept)]

    def summary(self) -> dict[str, float]:
        return {
            "draws": self.draws.shape[1],
            "largest_r_hat": float(self.r_hat.max()),
            "smallest_effective_size": float(self.effective_size.min()),
            "divergences": self.divergences,
            "gradients_per_draw": self.gradients / self.draws.shape[1],
            "mixed": self.mixed,
        }

    def shortfall(self, names: tuple[str, ...]) -> str:
        """In words, each test that the sample fails."""
        failed = []
        if not self.r_hat.max() < R_HAT_LIMIT:
            name = names[self.r_hat.argmax()]
            failed.append(f"R-hat is {self.r_hat.max():.3f} for {name} (limit {R_HAT_LIMIT})")
        if not (size := self.effective_size.min()) >= LEAST_EFFECTIVE_SIZE:
            name = names[self.effective_size.argmin()]
            needed = f"{LEAST_EFFECTIVE_SIZE} needed"
            failed.append(f"the effective size is {np.floor(size):.0f} for {name} ({needed})")
        if self.diverges:
            failed.append(f"{self.divergences:,} of {self.draws.shape[1]:,} paths diverged")
        return "; ".join(failed)


def until_mixed(chains: Chains, draws: int, max_gradients: int) -> Posterior:
    """Warm up and take `draws` draws, whatever they cost; then go on within the budget."""
    chains.warm_up()
    least = wanted = -(-draws // CHAINS)
    rounds: list[np.ndarray] = []
    divergences = 0
    while True:
        while len(rounds) < least or (len(rounds) < wanted and chains.gradients < max_gradients):
            parameters, diverged = chains.draw()
            rounds.append(parameters.T)
            divergences += diverged
        r_hat, effective_size = diagnose_chains(np.array(rounds))
        found = Posterior(np.vstack(rounds).T, r_hat, effective_size, divergences, chains.gradients)
        if found.mixed or chains.gradients >= max_gradients:
            return found
        wanted = int(_GROWTH * len(rounds)) + 1
        if found.diverges and chains.shorten_steps():
            # These draws may have missed a steep part of the posterior.
            rounds, divergences, wanted = [], 0, least
