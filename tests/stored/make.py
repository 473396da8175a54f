"""Write the files of the current format version, if there are none yet."""

import shutil
import tempfile
from pathlib import Path

import mse
from mse.io.netcdf import FORMAT_VERSION, store
from tests.loops import write_small

EXPERIMENT = """
title = "A small stock"
replicates = 3
years = 3
future = { draws = 50, recruitment.sd = 0.3 }
objectives = [{ statistic = "risk_3", at_most = 0.5 }]
tuning.settings.delta = [0.6, 0.9]
factors.steepness.levels = { usual = {}, steeper.case = "steeper" }
procedures = ["rule.toml", { name = "closed", rule = "catch", catch = 0 }]
"""
RULE = 'rule = "replacement-yield"\nestimator = "shortcut"\ngamma = 0\nclosure = 0\n'

if __name__ == "__main__":
    out = Path(__file__).parent / f"format-{FORMAT_VERSION}"
    out.mkdir()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        experiment, model = write_small(folder, EXPERIMENT), folder / "small.toml"
        (folder / "rule.toml").write_text(RULE)
        shutil.copytree(folder, out / "specifications")
        store(mse.fit(model), out / "fit.nc")
        store(mse.advise(model, procedure=folder / "rule.toml"), out / "advice.nc")
        store(
            mse.diagnose(model, skip="mcmc", peels=2, starts=2, replicates=10),
            out / "diagnostics.nc",
        )
        store(mse.tune(experiment), out / "tuning.nc")
        mse.run(experiment, folder / "run").close()
        shutil.copy(folder / "run" / "results.nc", out)
