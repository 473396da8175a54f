import re

import pytest

import mse
from tests.loops import ROOT


@pytest.mark.parametrize(
    ("file", "pattern"),
    [("CITATION.cff", r"^version: (.*)"), ("CHANGELOG.md", r"^## (.*)")],
)
def test_the_citation_and_the_changelog_are_of_this_version(file, pattern):
    assert re.search(pattern, (ROOT / file).read_text("utf-8"), re.M)[1] == mse.__version__
