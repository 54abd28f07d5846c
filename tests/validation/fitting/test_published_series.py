"""Series laid out as their publishers do. The figures are made up."""

import io
import re
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest

import meanfield
from meanfield.errors import Doubt, InputError
from validation.fitting.series import read_series
from validation.fitting.settings import FitSettings

WHO = (
    ",2002,2002,2001,2001,2000,2000\n" + ',"Obesity, BMI >= 30 (%)"' * 6 + "\n" + ", 18+ years" * 6 + "\n"
    "Country, Male, Female, Male, Female, Male, Female\n"
    "Aland" + ",No data" * 6 + "\n"
    "North,14.0 [12-16],9 [8-10],13.5 [11.5-15.5],9 [8-10],12.0 [10.0-14.0],9 [8-10]\n"
)
WORLD_BANK = (
    '\ufeff"Data Source","Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
    '"Country Name","Indicator Name","1999","2000","2001","2002",\n"Aland","Obese (%)","","","","",\n'
    '"North","Obese (%)","","12","13.5","14",\n"South","Obese (%)","3","4","5","6",\n'
)
EUROSTAT = (
    "unit,bmi,geo\\TIME_PERIOD\t2002 \t2001 \t2000 \t1999 \nPC,BMI25-29,XX\t32 \t: c\t30 \t: \n"
    "PC,BMI_GE30,XX\t14.0 p\t13.5 \t12.0 bu\t: \nPC,BMI_GE30,YY\t1 \t2 \t3 \t4\n"
)
BY_CLASS = "bmi,year,low,OBS_VALUE\n" + "".join(
    f"pre,{2000 + i},1,{30 + i}\nobese,{2000 + i},{i},{x}\n" for i, x in enumerate([12, 13.5, 14])
)


def workbook(*rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(data, obese="obese", **keys):
        if not isinstance(data, pd.DataFrame):
            (tmp_path / "series").write_bytes(data.encode() if isinstance(data, str) else data)
            data = tmp_path / "series"
        settings = FitSettings(**{"columns": {"O": obese}, "parameters": "beta", **keys})
        return read_series(data, settings, meanfield.load("valencia-delay"))

    return read


LAYOUTS = {
    "brackets": (
        "Year,obese\n2000,12.0 [10.0-14.0]\n2001,13.5 (0.4)\n2002,*14 ± 1\n2003,No data\n",
        "obese",
        {},
    ),
    "decimal commas": ("Year;obese\n2000;12,0 [10,0-14,0]\n2001;13,5 e\n2002;14\n", "obese", {}),
    "WHO": (WHO, "value", {"Country": "North", "sex": "male"}),
    "WHO, by a heading": (WHO, "Male", {"Country": "North"}),
    "World Bank": (WORLD_BANK, "Obese (%)", {"Country Name": "North"}),
    "DataBank": (
        "Country,2000 [YR2000],2001 [YR2001],2002 [YR2002],2003 [YR2003]\n"
        "North,12,13.5,14,..\n,,,,\nLast Updated,,,,",
        "value",
        {},
    ),
    "Eurostat": (EUROSTAT, "BMI_GE30", {"geo": "XX"}),
    "Eurostat, countries across": ("bmi,time\\geo\tXX\nA,2000\t12\nA,2001\t13.5 e\nA,2002\t14\n", "XX", {}),
    "Eurostat's workbook": (
        workbook(
            ["Dataset:", "Obesity"],
            ["TIME", "2000", None, "2001", None, "2002"],
            ["GEO (Labels)"],
            ["North", 12, "e", 13.5, None, 14],
            ["Special value"],
            [":", "not available"],
        ),
        "value",
        {"GEO (Labels)": "North"},
    ),
    "merged headings": (
        workbook(
            [None, 2000, None, 2001, None, 2002], ["Place", *"MFMFMF"], ["North", 1, 12, 2, 13.5, 3, 14]
        ),
        "value",
        {"heading_2": "F"},
    ),
    "a row for each class": (BY_CLASS, "obese", {}),
    "on its side": ("Year,2000,2001,2002\noverweight,30,31,32\nobese,12,13.5,14\n", "obese", {}),
    "pandas": (pd.DataFrame({"what": ["obese"], "X2000": 12, "X2001": 13.5, "X2002": 14}), "obese", {}),
    "a column named by a year": ("year,1950,1960\n2000,12,1\n2001,13.5,2\n2002,14,3\n", "1950", {}),
    "two columns of years": (
        "year,end,obese\n1999,2000,\n2000,2001,12\n2001,2002,13.5\n2002,2003,14\n",
        "obese",
        {},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_series(read, layout):
    data, obese, rows = LAYOUTS[layout]
    series = read(data, obese, rows=rows, time="year" if "year" in layout else None)
    assert series.clock.tolist() == [2000, 2001, 2002]
    assert series.shares.ravel() == pytest.approx([0.12, 0.135, 0.14])


def test_classes_in_rows_are_matched_by_time(read):
    series = read(EUROSTAT, columns={"S": "BMI25-29", "O": "BMI_GE30"}, rows={"geo": "XX"}, time="year")
    np.testing.assert_allclose(series.shares, [[0.3, 0.12], [np.nan, 0.135], [0.32, 0.14]])


@pytest.mark.parametrize(
    ("times", "keys", "years"),
    [
        (["1988–1994", "1999-2000", "2008"], {}, [1991, 1999.5, 2008]),
        (["1999/00", "2006/07", "2007/08"], {}, [1999.5, 2006.5, 2007.5]),
        (["2006-07", "2007-08", "2008-09"], {}, [2006.5, 2007.5, 2008.5]),
        (["2006-01", "2006-07", "2007-01"], {}, [2006, 2006.5, 2007]),
        (["2001-07", "2002-07", "2003-07"], {"times": "months"}, [2001.5, 2002.5, 2003.5]),
        (["2015-2016", "2017–March 2020", "August 2021-August 2023"], {}, [2015.5, 2018.125, 2022.125]),
        (["2006-Q1", "2006Q3", "2007M01"], {}, [2006, 2006.5, 2007]),
        (["01/01/2004", "02/07/2004", "01/01/2005"], {"date_order": "dmy"}, [2004, 2004.5, 2005]),
    ],
)
def test_a_period_stands_at_its_middle_and_a_month_at_its_start(read, times, keys, years):
    series = read(pd.DataFrame({"when": times, "obese": [12, 13, 14]}), **keys)
    assert series.clock == pytest.approx(years)
    assert series.time == pytest.approx((np.array(years) - years[0]) * 365.25 / 7)


@pytest.mark.parametrize(
    ("data", "obese", "message"),
    [
        ("t,obese\n2001-07,12\n2002-07,13\n", "obese", 'times = "periods" or fit.times = "months"'),
        ("t,obese\n01/02/2004,12\n01/03/2004,13\n", "obese", "date_order to dmy"),
        ("start,end,obese\n2000,2001,12\n2002,2003,13\n", "obese", 'time = "start" or fit.time = "end"'),
        (BY_CLASS.replace("OBS_VALUE", "mid"), "obese", 'value_column to "low" or "mid"'),
        ("year,obese\n2000,<0.1\n2001,5\n", "obese", "line 2: obese is '<0.1'"),
        ("place,2000,2001\nNorth,12,\nSouth,,14\n", "value", "comes a second time"),
        ("place,2000,2001\nNorth,12,13\nKorea, Rep.,3,4\n", "value", "line 3 has more cells"),
        (EUROSTAT, "BMI_GE31", "Did you mean BMI_GE30"),
    ],
    ids=range(8),
)
def test_a_series_that_could_be_misread_is_refused(read, data, obese, message):
    with pytest.raises(InputError, match=message):
        read(data, obese)


def test_the_rows_that_an_error_offers_pick_one_series(read):
    data = WHO + "South" + ",5 [4-6]" * 6 + "\n"
    with pytest.raises(InputError, match="Country may also be South") as error:
        read(data, "value")
    rows = tomllib.loads(re.search(r"rows = {.*?}", str(error.value))[0])["rows"]
    assert read(data, "value", rows=rows).shares.ravel() == pytest.approx([0.12, 0.135, 0.14])


def test_a_break_in_the_series_is_a_warning(read):
    with pytest.warns(Doubt, match="break in the series at 2001"):
        read("year,obese,OBS_FLAG\n2000,12,\n2001,15,b\n2002,16,\n")


def test_overweight_that_includes_the_obese_is_a_warning_unless_it_is_fitted_as_both(read, recwarn):
    data = EUROSTAT.replace("BMI25-29", "BMI_GE25")
    read(data, columns={"S+O": "BMI_GE25", "O": "BMI_GE30"}, rows={"geo": "XX"})
    assert not any(each.category is Doubt for each in recwarn)
    with pytest.warns(Doubt, match="the obese too"):
        read(data, columns={"S": "BMI_GE25", "O": "BMI_GE30"}, rows={"geo": "XX"})
