"""Names and titles typed by users stay text."""

import csv
import json
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest
from openpyxl import load_workbook

from mse.report.fit.page import fit_page
from mse.report.kit.page import html
from mse.report.run.outputs import write_run_outputs
from tests.synthetic import synthetic_results

MARKUP = '"><script>alert(1)</script><u onclick="x">B_MSY{{7*7}}$\\frac$'
FORMULA = '=HYPERLINK("x",1+1)'


class Parsed(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def _assert_only_text(text):
    page = Parsed(text)
    assert page.tags.count("script") == text.count("'sha256-") + text.count('application/json" id')
    assert "u" not in page.tags
    assert "onclick" not in page.attributes
    assert MARKUP in page.text


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    results = synthetic_results(procedures=2, species=1, replicates=10, years=5).assign_coords(
        procedure=[MARKUP, FORMULA], operating_model=[FORMULA, MARKUP], species=["../../deep"]
    )
    results.attrs |= {
        "title": MARKUP,
        "warnings": json.dumps([MARKUP, FORMULA]),
        "species_labels": json.dumps({"../../deep": MARKUP}),
        "objectives": json.dumps([{"statistic": "aav", "at_most": 0.01, "label": MARKUP}]),
    }
    out = tmp_path_factory.mktemp("names") / "out"
    write_run_outputs(results, out)
    return out


def test_markup_stays_text_in_a_run(folder):
    _assert_only_text((folder / "report.html").read_text("utf-8"))


def test_markup_stays_text_in_fits(small_fit):
    named = small_fit.assign_coords(index=[MARKUP]).assign_attrs(title=MARKUP, name=MARKUP)
    for fits in ([named], [named, small_fit]):
        _assert_only_text(html(fit_page(fits)))


def test_markup_stays_text_in_figures(folder):
    drawing = ElementTree.parse(folder / "figures" / "trade_off.svg").getroot()
    assert not [each for each in drawing.iter() if each.tag.endswith("script")]
    assert MARKUP in "".join(drawing.itertext())


def test_a_name_cannot_lead_a_figure_out_of_its_folder(folder):
    assert {path.parent for path in folder.parent.rglob("*.png")} == {folder / "figures"}


def test_no_cell_of_the_workbook_is_a_formula(folder):
    book = load_workbook(folder / "report.xlsx")
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert "f" not in {cell.data_type for cell in cells}
    assert FORMULA in {cell.value for cell in cells}


def test_no_cell_of_a_csv_is_a_formula(folder):
    for name in ("performance", "trajectories", "single_futures"):
        with (folder / f"{name}.csv").open(encoding="utf-8") as file:
            cells = {cell for row in csv.reader(file) for cell in row}
        assert f"'{FORMULA}" in cells
        assert not any(cell.startswith("=") for cell in cells)
