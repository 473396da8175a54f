"""Public runs of Stock Synthesis, from the import to a closed loop's report.

The targets are those of the validation page. Other expected values are read from the reports.
"""

import gzip
import json
import re
import shutil
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import mse
from mse.evaluation.proof.verdict import prove
from mse.importers.tabled.placeholders import at_estimate
from mse.io.ss3.files import report_of
from mse.operating.sources import source_of
from mse.report.advice.page import advice_page
from mse.report.kit.page import html
from mse.report.run.outputs import write_run_outputs
from validation import stock_synthesis

pytestmark = pytest.mark.slow

RUNS = """anglerfish hake_2015_324 hake_2015_mle_324 hake_2018 herring io_skipjack io_swordfish mako
northern_hake opakapaka petrale_wtatage sablefish simple_324 simple_33013 simple_discard
simple_lorenzen_trend simple_small_33025 simple_wtatage sr_env_block taf_anchovy three_area
two_morph_seas_areas vendace vermilion""".split()  # noqa: SIM905
WITH_DRAWS = {"hake_2015_324", "simple_small_33025", "taf_anchovy", "vendace"}


class Run:
    def __init__(self, reference, name, folder):
        self.source, self.folder = reference / "stock-synthesis" / name, folder
        self.proof = stock_synthesis.imported(reference, name, folder)
        self.model = self.proof.model
        self.experiment = folder / "experiments" / "reference.toml"

    def text(self):
        path = report_of(self.source)
        raw = path.read_bytes()
        return (gzip.decompress(raw) if path.suffix == ".gz" else raw).decode("latin-1")

    def printed(self, opening):
        """The numbers that follow those words, on the first line of the report that has them."""
        return np.array(re.search(rf"^ *{opening} +(.*)", self.text(), re.M)[1].split(), float)

    def population(self, model=None):
        model = model or self.model
        return source_of(model).draw(at_estimate(model))

    def refusal(self, **changes):
        model = replace(self.model, tables=replace(self.model.tables, **changes))
        with pytest.raises(mse.InputError) as raised:
            prove(model, self.population(model), self.source)
        return raised.value.problems[0].place

    def report(self):
        out = self.folder / "results"
        results = mse.run(self.experiment, out, replicates=8)
        write_run_outputs(results, out)
        return results, (out / "report.html").read_text("utf-8")


@pytest.fixture(scope="module")
def run(reference, tmp_path_factory):
    return cache(lambda name: Run(reference, name, tmp_path_factory.mktemp(name)))


def test_every_supported_run_is_tested(reference):
    assert stock_synthesis.supported(reference) == RUNS


@pytest.mark.parametrize(
    ("name", "cause"), [("old_304", "before 3.24"), ("ss_dl_tool", "age tables were not written")]
)
def test_the_two_others_are_refused_and_nothing_is_written(reference, tmp_path, name, cause):
    with pytest.raises(mse.InputError, match=cause):
        mse.import_study(reference / "stock-synthesis" / name, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("name", RUNS)
def test_a_run_retraces_within_its_targets(run, name):
    found = stock_synthesis.figures(name, run(name).proof)
    assert [each for each in found if each.on_target is False] == []
    lacking = {"forecast", "yield"} - {each.label for each in found}
    assert lacking == {
        "hake_2015_324": {"forecast", "yield"},
        "taf_anchovy": {"forecast"},
        "two_morph_seas_areas": {"forecast"},
    }.get(name, set())


@pytest.mark.parametrize("name", RUNS)
def test_its_study_runs_as_it_is_from_where_the_assessment_ends(run, name):
    proof, results = run(name).proof, mse.run(run(name).experiment, replicates=4, years=12)
    assert (results["ssb"] > 0).all() and np.isfinite(results["catch"]).all()
    caught = results["catch"].sum(["operating_model", "replicate", "species", "year"])
    assert caught.sel(procedure="no-fishing") == 0 < caught.sel(procedure="harvest-rate")
    warnings = results.attrs["warnings"]
    assert ("gives no uncertainty" in warnings) == (name not in WITH_DRAWS)
    assert ("seasons are collapsed" in warnings) == (proof.model.specification.seasons > 1)
    if name not in WITH_DRAWS:
        last = proof.theirs.ssb[proof.model.years.size - 1]
        np.testing.assert_allclose(results["history_ssb"][..., -1], last, rtol=1e-4)
        np.testing.assert_allclose(results["ssb_msy"], proof.equilibrium.points.ssb_msy, rtol=1e-4)


def test_ssb_in_eggs_is_labelled_so_in_the_file_the_rules_and_every_page(run):
    results, page = run("vermilion").report()
    for name in ("ssb", "history_ssb", "k", "ssb_msy", "ssb_limit"):
        assert results[name].attrs["units"] == "units of eggs"
    assert {results[name].attrs["units"] for name in ("catch", "msy")} == {"thousand tonnes"}
    assert "units of eggs" in json.loads(results.attrs["sentences"])["hockey-stick"]
    study = run("vermilion").folder
    rule = study / "procedures" / "hockey-stick.toml"
    advice = html(advice_page(mse.advise(study / "operating_models" / "base.toml", procedure=rule)))
    for text in (page, advice, (study / "import.html").read_text("utf-8")):
        assert "SSB is not a mass" in text and "SSB (thousand t)" not in text


def test_the_loss_of_seasons_reaches_the_runs_report(run):
    loss = run("taf_anchovy").proof.gap("equilibrium", "yield at the reported B_MSY").size
    assert loss > 0.01 and f"{loss:.2%} in yield" in run("taf_anchovy").report()[1]


def test_a_posteriors_draws_reach_both_pages(run):
    results, page = run("hake_2015_324").report()
    assert np.unique(results["start_ssb"]).size == 8
    for text in (page, (run("hake_2015_324").folder / "import.html").read_text("utf-8")):
        assert "Uncertainty comes from 999 draws of its posterior" in text


# The faults that have been reported against other importers.


@pytest.mark.parametrize(
    ("name", "label"), [("simple_324", "Fstd_MSY"), ("simple_small_33025", "annF_MSY")]
)
def test_f_at_msy_is_kept_under_either_label(run, name, label):
    model = mse.load_model(run(name).folder / "operating_models" / "base.toml")
    assert model.specification.reported.f_msy == run(name).printed(label)[0]


def test_the_first_age_has_its_catch_mass_in_both_sexes_and_every_fleet(run):
    mako = run("mako")
    draws = mako.population().draws
    for fleet in range(1, 13):
        grams = [1e3 * mako.printed(rf"bodywt {fleet} 2015 1 {s} {s} \S+")[0] for s in (1, 2)]
        assert min(grams) > 0
        np.testing.assert_allclose(draws.dead_mass[0, fleet - 1, :: draws.ages, 0], grams, 1e-4)


def test_each_fleet_kills_and_lands_by_its_own_retention_and_discard_mortality(run):
    snapper = run("vermilion")
    future, mortalities = snapper.population().usual, set()
    for fleet in range(1, 5):
        caught, dead, kept, kept_kg = (
            snapper.printed(rf"{re.escape(factor)} {fleet} 2018 1 1 1 \S+")
            for factor in ("sel_nums", "dead_nums", "sel*ret_nums", "sel*ret*wt")
        )
        mortalities.add(round((dead[1] - kept[1]) / (caught[1] - kept[1]), 3))
        selectivity, grams = (
            x[0, fleet - 1, :, 0] for x in (future.selectivity, future.landed_mass)
        )
        np.testing.assert_allclose(selectivity, dead / dead.max(), atol=1e-4)
        np.testing.assert_allclose(selectivity * grams, 1e3 * kept_kg / dead.max(), 1e-3, 1e-6)
    assert len(mortalities) > 1


def test_reference_points_weigh_the_catch_by_its_own_mass(run):
    simple = run("simple_small_33025")
    msy = simple.population().reference_points()["msy"].item()
    assert 1e3 * msy == pytest.approx(simple.printed("Dead_Catch_MSY")[0], rel=1e-4)
    own = simple.model.tables.benchmark
    as_stock = replace(own, catch_mass=own.stock_mass[:, None] * np.ones_like(own.catch_mass))
    assert simple.refusal(benchmark=as_stock) == "yield at the reported B_MSY"


def test_age_0_is_the_recruits_and_spawns_in_equilibria_but_not_in_history(run):
    vendace = run("vendace")
    population, tables = vendace.population(), vendace.model.tables
    recruits, ssb = population.draws.recruitment[0, -1, 0], population.draws.ssb[0, -1, 0]
    assert population.recruitment_age == 0 and tables.yearly.fecundity[..., 0].any()
    assert 1e6 * recruits == pytest.approx(vendace.printed("Recr_2019")[0], rel=1e-5)
    assert 1e3 * ssb == pytest.approx(vendace.printed("SSB_2019")[0], rel=1e-4)
    k = population.reference_points()["k"].item()
    assert 1e3 * k == pytest.approx(vendace.printed("SSB_[uU]nfished")[0], rel=1e-4)
    counted = tables.settings.model_copy(update={"age_0_spawns": True})
    assert vendace.refusal(settings=counted).startswith("SSB in ")


@pytest.mark.parametrize("name", ["anglerfish", "hake_2015_mle_324", "io_swordfish"])
def test_a_long_run_at_f_msy_settles_at_the_reported_msy(run, name, tmp_path):
    """Once the future has the schedules that MSY was found on."""
    for part in ("data", "operating_models", "experiments"):
        shutil.copytree(run(name).folder / part, tmp_path / part)
    for table in ("stock.csv", "fleets.csv"):
        shutil.copy(tmp_path / "data" / f"benchmark_{table}", tmp_path / "data" / f"future_{table}")
    rate = run(name).population().reference_points()["harvest_rate_msy"].item()
    path = tmp_path / "experiments" / "long.toml"
    path.write_text(f"""
        extends = "reference.toml"
        procedures = [{{ name = "at-msy", rule = "harvest-rate", harvest_rate = {rate} }}]
        future.recruitment = {{ sd = 0, mean = "curve" }}
        future.shortcut.status = {{ sd = 0, bias = 0 }}
    """)
    last = mse.run(path, replicates=2, years=120).isel(year=-1, replicate=0)
    assert last["catch"].item() == pytest.approx(run(name).proof.reported.msy, rel=2e-3)
    assert last["ssb"].item() == pytest.approx(run(name).proof.reported.ssb_msy, rel=2e-3)


def test_an_unknown_curve_is_refused_and_does_not_become_beverton_holt(run, tmp_path):
    text = run("simple_discard").text().replace("Function: 3", "Function: 8")
    (tmp_path / "Report.sso").write_bytes(text.encode("latin-1"))
    with pytest.raises(mse.InputError, match=r"curve 8 \(Shepherd\) is not supported"):
        mse.import_study(tmp_path, out=tmp_path / "study")


def test_the_shortcut_and_the_report_work_with_fifteen_fleets_in_four_areas(run):
    results, page = run("io_swordfish").report()
    own = results.sel(procedure="hockey-stick")
    errors = np.log(own["estimated_status"] / own["true_status"])
    assert own["estimator"] == "shortcut" and not own["fallback"].any()
    assert abs(errors.mean()) < 0.1 and 0.1 < errors.std() < 0.2  # the study's s.d. is 0.15
    np.testing.assert_allclose(own["catch"].sum("species"), own["tac"], rtol=1e-6)
    assert "less when the stock is low" in page
