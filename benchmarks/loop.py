"""The cost of a replicate-year beside MSEtool's, and the gain from a second worker."""

import logging
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from distributed import LocalCluster

import mse
from benchmarks.studies import FIRST_DEMO, Row, namibian_experiments

YEARS = 20


def _msetool() -> tuple[str, float] | None:
    """Its version and its seconds for a replicate-year, if R has it."""
    if not shutil.which("Rscript"):
        return None
    script = Path(__file__).with_name("msetool.R")
    done = subprocess.run(["Rscript", script], capture_output=True, text=True)
    if "there is no package" in done.stderr:
        return None
    done.check_returncode()
    version, seconds = done.stdout.split()[-2:]
    return version, float(seconds)


def _timed(experiment: Any, out: Path, replicates: int, **options: Any) -> float:
    """Seconds from a loaded experiment to a stored results.nc: the better of two runs.

    A small run goes first, which leaves fits in the cache and code compiled in each worker.
    """
    seconds = []
    for count in (min(replicates, 512), replicates, replicates):
        shutil.rmtree(out, ignore_errors=True)
        start = time.perf_counter()
        mse.run(experiment, out, replicates=count, years=YEARS, **options).close()
        seconds.append(time.perf_counter() - start)
    return min(seconds[1:])


def figures(folder: Path) -> Iterator[Row]:
    peer = _msetool()
    if peer:
        yield f"MSEtool {peer[0]}, a replicate-year", f"{1e6 * peer[1]:,.0f} µs", ""
    else:
        yield "MSEtool", "skipped: R does not have it", ""

    def cost(seconds: float) -> str:
        ratio = (
            f", 1/{peer[1] / seconds:,.{0 if peer[1] > 50 * seconds else 1}f} of MSEtool's"
            if peer
            else ""
        )
        return f"{1e6 * seconds:,.{2 if seconds < 1e-4 else 0}f} µs{ratio}"

    demo = mse.load_experiment(FIRST_DEMO).changed(procedures=["namibian-shortcut"])
    seconds = _timed(demo, folder / "shortcut", 50_000)
    yield "Shortcut loop, a replicate-year", cost(seconds / (50_000 * YEARS)), "at most 1/1000"

    official = mse.load_experiment(namibian_experiments(folder) / "reference.toml")
    official = official.changed(procedures=["namibian"], operating_models=["combined"])
    one = _timed(official, folder / "one", 1000)
    yield "Refitting loop, a replicate-year", cost(one / (1000 * YEARS)), "at most 1/8"

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": logging.ERROR}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **local
    ) as cluster:
        two = _timed(official, folder / "two", 1000, scheduler=cluster.scheduler_address)
    with (
        mse.open_stored(folder / "one" / "results.nc") as first,
        mse.open_stored(folder / "two" / "results.nc") as second,
    ):
        same = "identical results" if first.equals(second) else "DIFFERENT RESULTS"
        failed = 1 - float(first["converged"].mean())
    gain = f"{one / two:.2f} times as fast ({one:.1f} s and {two:.1f} s), {same}"
    yield "Two workers against one, 1,000 replicates refitted", gain, "at least 1.7"
    yield "Refits that failed in that run", f"{failed:.3%}", "under 0.5%"
