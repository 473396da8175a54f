"""The time of a state-space fit with standard errors: beside the R package, and against years.

    python -m benchmarks.state_space [FOLDER]

FOLDER holds Lowestoft files. By default it is North Sea cod in the reference folder, or else a
simulated stock. R's `stockassessment` is timed in the same run if it is installed. Times are CPU
seconds on one thread, the least of three fits, and leave out compilation (theirs is at
installation) and the reading of files.
"""

import os

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")

import shutil  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
from pathlib import Path  # noqa: E402

import numpy as np  # noqa: E402

from mse.assessment.models import load_model  # noqa: E402
from mse.assessment.state_space.design import design_of  # noqa: E402
from mse.assessment.state_space.fitting import search  # noqa: E402
from mse.assessment.state_space.outputs import with_standard_errors  # noqa: E402
from tests.assessment.state_space.simulated import simulate, write_lowestoft  # noqa: E402

YEARS = (30, 60, 120, 240, 480)
_ROOT, _COD = Path(__file__).parents[1], "sam/nscod/input"

# The plain configuration is the package's default, but with a q for every age of each survey.
_R = """
if (!suppressMessages(require(stockassessment, quietly = TRUE))) quit(status = 3)
arguments <- commandArgs(TRUE)
file <- function(name) read.ices(file.path(arguments[1], paste0(name, ".dat")))
data <- setup.sam.data(
  surveys = file("survey"), residual.fleet = file("cn"), prop.mature = file("mo"),
  stock.mean.weight = file("sw"), catch.mean.weight = file("cw"), natural.mortality = file("nm"),
  dis.mean.weight = file("dw"), land.mean.weight = file("lw"), land.frac = file("lf"),
  prop.f = file("pf"), prop.m = file("pm"))
settings <- defcon(data)
keys <- t(settings$keyLogFpar)
keys[keys >= 0] <- seq_len(sum(keys >= 0)) - 1
settings$keyLogFpar <- t(keys)
start <- defpar(data, settings)
seconds <- Inf
for (i in seq_len(as.integer(arguments[2]))) {
  taken <- system.time(fit <- sam.fit(data, settings, start, silent = TRUE))
  seconds <- min(seconds, taken[[1]] + taken[[2]])
}
cat("\\n", seconds, format(fit$opt$objective, digits = 12), "\\n")
"""


def time_ours(folder: Path, repeats: int = 3) -> tuple[float, float]:
    """Seconds and objective. No stored fit is used, and a first fit, which compiles, is extra."""
    (stock,) = load_model(folder).stocks.values()  # type: ignore[union-attr]
    seconds = []
    for _ in range(1 + repeats):
        began = time.process_time()
        fitted = search(stock, design_of(stock))
        with_standard_errors(fitted)
        seconds.append(time.process_time() - began)
    if not fitted.optimum.converged:
        raise RuntimeError(fitted.optimum.verdict(fitted.design.names))
    return min(seconds[1:]), float(fitted.optimum.objective)


def time_theirs(folder: Path, repeats: int = 3) -> tuple[float, float] | None:
    """The same for the R package; None where it is not installed."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as scratch:
        (script := Path(scratch) / "time.R").write_text(_R)
        command = ["Rscript", str(script), str(folder), str(repeats)]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode == 3:
        return None
    if done.returncode:
        raise RuntimeError(f"R failed:\n{done.stderr}")
    seconds, objective = map(float, done.stdout.split()[-2:])
    return seconds, objective


def figures(folder: Path | None = None) -> list[tuple[str, str, str]]:
    """(what, measured, target) for the comparison with R, and for the growth with years."""
    cod = Path(os.environ.get("MSE_REFERENCE", _ROOT.parent / "shared" / "reference")) / _COD
    with tempfile.TemporaryDirectory() as scratch:

        def simulated(count: int) -> Path:
            return write_lowestoft(Path(scratch) / str(count), simulate(count).table)

        stock = str(folder or ("North Sea cod" if cod.is_dir() else "a simulated stock"))
        folder = folder or (cod if cod.is_dir() else simulated(50))
        (ours, objective), theirs = time_ours(folder), time_theirs(folder)
        seconds = [time_ours(simulated(count), 1)[0] for count in YEARS]

    if theirs is None:
        ratio = "skipped: R with the package stockassessment is not installed"
    elif abs(objective - theirs[1]) > 1e-3:
        ratio = f"not comparable: the objectives are {objective:.3f} and, in R, {theirs[1]:.3f}"
    else:
        ratio = f"{ours / theirs[0]:.2f} (R takes {theirs[0]:.2f} s)"
    exponent = np.polyfit(np.log(YEARS), np.log(seconds), 1)[0]
    growth = f"{exponent:.2f} ({seconds[0]:.2f} s to {seconds[-1]:.2f} s)"
    return [
        (f"State-space fit of {stock}, with standard errors", f"{ours:.2f} s", ""),
        ("The same over the time of R's stockassessment", ratio, "at most 1"),
        (f"Power of years in its time, {YEARS[0]} to {YEARS[-1]} years", growth, "about 1"),
    ]


if __name__ == "__main__":
    for what, measured, target in figures(Path(sys.argv[1]) if len(sys.argv) > 1 else None):
        print(f"{what}: {measured}" + f"; target {target}" * bool(target))
