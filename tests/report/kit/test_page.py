from mse.report.kit.page import Page, Section, html


def test_the_subscript_of_b_msy_is_lowered():
    assert "B<sub>MSY</sub> &lt; 1" in html(Page("", "", [Section("", ["B_MSY < 1"])]))
