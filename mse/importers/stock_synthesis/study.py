"""`mse import` of a Stock Synthesis folder or report."""

from mse.assessment.tabled.tables import Tables
from mse.importers.stock_synthesis.assessment import read_tables
from mse.importers.tabled.study import TabledImporter
from mse.io.ss3.files import report_of
from mse.io.text import file_hashes


class StockSynthesis(TabledImporter):
    reads = "a Stock Synthesis folder or Report.sso"

    def recognises(self) -> bool:
        return report_of(self.source.path) is not None

    def tables(self) -> Tables:
        report = report_of(self.source.path) or self.source.path
        tables = read_tables(report)
        self.hashes = file_hashes([report])
        return tables


IMPORTER = StockSynthesis
