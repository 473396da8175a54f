import json
from pathlib import Path

import numpy as np
import pytest

import mse
from mse.report.run.rules import described_rules
from tests.synthetic import synthetic_results

RULE = {"rule": "replacement-yield", "indicator_species": "deep"}


def _described(*procedures):
    results = synthetic_results(procedures=len(procedures), replicates=2, years=2)
    keys = {f"rule-{n}": each for n, each in enumerate(procedures, 1)}
    return list(described_rules(results.assign_attrs(procedures=json.dumps(keys))).values())


def _at(shape, *x):
    return np.interp(x, *shape.points())


def test_the_shapes_follow_the_formula_and_step_at_b_msy_and_at_the_closure():
    status, survey = _described(RULE | {"lambda": 2, "gamma": 0.5, "closure": 0.36})[0].shapes
    assert _at(status, 0.25, 0.5, 0.9999, 1) == pytest.approx([0.8 / 4, 0.8, 0.8, 1])
    assert _at(survey, 0.3599, 0.36, 1, 1.4) == pytest.approx([0, 0.6, 1, 1])


def test_the_other_rules_have_their_own_shapes():
    stick = {"rule": "hockey-stick", "f_target": 0.3, "ssb_trigger": 100, "ssb_closure": 20}
    survey = {"rule": "survey", "delta": 0.9, "gain": 2, "gamma": 0, "closure": 0}
    (to_ssb,), (to_survey,) = (each.shapes for each in _described(stick, survey))
    assert _at(to_ssb, 20, 60, 140) == pytest.approx([0, 0.15, 0.3])
    assert _at(to_survey, 0.5, 2) == pytest.approx([0.9 / 4, 3.6])


def test_a_procedure_without_a_title_gets_one_from_its_rule():
    found = _described(
        {"rule": "catch", "catch": 0},
        {"rule": "python", "file": "survey_trend.py"},
        RULE,
        RULE | {"title": "Ours"},
        RULE | {"title": "Ours"},
        {"rule": "from-a-later-release"},
    )
    assert [each.title for each in found] == [
        "No fishing",
        "Survey trend",
        "80% to 100% of replacement yield, less when the stock is low",
        "Ours (rule-4)",
        "Ours (rule-5)",
        "rule-6",
    ]


def test_a_sentence_has_the_species_label_the_closure_and_the_limits():
    assert _described(RULE | {"max_increase": 0.13})[0].sentence.endswith(
        "less when the survey of Deep fish is below its mean (16% less at half), and nothing "
        "under 30% of that. The TAC rises by at most 13% at a time."
    )


def test_a_sentence_says_how_deep_its_cuts_are_unless_the_fishery_is_closed_by_then():
    steep, closed = _described(RULE | {"lambda": 2, "gamma": 1}, RULE | {"closure": 0.6})
    assert "(75% less at half that)" in steep.sentence
    assert "(50% less at half)" in steep.sentence
    assert "its mean, and nothing under 60%" in closed.sentence


def test_results_of_the_release_get_sentences():
    with mse.open_stored(Path(__file__).parents[2] / "stored/format-1/results.nc") as results:
        assert "sentences" not in results.attrs
        assert all(each.sentence for each in described_rules(results).values())


def test_a_rule_on_ssb_that_counts_eggs_says_so_in_its_sentence_and_on_its_axis():
    keys = {"rule-1": {"rule": "hockey-stick", "f_target": 0.2, "ssb_trigger": 30, "cap": 5}}
    results = synthetic_results(procedures=1, replicates=2, years=2)
    results = results.assign_attrs(procedures=json.dumps(keys), ssb_unit="billion eggs")
    rule = described_rules(results)["rule-1"]
    assert "above 30 billion eggs;" in rule.sentence
    assert "at most 5 thousand tonnes" in rule.sentence
    assert rule.shapes[0].response.cause == "Forecast SSB (billion eggs)"
