import numpy as np

from mse.report.kit.charts import pareto_front


def test_the_pareto_front_holds_the_points_that_nothing_beats():
    risk, catch = np.array([3.0, 1, 2, 1, 4, np.nan]), np.array([9.0, 5, 4, 3, 9, 99])
    assert pareto_front(risk, catch).tolist() == [1, 0]
