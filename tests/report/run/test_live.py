"""The page's arithmetic, in a browser, against Python's for the same choices."""

import json
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.evaluation.monte_carlo import Z_95
from mse.evaluation.objectives import evaluate_objectives, objectives_of
from mse.evaluation.performance import KEYS, Cell, next_tac
from mse.evaluation.statistics import STATISTICS
from mse.evaluation.summary import headline
from mse.evaluation.weights import effective_futures, thin_weights
from mse.report.run.live import BUDGET, live_data, live_script
from tests.synthetic import synthetic_results, with_factors

pytestmark = pytest.mark.slow

STORED = Path(__file__).parents[2] / "stored"
READ = """(choices) => {
    const view = run.under(choices), { cells, procedures } = run.data;
    if (view.faults.length) return view;
    const each = (read) => procedures.map(read);
    return {
        figures: cells.map(({ cell }) => each((name) => view.figure(cell, name))),
        ties: cells.map(({ cell }) => each((one) => each((other) => view.tied(cell, one, other)))),
        hasErrors: cells.map(({ cell }) => view.hasErrors(cell)),
        verdicts: each(view.verdicts), tacs: each(view.nextTac),
        futures: view.futures, warnings: view.warnings, limit: view.limit,
    };
}"""
LEVELS = {"growth": {"usual": 1, "poor": 2}, "noise": {"a": 0, "b": 1, "c": 3}}
AIMS = [
    {"statistic": "risk_3", "species": "deep", "period": "years_6_10", "at_most": 0.5},
    {"statistic": "mean_catch", "at_least": 80, "at_most": 110},
]


class Live:
    """A page with the data of stored results, opened under some choices."""

    def __init__(self, page, stored, cells=(), opening=None, budget=BUDGET):
        self.page, self.stored = page, stored
        results = mse.with_choices(stored, opening) if opening else stored
        names = {cell.statistic for cell in [*headline(results), *cells]}
        table = mse.performance(results, None if cells else sorted(names))
        self.text = json.dumps(live_data(results, table, cells, budget=budget), allow_nan=False)
        self.data = json.loads(self.text)
        page.add_script_tag(content=live_script())
        page.evaluate(
            "async (text) => { run = await RunStatistics.load(JSON.parse(text)) }", self.text
        )

    def check(self, changes, tolerance=1e-6):
        """Hold the page to Python, and return the cells for which it gives no errors."""
        choices = self.data["opening"] | changes
        seen, chosen = self.page.evaluate(READ, choices), mse.with_choices(self.stored, choices)
        cells, procedures = (
            [Cell(*e["cell"]) for e in self.data["cells"]][:-1],
            self.data["procedures"],
        )
        table = mse.performance(chosen, cells, each_model=False)
        figures = table.set_index(KEYS[1:])[["value", "mc_se"]].T.to_dict("list")
        gaps = mse.differences(chosen, cells, each_model=False).drop(columns="operating_model")
        for at, cell in enumerate(cells):
            for name, found in zip(procedures, seen["figures"][at], strict=True):
                assert (found is None) == ((name, *cell) not in figures), (name, cell)
                if found:
                    value, error = figures[name, *cell]
                    expected = [value, error if seen["hasErrors"][at] else np.nan]
                    allowed = 2e-3 if found["approximate"] else tolerance
                    near = pytest.approx(expected, rel=allowed, abs=allowed, nan_ok=True)
                    assert [found["value"], found["error"]] == near, (name, cell)
        for one, other, *cell, gap, error in gaps.to_numpy():
            at = cells.index(Cell(*cell))
            tied = seen["ties"][at][procedures.index(one)][procedures.index(other)]
            allowed = Z_95 * np.nan_to_num(error, nan=np.inf)
            if seen["hasErrors"][at] and not 1e-12 < abs(abs(gap) - allowed) < tolerance:
                assert tied == (abs(gap) <= allowed + 1e-12), (one, other, cell)
        judged = evaluate_objectives(table, objectives_of(chosen))
        for name, verdicts in zip(procedures, seen["verdicts"], strict=True):
            own = judged[judged["procedure"] == name].set_index("objective")
            assert {each["objective"]: each["met"] for each in verdicts} == own["met"].to_dict()
            for each in verdicts:
                assert each["close"] == (own["close"][each["objective"]] and each["error"] > 0)
        tacs = [each["value"] for each in seen["tacs"]]
        assert tacs == pytest.approx(next_tac(chosen)["value"].tolist(), rel=tolerance)
        assert seen["futures"] == pytest.approx(effective_futures(chosen))
        assert seen["warnings"] == list(thin_weights(chosen))
        assert seen["limit"] == chosen.attrs["limit"]
        return [cell for cell, known in zip(cells, seen["hasErrors"], strict=False) if not known]

    def step(self, position):
        return {key: self.data["limits"]["steps"][position][key] for key in ("limit", "limits")}


@pytest.fixture
def page(browser):
    page = browser.new_page()
    yield page
    page.close()


def one_of_each_kind():
    """Every statistic but repeats of the quantiles."""
    return [
        Cell(name, "deep" if each.by_species else "total")
        for name, each in STATISTICS.items()
        if each.needs != "ranks" or "over_k" in name
    ]


def test_every_statistic_follows_weights_levels_limit_and_bounds(page):
    stored = with_factors(synthetic_results(models=3, pooled_models=1, replicates=120, years=12))
    live = Live(page, stored, one_of_each_kind())
    weights = {"model-1": 1, "model-2": 0, "model-3": 2.5}
    for changes in (
        {},
        {"weights": weights, "objectives": AIMS} | live.step(15),
        {"levels": LEVELS} | live.step(4),
        {"weights": weights | {"model-1": 0}},
    ):
        assert live.check(changes) == []


@pytest.mark.parametrize("replicates", [1, 7, 2501])
def test_single_replicates_and_unequal_batches_give_pythons_errors(page, replicates):
    live = Live(page, synthetic_results(replicates=replicates, years=7))
    assert live.check({"weights": {"model-1": 1, "model-2": 1}} | live.step(12)) == []


def test_a_page_made_under_choices_opens_on_them_and_can_leave_them(page):
    opening = {"levels": LEVELS, "limit": {"reference": "k", "fraction": 0.33}}
    live = Live(page, with_factors(synthetic_results(replicates=60)), opening=opening)
    assert live.data["opening"]["limit"]["fraction"] == 0.33
    usual = {"growth": {"usual": 7, "poor": 3}, "noise": dict.fromkeys("abc", 1)}
    for changes in ({}, {"levels": usual} | live.step(8)):
        assert live.check(changes) == []


def test_limits_in_tonnes_move_together(page):
    live = Live(page, synthetic_results(), opening={"limits": {"deep": 210, "shallow": 333}})
    assert live.step(14)["limits"] == {"deep": 315, "shallow": 499.5}
    assert live.check({}) == live.check(live.step(14)) == []


@pytest.mark.parametrize("folder", ["format-1/loop", "format-1/state-space", "format-2"])
def test_stored_results_of_every_format_give_pythons_figures(page, folder):
    with mse.open_stored(STORED / folder / "results.nc") as stored:
        live = Live(page, stored, [Cell(name) for name in STATISTICS])
        assert live.check({}) == live.check(live.step(-1)) == []


def test_models_beyond_the_budget_give_values_and_no_error_that_is_not_pythons(page):
    stored = synthetic_results(models=6, replicates=200, years=12)
    stored["weight"][:] = [0.5, 0.5, 0, 0, 0, 0]
    live = Live(page, stored, [Cell("risk_1"), Cell("risk_2", "deep")], budget=230_000)
    assert [each["whole"] for each in live.data["models"]] == [True] * 2 + [False] * 4
    none = dict.fromkeys(live.data["opening"]["weights"], 0)
    assert live.check(live.step(12), 1e-4) == []
    assert live.check({"weights": none | {"model-5": 1}}, 1e-4) == []
    mixed = {"weights": none | {"model-1": 2, "model-5": 1}} | live.step(12)
    assert len(live.check(mixed, 1e-4)) == len(live.data["cells"]) - 1


def test_a_large_run_keeps_to_its_budget_and_opens_with_errors(page):
    stored = with_factors(synthetic_results(procedures=2, replicates=20_000, years=6, species=1))
    stored.attrs["objectives"] = "[]"
    live = Live(page, stored, opening={"levels": LEVELS}, budget=200_000)
    assert len(live.text) < 200_000
    assert live.check({}) == []
    assert {cell.statistic for cell in live.check(live.step(12))} == {"risk_3"}
    assert live.check({"weights": {"model-1": 1, "model-2": 4}})
    refused = page.evaluate(READ, {"levels": {"growth": {"usual": 0}}})
    assert refused["faults"] == ["This run is too large for the page to weigh growth."]


def test_choices_without_weight_or_futures_are_faults(page):
    stored = with_factors(synthetic_results(replicates=4, years=3))
    Live(page, stored.assign(level=stored["level"].clip(max=0)))
    for choices, said in (
        ({"weights": {"model-1": 0, "model-2": 0}}, "Every operating model has a weight of 0"),
        ({"weights": {"model-1": -1}}, "a weight of 0 or more"),
        ({"levels": {"noise": {"a": 0}}}, "model-1 has no future"),
        ({"limit": {"fraction": 0.512}}, "does not offer that limit"),
    ):
        assert said in page.evaluate(READ, choices)["faults"][0]
