"""The guide takes the cod files to a closed-loop report, with nothing but its own text."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

import mse


@pytest.mark.slow
def test_following_the_guide_takes_cod_from_its_files_to_a_report(
    study, reference, command, tmp_path
):
    guide, theirs = (study / "docs/your-own-stock.md").read_text("utf-8"), reference / "sam/nscod"
    (tmp_path / "cod").mkdir()
    for name in set(re.findall(r"`(\w+\.dat)`", guide)):
        shutil.copyfile(theirs / "input" / name, tmp_path / "cod" / name)
    steps = re.findall(r"Save this as `(.+?)`:\s+```toml\n(.+?)```|\n\$ mse ([^\n]+)", guide, re.S)
    for name, text, line in steps:
        if name:
            (tmp_path / name).write_text(text, "utf-8")
        else:
            workers = ["--workers", "1"] * line.startswith("run")
            done = command(*line.split(), *workers, cwd=tmp_path)
            assert done.returncode == 0, done.stderr

    for part in ("first", "diagnostics", "run"):
        assert "<mse-chart" in (tmp_path / "results" / part / "report.html").read_text("utf-8")
    with mse.open_stored(tmp_path / "results/run/results.nc") as results:
        found = results.isel(operating_model=0, species=0).load()
    summary = pd.read_csv(theirs / "summary.csv")
    ssb = summary.loc[summary["quantity"].str.lower() == "ssb", "estimate"] / 1e3
    np.testing.assert_allclose(found["history_ssb"].median("replicate"), ssb, rtol=0.03)
    assert (found["ssb_limit"] == 70).all()
    assert np.isfinite(found["ssb"]).all() and not found["fallback"].any()
    np.testing.assert_allclose(found["catch"] + found["shortfall"], found["tac"], rtol=1e-8)
