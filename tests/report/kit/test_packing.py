import json

import numpy as np

from mse.report.kit.charts import Chart, Line, Panel
from mse.report.kit.packing import ChartStore, packed, rounded, script_json


def test_numbers_keep_four_digits_and_gaps():
    assert rounded([0.123456, 98765.4, np.nan, np.inf]) == [0.1235, 98770, None, None]


def test_numbers_that_lie_close_together_stay_apart():
    assert rounded([2005.12, 2005.38, 2014.5]) == [2005.12, 2005.38, 2014.5]


def test_an_ordinary_column_takes_under_three_bytes_a_number():
    assert len(packed(np.linspace(0.3, 2.5, 100))) < 300


def test_what_panels_repeat_is_stored_once():
    def size(panels):
        store, years = ChartStore(), np.arange(1900, 2100)
        store.add(Chart("c", "", [Panel("", [Line(years, years / 7)]) for _ in range(panels)]))
        return len(script_json(store.contents()))

    assert size(101) - size(1) < 100 * 15


def test_no_text_can_end_the_data_of_a_page():
    text = script_json({"</script><!--": np.array([1.5, np.nan])})
    assert "<" not in text
    assert json.loads(text) == {"</script><!--": [1.5, None]}
