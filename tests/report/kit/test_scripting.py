import sys

import pytest

from mse.report.kit import scripting


def test_the_library_keeps_its_licence_and_is_found_without_an_import():
    library = scripting.chart_library()
    assert "Apache License, Version 2.0" in library[:2000]
    assert len(library) < 1.3e6
    assert "</script" not in library.lower()
    assert "panel" not in sys.modules


def test_a_missing_library_is_named_with_its_cure(monkeypatch):
    monkeypatch.setattr(scripting, "find_spec", lambda name: None)
    with pytest.raises(FileNotFoundError, match=r"pip install.*panel"):
        scripting.chart_library.__wrapped__()
