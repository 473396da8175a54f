"""The guide takes the cod files to a report and to advice, with nothing but its own text."""

import re
import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest

import mse

SHORT = ["--workers", "1", "--replicates", "16", "--years", "3"]


@pytest.mark.slow
def test_following_the_guide_takes_cod_from_its_files_to_advice(
    study, reference, command, tmp_path
):
    guide, theirs = (
        (study / "docs/guides/your-own-stock.md").read_text("utf-8"),
        reference / "sam/nscod",
    )
    (tmp_path / "cod").mkdir()
    for path in (*(theirs / "input").iterdir(), theirs / "model.cfg"):
        shutil.copyfile(path, tmp_path / "cod" / path.name)
    (tmp_path / "grams.toml").write_text(re.search(r"```toml\n(.+?)```", guide, re.S)[1], "utf-8")
    assert mse.check(tmp_path / "grams.toml").startswith("a sound model")
    for line in re.findall(r"\n\$ mse ([^\n]+)", guide):
        name, *arguments = line.split()
        if name == "tune":
            tuning = tmp_path / arguments[0]
            fewer = re.sub(r"candidates = \d+", "candidates = 30", tuning.read_text("utf-8"))
            tuning.write_text(fewer, "utf-8")
        done = command(name, *arguments, *(SHORT if name in ("run", "tune") else ()), cwd=tmp_path)
        # So few futures cannot show with confidence that a risk is under 5%.
        assert done.returncode in ((0, 3) if name == "tune" else (0,)), done.stderr

    for part in ("fit", "diagnostics", "run", "tuning"):
        assert "<mse-chart" in (tmp_path / "results" / part / "report.html").read_text("utf-8")
    with mse.open_stored(tmp_path / "results/run/results.nc") as results:
        found = results.isel(operating_model=0, species=0).load()
    summary = pd.read_csv(theirs / "summary.csv")
    ssb = summary.loc[summary["quantity"].str.lower() == "ssb", "estimate"] / 1e3
    np.testing.assert_allclose(found["history_ssb"].median("replicate"), ssb, rtol=0.1)
    np.testing.assert_allclose(found["ssb_limit"], ssb.min(), rtol=0.005)
    assert np.isfinite(found["ssb"]).all() and not found["fallback"].any()
    np.testing.assert_allclose(found["catch"] + found["shortfall"], found["tac"], rtol=1e-8)
    tuned = tomllib.loads((tmp_path / "results/tuning/procedure.toml").read_text("utf-8"))
    assert tuned["estimator"] == "assessment"
    with mse.open_stored(tmp_path / "results/advice/advice.nc") as advice:
        assert advice["tac_year"] == 2016 and advice["tac"] > 0
