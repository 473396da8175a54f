"""What every page is made of: charts, tables, the template and the workbook."""
