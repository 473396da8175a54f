import numpy as np
import pandas as pd
import pytest

import mse
from mse.evaluation.tuning.outcome import Outcome
from mse.report import figures
from tests.loops import NO_NOISE, PROCEDURES, ROOT, SHORTCUT, demo, small, write_demo

GRID = """
[tuning]
constraints = [{{ statistic = "risk_3", species = "paradoxus", period = "6-10", at_most = {} }}]
settings = {{ delta = {{ from = 0.6, to = 1.4, steps = 5 }}, gamma = [0, 1] }}
"""
SIZE = {"replicates": 60, "years": 10}
RISK = "risk_3_paradoxus_years_6_10"


@pytest.fixture(scope="module")
def tuned(tmp_path_factory, command):
    folder = tmp_path_factory.mktemp("tuned")
    experiment = write_demo(folder, SHORTCUT + GRID.format(0.05))
    done = command("tune", experiment, "--out", folder / "out", "--replicates", 60, "--years", 10)
    assert done.returncode == 0, done.stderr
    return folder / "out"


def test_a_search_finds_the_harvest_rate_of_msy():
    # Mean catch from year 11 on has the transient in it too, which 500 years make small.
    experiment = small(f"""
        procedures = [{{ name = "constant", rule = "harvest-rate", harvest_rate = 0.1 }}]
        {NO_NOISE}
        [tuning]
        method = "search"
        candidates = 70
        maximise = {{ statistic = "mean_catch", period = "11+" }}
        settings.harvest_rate = {{ from = 0.02, to = 0.9 }}""")
    outcome, fit = (
        Outcome(mse.tune(experiment, replicates=1, years=200)),
        mse.fit(experiment.operating_models[0].model),
    )
    assert outcome.points[outcome.chosen, 0] == pytest.approx(
        float(fit["harvest_rate_msy"][0]), rel=0.02
    )
    assert outcome.value[outcome.chosen, 0] == pytest.approx(float(fit["msy"][0]), rel=0.005)


def test_the_choice_has_the_most_catch_within_the_constraint(tuned):
    grid = pd.read_csv(tuned / "tuning.csv").query("stage == 'explore'")
    allowed = grid[grid[RISK] <= 0.05]
    assert len(grid) == 10 and 0 < len(allowed) < 10
    assert grid.index[grid["feasible"] == 1].equals(allowed.index)
    assert grid.index[grid["chosen"] == 1].tolist() == [allowed["mean_catch"].idxmax()]
    for _, row in grid.iterrows():
        as_good = (grid["mean_catch"] >= row["mean_catch"]) & (grid[RISK] <= row[RISK])
        assert row["pareto"] == (as_good.sum() == 1)


def test_running_the_chosen_procedure_gives_the_tunings_figures_on_both_seeds(tuned):
    table = pd.read_csv(tuned / "tuning.csv")
    with mse.open_stored(tuned / "tuning.nc") as stored:
        fresh = int(stored.attrs["check_seed"])
    cells = [("mean_catch", "total", "all"), ("risk_3", "paradoxus", "6-10")]
    experiment = demo(f'procedures = ["{(tuned / "procedure.toml").as_posix()}"]')
    assert fresh != 1
    for seed, rows in ((1, "chosen == 1"), (fresh, "stage == 'check'")):
        found = mse.performance(mse.run(experiment, seed=seed, **SIZE), cells, each_model=False)
        expected = table.query(rows)[["mean_catch", "mean_catch_mc_se", RISK, f"{RISK}_mc_se"]]
        np.testing.assert_allclose(
            found[["value", "mc_se"]].to_numpy().ravel(), expected.iloc[0], rtol=1e-8
        )


def test_the_report_is_rebuilt_and_the_tuning_rerun_from_the_stored_file(tuned):
    before = {
        name: (tuned / name).read_bytes()
        for name in ("tuning.csv", "procedure.toml", "report.html")
    }
    for name in before:
        (tuned / name).unlink()
    mse.rebuild_report(tuned)
    assert before == {name: (tuned / name).read_bytes() for name in before}
    with mse.open_stored(tuned / "tuning.nc") as stored:
        np.testing.assert_array_equal(mse.tune(tuned / "tuning.nc")["value"], stored["value"])


def test_the_figures_are_functions_and_the_heat_map_spans_the_grid(tuned):
    with mse.open_stored(tuned / "tuning.nc") as stored:
        maps, front = figures.setting_maps(stored), figures.tuning_front(stored)
    assert len(maps) == 2 and front.axes[0].has_data()
    assert (maps[0].axes[0].get_xlabel(), maps[0].axes[0].get_xlim()) == (
        "delta",
        pytest.approx((0.5, 1.5)),
    )


def test_a_target_beyond_even_no_fishing_is_said_to_be_so(tmp_path, command):
    text = SHORTCUT + 'limit = { reference = "k", fraction = 2 }\n' + GRID.format(0.05)
    done = command(
        "tune",
        write_demo(tmp_path, text),
        "--out",
        tmp_path / "out",
        "--replicates",
        10,
        "--no-report",
    )
    assert done.returncode == 3
    assert "No candidate meets the constraints. The nearest is delta" in done.stdout
    assert "Even with no fishing" in done.stdout
    assert "do NOT meet" in (tmp_path / "out" / "procedure.toml").read_text()


def test_over_each_model_the_worst_one_decides():
    model = f'file = "{ROOT.as_posix()}/operating_models/cape-hakes.toml"'
    models = (
        f"operating_models = [{{ {model}, weight = 99 }}, "
        f'{{ {model}, name = "poor", future.recruitment.mean = -0.3 }}]\n'
    )
    pooled, each = (
        Outcome(mse.tune(demo(SHORTCUT + models + GRID.format(0.1) + over), **SIZE))
        for over in ("", 'over = "each"')
    )
    assert each.value[each.chosen, 0] < pooled.value[pooled.chosen, 0]
    risks = each.found["value"].isel(measure=1).drop_sel(operating_model="all")
    np.testing.assert_array_equal(each.value[:, 1], risks.max("operating_model"))


def test_after_screening_the_choice_is_one_that_the_real_assessment_confirmed():
    text = (
        f'procedures = ["{PROCEDURES}/namibian.toml"]\n{GRID.format(0.1)}screen = '
        '"shortcut"\nconfirm = 3'
    )
    table = Outcome(mse.tune(demo(text), replicates=16, years=7)).table
    assert table.groupby("stage")["estimator"].agg(["first", "size"]).T.to_dict("list") == {
        "explore": ["shortcut", 10],
        "confirm": ["assessment", 3],
        "check": ["assessment", 1],
        "no-fishing": ["none", 1],
    }
    best = table.query("stage == 'confirm' and feasible == 1")["mean_catch"].idxmax()
    assert table.index[table["chosen"] == 1].tolist() == [best]


def test_a_python_procedures_own_setting_is_tuned_and_written_out_whole(tmp_path):
    text = (
        f'procedures = ["{PROCEDURES}/survey_trend.py"]\n[tuning]\nconstraints = '
        f'[]\nminimise.statistic = "aav"\nsettings = {{ gain = [0, 1], years = [3, 5] }}'
    )
    found = mse.tune(demo(text), replicates=8, years=4)
    (tmp_path / "procedure.toml").write_text(found.attrs["procedure_toml"])
    assert mse.load_procedure(tmp_path / "procedure.toml").settings == {"gain": 0, "years": 3}


def test_an_interrupted_tuning_resumes(tmp_path):
    def progress(stage, done, total):
        if stage.startswith("Trying") and done == 2:
            raise KeyboardInterrupt

    experiment, notes = demo(SHORTCUT + GRID.format(0.05)), []
    with pytest.raises(KeyboardInterrupt):
        mse.tune(experiment, tmp_path, progress=progress, **SIZE)
    resumed = mse.tune(experiment, tmp_path, note=notes.append, **SIZE)
    assert notes == ["Resumed: 2 groups of candidates were already finished."]
    np.testing.assert_array_equal(resumed["value"], mse.tune(experiment, **SIZE)["value"])


@pytest.mark.parametrize(
    ("tuning", "message"),
    [
        ("", r"no \[tuning\] table"),
        ("tuning.settings.detla = [1]", "Did you mean 'delta'"),
        ("tuning.settings.delta = [-1, 1]", "tuning.settings.delta"),
        (
            "tuning.settings = { delta = { from = 0, to = 1, steps = 200 }, gamma = { from = 0, "
            "to = 1, steps = 200 } }",
            "the limit is 20,000",
        ),
        (
            'tuning = { settings.delta = [1], maximise.statistic = "mean_cach" }',
            "Did you mean 'mean_catch'",
        ),
    ],
)
def test_a_fault_in_the_tuning_is_named(tuning, message):
    with pytest.raises(mse.InputError, match=message):
        mse.tune(demo(SHORTCUT + tuning))


@pytest.mark.slow
def test_the_page_shows_the_figures_of_the_table_and_nothing_overlaps(
    tuned, open_report, layout_faults
):
    table = pd.read_csv(tuned / "tuning.csv")
    for width in (1280, 375):
        page = open_report(tuned / "report.html", width)
        shown = page.eval_on_selector_all(
            "td[data-column='0']",
            "all => all.map((c) => [c.dataset.trial, c.children[1].textContent])",
        )
        assert len(shown) == 10
        assert [text for _, text in shown] == [
            f"{table['mean_catch'][int(at)]:.1f}" for at, _ in shown
        ]
        assert layout_faults(page) == []
