"""The Kalman filter and smoother of a random walk in log biomass, with its variance estimated.

    x[t + 1] = x[t] + Normal(0, variance q)         log survey[t] = x[t] + Normal(0, variance v[t])

Replicates are taken a tile at a time, and every inner loop runs over a tile's lanes, so that the
work stays in cache and is vectorised. A lane's arithmetic never depends on its neighbours.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mse.runtime.kernels import kernel, kernel_part

Array = NDArray[np.float64]

PRIOR_MEAN, PRIOR_VARIANCE = 10.0, 1000.0**2  # of each stratum's first log biomass
LEAST_EXTRA_CV = 1e-7

_LANES = 32
_UNSEEN = 1e60  # the variance of a year with no survey, which spares the passes a branch
# On Newton's last step, relative to q. The error left is about a tenth of its square.
_TOLERANCE, _WARM_TOLERANCE = 1e-4, 3e-3
_MOST_STEPS = 200
_SCAN_RATIO = 2.5
_MOST_MINIMA = 4
_SHARP = 1.5  # information on log q above which a warm start is trusted; see `_is_sharp`
_MISFIT_SD = 2.5

# Where each quantity's lanes start in the flat array `work`. Constant offsets show the compiler
# that they do not overlap. A suffix 1 or 2 is a derivative by q.
(
    _Q, _LOW, _HIGH, _ACTIVE,
    _MEAN, _MEAN1, _MEAN2, _VARIANCE, _VARIANCE1, _VARIANCE2,
    _COST, _COST1, _GAIN, _GAIN1, _MISFIT, _COUNT, _WORK_SIZE,
) = range(0, 17 * _LANES, _LANES)  # fmt: skip


def observation_variance(cv: ArrayLike, extra_cv: ArrayLike = LEAST_EXTRA_CV) -> Array:
    """Variance of a log survey estimate: ln(1 + (CV + extra)²)."""
    return np.log1p(np.add(cv, extra_cv) ** 2)


def smooth_block(
    log_biomass: Array, variance: Array, start: Array | None = None
) -> tuple[Array, Array]:
    """Smooth each replicate's surveys, with one maximum-likelihood q = τ² for all its strata.

    `log_biomass` and `variance` are [stratum, year, replicate]; NaN biomass is a year without a
    survey. `start` [replicate] is an earlier q, which only saves time. Returns the smoothed log
    biomass, NaN for a stratum that was never surveyed, and q [replicate].
    """
    log_biomass = np.ascontiguousarray(log_biomass, dtype=float)
    if log_biomass.ndim != 3:
        raise ValueError("log_biomass must be [stratum, year, replicate]")
    if np.shape(variance) != log_biomass.shape:
        variance = np.broadcast_to(variance, log_biomass.shape).copy()
    process_variance = np.zeros(log_biomass.shape[2])
    if start is not None:
        process_variance[:] = start
    smoothed = np.empty_like(log_biomass)
    variance = np.ascontiguousarray(variance, dtype=float)
    _smooth_tiles(log_biomass, variance, process_variance, smoothed)
    return smoothed, process_variance


@kernel
def smooth_strata(
    log_biomass: Array, variance: Array, process_variance: Array
) -> tuple[Array, Array, float]:
    """Smooth one data set [stratum, year] with a given q for each stratum.

    Returns the mean and variance of log biomass, and the negative log-likelihood
    ½ Σ (ln 2πF + e²/F), where e is the error in predicting a survey and F is its variance.
    """
    means = np.empty(log_biomass.shape)
    spreads = np.empty(log_biomass.shape)
    objective, years = 0.0, log_biomass.shape[1]
    for stratum, q in enumerate(process_variance):
        mean, spread = PRIOR_MEAN, PRIOR_VARIANCE
        for year in range(years):
            y, v = log_biomass[stratum, year], variance[stratum, year]
            if not math.isnan(y) and v < _UNSEEN:
                mean, spread, error, precision, _ = _observe(mean, spread, y, v)
                objective += 0.5 * (math.log(2 * math.pi / precision) + error**2 * precision)
            means[stratum, year], spreads[stratum, year] = mean, spread
            spread += q
        for year in range(years - 2, -1, -1):
            means[stratum, year], weight = _look_back(
                means[stratum, year], spreads[stratum, year], q, means[stratum, year + 1]
            )
            spreads[stratum, year] = weight * (q + weight * spreads[stratum, year + 1])
    return means, spreads, objective


@kernel_part
def _observe(mean: float, spread: float, y: float, v: float) -> tuple[float, ...]:
    """The filter's update: the new mean and variance, e, 1/F, and the weight left on the past."""
    error, precision = y - mean, 1.0 / (spread + v)
    kept = v * precision
    return mean + spread * precision * error, spread * kept, error, precision, kept


@kernel_part
def _look_back(mean: float, spread: float, q: float, later: float) -> tuple[float, float]:
    """The smoother's step from next year's smoothed mean: this year's, and next year's weight."""
    weight = spread / (spread + q)
    return mean + weight * (later - mean), weight


@kernel
def _smooth_tiles(log_biomass: Array, variance: Array, q: Array, smoothed: Array) -> None:
    """Replace `q`, the warm start or else 0, with the estimate, and fill `smoothed`.

    Where the surveys say little about q, the likelihood may have several peaks, often one at 0.
    Those replicates forget their start. They are then gathered, with any that had none, into tiles
    of their own to search the whole range, since a tile takes as long as its slowest lane.
    """
    strata, years, _ = log_biomass.shape
    y = np.empty((strata, years, _LANES))
    v = np.empty((strata, years, _LANES))
    work = np.zeros(_WORK_SIZE)
    found = np.zeros(_LANES)
    chosen = np.empty(len(q), np.uint64)
    for warm in (True, False):
        count = 0
        for at in range(len(q)):
            if (0 < q[at] < PRIOR_VARIANCE) == warm:
                chosen[count] = at
                count += 1
        for first in range(0, count, _LANES):
            tile = chosen[first : min(first + _LANES, count)]
            _load(log_biomass, variance, tile, y, v)
            if warm:
                for lane in range(_LANES):
                    used = lane < len(tile)
                    work[_Q + lane], work[_ACTIVE + lane] = (
                        (q[tile[lane]], 1.0) if used else (0.0, 0.0)
                    )
                    work[_LOW + lane], work[_HIGH + lane] = 0.0, np.inf
                _descend(y, v, work, warm)
            else:
                _search(y, v, found[: len(tile)], work)
                for lane in range(_LANES):
                    work[_Q + lane] = found[lane]
            _smooth_in_place(y, v, work)
            for lane, replicate in enumerate(tile):
                q[replicate] = work[_Q + lane]
            for stratum in range(strata):
                for year in range(years):
                    for lane in range(len(tile)):
                        smoothed[stratum, year, tile[lane]] = y[stratum, year, lane]


@kernel_part
def _load(
    log_biomass: Array, variance: Array, tile: NDArray[np.uint64], y: Array, v: Array
) -> None:
    """Copy the replicates in `tile` to the lanes of y and v. Spare lanes have no surveys."""
    for stratum in range(y.shape[0]):
        for year in range(y.shape[1]):
            for lane in range(len(tile)):
                value = log_biomass[stratum, year, tile[lane]]
                spread = variance[stratum, year, tile[lane]]
                seen = (abs(value) < np.inf) & (spread < _UNSEEN)
                y[stratum, year, lane] = value if seen else 0.0
                v[stratum, year, lane] = spread if seen else _UNSEEN
            for lane in range(len(tile), _LANES):
                y[stratum, year, lane], v[stratum, year, lane] = 0.0, _UNSEEN


@kernel_part
def _smooth_in_place(y: Array, v: Array, work: Array) -> None:
    """Turn a tile's surveys into smoothed means, given q."""
    years = y.shape[1]
    for stratum in range(y.shape[0]):
        for lane in range(_LANES):
            work[_MEAN + lane], work[_VARIANCE + lane] = PRIOR_MEAN, PRIOR_VARIANCE
        for year in range(years):
            ys, vs = y[stratum, year], v[stratum, year]
            for lane in range(_LANES):
                mean, spread, _, _, _ = _observe(
                    work[_MEAN + lane], work[_VARIANCE + lane], ys[lane], vs[lane]
                )
                ys[lane], vs[lane] = mean, spread
                work[_MEAN + lane], work[_VARIANCE + lane] = mean, spread + work[_Q + lane]
        for lane in range(_LANES):
            if work[_VARIANCE + lane] > 0.5 * PRIOR_VARIANCE:
                work[_MEAN + lane] = np.nan
        for year in range(years - 1, -1, -1):
            ys, vs = y[stratum, year], v[stratum, year]
            for lane in range(_LANES):
                mean, _ = _look_back(ys[lane], vs[lane], work[_Q + lane], work[_MEAN + lane])
                ys[lane] = work[_MEAN + lane] = mean


@kernel_part
def _differentiate(y: Array, v: Array, work: Array) -> None:
    """One pass of the filter that carries its first two derivatives by q, and takes no logs.

    Twice the objective's slope is cost − gain, where cost = d(Σ ln F)/dq and gain = −d(Σ e²/F)/dq.
    Both are positive. This leaves them in `work`, with their own derivatives, Σ e²/F and the
    number of surveys.
    """
    for index in range(_COST, _WORK_SIZE):
        work[index] = 0.0
    for stratum in range(y.shape[0]):
        for index in range(_MEAN, _COST):
            work[index] = 0.0
        for lane in range(_LANES):
            work[_MEAN + lane], work[_VARIANCE + lane] = PRIOR_MEAN, PRIOR_VARIANCE
        for year in range(y.shape[1]):
            for lane in range(_LANES):
                mean, spread, error, precision, kept = _observe(
                    work[_MEAN + lane],
                    work[_VARIANCE + lane],
                    y[stratum, year, lane],
                    v[stratum, year, lane],
                )
                mean1, mean2 = work[_MEAN1 + lane], work[_MEAN2 + lane]
                spread1, spread2 = work[_VARIANCE1 + lane], work[_VARIANCE2 + lane]
                rate1, rate2 = precision * spread1, precision * spread2  # F′/F and F″/F
                shift1, shift2 = mean1 + rate1 * error, mean2 + rate2 * error
                work[_COST + lane] += rate1
                work[_COST1 + lane] += rate2 - rate1 * rate1
                work[_GAIN + lane] += precision * error * (mean1 + shift1)
                work[_GAIN1 + lane] += precision * (error * (mean2 + shift2) - 2 * shift1 * shift1)
                work[_MISFIT + lane] += precision * error * error
                work[_COUNT + lane] += 1.0 if v[stratum, year, lane] < _UNSEEN else 0.0
                work[_MEAN + lane] = mean
                work[_MEAN1 + lane] = kept * shift1
                work[_MEAN2 + lane] = kept * (shift2 - 2 * rate1 * shift1)
                work[_VARIANCE + lane] = spread + work[_Q + lane]
                work[_VARIANCE1 + lane] = kept * kept * spread1 + 1
                work[_VARIANCE2 + lane] = kept * kept * (spread2 - 2 * rate1 * spread1)


@kernel_part
def _is_sharp(work: Array, lane: int) -> bool:
    """Whether a second peak is unlikely: the information on log q is ample, and the model fits.

    If it fits, Σ e²/F is chi-squared, with a mean of the number of surveys and twice that variance.
    """
    count = work[_COUNT + lane]
    fits = (work[_MISFIT + lane] - count) ** 2 < _MISFIT_SD**2 * 2 * count
    expected = -work[_COST1 + lane]
    observed = work[_COST1 + lane] - work[_GAIN1 + lane]
    return bool(fits and 0.5 * work[_Q + lane] ** 2 * min(expected, observed) > _SHARP)


@kernel_part
def _descend(y: Array, v: Array, work: Array, warm: bool) -> None:
    """Move each active lane's q to a minimum between its low and high, and freeze it there.

    Newton's method solves cost / gain = 1, which is nearly linear in q; bisection guards it.
    From a `warm` start, a lane that strays where the likelihood is flat gives up, with q = 0.
    """
    for _ in range(_MOST_STEPS):
        active = 0.0
        for lane in range(_LANES):
            active += work[_ACTIVE + lane]
        if active == 0:
            return
        _differentiate(y, v, work)
        for lane in range(_LANES):
            if work[_ACTIVE + lane] == 0:
                continue
            q, cost, gain = work[_Q + lane], work[_COST + lane], work[_GAIN + lane]
            work[(_LOW if cost < gain else _HIGH) + lane] = q
            low, high = work[_LOW + lane], work[_HIGH + lane]
            slope = work[_COST1 + lane] * gain - cost * work[_GAIN1 + lane]
            proposed = q - gain * (cost - gain) / slope
            if warm and not _is_sharp(work, lane):
                proposed, done = 0.0, True
            elif slope > 0 and low <= proposed <= high:
                done = abs(proposed - q) <= (_WARM_TOLERANCE if warm else _TOLERANCE) * q
            else:
                proposed = 0.5 * (low + high) if high < np.inf else 4 * q
                done = high - low <= _TOLERANCE**2 * q
            work[_Q + lane] = proposed
            work[_ACTIVE + lane] = 0.0 if done else 1.0


@kernel_part
def _search(y: Array, v: Array, q: Array, work: Array) -> None:
    """Descend to every minimum that a scan finds, and put the best of each lane in `q`."""
    brackets, found = _scan(y, v, len(q), work)
    best = np.full(_LANES, np.inf)
    for rank in range(_MOST_MINIMA):
        for lane in range(_LANES):
            low, high = brackets[rank, lane, 0], brackets[rank, lane, 1]
            work[_LOW + lane], work[_HIGH + lane] = low, high
            work[_Q + lane] = 0.5 * (low + high) if high < np.inf else 2 * low
            work[_ACTIVE + lane] = 1.0 if high > 0 else 0.0
        _descend(y, v, work, bool(0))  # Numba would compile it again for a literal False
        for lane in range(len(q)):
            if rank < found[lane]:
                objective = _objective(y, v, lane, work[_Q + lane]) if found[lane] > 1 else 0.0
                if objective < best[lane]:
                    best[lane], q[lane] = objective, work[_Q + lane]


@kernel_part
def _scan(y: Array, v: Array, lanes: int, work: Array) -> tuple[Array, NDArray[np.int64]]:
    """Bracket minima by the slope's sign at 0 and on a geometric grid, in the first `lanes`.

    Returns the brackets [minimum, lane, (low, high)], and each lane's number of them.
    """
    brackets = np.zeros((_MOST_MINIMA, _LANES, 2))
    found = np.zeros(_LANES, dtype=np.int64)
    top = _largest_squared_step(y, v)
    for lane in range(_LANES):
        work[_Q + lane] = work[_LOW + lane] = 0.0
        work[_ACTIVE + lane] = 1.0 if lane < lanes else 0.0
    falling = np.ones(_LANES)
    scanning = True
    while scanning:
        _differentiate(y, v, work)
        scanning = False
        for lane in range(_LANES):
            if work[_ACTIVE + lane] == 0:
                continue
            here, falls = work[_Q + lane], work[_COST + lane] < work[_GAIN + lane]
            # Up to about 1 / cost, q is small beside every variance that it is added to.
            ahead = here * _SCAN_RATIO if here > 0 else max(0.5 / work[_COST + lane], 1e-14)
            last = not here < top[lane]
            if (falls and last) or (falling[lane] == 1 and not falls):
                rank = min(found[lane], _MOST_MINIMA - 1)
                brackets[rank, lane, 0] = here if falls else work[_LOW + lane]
                brackets[rank, lane, 1] = np.inf if falls else here
                found[lane] = rank + 1
            falling[lane] = 1.0 if falls else 0.0
            work[_LOW + lane] = here
            work[_Q + lane] = min(ahead, top[lane])
            work[_ACTIVE + lane] = 0.0 if last else 1.0
            scanning |= not last
    return brackets, found


@kernel_part
def _largest_squared_step(y: Array, v: Array) -> Array:
    """Each lane's largest squared change between surveys, where the scan for q may end."""
    top = np.zeros(_LANES)
    previous = np.empty(_LANES)
    for stratum in range(y.shape[0]):
        for lane in range(_LANES):
            previous[lane] = np.nan
        for year in range(y.shape[1]):
            for lane in range(_LANES):
                value = (
                    y[stratum, year, lane] if v[stratum, year, lane] < _UNSEEN else previous[lane]
                )
                step = (value - previous[lane]) ** 2
                top[lane] = step if step > top[lane] else top[lane]
                previous[lane] = value
    return top


@kernel_part
def _objective(y: Array, v: Array, lane: int, q: float) -> float:
    return smooth_strata(y[:, :, lane].copy(), v[:, :, lane].copy(), np.full(y.shape[0], q))[2]
