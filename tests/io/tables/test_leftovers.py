"""What the reader does not use is harmless, or is named."""

import pytest

from bayesant import BayesantWarning, InputError
from bayesant.io import Column, RowsLeftOut, read_table

pytestmark = pytest.mark.filterwarnings("error")
COLUMNS = [Column("station", text=True, required=False), Column("depth", "km"), Column("time", "s")]
HEADER = "station,depth,time"
ROWS = "\nA,1,2\nB,2,3.5\nC,4,5\nSUM,8,1"


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8", **options):
        (tmp_path / "t.csv").write_text(text, encoding, errors="surrogateescape")
        return read_table(tmp_path / "t.csv", COLUMNS, **options)

    return from_text


@pytest.mark.parametrize(
    "text",
    [
        ",depth,time,Notes,residual_s,weight,spare\n0,1,2,wet,0.1,1,\n1,2,3,dry,0.2,1,n/a",
        "Survey of 2003, depths in km\ndepth,time\n-,-\n1,2\n# 5,6\n# depth,time\n2,3",
        "# remark\n" * 300 + "depth,time\n1,2\n2,3",
        "# | Depth (km) | Time (s) |\n1 2\n2 3",
        "# in metres\ndepth_m,time\n1000,2\n2000,3",
    ],
)
def test_what_is_harmless_passes_in_silence(read, text):
    assert read(text)["depth"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("depth,time,unit,delay\n1,2,m,3", "columns 'unit', 'delay' are ignored"),
        ("depth,time,weight\n1,2,1\n2,3,0", "'weight' is ignored"),
        ("depth,time,\n1,2,7", "number 3 is ignored"),
        ("depth_m,time,station\n1,2,A\n# depth_km,time,station", "second header"),
        ("Times in ms\ndepth,time\n1,2", "row 1: it speaks of ms.*time_ms"),
        ("depth,time\n1,2\n# time,depth\n3,4", "row 3: this second header"),
        ("Z,9,9\n" + HEADER + ROWS, "row 1: it looks like data"),
    ],
)
def test_what_may_change_the_meaning_is_named(read, text, named):
    with pytest.warns(BayesantWarning, match=named):
        read(text)


def test_a_caller_may_declare_columns_harmless(read):
    assert len(read("depth,time,Std (km)\n1,2,3", harmless=["std*"])) == 1


@pytest.mark.parametrize(
    "last", ["Total,15,11.5", "Grand total:,,", "Sum,15,11.5", "Mean,3.75,2.875", ",15,11.5"]
)
def test_a_total_is_left_out_but_a_station_named_sum_is_not(read, last):
    with pytest.warns(RowsLeftOut, match=r"total of the other rows \(row 6\)"):
        assert read(f"{HEADER}{ROWS}\n{last}")["station"].tolist() == ["A", "B", "C", "SUM"]


def test_a_header_below_too_long_a_title_is_explained(read):
    with pytest.raises(InputError, match="first 200 lines; start those above it with #"):
        read("words\n" * 201 + HEADER + ROWS)


def test_names_survive_their_encodings_or_draw_a_warning(read):
    assert set(read(f"{HEADER}\nBé,1,2\nBe\u0301,1,2\nB\udce9,1,2\n\uff22é,1,2")["station"]) == {"Bé"}
    with pytest.warns(BayesantWarning, match="row 2: not UTF-8"):
        read(f"{HEADER}\nТомск,1,2", "cp1251")  # noqa: RUF001


def test_a_name_is_no_row_of_units(read):
    assert read(f'{HEADER}\n"West\nend",1,2')["station"].tolist() == ["West end"]
