"""Figures, tables, HTML pages and workbooks."""
