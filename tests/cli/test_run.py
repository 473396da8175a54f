import pandas as pd
import pytest

import mse
from tests.loops import SHORTCUT, write_demo


def test_a_new_study_checks_and_its_demo_runs_to_a_table_and_a_report(command, tmp_path):
    started = command("init", "study", cwd=tmp_path)
    assert started.returncode == 0
    assert (tmp_path / started.stderr.split()[-3]).samefile(
        tmp_path / "study/experiments/demo.toml"
    )
    files = [
        path
        for part in ("experiments", "procedures")
        for path in (tmp_path / "study" / part).iterdir()
    ]
    assert command("check", *files).returncode == 0
    done = command(
        "run",
        "study/experiments/cape-hakes.toml",
        "--out",
        "out",
        "--replicates",
        8,
        "--years",
        3,
        cwd=tmp_path,
    )
    assert done.returncode == 0, done.stderr
    assert done.stderr.splitlines()[-1].endswith("report.html")
    table = pd.read_csv(tmp_path / "out" / "performance.csv")
    assert (
        ",".join(table.columns) == "operating_model,procedure,statistic,species,period,value,mc_se"
    )
    catches = table.query(
        "operating_model == 'all' and statistic == 'mean_catch' and species == 'total' and "
        "period == 'all'"
    )
    with mse.open_stored(tmp_path / "out" / "results.nc") as results:
        assert results["ssb"].dims == (
            "operating_model",
            "procedure",
            "replicate",
            "species",
            "year",
        )
        for row in catches.itertuples():
            assert row.value == pytest.approx(
                float(results["catch"].sel(procedure=row.procedure).sum("species").mean())
            )
            assert f"{row.value:.1f} ±{row.mc_se:.1f}" in done.stdout
    assert len(catches) == 6


def test_bad_input_exits_with_2_and_lists_every_problem_without_a_traceback(command, tmp_path):
    experiment = write_demo(tmp_path, SHORTCUT + "yeers = 5\nseed = -1")
    for arguments in (["check", experiment], ["run", experiment, "--out", tmp_path / "out"]):
        done = command(*arguments)
        assert done.returncode == 2 and not done.stdout
        assert [line.startswith(f"error: {experiment}") for line in done.stderr.splitlines()] == [
            True
        ] * 2
    assert not (tmp_path / "out").exists()


def test_init_keeps_an_edited_file(tmp_path):
    mse.init_study(tmp_path)
    (tmp_path / "procedures" / "no-fishing.toml").write_text("mine")
    with pytest.raises(mse.InputError, match="--overwrite"):
        mse.init_study(tmp_path)
    assert (tmp_path / "procedures" / "no-fishing.toml").read_text() == "mine"


def test_the_demo_has_the_reports_four_options_and_one_assessment_for_all(study):
    procedures = mse.load_experiment(study / "experiments" / "demo.toml").procedures
    *options, older, constant = procedures.values()
    table_4 = [(1.5, 0.25), (2.0, 0.25), (2.0, 0.1), (2.0, 1.0)]
    assert [(each.lambda_, each.gamma) for each in options] == table_4
    assert {(each.estimator, each.assessment) for each in (*options, older)} == {
        ("assessment", None)
    }
    assert constant.times_start == [1]
