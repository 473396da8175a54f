"""`mse report --choices`, and the record that it keeps."""

import tomllib

import pandas as pd
import pytest

import mse
from mse.evaluation.performance import KEYS
from mse.io.netcdf import store
from mse.io.text import file_hash
from mse.report.record import RECORD
from mse.report.run.outputs import write_run_outputs
from tests.synthetic import synthetic_results, with_factors

AGREED = """
period = "1-5"
procedures = ["rule-3", "rule-1"]
weights = { model-1 = 0, model-2 = 1 }
levels.growth.usual = 0
limit.fraction = 0.8
objectives = [{ statistic = "mean_catch", at_least = 77 }]
"""


@pytest.mark.slow
def test_choices_rebuild_every_output_and_hold_until_they_are_reset(tmp_path):
    out, agreed = tmp_path / "run", tmp_path / "agreed.toml"
    store(with_factors(synthetic_results(years=8)), out / "results.nc")
    before = file_hash(out / "results.nc")
    agreed.write_text(AGREED)
    page = mse.rebuild_report(out, choices=agreed).read_text("utf-8")

    table = pd.read_csv(out / "performance.csv").set_index(KEYS)
    pd.testing.assert_frame_equal(table.loc["all"], table.loc["model-2"])
    assert set(table.index.get_level_values("procedure")) == {"rule-1", "rule-3"}
    book = pd.read_excel(out / "report.xlsx", sheet_name=None)
    assert set(book["Objectives"]["at_least"]) == {77}
    assert ["Chosen limit", "0.8 B_MSY"] in book["Provenance"].to_numpy().tolist()
    assert "Chosen weights of growth" in page
    assert tomllib.loads((out / RECORD).read_text())["limit"] == {"fraction": 0.8}
    assert file_hash(out / "results.nc") == before

    agreed.unlink()
    assert mse.rebuild_report(out).read_text("utf-8") == page
    recorded = (out / RECORD).read_text()
    assert "Chosen weights" not in mse.rebuild_report(out, reset=True).read_text("utf-8")
    assert [path.read_text() for path in out.glob("*.toml")] == [recorded]
    assert not (out / RECORD).exists()


def test_outputs_under_other_choices_or_none_keep_the_earlier_record(tmp_path, caplog):
    results = synthetic_results(models=1, procedures=1, replicates=4, years=2, species=1)
    for fraction in (0.6, 0.6, 0.7):
        chosen = mse.with_choices(results, {"limit": {"fraction": fraction}})
        write_run_outputs(chosen, tmp_path, report=False)
    write_run_outputs(results, tmp_path, report=False)
    kept = {
        p.name: tomllib.loads(p.read_text())["limit"]["fraction"] for p in tmp_path.glob("*.toml")
    }
    assert kept == {"earlier-choices-1.toml": 0.6, "earlier-choices-2.toml": 0.7}
    assert "kept in earlier-choices-2.toml" in caplog.text


def test_choices_that_cannot_be_used_write_nothing(tmp_path):
    with pytest.raises(mse.InputError, match="no run or tuning"):
        mse.rebuild_report(tmp_path, choices={})
    store(synthetic_results(replicates=4, years=2), tmp_path / "results.nc")
    with pytest.raises(mse.InputError, match="no operating model 'x'"):
        mse.rebuild_report(tmp_path, choices={"weights": {"x": 1}})
    with pytest.raises(mse.InputError, match="cannot be used with --choices"):
        mse.rebuild_report(tmp_path, choices={}, reset=True)
    assert [path.name for path in tmp_path.iterdir()] == ["results.nc"]
