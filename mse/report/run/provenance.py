"""What a run was made from, as tables."""

from collections.abc import Iterator, Mapping

from mse.io.specifications import Content
from mse.report.kit.page import Block, Folded
from mse.report.kit.provenance import PROCEDURE_WORDS, flattened, provenance_tables, setting_value
from mse.report.kit.tables import Entry, Rows, Table
from mse.report.kit.words import stored
from mse.report.run.comparison import Comparison

_METHODS = {
    "delta": "Drawn from a normal approximation",
    "mcmc": "Drawn from the posterior (MCMC)",
    "point": "The best estimate",
}
_WORDS = {"sd": "s.d.", "largest_r_hat": "Largest R-hat"}


def _label(key: str, known: Mapping[str, str] = _WORDS) -> str:
    words = key.replace("_", " ")
    return known.get(key, words[:1].upper() + words[1:])


def _value(value: object) -> str:
    if isinstance(value, float) and abs(value) < 1000:
        return f"{value:z.4g}"
    return "–" if value is None else setting_value(value)


def _procedures(run: Comparison) -> Iterator[Table]:
    """For each rule, the settings in which its procedures differ, and then those they share."""
    settings = stored(run.results, "procedures", {})
    by_rule = dict[str, dict[str, Content]]()
    for name in run.procedures:
        own = dict(flattened(settings.get(name, {})))
        own.pop("title", None)
        by_rule.setdefault(str(own.pop("rule", "")), {})[name] = own
    for rule, group in by_rule.items():
        keys = dict.fromkeys(key for own in group.values() for key in own)
        columns = {key: [_value(own.get(key)) for own in group.values()] for key in keys}
        labels = {key: _label(key, PROCEDURE_WORDS) for key in keys}
        varied = [key for key in keys if len(set(columns[key])) > 1]
        rows: Rows = [
            [run.name(name), name, *(columns[key][at] for key in varied)]
            for at, name in enumerate(group)
        ]
        title = f"Procedures with the {rule} rule" if rule else "Procedures"
        yield Table(
            title,
            ["Procedure", "Name in files", *(labels[key] for key in varied)],
            rows,
            cards=True,
        )
        if shared := [[labels[key], columns[key][0]] for key in keys if key not in varied]:
            header = ["Shared setting" if len(group) > 1 else "Setting", "Value"]
            yield Table("", header, shared, prose=True, brief=True)


def _models(run: Comparison, conditioning: Mapping[str, Content]) -> Table:
    rows: Rows = []
    for name, weight in run.weights.items():
        own = conditioning.get(name, {})
        method = own.get("method", "–")
        title = own.get("title")
        named = Entry(title, name) if title else Entry(name)
        start = _METHODS.get(method) or str(method)
        rows.append([named, f"{100 * weight:.3g}%", start, own.get("fit", "–")])
    return Table("", ["Operating model", "Weight", "Starting state", "Fit"], rows, prose=True)


def _details(conditioning: Mapping[str, Content]) -> Iterator[Table]:
    """A table for each part that has records, such as recruitment by species; then the rest."""
    records: dict[str, dict[tuple[str, str], Content]] = {}
    rest: Rows = []
    for model, own in conditioning.items():
        left = {key: value for key, value in own.items() if key not in ("title", "method", "fit")}
        for part in ("recruitment", "index errors", "shortcut"):
            if isinstance(entries := left.get(part), Mapping):
                tabled = {key: each for key, each in entries.items() if isinstance(each, Mapping)}
                left[part] = {key: each for key, each in entries.items() if key not in tabled}
                for key, each in tabled.items():
                    record = records.setdefault(part, {})[model, key] = dict(flattened(each))
                    if isinstance(years := record.get("years"), list):
                        record["years"] = "–".join(map(str, years))
        if rows := [[_label(key.replace(".", " ")), _value(each)] for key, each in flattened(left)]:
            rest += [[model], *map(list[str | Entry], rows)]
    for part, found in records.items():
        keys = dict.fromkeys(key for each in found.values() for key in each)
        body = [[*row, *(_value(each.get(key)) for key in keys)] for row, each in found.items()]
        yield Table(_label(part), ["Operating model", "Of", *map(_label, keys)], body)
    if rest:
        yield Table(
            "Other settings and diagnostics", ["Item", "Value"], rest, prose=True, brief=True
        )


def provenance_blocks(run: Comparison) -> list[Block]:
    results = run.results
    conditioning = stored(results, "conditioning", {})
    facts = [
        ["Years simulated", run.periods["all"]],
        ["Futures of each operating model", f"{results.sizes['replicate']:,}"],
        ["Seed", str(results.attrs.get("seed", "–"))],
    ]
    return [
        Table("", ["The run", "Value"], facts, prose=True, brief=True),
        Folded("The procedures' settings", list(_procedures(run))),
        Folded("The operating models", [_models(run, conditioning), *_details(conditioning)]),
        Folded("Input files, software and any choices applied", provenance_tables(results)),
    ]
