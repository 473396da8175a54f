"""Configurations of SAM: the R package's results, and what is refused."""

import json
import re

import numpy as np
import pytest

import mse
from mse.assessment.aspm.specification import COMBINED
from mse.assessment.state_space.design import design_of
from mse.operating.sources.state_space import StateSpaceSource
from mse.operating.specification import Future
from tests.assessment.state_space.simulated import write_made_up
from validation.references import SAM_STOCKS, sam_stock


def load(folder, case="q-power", **keys):
    """The case, with some keys given other values, or with None taken out."""
    config = write_made_up(folder, case) / "model.cfg"
    text = config.read_text()
    for key, value in keys.items():
        entry = "" if value is None else f"${key}\n{value}\n\n"
        text, found = re.subn(rf"\${key}\n[^$]*", entry, text)
        text += "" if found else entry
    config.write_text(text)
    return mse.load_model(folder, config=config)


def names(model):
    return design_of(model.stocks["stock"]).names


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "objective", "tonnes"),
    [
        ("ar-between-ages", 52.609, 12281.2),
        ("catch-scaling", 60.773, 12506.0),
        ("index-not-of-ssb", 54.497, 14047.2),
        ("q-power", 60.416, 12400.5),
        ("shared-between-surveys", 61.903, 12505.3),
        ("unstructured-covariance", 49.377, 11779.6),
        ("variance-mean-link", 60.713, 12377.1),
    ],
)
def test_a_feature_gives_the_r_packages_fit(tmp_path, case, objective, tonnes):
    found = mse.fit(write_made_up(tmp_path, case), config=tmp_path / "model.cfg")
    assert found["converged"]
    assert [found["objective"], found["likelihood"].sum()] == pytest.approx(
        [objective] * 2, abs=1e-3
    )
    assert 1000 * found["ssb"][0, -1] == pytest.approx(tonnes, rel=1e-3)


@pytest.mark.slow
def test_all_features_together_with_missing_values_give_the_r_packages_fit(tmp_path):
    none = "-1 -1 -1 -1 -1\n"
    load(
        tmp_path,
        "index-not-of-ssb",
        maxAgePlusGroup="1 0 1 0",
        corFlag="0",
        keyLogFpar=f"{none}0 1 0 2 -1\n2 3 3 -1 -1\n4 -1 -1 -1 -1",
        keyQpow=f"{none}{none}-1 0 0 -1 -1\n{none}",
        obsCorStruct='"ID" "AR" "ID" "ID"',
        keyCorObs="NA NA NA NA\n0 0 0 -1\nNA NA -1 -1\n-1 -1 -1 -1",
        predVarObsLink=f"{none}0 0 0 0 -1\n{none}{none}",
        keyBiomassTreat="-1 -1 -1 5",
        noScaledYears="2",
        keyScaledYears="2009 2015",
        keyParScaledYA="0 0 1 1 1\n-1 0 0 -1 -1",
    )
    surveys = tmp_path / "survey.dat"
    surveys.write_text(surveys.read_text().replace(" 38.862", " -1").replace(" 36.485", " -1"))
    found = mse.fit(tmp_path, config=tmp_path / "model.cfg")
    assert [found["objective"], found["likelihood"].sum()] == pytest.approx(
        [88.07862] * 2, abs=1e-5
    )
    assert 1000 * found["ssb"][0, -1] == pytest.approx(11848.57, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("stock", SAM_STOCKS)
def test_a_published_stock_gives_the_r_packages_fit(reference, stock):
    row = sam_stock(reference, stock)
    assert row.converged
    assert all(figure.on_target for figure in row.figures), row.line("sam")


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("observation-weights", "catch_weights.txt: this looks like weights on observations"),
        ("separable-f", r"line 15: \$corFlag asks for separable F"),
        ("several-fleets", r"line 12: \$keyLogFsta asks for several fleets"),
        ("stock-recruit", r"line 52: \$stockRecruitmentModelCode asks for recruitment other"),
        ("t-mixture", r"line 81: \$fracMixObs asks for the t mixture"),
    ],
)
def test_a_feature_that_the_model_lacks_is_refused_by_name(tmp_path, case, words):
    with pytest.raises(mse.InputError, match=words):
        load(tmp_path, case)


NO_SURVEYS = "\n-1 -1 -1 -1 -1" * 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"keyQpower": "0"}, r"line \d+: \$keyQpower is an unknown key. Did you mean 'keyQpow'"),
        ({"keyVarObs": "0 0 0 0 0\n1 1 1 1 -1"}, r"2 row\(s\). Give 3.*catch, autumn, spring"),
        ({"keyVarF": "0 0 0 0" + NO_SURVEYS}, r"line 29: \$keyVarF has 4 value\(s\) in this row"),
        ({"keyVarLogN": "0 1 1 x 1"}, "has 'x'"),
        ({"keyVarLogN": None}, r"there is no \$keyVarLogN"),
        ({"keyVarObs": "0 0 0 0 0\n1 1 1 -1 -1\n2 2 2 -1 -1"}, "no parameter for age 4 of autumn"),
        ({"keyLogFsta": "0 1 2 1 1" + NO_SURVEYS}, "out of the order of ages"),
        ({"keyLogFsta": "0 1 2 3 -1" + NO_SURVEYS}, "out of the order of ages"),
        ({"maxAgePlusGroup": "0 0 0"}, "no plus group"),
        ({"maxAge": "9"}, "the oldest caught is 5"),
        ({"fbarRange": "2 8"}, "is 2 to 8"),
        ({"obsCorStruct": '"ID" "AR" "ID"'}, r"\$keyCorObs has no parameter for age 1 of autumn"),
        ({"obsLikelihoodFlag": '"LN" "ALN" "LN"'}, "not lognormal"),
        ({"keyBiomassTreat": "-1 0 -1"}, "autumn, which is a survey at age"),
        ({"noScaledYears": "1"}, r"\$keyScaledYears has 0 value"),
        ({"mortalityModel": "1"}, "biology as a process"),
    ],
)
def test_a_fault_is_placed_and_named(tmp_path, keys, words):
    with pytest.raises(mse.InputError, match=f"model.cfg.*{words}"):
        load(tmp_path, **keys)


def test_an_index_of_catch_is_refused(tmp_path):
    with pytest.raises(mse.InputError, match="is 1 for exploitable_biomass"):
        load(tmp_path, "index-not-of-ssb", keyBiomassTreat="-1 -1 -1 1")


def test_equal_numbers_are_one_parameter_wherever_they_stand(tmp_path):
    model = load(
        tmp_path,
        keyVarLogN="0 0 1 1 1",
        keyLogFpar="-1 -1 -1 -1 -1\n0 1 0 2 -1\n3 2 2 -1 -1",
        noScaledYears="3",
        keyScaledYears="2005 2006 2009",
        keyParScaledYA="0 0 0 0 0\n0 0 0 0 0\n0 0 1 1 -1",
    )
    assert {
        "recruitment.sd = survival.sd.2",
        "surveys.autumn.q.1 = surveys.autumn.q.3",
        "surveys.autumn.q.4 = surveys.spring.q.2-3",
        "catch.scale.2005-2006 = catch.scale.2009.1-2",
        "catch.scale.2009.3-4",
    } <= set(names(model))


def test_a_specifications_keys_win_and_the_stored_model_needs_no_file(tmp_path):
    write_made_up(tmp_path, "ar-between-ages")
    (tmp_path / "stock.toml").write_text(
        'model = "state-space"\ndata = { lowestoft = ".", config = "model.cfg" }\n'
        "mean_f_ages = [3, 4]\ncatch.sd.fixed = 0.2"
    )
    model = mse.load_model(tmp_path / "stock.toml")
    assert model.stocks["stock"].mean_f_ages == (3, 4)
    assert "surveys.autumn.rho" in names(model)
    assert "model.cfg" in model.hashes
    assert not model.unused
    assert "config" not in json.loads(model.to_json())["specification"]["species"]["stock"]
    assert names(type(model).from_json(model.to_json())) == names(model)

    other = tmp_path / "other"
    other.mkdir()
    given = write_made_up(other, "q-power") / "model.cfg"
    assert "surveys.autumn.rho" not in names(mse.load_model(tmp_path / "stock.toml", config=given))


def test_check_mentions_a_configuration_until_it_is_used(tmp_path, caplog):
    mse.check(write_made_up(tmp_path, "q-power"))
    assert "model.cfg is not read" in caplog.text
    caplog.clear()
    mse.check(tmp_path, config=tmp_path / "model.cfg")
    assert "model.cfg" not in caplog.text


def conditioned(folder, case):
    """The case's model, its fit, and the population that it gives a closed loop."""
    model, future = load(folder, case), Future(conditioning="point")
    return model, mse.fit(model), StateSpaceSource(model).draw(future)


@pytest.mark.slow
def test_an_operating_model_has_the_scaled_catches(tmp_path):
    _, found, population = conditioned(tmp_path, "catch-scaling")
    factor = found["estimate"].sel(parameter="catch.scale.2009-2010").item()
    expected = found["catch"][0].to_numpy() * np.where(found["year"].isin([2009, 2010]), factor, 1)
    np.testing.assert_allclose(found["scaled_catch"][0], expected)
    np.testing.assert_allclose(population.catch[0, 0], expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "survey"), [("index-not-of-ssb", "exploitable_biomass"), ("q-power", "autumn")]
)
def test_an_operating_models_index_has_the_fits_residuals(tmp_path, case, survey):
    model, found, population = conditioned(tmp_path, case)
    observed, predicted = (found[f"index_{k}"].sel(index=survey) for k in ("observed", "predicted"))
    if case == "q-power":
        cells = (found["cell_composition"] == survey).to_numpy()
        mass = model.stocks["stock"].biology["stock_mass"][:, :4]
        observed, predicted = (
            (found[f"cell_{k}"].to_numpy()[cells].reshape(mass.shape) * mass).sum(axis=1)
            for k in ("observed", "predicted")
        )
    residuals = population.residuals[f"index/{survey}/{COMBINED}"][1]
    np.testing.assert_allclose(np.diff(residuals), np.diff(np.log(observed / predicted)), atol=1e-9)
