from mse.report.kit.page import Page, Section, html


def test_the_subscript_of_b_msy_is_lowered():
    assert "B<sub>MSY</sub> &lt; 1" in html(Page("", "", [Section("", ["B_MSY < 1"])]))


def test_what_stands_between_backticks_is_shown_as_code():
    page = Page("", "", [], ["Run `mse fit <x>` to see why."])
    assert "Run <code>mse fit &lt;x&gt;</code> to see why." in html(page)
