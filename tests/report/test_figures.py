import inspect
import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import mse
from mse.report import figures
from tests.synthetic import synthetic_results

FUNCTIONS = {
    name: function
    for name, function in inspect.getmembers(figures, inspect.isfunction)
    if function.__module__ == figures.__name__
    and not name.startswith("_")
    # Those of a tuning and of advice are drawn in the tests of those.
    and not {"tuning", "advice"} & inspect.signature(function).parameters.keys()
}


@pytest.fixture(scope="module")
def results():
    results = synthetic_results(models=1, procedures=2, replicates=11, years=6, species=1)
    rule = {"rule": "replacement-yield", "indicator_species": "deep", "delta_above": 0.8}
    return results.assign_attrs(procedures=json.dumps({"rule-1": rule}))


def _has_line(axes, values):
    return any(
        len(line.get_ydata()) == len(values) and np.allclose(line.get_ydata(), values)
        for line in axes.lines
    )


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_figure_is_a_matplotlib_figure_with_something_drawn(name, results, small_fit):
    given = {"results": results, "fit": small_fit, "fits": [small_fit, small_fit]}
    kind = next(iter(inspect.signature(FUNCTIONS[name]).parameters))
    figure = FUNCTIONS[name](given[kind])
    assert isinstance(figure, Figure)
    assert figure.axes
    assert all(axes.has_data() and axes.get_ylabel() for axes in figure.axes)


def test_a_fan_is_drawn_about_the_median(results):
    medians = results["catch"][0].sum("species").median("replicate")
    panels = figures.projection(results, "catch").axes
    assert all(_has_line(axes, median) for axes, median in zip(panels, medians, strict=True))


def test_the_shape_of_a_rule_is_the_product_of_its_factors(results):
    status, share = figures.rule_shape(results).axes[0].lines[0].get_data()
    np.testing.assert_allclose(share, 0.8 * np.minimum(1, status / 0.5) ** 1.5)


def test_the_stock_history_draws_the_fitted_ssb(small_fit):
    assert _has_line(figures.stock_history(small_fit).axes[0], small_fit["ssb"][0])


def test_an_unknown_name_is_refused_with_the_nearest(results):
    with pytest.raises(mse.InputError, match="Did you mean 'model-1'"):
        figures.kobe(results, "model1")
