"""Stata, SPSS, SAS, xls and ods; formulas; and dates."""

import base64
import zipfile
import zlib
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from abm.networks import read_network
from abm.tables import read_table
from abm.tables.dates import parse_dates
from meanfield.errors import Doubt, InputError

PEOPLE = pd.DataFrame({"id": [1.0, 2, 3], "sex": [1.0, 2, 2], "bmi": [22.5, np.nan, 0], "town": list("abc")})
SEXES = {"sex": {1: "boy", 2: "girl"}}
# A title, an empty row, and then id and bmi for two people, from column B.
XLS = (
    "eNrtWE1oE0EU/mazaX5I06SmQquEELFq24t48dKuitqTJXpRRNDE5BAa0xLrQQ9arTkKgifFS6EXL1Uv/qCi3jwIFT0IgpDo0ZOg4K"
    "HN+t7bXUxqDw3YojLfMm/evvdm5u3Mm7c7+2YhXpu931fHMozAh4YdQkeTTFEJeTcxkN62mfXqIBVb459CKEgL2eHHk87XAV5DXu86"
    "DNwzXxIFPlE5gUmMTZQLqXXEPvEhq9iHYaIKt0kSRa941S30tNANQu+K5VOhe0RyTegw2dbUcSxYYwO73Sg+ZqRFFwX3+1DafBDJTv"
    "TgFUfxpevKsfVjb6WYLf2diqQZwRxo3UYL5UIlW6ohQQs4h+92Cvjm7dQXKS1fX7kCyX+0ygMryG8YJjAN+5QEeBURPPexxsT+7FR2"
    "EZvBtz5nW2bOTRZLZylKi3mS5M4Uw5yOZfvGWrZvp4R1hGgeXcLHJbhjlKAX73x9eyiXsU6KZFpStpPYt7IvsHGZW1DjqGj8omUPBq"
    "TFoNAr0usm4fuEJsiS6v5Mj8scnBGbq6Ltp3F2Cd5Z25r47cRXvxx+lKx+tnYQPz9av5CYf2/NIk0vmjy152sGQ2pI3brJeGx5tXKT"
    "wEehvb8lhKARkycwYLtvry4sISzPExcBWxgyv60WzozxnDh3hjt/bO9bZv+MvPCJfZIEcQxu4RHZ0lzB0hTLtFheFN9GjG484M4paf"
    "1CGBoaGhoaGhoaGhprAiWfoc4hw3Q/+PkQEXD/6yxRaejfJP8tjmCCrik6mB5AmeoKzrcVPxvhV15fapVtvP+FjKM0egXjyIkf423H"
    "Lx0CVfPzrLph7M9toXbHb7Tj5xqP/xMlqsQm"
)


@pytest.mark.parametrize("kind", ["dta", "sav", "por", "xport"])
def test_a_statistical_file_is_known_by_its_content(kind, tmp_path):
    getattr(pyreadstat, f"write_{kind}")(PEOPLE, str(tmp_path / "people"))
    table = read_table(tmp_path / "people")
    np.testing.assert_array_equal(table.numbers("bmi"), PEOPLE["bmi"])
    assert (table.text("id").tolist(), table.text("town").tolist()) == (list("123"), list("abc"))


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_a_statistical_file_that_is_cut_short_is_refused(kind, tmp_path):
    getattr(pyreadstat, f"write_{kind}")(pd.concat([PEOPLE] * 50), str(tmp_path / "people"))
    (tmp_path / "people").write_bytes((tmp_path / "people").read_bytes()[:-701])
    with pytest.raises(InputError, match="people cannot be read as a"):
        read_table(tmp_path / "people")


def test_text_has_the_value_labels_and_declared_codes_are_missing(tmp_path):
    path = tmp_path / "people.sav"
    pyreadstat.write_sav(PEOPLE, path, variable_value_labels=SEXES, missing_ranges={"bmi": [0]})
    table = read_table(path)
    assert (table.text("sex").tolist(), table.numbers("sex").tolist()) == (["boy", "girl", "girl"], [1, 2, 2])
    np.testing.assert_array_equal(table.numbers("bmi"), [22.5, np.nan, np.nan])


def test_statas_single_precision_numbers_read_as_they_were_typed(tmp_path):
    pd.DataFrame({"x": np.float32([99.9, 1.8])}).to_stata(tmp_path / "x.dta", write_index=False)
    assert read_table(tmp_path / "x.dta").numbers("x").tolist() == [99.9, 1.8]


def test_blank_text_at_the_end_of_a_transport_file_is_not_padding(shared):
    assert read_table(shared / "cases/files/blank-tail.xpt").numbers("bmi").tolist() == list(range(20, 35))


def test_a_network_and_its_people_come_from_stata_files(tmp_path):
    pyreadstat.write_dta(pd.DataFrame({"source": [1, 2], "target": [2, 3]}), tmp_path / "ties.dta")
    pyreadstat.write_dta(PEOPLE, tmp_path / "people.dta", variable_value_labels=SEXES)
    network = read_network(tmp_path / "ties.dta", nodes=tmp_path / "people.dta")
    assert (network.size, network.attributes["sex"].tolist()) == (3, ["boy", "girl", "girl"])


def ods(path):
    def cell(value):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        return f'<table:table-cell office:value-type="{kind}"><text:p>{value}</text:p></table:table-cell>'

    rows = [["Pupils"], [""], ["id", "bmi"], [7, 22.5], [8, 31]]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Data">{body}</table:table>')


@pytest.mark.parametrize(
    "write", [ods, lambda path: path.write_bytes(zlib.decompress(base64.b64decode(XLS)))]
)
def test_ods_and_xls_read_like_xlsx(write, tmp_path):
    write(tmp_path / "book")
    table = read_table(tmp_path / "book")
    assert (table.text("id").tolist(), table.numbers("bmi").tolist()) == (["7", "8"], [22.5, 31])
    assert table.where(1) == "book, row 5"


def test_a_formula_with_no_saved_value_is_not_taken_for_a_gap(tmp_path):
    book = openpyxl.Workbook()
    for row in (["source", "target", "x"], ["a", "b", 1], ["b", "c", "=C2*2"], ["c", "a"]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(InputError, match="row 3: x is a formula with no saved value"):
        read_table(tmp_path / "book.xlsx").numbers("x")
    with pytest.warns(Doubt, match="first in row 3"):
        assert read_network(tmp_path / "book.xlsx", columns=["source", "target"]).size == 3


def test_a_wanted_heading_among_the_data_does_not_make_the_headings_a_title(tmp_path):
    (tmp_path / "t.csv").write_text("year,category,obese\n2011,Age (years),16.3\n2011,Gender,35.2\n")
    assert read_table(tmp_path / "t.csv", wanted=["ageyears"]).columns == ("year", "category", "obese")


@pytest.mark.parametrize(
    "cells",
    [
        *(["2014-03-04"], ["2014/3/4 00:00:00"], ["20140304"], ["4.3.2014"], ["4-Mar-14"], ["04MAR2014"]),
        *(["March 4, 2014"], ["04/03/2014", "13/03/2014"], ["3/4/14", "3/13/14", ""]),
    ],
)
def test_any_one_date_settles_the_order_of_all(cells):
    assert parse_dates(cells, str)[0] == date(2014, 3, 4)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["04/03/2014"], "could be 04 March 2014 or 03 April 2014"),
        (["13/03/2014", "03/13/2014"], "the other way round"),
        (["2014-02-30"], "not a date"),
    ],
)
def test_dates_that_could_be_misread_are_refused(cells, message):
    with pytest.raises(InputError, match=message):
        parse_dates(cells, str)
