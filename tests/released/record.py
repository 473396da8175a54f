"""Write `released.json`. Run it on release 0.1.0, after the program: `python record.py SEEN_JSON`.

It alone names the release's inner modules, for the keywords that functions pass on through `**`.
"""

import json
import sys
from importlib import import_module
from pathlib import Path

import surface

_PASSED_ON = {
    "advise": ("mse.evaluation.advice_request", "read_request"),
    "diagnose": ("mse.assessment.diagnostics.settings", "Settings"),
    "smooth": ("mse.management.surveys", "Settings"),
    "run": ("mse.simulation.runner", "Execution"),
    "tune": ("mse.simulation.runner", "Execution"),
}


def _lines(table):
    entries = (f"  {json.dumps(name)}: {json.dumps(each)}" for name, each in table.items())
    return "{\n" + ",\n".join(entries) + "\n }"


if __name__ == "__main__":
    seen, signatures = json.loads(Path(sys.argv[1]).read_text("utf-8")), surface.signatures()
    keywords = {}
    for name, (module, receiver) in _PASSED_ON.items():
        taken = surface.signature(getattr(import_module(module), receiver))
        keywords[name] = [each for each in taken if each not in signatures[name]]
    for each in signatures.values():
        each.pop("**", None)
    record = {
        "commands": surface.commands(),
        "signatures": signatures,
        "keywords": keywords,
        "data": surface.data_members(),
        "keys": surface.toml_keys(),
        **{part: seen[part] for part in ("returns", "files", "numbers")},
    }
    parts = (f' "{name}": {_lines(table)}' for name, table in record.items())
    surface.RECORD.write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")
