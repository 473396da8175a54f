import numpy as np
import pandas as pd
import pytest

import mse
from mse.io.tables import read_table

REPORT = "yrs_srv\n 2010 2012 2014\nsrv_est\n{}\nsrv_sd\n{}\nyrs\n 2010 2011 2012 2013 2014\n"


def report(folder, estimates=" 100 180 90", sds=" 0.1 0.5 1"):
    (folder / "rwout.rep").write_text(REPORT.format(estimates, sds))
    return folder / "rwout.rep"


def test_the_report_smooths_as_the_table_of_its_lognormal_cvs(tmp_path, caplog):
    cvs = [0.10025052, 0.53294035, 1.31083249]
    same = pd.DataFrame({"year": [2010, 2012, 2014], "biomass": [100, 180, 90], "cv": cvs})
    pd.testing.assert_frame_equal(mse.smooth(report(tmp_path)), mse.smooth(same), rtol=1e-5)
    assert "cv = sqrt(exp(srv_sd^2) - 1)" in caplog.text
    assert mse.check(report(tmp_path)) == "a sound table (survey) of 3 rows"


def test_columns_are_strata_and_minus_nine_is_no_survey(tmp_path):
    path = report(tmp_path, "100 10\n180 -9\n90 30", "0.1 0.2\n0.1 -9\n0.1 0.2")
    table = read_table(path, "survey")
    second = table[table["strata"] == "stratum 2"]
    assert len(table) == 5 and second["year"].tolist() == [2010, 2014]
    assert second["biomass"].tolist() == [10, 30]
    np.testing.assert_allclose(np.log1p(second["cv"] ** 2), 0.2**2)


@pytest.mark.parametrize(
    ("estimates", "sds", "words"),
    [
        ("100 180", "0.1 0.1 0.1", "line 4: srv_est does not match the 3 years"),
        ("100 180 90", "", "no values of srv_sd"),
        ("100 1,8 90", "0.1 0.1 0.1", "line 4: '1,8' in srv_est is not a number"),
        ("100 180 90", "0.1 1e200 0.1", "line 6: srv_sd is 1e"),
        ("100 -180 90", "0.1 0.1 0.1", "line 4: the biomass -180 is negative"),
        ("1 2\n3\n5 6", "1 1\n1 1\n1 1", "line 5: there are 1 values for a year"),
    ],
)
def test_a_damaged_report_is_refused_at_its_line(tmp_path, estimates, sds, words):
    with pytest.raises(mse.InputError, match=words):
        read_table(report(tmp_path, estimates, sds), "survey")
