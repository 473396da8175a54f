import json
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import mse
from mse.io.netcdf import store
from mse.report.slick import export
from mse.report.slick.charts import Charts
from tests.browser import unavailable
from tests.loops import ROOT
from tests.synthetic import synthetic_results

STRUCTURE = """
structure_of <- function(x, at = "") {
  if (!isS4(x)) return(paste(at, class(x)[1], typeof(x), length(dim(x)), is.object(x)))
  slots <- attributes(x)[setdiff(sort(names(attributes(x))), "class")]
  inner <- Map(function(slot, name) structure_of(slot, paste0(at, "@", name)), slots, names(slots))
  c(paste(at, class(x), attr(class(x), "package")), unlist(inner, use.names = FALSE))
}
"""


def in_r(path, *expressions, before=""):
    """What each expression gives, as words, with `x` the file's object. Slick is not needed."""
    if not shutil.which("Rscript"):
        unavailable("R is not on the PATH")
    lines = [f'cat(format({each}, digits = 17), "\\n", sep = "\\t")' for each in expressions]
    script = path.with_suffix(".R")
    script.write_text("\n".join([before, "x <- readRDS(commandArgs(TRUE)[1])", *lines]))
    printed = subprocess.check_output(["Rscript", script, path], text=True)
    return [[word.strip() for word in line.split("\t")[:-1]] for line in printed.splitlines()]


def numbers(words):
    return [float(word) for word in words]


@pytest.fixture(scope="module")
def results():
    """No two axes are alike: 7 replicates, 2 models, 3 procedures, 30 past years and 12 to come."""
    run = synthetic_results(replicates=7, years=12, pooled_models=1)
    run["catch"].loc["model-1", "rule-3", 4, "shallow", 2033] = 1234.5
    return run.assign_attrs(title="δ, λ and γ", warnings=json.dumps(["<b>mind</b>"]))


@pytest.fixture(scope="module")
def file(results, tmp_path_factory):
    path = tmp_path_factory.mktemp("slick") / "run.slick"
    mse.export_slick(results, path)
    return path


@pytest.mark.slow
def test_r_reads_every_array_in_the_shape_of_its_labels(file):
    axes = {
        "Timeseries": ([7, 2, 3], [42]),
        "Kobe": ([7, 2, 3], [12]),
        "Boxplot": ([7, 2, 3], []),
        **dict.fromkeys(("Quilt", "Spider", "Tradeoff"), ([2, 3], [])),
    }
    asked = [f"c(length(unique(x@{name}@Code)), dim(x@{name}@Value))" for name in axes]
    for (first, last), found in zip(axes.values(), in_r(file, *asked), strict=True):
        count, *shape = numbers(found)
        assert shape == [*first, count, *last]


@pytest.mark.slow
def test_r_finds_marked_cells_in_their_places(results, file):
    def series(code, year):
        place = f'x@Timeseries@Code == "{code}", x@Timeseries@Time == {year}'
        return f"x@Timeseries@Value[5, 1, 3, {place}]"

    run = results.sel(operating_model="model-1", procedure="rule-3")
    one, deep = run.sel(replicate=4), run.sel(species="deep")
    risk = (deep["ssb"] < deep["ssb_limit"]).mean("replicate").sel(year=[2041, 2042]).max()
    catch = results["catch"].sum("species").mean(["replicate", "year"])
    expected = {
        series("catch shallow", 2033): 1234.5,
        series("ssb deep", 2005): one["history_ssb"].sel(species="deep", history_year=2005),
        series("tac", 2031): one["tac"][0],
        "x@Timeseries@TimeNow": 2030,
        "x@Kobe@Value[5, 1, 3, 1, 12]": one["ssb"].sel(year=2042).sum() / one["ssb_msy"].sum(),
        "x@Kobe@Limit[1]": 0.5,
        "x@Boxplot@Value[5, 1, 3, 1]": one["catch"].sum() / 12,
        'x@Quilt@Value[1, 3, x@Quilt@Code == "risk_3 deep years_11_on"]': risk,
        "x@Tradeoff@Value[2, 3, 1]": catch[1, 2],
        "x@Spider@Value[2, 3, 1]": catch[1, 2] / catch[1].max(),
        'sum(!is.na(x@Timeseries@Value[, 2, , x@Timeseries@Code == "ssb deep", ]))': 0,
    }
    found = [numbers(each)[0] for each in in_r(file, *expected)]
    assert found == pytest.approx([float(each) for each in expected.values()], rel=1e-12)


@pytest.mark.slow
def test_r_reads_greek_text_and_the_models_with_their_weights(file):
    asked = "utf8ToInt(x@Title)", "Encoding(x@Title)", "unlist(x@OMs@Design)"
    title, encoding, design, escaped = in_r(file, *asked, 'grepl("&lt;b&gt;mind", x@Introduction)')
    assert ("".join(chr(int(each)) for each in title), encoding) == ("δ, λ and γ", ["UTF-8"])
    assert (design, escaped) == (["model-1", "model-2", "66.7%", "33.3%"], ["TRUE"])


@pytest.mark.slow
def test_the_classes_slots_and_types_are_those_of_a_file_that_slick_accepted(file, reference):
    example = f"readRDS({json.dumps((reference / 'example.slick').as_posix())})"
    ours, theirs = in_r(file, "structure_of(x)", f"structure_of({example})", before=STRUCTURE)
    assert len(theirs) > 60
    assert ours == theirs


@pytest.mark.slow
@pytest.mark.parametrize(
    "folder", ["format-1", "format-1/loop", "format-1/state-space", "format-2"]
)
def test_what_each_release_stored_is_exported(folder, tmp_path):
    stored = ROOT / "tests" / "stored" / folder
    mse.export_slick(stored, tmp_path / "old.slick")
    with mse.open_stored(stored / "results.nc") as run:
        catch = (
            run["catch"].sum("species").mean("year").transpose("procedure", "operating_model", ...)
        )
    (found,) = in_r(tmp_path / "old.slick", "x@Boxplot@Value[, , , 1]")
    assert numbers(found) == pytest.approx(catch.to_numpy().ravel())


def test_a_large_run_is_cut_to_whole_tens_and_says_so(monkeypatch, tmp_path):
    run = synthetic_results(models=1, procedures=1, replicates=40, species=1)
    assert not any("first" in each for each in mse.export_slick(run, tmp_path / "run.slick"))
    monkeypatch.setattr(export, "_USUAL_VALUES", 25 * 5 * 50)  # 5 quantities in 50 years
    assert any("first 20 of 40" in each for each in mse.export_slick(run, tmp_path / "run.slick"))


def test_unequal_weights_and_species_are_named_as_lost(results, tmp_path):
    said = " ".join(mse.export_slick(results, tmp_path / "run.slick"))
    assert "weighs models equally, and this run does not" in said
    assert "no axis for species" in said


def test_the_spider_has_each_models_worst_species_and_no_gap(results):
    spider = Charts(results.assign_attrs(objectives="[]")).spider()
    at = [each.code for each in spider.labels].index("1 − risk_3")
    ssb, limit = results["ssb"], results["ssb_limit"]
    by_species, together = ssb < limit, ssb.sum("species") < limit.sum("species")
    risks = [each.mean("replicate").max("year") for each in (by_species, together)]
    assert np.isfinite(spider.values).all()
    np.testing.assert_allclose(
        spider.values[..., at], 1 - np.maximum(risks[0].max("species"), risks[1]), atol=1e-12
    )


def test_a_wrong_shape_is_never_written(results):
    with np.errstate(all="ignore"):
        slick = export._slick(Charts(results), 7, [])
    short = slick.timeseries._replace(values=slick.timeseries.values[:, :, :2])
    with pytest.raises(ValueError, match="timeseries has the shape"):
        replace(slick, timeseries=short)


def test_bad_requests_are_refused_and_no_other_file_is_replaced(results, tmp_path):
    with pytest.raises(mse.InputError, match=r"holds no results\.nc"):
        mse.export_slick(tmp_path, tmp_path / "run.slick")
    with pytest.raises(mse.InputError, match="Give 1 to 7"):
        mse.export_slick(results, tmp_path / "run.slick", replicates=8)
    store(results, tmp_path / "results.nc")
    with pytest.raises(mse.InputError, match="is no Slick file"):
        mse.export_slick(tmp_path, tmp_path / "results.nc")
    assert [each.name for each in tmp_path.iterdir()] == ["results.nc"]
