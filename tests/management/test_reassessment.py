"""The assessment refitted in the loop, against the same data written out and fitted from cold."""

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessment.aspm.fitting import compile_model, search
from mse.assessment.aspm.model import Model
from mse.assessment.estimator import estimate_from, table_key
from mse.assessment.optimiser import minimise
from mse.assessment.refitting import Refits
from mse.simulation.estimators.assessment import Refit
from mse.simulation.loop import Block, Loop, simulate, simulate_together
from mse.simulation.preparation import prepare
from tests.loops import PROCEDURES, ROOT, demo, record_of

REAL = f'procedures = ["{PROCEDURES}/namibian.toml"]\n'
COMBINED = 'file = "../operating_models/combined.toml"'
FAILURE = '{ what = "recruitment", factor = 0.15 }'
RECKLESS = "delta = 1.0, delta_above = 1.0, lambda = 0, gamma = 0, closure = 0"


def model_as_seen(loop, start, replicate):
    """An ordinary model whose tables hold the real data and what one replicate has had since."""
    archive, model = loop.archive, start.model
    extra, rows = archive.year - archive.history.year, {kind: [] for kind in model.tables}
    fleet = model.tables["catch"].iloc[-1].to_dict()
    for year, catch in enumerate(archive.new_catches()[..., replicate], archive.history.year + 1):
        rows["catch"].append(fleet | {"year": year, "catch": catch.sum()})
    for key in start.continuing:
        kind, series, species = source = table_key(model, key)
        labels = {"series": series, "species": species}
        released = (
            archive.indices.get(source[1:], {})
            if kind == "index"
            else archive.compositions.get(source, {})
        )
        for year, (values, precision) in released.items():
            if np.isnan(values[..., replicate]).any():
                continue
            if kind == "index":
                rows["indices"].append(
                    labels | {"year": year, "value": values[replicate], "cv": precision[replicate]}
                )
            else:
                pairs = zip(
                    archive.history.compositions[source].groups, values[:, replicate], strict=True
                )
                rows["ages"] += [
                    labels
                    | {"year": year, "age": int(a), "proportion": p, "sample_size": precision}
                    for a, p in pairs
                ]
    if "masses" in rows:
        latest = model.tables["masses"].query("year == year.max()").to_dict("records")
        rows["masses"] = [
            row | {"year": row["year"] + n + 1} for n in range(extra) for row in latest
        ]
    tables = {
        kind: pd.concat([table, pd.DataFrame(rows[kind])], ignore_index=True)
        for kind, table in model.tables.items()
    }
    settings = model.specification.model_dump(mode="json", exclude_none=True)
    settings["years"][1] += extra
    settings["species"]["combined"]["recruitment"]["years"][1] += extra
    for curve in settings["selectivity"].values():
        if curve.get("periods") and curve["periods"][-1][1] == archive.history.year:
            curve["periods"][-1][1] += extra
    return Model("seen", type(model.specification).model_validate(settings), tables)


def _loop(experiment, model=0, replicates=32, years=20):
    scenario = prepare(experiment, experiment.operating_models[model])
    procedure = next(iter(experiment.procedures.values()))
    return Loop(scenario, procedure, Block(1, range(replicates), years)), scenario.starts[Refit]


def test_the_first_tac_is_the_advice_in_every_replicate():
    advice = mse.advise(
        ROOT / "operating_models/cape-hakes-pooled.toml", series="survey_west_summer"
    )
    record = record_of(demo(REAL), range(4), 3)
    np.testing.assert_allclose(record["tac"][0], float(advice["tac"]), rtol=1e-12)
    assert record["converged"].all() and np.ptp(record["tac"][2]) > 0


def test_a_replicate_alone_is_refitted_exactly_as_in_a_batch():
    together, alone = (
        record_of(demo(REAL), replicates, 5) for replicates in (range(40), range(37, 38))
    )
    for name in ("estimated_status", "tac", "ssb"):
        np.testing.assert_array_equal(together[name][..., 37], alone[name][..., 0])


@pytest.mark.slow
def test_a_history_shared_by_procedures_is_refitted_once_and_no_result_changes(monkeypatch):
    experiment = demo(REAL)
    scenario, block = prepare(experiment, experiment.operating_models[0]), Block(1, range(20), 5)
    first = experiment.procedures["namibian"]
    cap = float(np.median(simulate(scenario, first, block)["tac"][1]))
    changes = [{}, {"cap": cap}, {"interval": 2}, {}]
    procedures = [first.model_copy(update=each) for each in changes]
    alone = [simulate(scenario, each, block) for each in procedures]
    counts = []

    def counted(self, data, chosen, refit=Refits.refit):
        counts.append(chosen.sum())
        return refit(self, data, chosen)

    monkeypatch.setattr(Refits, "refit", counted)
    for one, other in zip(alone, simulate_together(scenario, procedures, block), strict=True):
        for name in one:
            np.testing.assert_array_equal(one[name], other[name], name)
    # Two are the same rule. Another parts from them in the replicates where its cap binds.
    del counts[:]
    simulate_together(scenario, [first, procedures[1], first], block)
    own, capped, twin = np.reshape(counts, (4, 3)).T
    parted = np.logical_or.accumulate(alone[0]["tac"] != alone[1]["tac"]).sum(axis=1)
    assert own.tolist() == [20] * 4 and not twin.any()
    assert capped.tolist() == parted[:4].tolist() and 0 < capped[1] < 20


@pytest.mark.slow
def test_a_long_collapse_is_refitted_to_the_optimum_that_newtons_method_confirms():
    experiment = mse.load_experiment(ROOT / "experiments/horse-mackerel-rebuilding.toml")
    loop, start = _loop(experiment.changed(procedures=["80-percent"]), model=1, replicates=16)
    reassessment, confirmed = loop.estimator.reassessment, 0
    padded = compile_model(start.model, start.extra_years, start.continuing)
    layout = padded.design.layout
    for step in range(20):
        loop.step()
        for r in np.flatnonzero(reassessment.refits.steep)[:2]:
            x, data = reassessment.refits.x[r], reassessment.data[:, r, None]
            newton = minimise(padded.objective(data), x, layout.lower, layout.upper, iterations=4)
            if newton.converged:  # which it cannot be in the steepest valleys
                (stock,) = padded.stocks(np.column_stack([x, newton.x]), data).values()
                ours, theirs = stock.ssb[start.model.years.size - 1 + step]
                assert ours == pytest.approx(theirs, rel=1e-3)
                confirmed += 1
    assert confirmed >= 5 and loop.finish()["converged"].all()


def test_a_failed_refit_is_recorded_and_the_fallback_sets_the_tac(monkeypatch):
    def failing(*arguments, refit=Refits.refit):
        converged = refit(*arguments)
        return converged & (np.arange(converged.size) != 2)

    monkeypatch.setattr(Refits, "refit", failing)
    record = record_of(
        demo(f'procedures = [{{ file = "{PROCEDURES}/namibian.toml", fallback = 0.9 }}]'),
        range(4),
        3,
    )
    assert record["converged"][1].tolist() == [1, 1, 0, 1] == (1 - record["fallback"][1]).tolist()
    assert record["tac"][1, 2] == pytest.approx(0.9 * record["tac"][0, 2])


@pytest.mark.slow
def test_refits_agree_with_cold_fits_on_healthy_and_collapsed_stocks(imported):
    experiment = imported(f"""
        procedures = ["../procedures/namibian.toml"]
        operating_models = [
          "../operating_models/combined.toml",
          "../operating_models/two-species.toml",
          {{ name = "collapse", {COMBINED}, future.changes.r = {FAILURE} }},
        ]""")
    failed, lowest = [], []
    for model in range(3):
        loop, start = _loop(experiment, model)
        padded = compile_model(start.model, start.extra_years, start.continuing)
        for step in range(20):
            if step in (1, 7, 13, 19):
                loop.observe()
                found = loop.estimator.reassessment.estimate(ahead=False)
                row, data = (
                    loop.archive.year - int(start.model.years[0]),
                    loop.estimator.reassessment.data,
                )
                for r in {step, int(loop.year.ssb.sum(axis=0).argmin())}:
                    cold = search(padded, data[:, r, None])
                    expected = estimate_from(
                        padded.stocks(cold.x[:, None], data[:, r, None]), row, None, ahead=False
                    )
                    assert cold.converged
                    assert found.ssb[r] == pytest.approx(expected.ssb[0], rel=1e-3), (
                        model,
                        step,
                        r,
                    )
                    assert found.replacement_yield[r] == pytest.approx(
                        expected.replacement_yield[0], rel=1e-3
                    )
                if (model, step) in ((1, 7), (2, 19)):  # through the front door, with no padding
                    fit = mse.fit(model_as_seen(loop, start, 3)).squeeze("species")
                    assert found.ssb[3] == pytest.approx(float(fit["ssb"][-1]), rel=1e-3)
                    assert found.replacement_yield[3] == pytest.approx(
                        float(fit["mean_replacement_yield"]), rel=1e-3
                    )
            loop.step()
        failed.append(1 - loop._record["converged"].mean())
        lowest.append(loop._record["true_status"].min())
    assert max(failed) < 0.005
    assert lowest[2] < 0.1


@pytest.mark.slow
def test_a_stock_fished_at_the_cap_is_refitted_to_one_of_its_several_optima(imported):
    experiment = imported(f"""
        procedures = [{{ file = "../procedures/namibian.toml", {RECKLESS} }}]
        operating_models = [{{ {COMBINED}, future.implementation.ratio = 1.3 }}]
        future.changes.r = {{ what = "recruitment", factor = 0.4 }}""")
    loop, start = _loop(experiment, replicates=8)
    for _ in range(11):
        loop.step()
    loop.observe()
    assert loop.year.harvest_rate.max() == pytest.approx(0.95)
    found, padded = (
        loop.estimator.reassessment.estimate(ahead=False),
        compile_model(start.model, start.extra_years, start.continuing),
    )
    assert found.converged.all()
    for r, x in enumerate(loop.estimator.reassessment.refits.x):
        data = loop.estimator.reassessment.data[:, r, None]
        newton = minimise(
            padded.objective(data), x, padded.design.layout.lower, padded.design.layout.upper
        )
        ssb = padded.stocks(newton.x[:, None], data)["combined"].ssb[start.model.years.size + 10]
        assert newton.converged and found.ssb[r] == pytest.approx(ssb[0], rel=1e-3)


@pytest.mark.slow
def test_with_its_own_model_as_the_truth_and_little_noise_the_assessment_tracks_it(imported):
    experiment = imported("""
        procedures = ["../procedures/namibian.toml"]
        operating_models = ["../operating_models/combined.toml"]
        [future]
        conditioning = "point"
        observation.noise = 0.02
        recruitment = { replace = true, mean = 0, sd = 0.02 }""")
    record = _loop(experiment, replicates=8)[0].run()
    assert record["tac"][0] == pytest.approx(114.3, abs=0.05)
    for name in ("status", "replacement_yield"):
        errors = np.log(record[f"estimated_{name}"] / record[f"true_{name}"])
        assert np.abs(errors).max() < 0.05
