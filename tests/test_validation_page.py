"""The tables that `python -m validation` writes."""

import re

from validation.layouts import side_by_side, stacked
from validation.page import PAGE, rewrite
from validation.rows import Figure, Row, relative_gap
from validation.sources import SOURCES

NEAR = Row("near", [Figure("K", 100, 104, ".0f", 5)], "Rounding.")
FAR = Row("far", [Figure("K", 100, 90, ".0f", 5)], "Another optimum.")


def test_a_miss_is_marked_and_has_its_cause():
    assert side_by_side([NEAR, FAR]).splitlines()[2:] == [
        "| near | 100 | 104 | met | a |",
        "| far | 100 | **90** | **missed: K** | b |",
        "",
        "*Likely cause of the gaps.* (a) Rounding. (b) Another optimum.",
    ]
    assert "| far | theirs | 100 |  |\n|  | ours | **90** | **missed: K** |" in stacked([FAR])


def test_a_gap_without_a_target_is_in_brackets():
    gaps = [relative_gap("SSB", 1.00002, 1, 1e-4), relative_gap("F", 1.02, 1)]
    assert side_by_side([Row("cod", gaps)]).endswith("| cod | 2.0e-5 | (0.020) | met |")


def test_redoing_a_source_keeps_the_others_and_counts_a_failed_fit_as_a_miss(tmp_path):
    page, before = tmp_path / "page.md", PAGE.read_text("utf-8")
    page.write_text(before, "utf-8")
    rewrite(page, "sam", [NEAR, FAR, Row("failed", NEAR.figures, converged=False)])
    after = page.read_text("utf-8")
    assert "| 1 | **2** | 0 | `sam` |" in after
    own = r"table: sam,.*?end of table|[^\n]*`sam` \|"
    assert re.sub(own, "", after, flags=re.S) == re.sub(own, "", before, flags=re.S)


def test_every_source_has_its_section():
    headings = re.findall(r"^## (.*)", PAGE.read_text("utf-8"), re.M)
    assert headings == [source.heading for source in SOURCES.values()]
