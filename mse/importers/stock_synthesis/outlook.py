"""The schedules of the future and of the benchmark, neither of which need be the last year's."""

import numpy as np

from mse.importers.stock_synthesis.fishing import Gear
from mse.importers.stock_synthesis.run import Run, ratio
from mse.importers.stock_synthesis.seasons import Seasonal
from mse.io.ss3.companions import benchmark_shares
from mse.io.ss3.layout import BENCHMARK, BYCATCH


def is_bycatch(run: Run) -> np.ndarray:
    return np.array([run.layout.fleets[each].kind == BYCATCH for each in run.layout.fishing])


def future(run: Run, history: Seasonal, gear: Gear, end: int) -> Seasonal:
    """Those of the last year before row `end`, with the fleets' shares of the last one fished."""
    rates = run.rates[_last_fished(run, end)]
    return _fished(run, history, gear, end - 1, rates)


def benchmark(run: Run, history: Seasonal, gear: Gear) -> Seasonal | None:
    """Those behind the report's reference points, if it has them all."""
    needed = (history.natural_mortality, history.stock_mass, history.fecundity, gear.catch_mass)
    if run.after_mcmc or not all(np.nan_to_num(each[BENCHMARK]).any() for each in needed):
        return None
    fleets = run.layout.fishing
    rates = run.rates[_last_fished(run, run.layout.last + 1)]
    f, selected = (np.nan_to_num(run.factor(name, fleets)[BENCHMARK]) for name in ("F", "Asel2"))
    printed = ratio(f.sum(axis=(2, 3)), selected.sum(axis=(2, 3)), 0.0)
    if printed.any():
        rates = printed
    shares = benchmark_shares(run.folder, run.layout)
    if shares is not None and shares.any():
        rates = np.where(is_bycatch(run), rates, shares)
    elif not printed.any() and rates.size > 1:
        run.notes.append(
            "Without Forecast-report.sso, reference points have the last year's shares of F."
        )
    own = _fished(run, history, gear, BENCHMARK, rates)
    return Seasonal(*map(np.nan_to_num, own))


def _last_fished(run: Run, end: int) -> int:
    fished = np.flatnonzero(run.rates[:end, :, ~is_bycatch(run)].any(axis=(1, 2)))
    if not fished.size:
        cause = "no fleet but bycatch ever fishes, so a TAC would have no fleet to take it"
        raise run.series_grid.table.fault(None, cause, "Import a run that has catches")
    return int(fished[-1])


def _fished(run: Run, history: Seasonal, gear: Gear, row: int, rates: np.ndarray) -> Seasonal:
    """A row's schedules at `rates` [season, fleet], scaled to the history's last F but for bycatch.

    Only the fleets' shares matter to a yearly model, but seasons are collapsed at this F.
    """
    scaled = ~is_bycatch(run)
    last = run.rates[_last_fished(run, run.layout.last + 1)]
    level, own = (run.layout.durations @ each[:, scaled].sum(axis=1) for each in (last, rates))
    rates = np.where(scaled, rates * level / own, rates)
    return history.at([row])._replace(
        f=gear.selectivity[[row]] * rates[..., None, None],
        catch_mass=gear.catch_mass[[row]],
        landed_share=gear.landed_share[[row]],
        landed_mass=gear.landed_mass[[row]],
    )
