"""The futures of ICES's evaluation of North Sea cod, which need no assessment without fishing."""

import pytest

import mse
from validation.ices_cod import NO_FISHING, PERIODS, figures, published, write_study


@pytest.mark.slow
def test_without_fishing_cod_has_the_published_ssb_and_risk_in_every_period(reference, tmp_path):
    path = write_study(reference, tmp_path, f"replicates = 2000\nprocedures = [{NO_FISHING}]")
    results = mse.run(path, workers=1)
    for period in PERIODS:
        ours, theirs = figures(results, "no-fishing", period), published(reference, 0, 0, period)
        assert ours.ssb == pytest.approx(theirs.ssb, rel=0.02)
        assert ours.risk == pytest.approx(theirs.risk, abs=2)
