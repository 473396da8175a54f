import json

import numpy as np
import pytest

from mse.report.kit.charts import FREE, Band, Chart, Level, Line, Panel, Points, Zone
from mse.report.kit.page import Folded, Page, Part, Section, html
from mse.report.kit.style import BLUE, GREEN, RED
from mse.report.kit.tables import Entry, Table

pytestmark = pytest.mark.slow

MARKUP = "</script><img src=x onerror=alert(1)>{a|b}"
YEARS = [2020, 2021, 2022]
FAN = [
    Band(YEARS, [1, 2, 3], [5, 6, 7], name="90%"),
    Line(YEARS, [3, 4.25, 5], GREEN, label="Median"),
    Level(0.5, label="Limit"),
]
CROWD = [
    Points(10, 200, BLUE, size=10, tag="1", label="First", pick="a"),
    Points(10.01, 200.4, RED, "s", 10, tag="2", label="Second", pick="b"),
    Points(30, 100, GREEN, "^", 10, tag="3", label="Third", pick="c"),
]
TABLE = Table("", ["Rule", "Catch"], [[Entry(key.upper(), pick=key), "1"] for key in "abc"])


def _chart(layers, name="chart", **panel):
    return Chart(name, "", [Panel("", layers, **panel)], large=True)


def _mark(page, colour):
    """The drawn marker of a colour."""
    return page.locator(f"mse-plot path[fill='{colour}']").first


def _centre(mark):
    box = mark.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def _tooltip(page):
    cells = "(rows) => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return page.eval_on_selector_all(".tooltip:not([hidden]) tbody tr", cells)


def _faded(page):
    opacities = {c: _mark(page, c).get_attribute("fill-opacity") for c in (BLUE, RED, GREEN)}
    return {colour for colour, opacity in opacities.items() if float(opacity or 1) < 0.5}


def test_the_pointer_names_every_marker_of_a_crowd(show):
    page = show(_chart(CROWD, x_label="Risk", y_label="Catch"))
    page.mouse.move(*_centre(_mark(page, BLUE)))
    assert sorted(_tooltip(page)) == [["First", "10", "200"], ["Second", "10.01", "200.4"]]
    assert page.inner_text(".tooltip thead").split() == ["Risk", "Catch"]
    page.mouse.move(2, 2)
    assert _tooltip(page) == []


def test_a_touch_reads_a_fan_at_its_year(show):
    page = show(_chart(FAN), width=390)
    page.touchscreen.tap(*_centre(page.locator(f"mse-plot path[stroke='{GREEN}']")))
    assert _tooltip(page) == [["Median", "2021", "4.25"], ["90%", "2021", "2 to 6"]]
    box = page.locator(".tooltip").bounding_box()
    assert 0 <= box["x"] <= 390 - box["width"]


def test_users_text_stays_text_in_a_chart(show):
    point = Points(1, 1, BLUE, size=10, tag=MARKUP, label=MARKUP, pick=MARKUP, notes=[MARKUP])
    page = show(_chart([point], x_label=MARKUP))
    page.mouse.click(*_centre(_mark(page, BLUE)))
    assert _tooltip(page) == [[f"{MARKUP}: {MARKUP}", "1", "1"]]
    assert page.inner_text(".picked-out span") == f"Picked out: {MARKUP}"
    assert MARKUP in page.locator("mse-plot text").all_text_contents()
    assert page.locator("img").count() == 0


def test_the_keyboard_picks_a_procedure_out_everywhere(show):
    page = show(TABLE, _chart(CROWD))
    for key in ("Tab", "Tab", "Tab", "Enter"):  # the table, its first row, its second
        page.keyboard.press(key)
    assert _faded(page) == {BLUE, GREEN}
    assert page.locator("[aria-pressed=true]").all_inner_texts() == ["B", "Second"]
    assert page.locator("tr.faded th").all_inner_texts() == ["A", "C"]
    page.keyboard.press("Escape")
    assert _faded(page) == set()
    assert page.is_hidden(".picked-out")


def test_a_click_on_a_marker_picks_it_out_in_charts_not_yet_seen(show):
    page = show(_chart(CROWD), *["Text."] * 60, _chart(CROWD, "far"))
    page.mouse.click(*_centre(_mark(page, GREEN)))
    page.locator("[data-name=far]").scroll_into_view_if_needed()
    assert _faded(page.locator("[data-name=far]")) == {BLUE, RED}


def test_hidden_procedures_leave_charts_and_tables(show):
    page = show(TABLE, _chart(CROWD))
    page.evaluate("Kit.showOnly(['a', 'c'])")
    assert page.locator("[data-pick]:visible").all_inner_texts() == ["A", "C", "First", "Third"]
    assert [_mark(page, colour).count() for colour in (BLUE, RED, GREEN)] == [1, 0, 1]


def test_a_script_redraws_a_chart_from_its_description(show):
    page = show(_chart(CROWD))
    page.evaluate(
        """() => {
        const chart = Kit.chart("chart");
        chart.panels[0].layers.push({kind: "Points", x: 50, y: [900], colour: "red", name: "New"});
        Kit.draw("chart", chart);
        }"""
    )
    page.mouse.move(*_centre(_mark(page, "red")))
    assert _tooltip(page) == [["New", "50", "900"]]


def test_the_page_has_the_numbers_that_it_was_given(show):
    columns = {
        (1.23449, -0.56789, np.nan, 9.9996, 0): [1.234, -0.568, None, 10, 0],
        (123456, 234567, 345678, 456789): [123500, 234600, 345700, 456800],
        (0.12345678, 0.2, 0.3, 1e6): [0.1235, 0.2, 0.3, 1e6],  # one far above the rest
        (2005.12, 2005.38, 2006.12, 2006.38): [2005.12, 2005.38, 2006.12, 2006.38],
    }
    page = show(_chart([Line(range(len(each)), each) for each in columns]))
    layers = json.loads(page.evaluate("JSON.stringify(Kit.chart('chart').panels[0].layers)"))
    assert [layer["y"] for layer in layers] == list(columns.values())


def test_the_page_and_matplotlib_have_the_same_axes(show):
    wild = Line(YEARS, [0, 90, np.nan], scales=False)
    panels = [
        Panel("", [*FAN, wild, Zone((0, 9), FREE, RED)]),
        Panel("", CROWD, x_range=(None, 40), y_range=FREE),
        Panel("", [Points(3, 3)], y_range=FREE),
    ]
    for shared in (False, True):
        chart = Chart("chart", "", panels, shared=shared)
        found = show(chart).eval_on_selector_all(
            "mse-plot",
            "all => all.map((p) => Object.values(p.ranges()).map((r) => [r.low, r.high]))",
        )
        expected = [[(axis.low, axis.high) for axis in pair] for pair in chart.axes()]
        np.testing.assert_allclose(found, expected)


def test_panels_are_drawn_when_seen_and_before_printing(show):
    many = Chart("many", "", [Panel("", FAN)] * 40)
    folded = Folded("More", [_chart(FAN, "folded")], printed=True)
    page = show(many, folded, Part("screen", [_chart(FAN, "screen")], printed=False))
    assert 0 < page.locator("mse-plot svg").count() <= 16
    page.pdf()
    drawn = [page.locator(f"[data-name={n}] mse-plot svg") for n in ("many", "folded", "screen")]
    assert [each.count() for each in drawn] == [40, 1, 0]


def test_without_scripts_a_chart_names_its_picture(browser):
    page = browser.new_page(java_script_enabled=False)
    page.set_content(html(Page("", "", [Section("", [_chart(FAN, "A b"), _chart(FAN, "a_b")])])))
    first, second = page.locator("figure").all_inner_texts()
    page.close()
    assert "figures/a_b.png" in first
    assert "figures/a_b_.png" in second
