"""The time of a state-space fit with standard errors: beside the R package, and against years.

    python benchmarks/state_space.py [FOLDER]

FOLDER holds Lowestoft files; without one, a simulated stock stands in. R's `stockassessment` is
timed in the same run if it is installed. Times are CPU seconds on one thread, the least of several
fits, and leave out compilation (theirs is at installation) and the reading of files.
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

sys.path.append(str(Path(__file__).parents[1]))
from tests.assessment.state_space.simulated import simulate, write_lowestoft  # noqa: E402

YEARS = (30, 60, 120, 240, 480)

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


def measure(folder: Path | None = None, years: tuple[int, ...] = YEARS) -> dict[str, float]:
    """Print the comparison, and return `seconds`, `exponent` and, with R, `ratio` to its time."""
    with tempfile.TemporaryDirectory() as scratch:

        def simulated(count: int) -> Path:
            return write_lowestoft(Path(scratch) / str(count), simulate(count).table)

        print(f"{folder or 'A simulated stock, 50 years'}: a fit with standard errors")
        folder = folder or simulated(50)
        ours, theirs = time_ours(folder), time_theirs(folder)
        found = {"seconds": ours[0]}
        print("  benguela-mse     {:6.2f} s   objective {:.6f}".format(*ours))
        if theirs:
            found["ratio"] = ours[0] / theirs[0]
            print("  stockassessment  {:6.2f} s   objective {:.6f}".format(*theirs))
            print(f"  ours over theirs {found['ratio']:6.2f}")
        else:
            print("  stockassessment is not installed in R, so there is no comparison")
        print("Simulated stocks\n  years  seconds  ms a year")
        seconds = [time_ours(simulated(count), 1)[0] for count in years]
    for count, taken in zip(years, seconds, strict=True):
        print(f"  {count:5d}  {taken:7.2f}  {1e3 * taken / count:9.1f}")
    found["exponent"] = float(np.polyfit(np.log(years), np.log(seconds), 1)[0])
    print(f"  time grows as years to the power {found['exponent']:.2f}")
    return found


if __name__ == "__main__":
    measure(Path(sys.argv[1]) if len(sys.argv) > 1 else None)
