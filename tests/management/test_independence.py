"""A replicate's TAC must not depend on the block that it is in."""

import numpy as np
import pytest

import mse
from tests.loops import record_of, write_small

FUTURE = "future = { draws = 50, recruitment.sd = 0.3 }\n"


def _experiment(folder, code, settings=""):
    (folder / "own.py").write_text(f"import numpy as np\n{code}\n")
    entry = f'procedures = [{{ file = "own.py"{settings} }}]\n'
    return mse.load_experiment(write_small(folder, FUTURE + entry))


def _of_survey(formula):
    return f"def tac(data):\n    x = data.index().values[-1] / 4\n    return {formula}"


def test_pooling_is_refused_although_a_limit_on_change_hides_it(tmp_path):
    code = "def tac(data):\n    return 3 * np.nanmean(data.index().values[-3:])"
    with pytest.raises(mse.InputError, match=r"own.py, the decision of 2021: .* on the others"):
        mse.run(_experiment(tmp_path, code, ", max_increase = 0.05"), replicates=20)


@pytest.mark.parametrize(
    "formula",
    [
        "x[-1]",
        "np.sort(x)",
        "np.minimum(x, np.quantile(x, 0.9))",
        "x + np.arange(x.size)[::-1]",
        "x * np.random.default_rng(1).uniform(size=x.size)",
        "x.mean() if data.year == 2038 else x",
        "x.mean() if x.size > 30 else x",
    ],
)
def test_any_dependence_on_the_block_is_refused_in_whatever_year(tmp_path, formula):
    with pytest.raises(mse.InputError, match="depends on the others"):
        mse.run(_experiment(tmp_path, _of_survey(formula)), replicates=40, years=20)


def test_a_function_of_one_replicate_may_not_keep_what_it_saw_of_another(tmp_path):
    code = (
        "seen = []\ndef tac_of_replicate(data):\n"
        "    seen.append(data.index().values[-1])\n    return np.mean(seen[-2:]) / 4"
    )
    with pytest.raises(mse.InputError, match="depends on the others"):
        mse.run(_experiment(tmp_path, code), replicates=4, years=4)


def test_a_procedure_may_remember_its_own_replicates_past(tmp_path):
    code = (
        "seen = []\ndef tac(data):\n"
        "    seen.append(data.index().values[-1])\n    return np.mean(seen, axis=0) / 4"
    )
    record = record_of(_experiment(tmp_path, code), range(40), years=3)
    later = record["survey/combined"][1:3]
    np.testing.assert_allclose(3 * record["tac"][2], record["tac"][0] + later.sum(axis=0) / 4)


@pytest.mark.parametrize("function", ["tac", "tac_of_replicate"])
def test_a_replicate_knows_its_number_in_any_block(tmp_path, function):
    experiment = _experiment(tmp_path, f"def {function}(data):\n    return 40 + data.replicate")
    for replicates in (range(4), range(2, 4), range(17, 40)):
        tacs = record_of(experiment, replicates, years=3)["tac"]
        assert (tacs == 40 + np.array(replicates)).all()
