"""The table reader and writer, on files as people save them."""

import json
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bayesant.io import Column, RowsLeftOut, read_table, write_table
from bayesant.io.tables import text
from bayesant.io.tables.checks import check_coordinates, check_velocity
from bayesant.io.tables.write import safe_name, write_json
from bayesant.runtime.errors import BayesantWarning, InputError

COLUMNS = [
    Column("station", aliases=("name",), text=True),
    Column("depth", "km"),
    Column("time", "s", ("traveltime",)),
    Column("sigma", "s", required=False),
]
CLEAN = "station,depth_km,time_s\nMünster,1.5,0.25\nNA,-2,3\n"
quick = settings(max_examples=150, derandomize=True, deadline=None, database=None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "t.csv"


def read(path, content, columns=COLUMNS, **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(path, columns, **options)


SAVED = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "runs of tabs": CLEAN.replace(",", "\t").replace("NA\t", "NA\t\t"),
    "spaces": "Name  Depth (km) Travel_time [s]\n Münster 1,5   0,25\nNA -2 3\n",
    "wide spaces": "Name  Depth in m   Travel time (s)\nMünster 1500 0.25\nNA -2000 3\n",
    "quoted": '"station","depth","time"\n"Münster","1,5","0,25"\n"NA","-2","3"\n',
    "title": "Depth, by station,,\n,,\n" + CLEAN.replace("\nNA", "\n,,\n\n# a remark\nNA"),
    "commented header": "# time and depth\n# " + CLEAN.replace("0.25", "0.25 # good"),
    "units named": "TIME (ms),Depth [m],NAME\n250,1500,Münster\n3e3,\u22122D3,NA\n",
    "units row": "station,depth,time\n,m,(ms)\nMünster,1500,250\nNA,-2000,3000\n",
    "joined files": CLEAN.replace("NA,", "station,depth_km,time_s\nNA,"),
    "other columns": 'station,depth,time,sigma,note\nMünster,1.5,0.25,,"a,\nb"\nNA,-2,3,,,\n',
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_gives_the_clean_result(path, form):
    with warnings.catch_warnings(action="error"):
        table = read(path, SAVED[form])
    found = {name: values.tolist() for name, values in table.columns.items()}
    assert found == {"station": ["Münster", "NA"], "depth": [1.5, -2], "time": [0.25, 3]}


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "empty"),
        (b"PK\x03\x04rest", "workbook"),
        (b"station\0,depth,time", "not a text file"),
        ("station,depth,time\n", "no rows"),
        ("1,2,3\n", "no header.*depth_km"),
        ("station,depth\nA,1\n", "no column time_s"),
        ("station,depth (miles),time\nA,1,2\n", "unit of 'depth .miles.'"),
        ("station,depth,time,sigma (%)\nA,1,2,3\n", "unit of 'sigma"),
        ("station,depth_m,depth_km,time\nA,1,2,3\n", "both 'depth_m' and 'depth_km'"),
        (CLEAN + "\nB,1.o,2\n", "row 5: depth is '1.o'"),
        (CLEAN + "B,inf,2\n", "row 4: depth is 'inf'"),
        (CLEAN + "B,1_0,2\n", "row 4: depth is '1_0'"),
        (CLEAN + "B,1,5,2,5\n", "row 4: 5 cells"),
        (CLEAN + "B,1\n", "row 4: 2 cells"),
        (CLEAN + 'B,"1,500",2\n', "row 4: '1,500' has a comma"),
        (CLEAN + "B" * 201 + ",1,2\n", "row 4: station is over 200"),
        ("depth,time,station\n#DIV/0!,1,A\n2,3,B\n", "row 2: depth is '#DIV/0!'"),
        ("station,depth,time\nA,,1\n", "no usable row"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_place(path, content, expected):
    with pytest.raises(InputError, match=f"t.csv.*{expected}"):
        read(path, content)


def test_rows_left_out_are_listed_and_the_rest_keep_their_numbers(path):
    with pytest.warns(RowsLeftOut) as caught:
        table = read(
            path, "Title\nstation,depth,time,sigma\nA,1,2,\nB,NaN,2,1\n\nC,,2,1\n#4,1,1,1\nD,4,5,6\n"
        )
    assert [warning.message.rows for warning in caught] == [[7], [4, 6]]
    assert pickle.loads(pickle.dumps(caught[1].message)).rows == [4, 6]
    assert table.rows.tolist() == [3, 8]
    np.testing.assert_array_equal(table["sigma"], [np.nan, 6])
    with pytest.raises(InputError, match="row 8: depth is 4, too deep"):
        table.require("depth", table["depth"] < 2, "too deep")


def test_a_misspelt_optional_column_is_pointed_out(path):
    with pytest.warns(BayesantWarning, match="'sigam_s' is ignored"):
        assert "sigma" not in read(path, "station,depth,time,sigam_s\nA,1,2,3\n")


def test_a_slip_in_the_first_bare_row_is_not_taken_for_a_title(path):
    options = {"columns": COLUMNS[1:], "bare": ["depth_m", "time"]}
    assert read(path, "My title\n1000 2\n3000 4\n", **options)["depth"].tolist() == [1, 3]
    with pytest.raises(InputError, match="row 1: time is '2x'"):
        read(path, "1000 2x\n3000 4\n", **options)


def test_size_limits(path, monkeypatch):
    with path.open("wb") as file:
        file.truncate(text.MAX_BYTES + 1)
    with pytest.raises(InputError, match="512 MiB"):
        read_table(path, COLUMNS)
    monkeypatch.setattr(text, "MAX_LINES", 2)
    with pytest.raises(InputError, match="limit of 2 lines"):
        read(path, CLEAN)


def test_metres_a_second_and_swapped_coordinates_are_refused(path):
    columns = [Column("lat", "deg N"), Column("lon", "deg E"), Column("vs", "km/s")]
    table = read(path, "lat (°N),lon (°E),vs\n25,121,3\n24,122,3500\n", columns)
    check_coordinates(table)
    with pytest.raises(InputError, match=r"row 2: lon is 121.*swapped"):
        check_coordinates(table, lat="lon", lon="lat")
    with pytest.raises(InputError, match=r"row 3: vs is 3500.*vs_m_s"):
        check_velocity(table, "vs")


def test_a_long_table_keeps_its_order(path):
    depth = np.random.default_rng(0).normal(size=25_001)
    write_table(path, {"station": "A", "depth_km": depth, "time_s": np.arange(depth.size)}, digits=17)
    table = read_table(path, COLUMNS)
    np.testing.assert_array_equal(table["depth"], depth)
    np.testing.assert_array_equal(table.rows, table["time"] + 2)


def test_written_names_are_never_formulas(path):
    write_table(path, {"name": ["=1+1", " @A1", "-x", "ok"], "x": [-1.5, np.nan, 2, 3]})
    assert path.read_text() == "name,x\n'=1+1,-1.5\n'@A1,\n'-x,2\nok,3\n"


def test_json_is_strict(path):
    write_json(path, {"a": np.array([1, np.inf]), "b": np.bool_(True), "c": {"d": np.float32("nan")}})
    assert json.loads(path.read_text()) == {"a": [1, None], "b": True, "c": {"d": None}}


names = st.text("aZé09 ,;|#%!/\\\"'=+-@.", min_size=1, max_size=8).map(str.strip).filter(bool)
numbers = st.floats(allow_nan=False, allow_infinity=False)


@quick
@given(st.lists(st.tuples(names, numbers, numbers), min_size=1, max_size=5))
def test_what_is_written_reads_back(path, rows):
    station, depth, time = map(list, zip(*rows, strict=True))
    write_table(path, {"station": station, "depth_km": depth, "time_s": time}, digits=17)
    table = read_table(path, COLUMNS)
    assert [table[name].tolist() for name in ("station", "depth", "time")] == [station, depth, time]


@quick
@given(st.sampled_from([b"", CLEAN.encode()]), st.binary() | st.text('12.,;e- \t\n"#A').map(str.encode))
@pytest.mark.filterwarnings("ignore::bayesant.runtime.errors.BayesantWarning")
def test_any_bytes_give_a_table_or_a_one_line_error(path, start, rest):
    try:
        table = read(path, start + rest)
    except InputError as error:
        assert str(error).startswith(str(path))
        assert "\n" not in str(error)
    else:
        assert np.isfinite(table["depth"]).all()


def test_safe_names_are_plain_and_distinct():
    awkward = ["../a", "a/b", "a_b", "a b", "", "..", "CON", "nul.txt", "-rf", "台北", "東京", "x" * 300]
    safe = [safe_name(name) for name in awkward]
    assert len(set(safe)) == len(awkward)
    assert all(name[0].isalnum() and name.isascii() and "/" not in name and len(name) < 100 for name in safe)
    assert safe_name("IU.ANMO_00-Z") == "IU.ANMO_00-Z"
