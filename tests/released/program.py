"""A user's program for release 0.1.0, which uses every command, option and public name.

`python program.py FOLDER REFERENCE` works in FOLDER, and leaves there `seen.json`: what it used,
and the names in all that it was given back. It imports nothing of `mse` that is not public.
"""

import contextlib
import inspect
import io
import json
import os
import runpy
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from distributed import LocalCluster
from matplotlib.figure import Figure
from pydantic import BaseModel

import mse
from mse.report import figures

HERE = Path(__file__).resolve().parent
SEEN = {"options": {}, "arguments": {}, "returns": {}, "files": {}, "numbers": {}}


def command(line, statuses=(0,)):
    """Run a command in this process, so that compiled models are shared. Returns what it prints."""
    words = shlex.split(line)
    name = "" if words[0].startswith("--") else words[0]
    SEEN["options"].setdefault(name, []).extend(each for each in words if each.startswith("--"))
    print(f"mse {line}", flush=True)
    sys.argv, status = ["mse", *words], 0
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    try:
        with contextlib.redirect_stdout(printed):
            runpy.run_module("mse", run_name="__main__")
    except SystemExit as end:
        status = end.code or 0
    assert status in statuses, f"mse {line} ended with status {status}"
    printed.seek(0)
    return printed.read()


def call(name, /, *arguments, **keywords):
    """Call a public function, and note what its first call returns."""
    module, _, own = name.rpartition(".")
    function = getattr(figures if module else mse, own)
    print(name, flush=True)
    positional = list(inspect.signature(function).parameters)[: len(arguments)]
    SEEN["arguments"].setdefault(name, []).extend([*positional, *keywords])
    returned = function(*arguments, **keywords)
    SEEN["returns"].setdefault(name, described(returned))
    return returned


def described(thing):
    if isinstance(thing, xr.Dataset):
        variables = {name: " ".join(each.dims) for name, each in thing.variables.items()}
        return {"variables": variables, "attributes": sorted(thing.attrs)}
    if isinstance(thing, pd.DataFrame):
        return {"columns": list(thing.columns), "attributes": sorted(thing.attrs)}
    if isinstance(thing, list | tuple):
        return {"each": described(thing[0])}
    if isinstance(thing, dict):
        return {name: described(each) for name, each in thing.items()}
    for kind in (str, Path, Figure):
        if isinstance(thing, kind):
            return kind.__name__
    inherited = {*dir(BaseModel), *dir(Exception)}
    return [name for name in dir(thing) if name[0] != "_" and name not in inherited]


def note_files(folder):
    """The files in a folder, with the columns of each table and the variables of stored files."""
    for path in sorted(Path(folder).rglob("*")):
        if not path.is_file() or any(part.startswith((".", "__")) for part in path.parts):
            continue
        content = None
        if path.suffix == ".csv":
            content = list(pd.read_csv(path, nrows=0, comment="#").columns)
        elif path.suffix == ".nc":
            with mse.open_stored(path) as stored:
                content = described(stored)
        elif path.suffix == ".toml":
            content = names_in(path)
        SEEN["files"][path.as_posix()] = content


def names_in(path):
    """The names by which a user's own files and commands can refer to parts of this one."""
    if path.parent.name == "experiments":
        experiment = mse.load_experiment(path)
        models = [each.name for each in experiment.operating_models]
        return {"operating_models": models, "procedures": list(experiment.procedures)}
    content = tomllib.loads(path.read_text("utf-8"))
    tables = ("cases", "species", "selectivity", "fleets", "indices", "compositions")
    found = {key: list(content[key]) for key in tables if key in content}
    return found | {f"grid.{axis}": list(each) for axis, each in content.get("grid", {}).items()}


def studies(official):
    assert command("--version").strip() == mse.__version__
    command("init bundled --overwrite")
    note_files("bundled")
    assert all(each.is_file() for each in call("init_study", folder="bundled", overwrite=True))
    files = {
        "control": official / "m26" / "nh.dat",
        "survey": official / "data" / "CapeHakes.csv",
        "by_species": official / "by-species",
    }
    control, survey, by_species = (shlex.quote(str(each)) for each in files.values())
    command(f"import {control} --survey {survey} --by-species {by_species} --out nh --overwrite")
    note_files("nh")
    assert call("import_study", **files, out="nh", overwrite=True).files


def checks():
    command("check pooled.toml two.toml rule.toml survey.csv loop.toml")
    command("check pooled.toml --case steeper")
    call("check", path="pooled.toml", case="steeper")
    command("check nowhere.toml", statuses=[2])
    try:
        mse.load_model("pooled.toml", "no-such-case")
    except mse.InputError as error:
        assert isinstance(error, ValueError)
        SEEN["arguments"]["InputError"] = []
        SEEN["returns"]["InputError"] = described(error)
        SEEN["returns"]["InputError.problems"] = described(error.problems)


def smoothing():
    printed = command(
        "smooth survey.csv --strata deep --strata shallow --start-year 1995 --end-year 2022 --total"
        " --shared-process-error --extra-cv --zeros 0.01 1.5 --allow-jumps --parameters out/p.csv"
    )
    SEEN["returns"]["mse smooth"] = described(pd.read_csv(io.StringIO(printed)))
    both = "smooth survey.csv --cpue cpue.csv --cpue-strata deep=deep --cpue-strata shallow=shallow"
    command(f"{both} --shared-process-error --shared-q --extra-cv --extra-cpue-cv")
    command(
        f"{both} --process-error-group deep,shallow --q-group deep,shallow --fitted-cpue out/c.csv"
        " --extra-cv-group deep,shallow --extra-cpue-cv-group deep,shallow"
    )
    strata = ["deep", "shallow"]
    call(
        "smooth", survey=pd.read_csv("survey.csv"), total=True, strata=strata, start_year=1991,
        end_year=2020, zeros=(0.01, 1.5), allow_jumps=True, shared_process_error=True,
        extra_cv=True, cpue="cpue.csv", shared_q=True, extra_cpue_cv=True,
    )  # fmt: skip
    call(
        "smooth", "survey.csv", process_error_groups=[strata], extra_cv_groups=[strata],
        cpue="cpue.csv", cpue_strata={name: name for name in strata}, q_groups=[strata],
        extra_cpue_cv_groups=[strata],
    )  # fmt: skip


def assessments(cod):
    command("fit pooled.toml --case slipped --corrected --report --overwrite --out out/fit")
    command("fit out/fit/fit.nc two.toml --no-report --out out/fits")
    command(f"fit {shlex.quote(str(cod))} --no-report --out out/state-space")
    model = call("load_model", path="pooled.toml", case="slipped", corrected=True)
    SEEN["returns"]["load_model, state-space"] = described(mse.load_model(cod))
    fit = call("fit", model="pooled.toml", case="slipped", corrected=True)
    assert fit["converged"]
    call("estimates", fit=mse.fit(model))
    call("open_stored", path="out/fit/fit.nc", kind="fit").close()
    call(
        "surplus_production", model="pooled.toml", biomass="survey", years=(2000, 2020),
        trends=["biennial"], case="steeper",
    )  # fmt: skip
    for name in (
        "stock_history", "catch", "stock_recruit", "index_fits", "index_residuals", "selectivity",
        "composition_fits", "compositions_by_year", "composition_means", "residual_bubbles",
    ):  # fmt: skip
        call(f"figures.{name}", fit=fit)
    call("figures.comparison", fits=[fit, mse.fit("two.toml")])


def diagnostics():
    command(
        "diagnose pooled.toml --case slipped --corrected --peels 1 --profile k=800:1300 --points 3"
        " --starts 2 --jitter 0.1 --replicates 10 --draws 2000 --seed 1 --report --overwrite"
        " --out out/diagnose"
    )
    command("diagnose pooled.toml --only residuals --only mcmc --skip mcmc --no-report --out quick")
    call(
        "diagnose", model="pooled.toml", case="slipped", corrected=True, peels=1, points=3,
        profile=["k=800:1300"], starts=2, jitter=0.1, replicates=10, draws=2000, seed=1,
        progress=lambda stage, done, total: None,
    )  # fmt: skip
    call("diagnose", "pooled.toml", only=["residuals", "mcmc"], skip=["mcmc"])


def runs(scheduler):
    size = "--replicates 4 --years 5 --seed 2"
    command(f"run loop.toml {size} --workers 1 --report --overwrite --out out/run")
    command(
        "run out/run/results.nc --trust-code --operating-model two --procedure python"
        f" --scheduler {scheduler} --no-report --out again"
    )
    printed = command("calibrate out/run --procedure refitted")
    blocks = [each.partition("\n")[2] for each in printed.split("#")[1:]]
    SEEN["returns"]["mse calibrate"] = list(tomllib.loads(blocks[0])["future"]["shortcut"])

    experiment = call("load_experiment", path="out/run/results.nc", trust_code=True)
    SEEN["returns"]["load_experiment.operating_models"] = described(experiment.operating_models)
    SEEN["returns"]["load_experiment.settings"] = described(experiment.settings)
    results = call(
        "run", experiment=experiment, out="python-run", replicates=4, years=5, seed=2, workers=1,
        operating_models=["pooled", "two"], procedures=["refitted", "shortcut", "python", "each"],
        overwrite=True, progress=lambda stage, done, total: None, note=print,
    )  # fmt: skip
    assert not results["fallback"].any()
    SEEN["arguments"]["Data"] = []  # by every_datum.py, whose TAC would otherwise have fallen back
    far = call("run", experiment, procedures=["python"], scheduler=scheduler)
    np.testing.assert_array_equal(far["tac"], results["tac"].sel(procedure=["python"]))

    call("calibrate", results=results, procedure="refitted")
    part = {"statistics": ["mean_catch"], "species": ["total"], "periods": ["all"]}
    call("performance", results=results, **part, each_model=False)
    call("differences", results=results, **part, against="shortcut", each_model=False)
    SEEN["returns"]["statistics"] = sorted(set(mse.performance(results)["statistic"]))
    call("trajectories", results=results)
    call("figures.trade_off", results=results, operating_model="two", period="all")
    call(
        "figures.projection", results=results, quantity="ssb", species="deep", operating_model="two"
    )
    for name in ("history", "kobe", "rebuilding", "estimator"):
        call(f"figures.{name}", results=results, operating_model="two")
    for name in ("rule_shape", "decisions"):
        call(f"figures.{name}", results=results)
    results.close()


def tunings(scheduler):
    command(
        "tune loop.toml --procedure shortcut --operating-model two --replicates 4 --years 3"
        " --seed 2 --workers 1 --report --overwrite --out out/tune"
    )
    command(f"tune out/tune/tuning.nc --trust-code --scheduler {scheduler} --no-report --out tuned")
    tuning = call(
        "tune", experiment="loop.toml", out="python-tune", procedure="shortcut", replicates=4,
        years=3, seed=2, operating_models=["two"], overwrite=True, workers=1, note=print,
        progress=lambda stage, done, total: None,
    )  # fmt: skip
    call("tune", "tuned/tuning.nc", scheduler=scheduler)
    call("figures.setting_maps", tuning=tuning)
    call("figures.tuning_front", tuning=tuning)


def advice():
    Path("earlier.toml").write_text(
        'operating_models = [{ file = "pooled.toml", case = "earlier" }]\nsurvey = "survey"\n'
        "replicates = 20\nyears = 3\nfuture = { draws = 50, recruitment.sd = 0.3 }\n"
        'procedures = [{ name = "then", rule = "catch", times_start = 1 }]'
    )
    command("run earlier.toml --no-report --out earlier")
    command(
        "advise pooled.toml --case slipped --corrected --survey survey.csv --end-year 2019"
        " --procedure out/tune/procedure.toml --last-tac 50 --report --overwrite --out out/advise"
    )
    command(
        "advise pooled.toml --series survey --procedure rule.toml --against earlier"
        " --simulated then --no-report --out out/against"
    )
    command("advise out/advise/advice.nc --trust-code --no-report --out advised")
    command("report advised")
    assert call("rebuild_report", folder="advised").is_file()
    procedure = call("load_procedure", path="rule.toml", max_decrease=0.1)
    given = call(
        "advise", model="pooled.toml", procedure=procedure, series="survey", case="slipped",
        corrected=True, last_tac=500, against="earlier", simulated="then",
    )  # fmt: skip
    assert np.isclose(given["tac"], 450)
    call("advise", "pooled.toml", survey="survey.csv", procedure="rule.toml", end_year=2019)
    call("advise", "out/advise/advice.nc", trust_code=True)
    call("figures.advice_survey", advice=given)
    call("figures.circumstances", advice=given)


def the_releases_study():
    """Every file is checked, and each experiment is run in part. Only the demo refits."""
    shutil.copytree(HERE / "study", "study")
    shutil.copytree("bundled/data", "study/data")
    files = sorted(each.as_posix() for each in Path("study").glob("*/*.*") if each.is_file())
    command(f"check {' '.join(files)}")
    for name, part in {
        "cape-hakes": "",
        "horse-mackerel-rebuilding": "--operating-model base --procedure stepped-cut",
        "namibian-hake-2004": "--operating-model 1a --procedure follow-survey",
    }.items():
        size = "--replicates 2 --years 2 --workers 1"
        command(f"run study/experiments/{name}.toml {part} {size} --no-report --out {name}")
        with mse.open_stored(f"{name}/results.nc") as results:
            assert np.isfinite(results["ssb"]).all() and not results["fallback"].any()
            first = results["tac"].isel(operating_model=0, replicate=0, year=0).to_series()
        SEEN["numbers"][f"first TACs of {name}"] = first.round(4).to_dict()
    # So short a run may not meet its constraints, which is status 3.
    tuning = "study/experiments/cape-hakes-tuning.toml"
    command(f"tune {tuning} {size} --no-report --out cape-hakes-tuning", statuses=(0, 3))
    assert mse.load_procedure("cape-hakes-tuning/procedure.toml").rule == "replacement-yield"


if __name__ == "__main__":
    folder, reference = (Path(each).resolve() for each in sys.argv[1:])
    shutil.copytree(HERE / "small", folder)
    os.chdir(folder)
    Path("out").mkdir()
    studies(reference / "namibian-hake")
    checks()
    smoothing()
    assessments(reference / "sam" / "nscod" / "input")
    diagnostics()
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
        dashboard_address=None,
    ) as cluster:  # fmt: skip
        runs(cluster.scheduler_address)
        tunings(cluster.scheduler_address)
    advice()
    note_files("out")
    the_releases_study()
    Path("seen.json").write_text(json.dumps(SEEN), "utf-8")
