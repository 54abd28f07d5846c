"""The one reader of tables: networks, node tables, surveys and time series.

table = read_table("prevalence.csv", wanted=["year", "obese"])
spain = table.select(table.text("country") == "Spain")
obese = spain.numbers("obese", unit="%")  # NaN where a cell is missing
raise InputError(f"{spain.where(3)}: ...")  # "prevalence.csv, line 57: ..."
"""

from abm.tables.reading import read_table
from abm.tables.table import Table

__all__ = ["Table", "read_table"]
