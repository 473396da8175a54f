"""The time of a state-space fit, beside the R package and against years; and of refits in the loop.

    python -m benchmarks.state_space [FOLDER]

FOLDER holds Lowestoft files. By default it is North Sea cod in the reference folder, or else a
simulated stock. R's `stockassessment` is timed in the same run if it is installed. Times are CPU
seconds on one thread, the least of three fits, and leave out compilation (theirs is at
installation) and the reading of files. The loop is ICES's evaluation of North Sea cod, and needs
the reference folder.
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

import mse  # noqa: E402
from mse.assessment.models import load_model  # noqa: E402
from mse.assessment.state_space.design import design_of  # noqa: E402
from mse.assessment.state_space.fitting import search  # noqa: E402
from mse.assessment.state_space.outputs import with_standard_errors  # noqa: E402
from tests.assessment.state_space.simulated import simulate, write_lowestoft  # noqa: E402
from validation import ices_cod  # noqa: E402

YEARS = (30, 60, 120, 240, 480)
REPLICATES, FUTURE_YEARS = 256, 20
_SHARED = Path(__file__).parents[2] / "shared"
_REFERENCE = Path(os.environ.get("MSE_REFERENCE", _SHARED / "reference"))
_COD = _REFERENCE / "sam" / "nscod"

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


def time_loop() -> tuple[float, float]:
    """Seconds for a replicate-year, until the results are stored; and the share of failed refits.

    A small run goes first, which fits and compiles. The time is the less of two more.
    """
    seconds = []
    with tempfile.TemporaryDirectory() as scratch:
        text = f'assessment = "cod.toml"\nprocedures = [{ices_cod.refitted(0.38, 170)}]'
        experiment = mse.load_experiment(ices_cod.write_study(_REFERENCE, Path(scratch), text))
        for run, count in enumerate((16, REPLICATES, REPLICATES)):
            began = time.process_time()
            out = Path(scratch) / str(run)
            with mse.run(experiment, out, replicates=count, years=FUTURE_YEARS, workers=1) as found:
                seconds.append(time.process_time() - began)
                failed = 1 - float(found["converged"].mean())
    return min(seconds[1:]) / (REPLICATES * FUTURE_YEARS), failed


def time_their_refit() -> float | None:
    """Seconds for R's refit of cod from the year before's estimates; None if it cannot be run."""
    script = _REFERENCE.parent / "peers" / "time_sam_refit.R"
    if shutil.which("Rscript") is None or not script.is_file():
        return None
    done = subprocess.run(["Rscript", script, _COD], capture_output=True, text=True)
    if "there is no package" in done.stderr:
        return None
    if done.returncode:
        raise RuntimeError(f"R failed:\n{done.stderr}")
    words = done.stdout.split()
    return float(words[words.index("refit_seconds") + 1])


def loop_figures() -> list[tuple[str, str, str]]:
    what = "A replicate-year of cod, with the state-space model refitted and its forecast"
    if not _COD.is_dir():
        return [(what, "skipped: the reference folder is absent; set MSE_REFERENCE", "")]
    (ours, failed) = time_loop()
    theirs = time_their_refit()
    ratio = "skipped: it needs R, stockassessment and peers/time_sam_refit.R"
    if theirs is not None:
        ratio = f"1/{theirs / ours:.0f} (R takes {theirs:.2f} s)"
    return [
        (what, f"{1e3 * ours:.2f} ms", ""),
        ("The same over the time of stockassessment's warm refit alone", ratio, "at most 1/30"),
        ("Refits that failed in that run", f"{failed:.3%}", "under 0.5%"),
    ]


def figures(folder: Path | None = None) -> list[tuple[str, str, str]]:
    """(what, measured, target) for the comparison with R, and for the growth with years."""
    cod = _COD / "input"
    with tempfile.TemporaryDirectory() as scratch:

        def simulated(count: int) -> Path:
            return write_lowestoft(Path(scratch) / str(count), simulate(count).table)

        stock = str(folder or ("North Sea cod" if cod.is_dir() else "a simulated stock"))
        folder = folder or (cod if cod.is_dir() else simulated(50))
        (ours, objective) = time_ours(folder)
        theirs = time_theirs(folder)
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
        *loop_figures(),
    ]


if __name__ == "__main__":
    for what, measured, target in figures(Path(sys.argv[1]) if len(sys.argv) > 1 else None):
        print(f"{what}: {measured}" + (f"; target {target}" if target else ""))
