"""Layered models: the own table, MODEL96, and BayHunter's table."""

from pathlib import Path

import numpy as np

from bayesant.earth.geography import EARTH_RADIUS
from bayesant.earth.models.layered import LayeredModel
from bayesant.io.formats import cps
from bayesant.io.tables.checks import check_positive, check_size, check_velocity
from bayesant.io.tables.columns import Column, simplify
from bayesant.io.tables.layout import find_layout
from bayesant.io.tables.reader import read_table
from bayesant.io.tables.table import Table
from bayesant.io.tables.text import read_lines
from bayesant.io.tables.write import write_table
from bayesant.runtime.errors import InputError
from bayesant.runtime.notices import warn

MAX_BYTES = 16 * 2**20
MAX_LAYERS = 5_000

# None is `required`, since leaving out a row with a gap would lift every layer below it.
_COLUMNS = (
    Column("thickness", "km", ("h", "thick", "thk", "layer_thickness"), required=False),
    Column("vs", "km/s", ("beta", "s_velocity", "shear_velocity", "s_wave_velocity"), required=False),
    Column("vp", "km/s", ("alpha", "p_velocity", "p_wave_velocity"), required=False),
    Column("density", "g/cm3", ("rho", "dens"), required=False),
    Column("qp", required=False),
    Column("qs", required=False),
    Column("earth", required=False, text=True),
    *(Column(name, "km/s", required=False) for name in ("vsv", "vsh", "vpv", "vph")),
    Column("eta", required=False),
)
_TOP = Column("top", "km", ("top_depth", "layer_top", "depth_to_top"), required=False)
# Elsewhere, depths may be those of tops, of bottoms or of the nodes of a gradient.
_BAYHUNTER_HEADINGS = {"z", "vp", "vs", "rho"}
_BAYHUNTER_TOP = Column("top", "km", ("z",), required=False)
_HINT = "add a first row that names the columns (thickness_km, vs_km_s, vp_km_s, density_g_cm3)"
_HARMLESS = ("layer", "depth*", "top*", "bottom*", "lithology", "material", "formation")


def read_model(path: str | Path) -> LayeredModel:
    r"""Read a layered model, top layer first, from a table with a header or a MODEL96 file.

    Parameters
    ----------
    path
        The file. A table has thickness_km (or top_km) and vs_km_s, and perhaps vp_km_s, density_g_cm3, qp, qs and
        earth. For radial anisotropy it has vsv_km_s and vsh_km_s, and perhaps vpv_km_s, vph_km_s and eta.

    Returns
    -------
    LayeredModel
        Its last layer is the half-space.

    Examples
    --------
    >>> from pathlib import Path
    >>> from bayesant.io import read_model
    >>> _ = Path("site.csv").write_text("top_m,vs_m_s\n0,180\n12,450\n")
    >>> read_model("site.csv").thickness
    array([0.012, 0.   ])
    """
    lines = read_lines(path, MAX_BYTES)
    if cps.is_model96(lines):
        return _checked(cps.model_table(path, lines))
    table = read_table(path, _columns_for(path, lines), hint=_HINT, lines=lines, harmless=_HARMLESS)
    table = _with_vertical_velocities(table)
    if len(table) == 1 and "thickness" not in table:
        table = table.with_columns(thickness=0.0)
    elif "top" in table:
        table = _with_thickness(table)
    for column in _COLUMNS[:2]:
        if column.name not in table:
            raise InputError(f"{path}: no values for {column.label}; add the column or rename it")
    if table["thickness"][-1] > 0:
        warn(
            f"{path}, row {table.rows[-1]}: the last layer is taken as the half-space; "
            "give it thickness 0, or add the half-space below it"
        )
    return _checked(table)


def write_model(path: str | Path, model: LayeredModel) -> None:
    """Write a layered model as a CSV table that `read_model` reads.

    Parameters
    ----------
    path
        The file. One that exists is replaced, once the new one is complete.
    model
        All that it has is written.

    Examples
    --------
    >>> import bayesant as ba
    >>> ba.io.write_model("crust.csv", ba.LayeredModel([35], [3.6, 4.5]))
    >>> ba.io.read_model("crust.csv").vs
    array([3.6, 4.5])
    """
    isotropic = model.vsh is None
    columns = {
        "thickness_km": model.thickness,
        "vs_km_s" if isotropic else "vsv_km_s": model.vs,
        "vsh_km_s": model.vsh,
        "vp_km_s" if isotropic else "vpv_km_s": model.vp,
        "vph_km_s": model.vph,
        "eta": model.eta,
        "density_g_cm3": model.density,
        "qp": None if model.qp is None else np.where(np.isinf(model.qp), 0, model.qp),
        "qs": None if model.qs is None else np.where(np.isinf(model.qs), 0, model.qs),
        "earth": np.array("spherical") if model.spherical else None,
    }
    write_table(path, {name: values for name, values in columns.items() if values is not None})


def _columns_for(path: str | Path, lines: list[str]) -> tuple[Column, ...]:
    """The columns to read. The depths of the tops are among them only where no thicknesses are given."""
    layout = find_layout(str(path), lines, _COLUMNS, (), _HINT)
    if any(column.name == "thickness" for column in layout.places):
        return _COLUMNS
    is_bayhunter = {simplify(heading) for heading in layout.headings} >= _BAYHUNTER_HEADINGS
    return *_COLUMNS, _BAYHUNTER_TOP if is_bayhunter else _TOP


def _with_thickness(table: Table) -> Table:
    top = table["top"]
    first = np.arange(len(table)) == 0
    table.require("top", (top == 0) | ~first, "but the first layer must start at 0")
    table.require(
        "top", np.append(True, np.diff(top) > 0), "but must rise from row to row; give each layer once"
    )
    return table.with_columns(thickness=np.append(np.diff(top), 0.0))


def _with_vertical_velocities(table: Table) -> Table:
    """Vsv and Vpv as vs and vp. A Vs or Vp beside them is an average, which no wave travels at."""
    for name, vertical in (("vs", "vsv"), ("vp", "vpv")):
        if vertical not in table:
            continue
        if name in table:
            warn(
                f"{table.source}: {table.headings[name]!r} is not used, since {table.headings[vertical]!r} is given"
            )
        check_velocity(table, vertical)
        table = table.with_columns(**{name: table[vertical]})
    return table


def _checked(table: Table) -> LayeredModel:
    check_size(table, MAX_LAYERS, "a layered model")
    last = np.arange(len(table)) == len(table) - 1
    thickness = np.where(last, 0.0, table["thickness"])
    vs = table["vs"]
    table.require("thickness", (thickness > 0) | last, "but must be positive; the half-space comes last")
    within = np.cumsum(thickness) < EARTH_RADIUS
    table.require("thickness", within, "past the Earth's centre; if it is m, head the column thickness_m")
    check_velocity(table, "vs")
    water = (np.cumsum(vs) == 0) & ~last
    table.require("vs", (vs > 0) | water, "but must be positive, or 0 for water on top")
    check_positive(table, "vp", "density")
    if "vp" in table:
        check_velocity(table, "vp")
        table.require("vp", 3 * table["vp"] ** 2 > 4 * vs**2, "under 1.155 times vs; are the two swapped?")
    if "density" in table:
        remedy = "too dense for g/cm3; if it is kg/m3, head the column density_kg_m3"
        table.require("density", table["density"] < 25, remedy)
    spherical = False
    if "earth" in table:
        earth = np.array([word.lower() for word in table["earth"].tolist()], object)
        same = np.isin(earth, ["flat", "spherical"]) & (earth == earth[0])
        table.require("earth", same, "but must be flat in every row or spherical in every row")
        spherical = earth[0] == "spherical"
    qp, qs = (_quality(table, name) for name in ("qp", "qs"))
    _check_anisotropy(table)
    anisotropy = {name: table.get(name) for name in ("vph", "vsh", "eta")}
    try:
        return LayeredModel(
            thickness, vs, table.get("vp"), table.get("density"), qp, qs, spherical, **anisotropy
        )
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None


def _check_anisotropy(table: Table) -> None:
    """Name the row of a gap or of a wrong unit. How the velocities must relate is the model's to check."""
    check_positive(table, "vph", "eta")
    for name in ("vph", "vsh"):
        if name in table:
            table.require(name, ~np.isnan(table[name]), "but every layer needs one; complete the row")
            check_velocity(table, name)


def _quality(table: Table, name: str) -> np.ndarray | None:
    """Q from a column that holds, as in MODEL96, Q above 1, 1/Q up to 1, and 0 for no loss."""
    if name not in table:
        return None
    values = table[name]
    table.require(name, values >= 0, "but must be positive, or 0 for no attenuation")
    with np.errstate(divide="ignore", over="ignore"):
        return np.where(values > 1, values, 1 / np.abs(values)) if values.any() else None
