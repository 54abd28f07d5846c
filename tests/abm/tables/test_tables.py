import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abm.tables import content, read_table, splitting
from meanfield.errors import InputError

CLEAN = "country,year,obese\nEspaña,2000,10.5\nPerú,2001,11.25\nTürkiye,2002,12\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def zipped(data):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", data)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


ROWS = [
    ["country", "year", "obese"],
    ["España", 2000, 10.5],
    ["Perú", 2001.0, "11,25"],
    ["Türkiye", 2002, 12],
]
FORMS = {
    "clean": CLEAN,
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "a stray byte": CLEAN.encode().replace("ú".encode(), b"\xfa"),
    **{
        f"line ends {end!r}": CLEAN.replace("\n", end)
        for end in ("\r\n", "\r", "\r\r\n", "\n\n", "\n,,\n", ",\n")
    },
    **{
        f"separator {mark!r}": CLEAN.replace(",", mark)
        for mark in (";", "\t", " ", "   ", "|", ", ", " , ", "\t\t")
    },
    **{f"decimal commas with {mark!r}": EUROPEAN.replace(";", mark) for mark in ";\t "},
    "quoted": "".join(",".join(f'"{cell}"' for cell in row.split(";")) + "\n" for row in EUROPEAN.split()),
    "no last line end": CLEAN.rstrip(),
    "upper case": CLEAN.replace("country,year,obese", "COUNTRY, Year ,Obese"),
    "title": "Obesity by year\n\n" + CLEAN,
    "title with commas": "Obesity, adults, both sexes\nFrom the ministry,,\n" + CLEAN,
    "title over semicolons": "Obesity, adults\n" + EUROPEAN,
    "title over spaces": "Obesity among all the adults\n" + CLEAN.replace(",", " "),
    "comments": '# Made by "hand\n' + CLEAN.replace("Perú", "# checked\nPerú"),
    "commented headings": "# " + CLEAN,
    "Excel's hint": "sep=;\n" + EUROPEAN,
    "footnote": CLEAN + "\nSource: the ministry\n",
    "total": CLEAN + "Total,,33.75\n",
    "units": CLEAN.replace("obese\n", "obese\n,-,%\n"),
    "repeated headings": CLEAN.replace("Perú", "\ufeffcountry,year,obese\nPerú"),
    "R's row names": '"country" "year" "obese"\n"1" "España" 2000 10.5\n'
    '"2" "Perú" 2001 11.25\n"3" "Türkiye" 2002 12\n',
    **{pack.__module__: pack(CLEAN.encode()) for pack in (gzip.compress, bz2.compress, lzma.compress)},
    "zip": zipped(CLEAN),
    "xlsx": workbook(Data=ROWS),
    "xlsx with notes first": workbook(
        Intro=[["About this file"]], Data=[["Obesity"], [], *([None, *row] for row in ROWS)]
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "table.csv").write_bytes(data.encode() if isinstance(data, str) else data)
        return read_table(tmp_path / "table.csv", **options)

    return read


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("wanted", [(), ("year", "obese")])
def test_a_table_reads_the_same_however_it_was_saved(read, form, wanted):
    table = read(FORMS[form], wanted=wanted)
    assert table.text("country").tolist() == ["España", "Perú", "Türkiye"]
    assert table.numbers("year").tolist() == [2000, 2001, 2002]
    assert table.numbers("obese").tolist() == [10.5, 11.25, 12]


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1.234,5", "1.500"], {}, [1234.5, 1500]),
        (["1,234.5", "1,500"], {}, [1234.5, 1500]),
        (["0,5", "1,500"], {}, [0.5, 1.5]),
        (["1,500", "2"], {"decimal": ","}, [1.5, 2]),
        (["1,500", "2"], {"decimal": "."}, [1500, 2]),
        (["1.500", "2.25"], {}, [1.5, 2.25]),
        (["1\u00a0234,5", "−2", "1,5E-1"], {}, [1234.5, -2, 0.15]),
        (["NA", "", "..", "3"], {}, [np.nan, np.nan, np.nan, 3]),
    ],
)
def test_numbers_are_read_as_people_write_them(read, cells, options, expected):
    table = read("id;x\n" + "".join(f"a;{cell}\n" for cell in cells), **options)
    np.testing.assert_array_equal(table.numbers("x"), expected)


def test_one_column_can_hold_decimal_commas(read):
    assert read("bmi\n23,5\n30\n").numbers("BMI").tolist() == [23.5, 30]


def test_a_selection_of_rows_still_knows_their_lines(read):
    table = read('Title\nname,x\n"two\nlines",5 %\n\nb,oops\n')
    assert table.select(np.array([0])).numbers("x", unit="%").tolist() == [5]
    with pytest.raises(InputError, match="line 6: x is 'oops'"):
        table.select(table.text("name") == "b").numbers("x")


def test_a_workbook_keeps_the_leading_zeros_and_per_cents_that_it_shows(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in (["id", "x"], [7, 0.123]):
        book.active.append(row)
    book.active["A2"].number_format, book.active["B2"].number_format = "000", "0.0%"
    book.save(buffer)
    table = read(buffer.getvalue())
    assert (table.text("id")[0], table.text("x")[0]) == ("007", "12.3%")


def test_a_pandas_table_keeps_its_numbers_exactly():
    frame = pd.DataFrame(
        {"x": [0.1 + 0.2, np.nan, 1.125], "n": [1.0, np.nan, 3.0]}, pd.Index(list("abc"), name="id")
    )
    table = read_table(frame)
    np.testing.assert_array_equal(table.numbers("x"), frame["x"])
    assert (table.text("n").tolist(), table.text("id").tolist()) == (["1", "", "3"], ["a", "b", "c"])


def test_zeros_in_a_sas_transport_file_are_zeros(shared):
    ages = read_table(shared / "data/surveys/DEMO_B.xpt.gz").numbers("ridageyr")
    assert (len(ages), ages.min()) == (11_039, 0)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("id;x\na;1,500\nb;2\n", "line 2: x is '1,500', which could mean 1.5 or 1500. Set decimal"),
        ("id;x\na;1.500\nb;987\n", "line 2: x is '1.500', which could mean"),
        ("id,x\na,1\nb,inf\n", "line 3: x is 'inf'"),
        ("id,x\na,1\nb,2,5\nc,3\n", "line 3 has 3 cells"),
        ("id x y\na 1 2\nb 2\nc 3 4\n", "line 3 has 2 cells"),
        ('id,x\na,1\n"b,2\nc,3\n', "line 3: a quotation mark"),
        ("id,xx\na,1\n", "no column x. Did you mean xx"),
        ("x,x\n1,2\n", "2 columns called x"),
        ("id,x\n", "no rows"),
        ("\n\n", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as xlsx"),
        (gzip.compress(CLEAN.encode())[:-12], "cannot be unpacked"),
        (workbook(Data=ROWS)[:-30], "cannot be unpacked"),
        (b"HEADER RECORD*******LIBRARY HEADER RECORD!!!!!!!", "SAS transport"),
    ],
    ids=lambda value: value if isinstance(value, str) else "bytes",
)
def test_a_broken_or_ambiguous_table_is_refused_with_the_place_and_the_cause(read, data, message):
    with pytest.raises(InputError, match=message):
        read(data).numbers("x")


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_file_that_unpacks_past_the_limit_is_refused(read, monkeypatch, pack):
    monkeypatch.setattr(content, "MOST_BYTES", 1_000_000)
    with pytest.raises(InputError, match="more than 1 MB once unpacked"):
        read(pack(b"1,2\n" * 300_000))


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.text("a1 \t\n,\"#{}'\u00a0à", max_size=30), st.sampled_from(", \t"))
def test_splitting_stays_inside_its_buffers_on_any_text(text, separator):
    # Uncompiled, the same loop has its indices checked by NumPy.
    with pytest.MonkeyPatch.context() as patch:
        for kernel in ("_split", "_blank", "_closing_quote"):
            patch.setattr(splitting, kernel, getattr(splitting, kernel).py_func)
        try:
            grid, _ = splitting.split(text.encode(), separator, "text")
        except InputError:
            assert '"' in text
            return
    grid.cells.validate(full=True)
    assert sum(cell.count("a") for row in grid.sample() for cell in row) == text.count("a") or "#" in text
