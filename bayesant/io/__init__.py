"""Reading and writing the package's own tables and the field's formats."""

from bayesant.io.columns import Column
from bayesant.io.curves import read_curve, write_curve
from bayesant.io.models import read_model, write_model
from bayesant.io.picks import read_picks, write_picks
from bayesant.io.rayinvr import read_section, write_section
from bayesant.io.table import RowsLeftOut, Table, read_table
from bayesant.io.write import write_table

__all__ = [
    "Column",
    "RowsLeftOut",
    "Table",
    "read_curve",
    "read_model",
    "read_picks",
    "read_section",
    "read_table",
    "write_curve",
    "write_model",
    "write_picks",
    "write_section",
    "write_table",
]
