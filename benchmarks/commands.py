"""Whole commands, each in a process of its own, as a user waits for them."""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import mse
from benchmarks.studies import (
    DEMO,
    FIRST_DEMO,
    ROOT,
    Row,
    Unavailable,
    namibian_experiments,
    official_files,
    reference_files,
)

# The peak of a process that only starts the command, since a child inherits its parent's.
_WITH_PEAK = """import resource, subprocess, sys
status = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode
unit = 1e9 if sys.platform == "darwin" else 1e6
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / unit)
sys.exit(status)"""

_RELEASE = "a006fc1"  # 0.1.0

_GRID = """
extends = "reference.toml"
procedures = ["../procedures/namibian-shortcut.toml"]
replicates = 500
future.shortcut.calibrate = false
operating_models = ["../operating_models/two-species.toml"]
objectives = [
  { statistic = "risk_3", species = "paradoxus", period = "11+", at_most = 0.05 },
  { statistic = "risk_3", species = "capensis", period = "11+", at_most = 0.05 },
  { statistic = "aav", at_most = 0.15 },
]

[tuning]
method = "grid"
maximise = { statistic = "mean_catch" }
settings.delta = { from = 0.4, to = 1.0, steps = 10 }
settings.lambda = [0, 0.5, 1, 1.5, 2]
settings.gamma = { from = 0, to = 1.5, steps = 10 }
"""


def _run(*arguments: object, cache: Path | None = None, code: Path = ROOT) -> tuple[float, float]:
    """The seconds and the peak gigabytes of a command of the `mse` that is in the folder `code`."""
    environment = os.environ | {"PYTHONPATH": str(code)}
    if cache:
        environment["MSE_CACHE"] = str(cache)
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "mse", *map(str, arguments), "--out", out]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _WITH_PEAK, *command],
            cwd=code,
            env=environment,
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - start
    # A tuning whose constraints cannot be met has done all its work.
    if done.returncode not in ((0, 3) if arguments[0] == "tune" else (0,)):
        raise RuntimeError(done.stderr)
    return seconds, float(done.stdout)


def _run_cold(cache: Path, *arguments: object) -> float:
    """Seconds from a new cache. The parts that follow are given its fits and compiled code."""
    seconds = _run(*arguments, cache=cache)[0]
    shutil.copytree(cache, os.environ["MSE_CACHE"], dirs_exist_ok=True)
    return seconds


def scale(folder: Path) -> Iterator[Row]:
    def tenfold(name: str, count: int, *arguments: object) -> Row:
        runs = [
            _run("run", *arguments, "--workers", 1, "--no-report", "--replicates", n)
            for n in (8, count, 10 * count)
        ]
        (seconds, peak), (more_seconds, more_peak) = runs[1:]
        found = (
            f"{more_seconds / seconds:.1f} times the time, "
            f"{more_peak / peak:.2f} times the memory ({more_peak:.2f} GB)"
        )
        return (
            f"{10 * count:,} replicates against {count:,}, {name}",
            found,
            "at most 11 and 1.3; under 2 GB",
        )

    yield tenfold("shortcut", 20_000, FIRST_DEMO, "--procedure", "namibian-shortcut")
    official = namibian_experiments(folder) / "reference.toml"
    yield tenfold(
        "refitted", 250, official, "--procedure", "namibian", "--operating-model", "combined"
    )


def fit(folder: Path) -> Iterator[Row]:
    arguments = ("fit", official_files() / "m26" / "nh.dat", "--no-report")
    cache = folder / "fit-cache"
    yield "First `mse fit` of the 2026 model", f"{_run(*arguments, cache=cache)[0]:.1f} s", ""
    shutil.rmtree(cache / "fits")
    yield (
        "Second, with compiled code and no cached result",
        f"{_run(*arguments, cache=cache)[0]:.1f} s",
        "under 6 s",
    )


def synthesis(folder: Path) -> Iterator[Row]:
    runs = reference_files("stock-synthesis")
    seconds = max(
        _run("import", runs / name)[0] for name in ("northern_hake", "io_skipjack", "io_swordfish")
    )
    yield (
        "`mse import` of Stock Synthesis, checked: the slowest of three reports of 9 to 11 MB",
        f"{seconds:.1f} s",
        "under 15 s",
    )


def grid(folder: Path) -> Iterator[Row]:
    path = namibian_experiments(folder) / "grid.toml"
    path.write_text(_GRID)
    _run("tune", path, "--replicates", 2, "--years", 2, "--workers", 1, "--no-report")
    seconds = _run("tune", path, "--workers", 2)[0]
    yield (
        "`mse tune`: 500 candidates × 500 replicates, fits cached",
        f"{seconds:.0f} s",
        "under 60 s",
    )


def surface(folder: Path) -> Iterator[Row]:
    path = namibian_experiments(folder) / "tuning-wider.toml"
    if not (folder / "reference-cache").exists():  # or else `reference` has made the fits
        _run("run", path, "--replicates", 2, "--workers", 2, "--no-report")
    seconds = _run("tune", path, "--workers", 2)[0]
    yield (
        "`mse tune` with refits: four settings on the Namibian set, fits cached",
        f"{seconds / 60:.1f} min",
        "under 20 min",
    )


def collapse(folder: Path) -> Iterator[Row]:
    path, out = ROOT / "experiments" / "horse-mackerel-rebuilding.toml", folder / "collapse"
    command = [sys.executable, "-m", "mse", "run", path, "--workers", "2", "--no-report"]
    _run("run", path, "--replicates", 8, "--no-report")
    start = time.perf_counter()
    done = subprocess.run([*command, "--out", out], capture_output=True, text=True, check=True)
    seconds = time.perf_counter() - start
    said = re.search(r"roughly ([\d.]+) minutes", done.stdout + done.stderr)
    forecast = f"forecast {60 * float(said[1]):.0f} s" if said else "too short for a forecast"
    with mse.open_stored(out / "results.nc") as results:
        converged = results["converged"].sel(procedure=["harvest-rate", "80-percent"])
        failed = 1 - float(converged.groupby("procedure").mean(...).min())
    yield (
        "Horse mackerel, whose stock may collapse, fits cached",
        f"{seconds:.0f} s; {forecast}",
        "under 48 s; within a factor of 2",
    )
    yield "Refits that failed there, under the worse rule", f"{failed:.2%}", "under 0.5%"


def _unpack_release(folder: Path) -> Path:
    try:
        archive = subprocess.run(
            ["git", "archive", _RELEASE], cwd=ROOT, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        raise Unavailable(f"it needs Git, and a clone that has commit {_RELEASE}") from None
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def demo(folder: Path) -> Iterator[Row]:
    """The two versions take turns, since a machine's speed drifts."""
    release = None
    try:
        release = _unpack_release(folder / "release")
    except Unavailable as reason:
        ratio = f"skipped: {reason}"
    ours, theirs = [], []
    for turn in range(2):
        ours.append(_run_cold(folder / f"first-demo-cache-{turn}", "run", FIRST_DEMO))
        if release:
            experiment = release / FIRST_DEMO.relative_to(ROOT)
            cache = folder / f"release-cache-{turn}"
            theirs.append(_run("run", experiment, cache=cache, code=release)[0])
    yield "The demo of release 0.1.0, from an empty cache", f"{min(ours):.0f} s", ""
    if theirs:
        ratio = f"{min(ours) / min(theirs):.2f} (it takes {min(theirs):.0f} s)"
    yield "The same over that release's own time", ratio, "at most 0.65"

    cold = _run_cold(folder / "demo-cache", "run", DEMO)
    yield "The demo, from an empty cache", f"{cold:.0f} s", "under 120 s"
    warm, bare = (_run("run", DEMO, *more)[0] for more in ((), ["--no-report"]))
    yield (
        "The demo again; its report's part",
        f"{warm:.0f} s; {warm - bare:.0f} s",
        "report under 20 s",
    )


def reference(folder: Path) -> Iterator[Row]:
    path = namibian_experiments(folder) / "reference.toml"
    seconds = _run_cold(
        folder / "reference-cache", "run", path, "--procedure", "namibian", "--workers", 2
    )
    yield (
        "The Namibian reference set, refitted, from an empty cache",
        f"{seconds / 60:.1f} min",
        "under 15 min",
    )
