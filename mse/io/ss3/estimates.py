"""A report's parameters and derived quantities, under today's labels."""

import re

import numpy as np

from mse.io.ss3.report import Report

_NOW_CALLED = {
    "totyield_msy": "dead_catch_msy",
    "retyield_msy": "ret_catch_msy",
    "fstd_msy": "annf_msy",
}


def plain_label(label: str) -> str:
    """A label in lower case, as the latest version has it."""
    lower = re.sub(r"^spb_", "ssb_", label.lower())
    return _NOW_CALLED.get(lower, lower)


class Estimates:
    """A table with a row for each label. Labels are asked for as `plain_label` gives them."""

    def __init__(self, report: Report, name: str) -> None:
        table = report.table(name, "Num", "Label")
        self.table = table.where([len(words) > 2 for words in table.rows])
        self.rows = {plain_label(label): row for row, label in enumerate(self.table.words("Label"))}

    def matching(self, pattern: str) -> list[str]:
        return [label for label in self.rows if re.fullmatch(pattern, label)]

    def first(self, pattern: str, what: str) -> str:
        """The first label that matches, which must be there."""
        for label in self.matching(pattern):
            return label
        raise self.table.fault(None, f"the table has no row for {what}")

    def value(self, label: str, column: str = "Value", *, missing: bool = False) -> float:
        """NaN if there is no such row."""
        if label not in self.rows:
            return np.nan
        row = self.table.at([self.rows[label]])
        return float(row.numbers(column, missing=missing)[0])

    def estimated(self, label: str) -> bool:
        return self.value(label, "Active_Cnt", missing=True) > 0
