import shutil
import tomllib
from pkgutil import resolve_name

import numpy as np
import pandas as pd
import pytest

import mse
from mse.assessment.aspm.design import Design
from mse.assessment.aspm.specification import Specification as ModelKeys
from mse.io.errors import InputError
from mse.io.specifications import merge, read_document
from mse.management.rules import RULES
from mse.operating.specification import Future
from mse.simulation.specification import Specification

EXPERIMENTS = ("reference", "refitted", "robustness", "projections", "tuning", "tuning-wider")


@pytest.fixture(scope="module")
def official(reference):
    return reference / "namibian-hake"


@pytest.fixture(scope="module")
def imports(official):
    def run(out, model="m26", **changes):
        files = {"survey": official / "data/CapeHakes.csv", "by_species": official / "by-species"}
        return mse.import_study(official / model / "nh.dat", out=out, **files | changes)

    return run


@pytest.fixture(scope="module")
def studies(imports, tmp_path_factory):
    """2026 with two species, and 2024 without."""
    folder = tmp_path_factory.mktemp("imported")
    imports(folder / "m26")
    imports(folder / "m0", "m0", by_species=None)
    return folder


def toml(path):
    return tomllib.loads(path.read_text(encoding="utf-8"))


def assert_same_model(imported, original):
    """Equal specifications and equal data make one likelihood, and so one fit."""
    settings = [each.specification.model_dump(exclude={"title"}) for each in (imported, original)]
    assert settings[0] == settings[1]
    np.testing.assert_array_equal(Design(imported).data, Design(original).data)
    np.testing.assert_array_equal(imported.masses("combined"), original.masses("combined"))


@pytest.mark.parametrize(
    ("model", "case"), [("m0", None), ("m26", None), ("m26", "corrected+no-2019-survey")]
)
def test_the_imported_model_is_that_of_the_control_file(studies, official, model, case):
    imported = mse.load_model(studies / model / "operating_models/combined.toml", case)
    assert_same_model(imported, mse.load_model(official / model / "nh.dat", case))


@pytest.mark.parametrize("case", ["m1", "m2", "m3", "m4", "m5", "m6"])
def test_on_2024_data_each_alternative_is_its_official_control_file(studies, official, case):
    imported = mse.load_model(studies / "m0/operating_models/combined.toml", case)
    assert_same_model(imported, mse.load_model(official / case / "nh.dat"))


def test_the_survey_by_species_stands_beside_the_combined_one(studies):
    rows = pd.read_csv(studies / "m26/data/indices.csv").query("series == 'survey_summer'")
    last = rows[rows["year"] == 2026].set_index("species")["value"]
    assert last.to_dict() == {"capensis": 649, "combined": 777, "paradoxus": 126}


def test_surveys_after_the_assessments_last_year_are_left_out_and_noted(studies):
    assert pd.read_csv(studies / "m0/data/indices.csv")["year"].max() == 2024
    assert "2025, 2026 lie outside" in (studies / "m0/README.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(("case", "early"), [(None, 0.2), ("early-0.1", 0.1), ("early-0.5", 0.5)])
def test_the_species_share_the_official_catch(studies, official, case, early):
    model = mse.load_model(studies / "m26/operating_models/two-species.toml", case)
    catch = pd.DataFrame(model.catch[:, :, 0], model.years, model.species)
    total = mse.load_model(official / "m26/nh.dat").catch[:, 0, 0]
    np.testing.assert_allclose(catch.sum(axis=1), total)

    share = catch["paradoxus"] / total
    known = pd.read_csv(official / "by-species/catch_share.csv", index_col="year").squeeze()
    np.testing.assert_allclose(share.loc[:1989], early)
    assert share[1993] == pytest.approx((early + known[1997]) / 2)
    np.testing.assert_allclose(share[known.index], known)
    np.testing.assert_allclose(share.loc[2024:], known.loc[2019:2023].mean())


def test_the_doubtful_surveys_are_dropped_and_one_case_keeps_the_first_two(studies):
    path = studies / "m26/operating_models/two-species.toml"
    for case, first in ((None, 1992), ("first-surveys", 1990)):
        model = mse.load_model(path, case)
        biomass = model.index_rows("survey_summer_paradoxus").index
        ages = model.composition_rows("survey_summer_paradoxus_ages").years
        assert min(biomass) == min(ages) == first
        assert 2019 not in {*biomass, *ages}


@pytest.mark.parametrize("model", ["m0", "m26"])
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_everything_that_an_experiment_names_is_valid_and_inside_the_study(studies, model, name):
    experiment = read_document(studies / model / f"experiments/{name}.toml").validate(Specification)
    for entry in experiment.operating_models:
        Future.model_validate(merge(experiment.future, entry.future))
        assert entry.file.resolve().is_relative_to((studies / model).resolve())
        read_document(entry.file).with_case(entry.case).without("data", "future").validate(
            ModelKeys
        )
    for entry in experiment.procedures:
        content = (read_document(entry.file).content if entry.file else {}) | entry.model_extra
        resolve_name(RULES[content["rule"]]).model_validate(content)


def test_the_four_options_are_those_of_table_4(studies):
    options = [read_document(studies / f"m26/procedures/option-{n}.toml") for n in (1, 2, 3, 4)]
    found = [(each.content["lambda"], each.content["gamma"]) for each in options]
    assert found == [(1.5, 0.25), (2, 0.25), (2, 0.1), (2, 1)]


def test_each_kind_of_model_has_half_the_weight_in_its_set(studies):
    entries = toml(studies / "m26/experiments/reference.toml")["operating_models"]
    weights = {each["name"]: each["weight"] for each in entries if each["weight"]}
    assert weights == {"two-species-set": 1, "combined-set": 1}


@pytest.mark.slow
def test_the_single_models_need_only_one_fit_beyond_those_of_the_sets(studies):
    models = mse.load_experiment(studies / "m26/experiments/reference.toml").operating_models
    in_sets = {fit.model.to_json() for each in models for fit in each.fits.values()}
    assert len(in_sets) == 36 + 7
    apart = [each.name for each in models if each.model.to_json() not in in_sets]
    assert apart == ["two-species-late-deviations"]


@pytest.mark.parametrize("name", ["robustness", "projections", "shared-stock"])
def test_experiments_with_their_own_models_inherit_no_factors(studies, name):
    experiment = read_document(studies / f"m26/experiments/{name}.toml").validate(Specification)
    assert not experiment.factors


def test_without_two_species_gamma_is_called_untested_and_is_not_tuned(studies):
    for model, untested in (("m0", True), ("m26", False)):
        notes = toml(studies / model / "experiments/reference.toml")["notes"]
        assert ("γ is untested" in " ".join(notes)) == untested
        settings = toml(studies / model / "experiments/tuning.toml")["tuning"]["settings"]
        assert ("gamma" not in settings) == untested


def test_an_import_may_be_repeated_but_does_not_undo_an_edit(imports, studies, tmp_path):
    shutil.copytree(studies / "m26", tmp_path, dirs_exist_ok=True)
    imports(tmp_path)
    edited, removed = tmp_path / "procedures/namibian.toml", tmp_path / "data/catch.csv"
    original = edited.read_bytes()
    edited.write_text("mine")
    removed.unlink()
    with pytest.raises(InputError, match=r"namibian\.toml.*--overwrite"):
        imports(tmp_path)
    assert edited.read_text() == "mine"
    assert not removed.exists()
    imports(tmp_path, overwrite=True)
    assert edited.read_bytes() == original


def test_a_write_that_fails_leaves_every_file_as_it_was(imports, studies, tmp_path, monkeypatch):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}

    shutil.copytree(studies / "m0", tmp_path, dirs_exist_ok=True)
    before, write = contents(), type(tmp_path).write_bytes

    def until_full(path, content):
        if "tuning" in path.name:
            raise OSError("No space left on device")
        return write(path, content)

    monkeypatch.setattr(type(tmp_path), "write_bytes", until_full)
    with pytest.raises(OSError, match="No space"):
        imports(tmp_path, overwrite=True)
    assert contents() == before


def test_a_file_is_refused_as_the_studys_folder(imports, tmp_path):
    (tmp_path / "study").write_text("mine")
    with pytest.raises(InputError, match="--out"):
        imports(tmp_path / "study", overwrite=True)


@pytest.mark.parametrize(
    ("file", "spoil", "message"),
    [
        ("survey.csv", lambda t: t[t["strata"] == "paradoxus"], "no rows for capensis"),
        ("survey.csv", lambda t: t.replace("capensis", "capnesis"), "Did you mean 'capensis'"),
        ("survey.csv", lambda t: t.assign(biomass=t["biomass"] * 1000), "in thousand tonnes"),
        ("survey.csv", lambda t: t[t["year"] > 2023], "only 3 of"),
        ("survey.csv", lambda t: t.assign(year=t["year"] + 100), "no year from 1964 to 2026"),
        ("catch_share.csv", lambda t: t.assign(paradoxus_share=68), "not a percentage"),
        ("numbers_at_age.csv", lambda t: t[t["series"] == "commercial"], "capensis in 0 years"),
        ("numbers_at_age.csv", lambda t: t.replace("commercial", "comercial"), "'commercial'"),
    ],
)
def test_bad_data_by_species_are_refused_and_nothing_is_written(
    imports, official, tmp_path, file, spoil, message
):
    for source in (official / "by-species").iterdir():
        shutil.copyfile(source, tmp_path / source.name)
    shutil.copyfile(official / "data/CapeHakes.csv", tmp_path / "survey.csv")
    spoil(pd.read_csv(tmp_path / file)).to_csv(tmp_path / file, index=False)
    folder = None if file == "survey.csv" else tmp_path
    with pytest.raises(InputError, match=f"{file}.*{message}"):
        imports(tmp_path / "study", survey=tmp_path / "survey.csv", by_species=folder)
    assert not (tmp_path / "study").exists()


def test_species_may_be_written_with_their_genus(imports, official, studies, tmp_path):
    table = pd.read_csv(official / "data/CapeHakes.csv")
    table.assign(strata="M. " + table["strata"]).to_csv(tmp_path / "survey.csv", index=False)
    imports(tmp_path, survey=tmp_path / "survey.csv")
    found, wanted = (folder / "data/indices.csv" for folder in (tmp_path, studies / "m26"))
    assert found.read_bytes() == wanted.read_bytes()


def test_the_command_writes_a_study_and_exits_with_2_rather_than_replace_it(
    command, official, tmp_path
):
    options = ("--survey", official / "data/CapeHakes.csv", "--out", tmp_path / "a study")
    done = command("import", official / "m0/nh.dat", *options)
    assert done.returncode == 0, done.stderr
    assert "γ is untested" in done.stderr
    refused = command("import", official / "m26/nh.dat", *options)
    assert refused.returncode == 2
    assert "--overwrite" in refused.stderr
    assert "Traceback" not in refused.stderr
