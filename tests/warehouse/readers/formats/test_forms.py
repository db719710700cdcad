"""One small table, saved in every form, gives the same output from `epitide read`."""

import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import subprocess
import sys
import unicodedata
import zipfile

import openpyxl
import pandas as pd
import pytest
import typer
from hypothesis import given, settings
from hypothesis import strategies as st
from reading_helpers import offers
from typer.testing import CliRunner

from epitide.flows.cli.read import read
from epitide.warehouse.readers import (
    RawFile,
    ReadError,
    ReadOptions,
    read_counts,
    read_exclusions,
    read_interventions,
    read_population,
)

DAYS = [dt.date(2021, 3, day) for day in (11, 12, 13, 14)]
CASES = {"007": [5, 0, 9, 2], "NA": [950, 1234567, 1200, 123456], "São Paulo, SP": [40, 31, 52, 7]}
HEADER = ["date", "region", "cases", "deaths"]
TABLE = [
    [day, region, cases, cases // 10]
    for region, series in CASES.items()
    for day, cases in zip(DAYS, series, strict=True)
]
FRAME = pd.DataFrame(TABLE, columns=HEADER).astype({"date": "datetime64[ms]"})
EXPECTED = """date,region,cases,deaths,recovered
2021-03-11,007,5,0,
2021-03-12,007,0,0,
2021-03-13,007,9,0,
2021-03-14,007,2,0,
2021-03-11,NA,950,95,
2021-03-12,NA,1234567,123456,
2021-03-13,NA,1200,120,
2021-03-14,NA,123456,12345,
2021-03-11,"São Paulo, SP",40,4,
2021-03-12,"São Paulo, SP",31,3,
2021-03-13,"São Paulo, SP",52,5,
2021-03-14,"São Paulo, SP",7,0,
"""


def lines(table, sep=",", end="\n"):
    def cell(value):
        return f'"{value}"' if sep.strip() and sep.strip() in str(value) else str(value)

    return "".join(sep.join(map(cell, row)) + end for row in table)


def text(header=HEADER, sep=",", end="\n", date=str, number=str):
    body = [[date(day), region, *map(number, counts)] for day, region, *counts in TABLE]
    return lines([header, *body], sep, end)


def dated(pattern):
    return text(date=lambda day: day.strftime(pattern))


def grouped(mark):
    return lambda number: f"{number:,}".replace(",", mark)


def indian(number):
    return {1234567: "12,34,567", 123456: "1,23,456"}.get(number, f"{number:,}")


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, table in sheets.items():
        sheet = book.create_sheet(title)
        for row in table:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def archive(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as packed:
        for name, content in members.items():
            packed.writestr(name, content)
    return buffer.getvalue()


def open_document(table):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    cell = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    body = "".join(
        f"<table:table-row>{''.join(map(cell.format, r))}</table:table-row>" for r in table
    )
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="data">{body}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return archive({"mimetype": kind, "META-INF/manifest.xml": "<a/>", "content.xml": content})


def wide(divisor, date=lambda day: day):
    body = ([region, *(n // divisor for n in series)] for region, series in CASES.items())
    return [["Area", *map(date, DAYS)], *body]


def by_status():
    return [["Date", "Status", *CASES]] + [
        [day, status, *(series[place] // divisor for series in CASES.values())]
        for place, day in enumerate(DAYS)
        for status, divisor in (("Confirmed", 1), ("Deceased", 10))
    ]


def serial(day):
    return (day - dt.date(1899, 12, 30)).days


FORMS = {
    "csv": text(),
    "tsv": text(sep="\t"),
    "semicolons": text(sep=";"),
    "pipes": text(sep="|"),
    "spaces after commas": text(sep=", "),
    "sep line": "sep=;\n" + text(sep=";"),
    "whole lines quoted": "".join('"' + s.replace('"', '""') + '"\n' for s in text().splitlines()),
    "crlf": text(end="\r\n"),
    "cr": text(end="\r"),
    "no last line end": text().rstrip(),
    "trailing separators": text(end=",\n") + ",,,,\n,,,,\n",
    "utf-8 mark": text().encode("utf-8-sig"),
    "utf-16 le": ("\ufeff" + text(sep="\t")).encode("utf-16-le"),
    "utf-16 be": ("\ufeff" + text()).encode("utf-16-be"),
    "utf-16 le unmarked": text().encode("utf-16-le"),
    "utf-16 be unmarked": text().encode("utf-16-be"),
    "utf-32": text().encode("utf-32"),
    "cp1252": text().encode("cp1252"),
    "mac roman": text().encode("mac_roman"),
    "one stray byte": text().encode().replace("ã".encode(), b"\xe3", 1),
    "decomposed accents": unicodedata.normalize("NFD", text()),
    "thousands commas": text(number=grouped(",")),
    "thousands points": text(sep=";", number=grouped(".")),
    "thousands spaces": text(number=grouped("\u202f")),
    "thousands apostrophes": text(number=grouped("'")),
    "indian grouping": text(number=indian),
    "12.0": text(number=float),
    "12,00": text(sep=";", number=lambda number: f"{number},00"),
    "exponents": text(number=lambda number: f"{number:.6E}"),
    "title rows": "Cases by region, daily\nDate:,2021-03-15\n\n" + text(),
    "empty rows": text(end="\n\n"),
    "footnotes": text().replace("NA,950", "NA**,950*") + "\n* provisional\nSource: a, b\n",
    "total rows": text() + "2021-03-11,Total,995,99\nTotal,,1360319,136028\n",
    "header repeated": text() + text(),
    "header case and spacing": text([" DATE ", "Region", "New  Cases", "newDeaths"]),
    "header in german": text(["Datum", "Bundesland", "Fälle", "Todesfälle"], sep=";"),
    "header of two rows": text([",,New,\nDate", "Region", "Cases", "Deaths"], sep=";").replace(
        ",,New,", ";;New;"
    ),
    "columns reversed": lines(row[::-1] for row in [HEADER, *TABLE]),
    "index column": FRAME.to_csv(),
    "row names as R writes them": lines([HEADER, *([n, *row] for n, row in enumerate(TABLE))]),
    "unsorted": FRAME.sample(frac=1, random_state=1).to_csv(index=False),
    **{
        pattern: dated(pattern)
        for pattern in (
            *("%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y", "%y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y"),
            *("%d%b%Y", "%A, %B %d, %Y", "%d. März %Y", "%d de marzo de %Y", "%Y年%m月%d日"),
            *("%Y-%m-%dT23:30:00-05:00", "%m/%d/%Y 12:00:00 AM", "%G-W%V-%u"),
        )
    },
    "serial numbers": text(date=serial),
    "regions as columns": lines(by_status()),
    "status and value": lines(
        [["day", "place", "type", "n"]]
        + [[*row[:2], HEADER[place], row[place]] for row in TABLE for place in (2, 3)]
    ),
    "xlsx": workbook(data=[HEADER, *TABLE]),
    "xlsx with notes": workbook(about=[["Read me"]], data=[["Title"], [], HEADER, *TABLE]),
    "xlsx, a sheet a measure": workbook(Confirmed=wide(1), Deaths=wide(10, serial)),
    "xlsx, all in one column": workbook(data=[[line] for line in text().splitlines()]),
    "ods": open_document([HEADER, *TABLE]),
    "parquet": FRAME.to_parquet(),
    "parquet of floats and zones": FRAME.assign(
        date=FRAME["date"].dt.tz_localize("Asia/Kolkata"), cases=FRAME["cases"] * 1.0
    ).to_parquet(),
    **{
        f"json {orient}": FRAME.to_json(orient=orient, date_format="iso")
        for orient in ("records", "columns", "index", "split", "table")
    },
    "json lines": FRAME.to_json(orient="records", lines=True, date_format="iso"),
    "json by region": json.dumps(
        {
            region: [
                {"date": str(d), "cases": c, "deaths": k} for d, r, c, k in TABLE if r == region
            ]
            for region in CASES
        }
    ),
    "gzip": gzip.compress(text().encode(), mtime=0),
    "bzip2": bz2.compress(text().encode()),
    "xz": lzma.compress(text().encode()),
    "zip": archive({"README.txt": "About\nthis", "__MACOSX/._a.csv": b"\0\5", "a.csv": text()}),
    "zip of wide files": archive({"cases.csv": lines(wide(1)), "deaths.csv": lines(wide(10))}),
    "zip of a workbook": archive({"a.xlsx": workbook(data=[HEADER, *TABLE])}),
}
FORMS = {name: form.encode() if isinstance(form, str) else form for name, form in FORMS.items()}


def run_read(*arguments):
    app = typer.Typer()
    app.command()(read)
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_output(form, tmp_path):
    path = tmp_path / "table"
    path.write_bytes(FORMS[form])
    result = run_read(path)
    assert result.stdout == EXPECTED
    assert "Counts are daily" in result.stderr


def test_a_glob_stacks_files_in_a_folder_with_brackets(tmp_path):
    folder = tmp_path / "data [copy]"
    folder.mkdir()
    for day in DAYS:
        (folder / f"{day}.csv").write_bytes(
            lines([HEADER, *(row for row in TABLE if row[0] == day)]).encode()
        )
    assert run_read(folder / "*.csv").stdout == EXPECTED


def test_flags_reach_the_reader_and_text_stays_text(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(
        "t,g,sex,k\n1 Feb,=1+1,m,4\n1 Feb,=1+1,f,1\n2 Feb,=1+1,f,9\n2 Feb,x,f,1\n2 Feb,x,?,7\n"
    )
    result = run_read(
        *(path, "--year", 2021, "--counts", "cumulative", "--sum-rows", "--alias", 'x=a "b"'),
        *("--column", "region=g", "--column", "cases=k", "--where", "sex=m", "--where", "sex=f"),
    )
    assert result.stdout.splitlines()[1:] == [
        "2021-02-01,=1+1,,,",
        "2021-02-02,=1+1,4,,",
        '2021-02-02,"a ""b""",,,',
    ]


@pytest.mark.parametrize(
    "flags", [("--column", "cases"), ("--column", "kases=x"), ("--encoding", "x"), ("--year", 20)]
)
def test_a_wrong_flag_is_wrong_usage(flags):
    result = run_read("a.csv", *flags)
    assert result.exit_code == 2
    assert flags[0] in result.stderr


def test_reading_a_file_imports_nothing_heavy(tmp_path):
    (tmp_path / "a.csv").write_bytes(FORMS["csv"])
    script = (
        "import sys; from epitide.flows.cli.read import read; read(['a.csv']);"
        "assert not {'httpx', 'prefect', 'duckdb', 'scipy'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout.decode()) == (0, EXPECTED)


@st.composite
def damaged_forms(draw):
    content = bytearray(FORMS[draw(st.sampled_from(sorted(FORMS)))])
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        patch = st.binary(max_size=4) | st.sampled_from([b'"', b"\n", b",", b";", b"9" * 30])
        content[start : start + draw(st.sampled_from([0, 1, 9, 10**6]))] = draw(patch)
    return bytes(content)


CELLS = st.sampled_from(
    [
        *("date", "region", "country", "state", "status", "value", "cases", "deaths", "Total"),
        *(
            "population",
            "start",
            "strictness",
            "2021-03-14",
            "3/4/21",
            "13/4/21",
            "29 Feb",
            "44270",
        ),
        *("", " ", "A", "NA", "0", "5", "-3", "0.5", "1.234", "1e999", '"', "²", "*"),
    ]
)
ODD_TABLES = st.lists(st.lists(CELLS, max_size=5).map(",".join), max_size=6).map("\n".join)
OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "counts": st.just("cumulative"),
        "dates": st.just("dmy"),
        "year": st.just(2021),
        "sum_rows": st.booleans(),
        "line_list": st.booleans(),
    },
)


def table_or_clear_error(work):
    try:
        return work()
    except ReadError as error:
        message = str(error)
    assert message.startswith("upload")
    assert len(message.splitlines()) <= 2 + len(offers(message))
    return None


@settings(max_examples=300)
@given(st.binary() | damaged_forms() | ODD_TABLES.map(str.encode), OPTIONS)
def test_any_bytes_give_a_table_or_a_clear_error(content, options):
    file = RawFile("upload", content)
    reading = table_or_clear_error(lambda: read_counts([file], ReadOptions(**options)))
    if reading is not None:
        keys = pd.MultiIndex.from_frame(reading.table[["region", "date"]])
        assert len(keys)
        assert keys.is_unique
        assert keys.is_monotonic_increasing
        assert (reading.table[["cases", "deaths", "recovered"]].fillna(0) % 1 == 0).all(axis=None)
    table_or_clear_error(lambda: read_population(file, ["A"]))
    table_or_clear_error(lambda: read_interventions(file, ["A"]))
    table_or_clear_error(lambda: read_exclusions(file))
