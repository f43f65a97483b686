"""Reading and writing the package's own tables and the field's formats."""

from bayesant.io.columns import Column
from bayesant.io.curves import read_curve, write_curve
from bayesant.io.fmst import read_vtx, write_vtx
from bayesant.io.models import read_model, write_model
from bayesant.io.pairs import read_pairs, write_pairs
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
    "read_pairs",
    "read_picks",
    "read_section",
    "read_table",
    "read_vtx",
    "write_curve",
    "write_model",
    "write_pairs",
    "write_picks",
    "write_section",
    "write_table",
    "write_vtx",
]
