import pytest

from mse.report.kit.page import Page, Section, html


@pytest.fixture
def show(tmp_path, open_report):
    """A function that opens a page of some blocks in the browser."""

    def opened(*blocks, width=1280, **settings):
        page = Page("Title", "", [Section("", blocks)], **settings)
        (tmp_path / "report.html").write_text(html(page), "utf-8")
        return open_report(tmp_path / "report.html", width)

    return opened
