import pytest

import mse
from mse.management import watchdog
from tests.loops import write_small

WAITS_TO_BE_NAMED = """
import logging, threading
named = threading.Event()
class Listener(logging.Handler):
    def emit(self, record):
        named.set()
def tac(data):
    if data.year == data.start_year + 7 and len(data.last_tac) == 8:
        logging.getLogger("mse").addHandler(listener := Listener())
        named.wait(60)
        logging.getLogger("mse").removeHandler(listener)
    return 50
"""


def _run(folder, code):
    (folder / "hang.py").write_text(code)
    path = write_small(folder, 'future.draws = 50\nprocedures = ["hang.py"]')
    mse.run(path, replicates=2, years=10)


def test_a_procedure_that_hangs_is_named_with_its_year_and_line(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(watchdog, "PATIENCE", 0.2)
    _run(tmp_path, WAITS_TO_BE_NAMED)
    assert "procedure hang.py, at its decision of 2027, at line 10 of hang.py" in caplog.text


def test_an_interruption_names_the_procedure_and_year(tmp_path, caplog):
    code = (
        "def tac(data):\n    if data.year == 2023:\n        raise KeyboardInterrupt\n    return 5"
    )
    with pytest.raises(KeyboardInterrupt):
        _run(tmp_path, code)
    assert "Interrupted in the procedure hang.py, at its decision of 2023, at line 3" in caplog.text
