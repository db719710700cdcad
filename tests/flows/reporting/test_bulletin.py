"""The bulletin, as a PDF and as HTML, of a night whose names are markup and not Latin."""

import os
from datetime import date, datetime

import pypdfium2
import pytest
from project import Project, epidemics
from report_pages import read_page

from epitide.common.errors import UsageError
from epitide.flows.reporting.bulletin import read_notes, write_bulletin
from epitide.flows.reporting.bulletin.content import Notes
from epitide.warehouse import connect

MARKUP = '#panic("x") *a* $b$ @c <img src=x> {{ 7 }} // \\d'
NAMES = ["Київ", "Αθήνα", MARKUP]
REPORT = """[models.renewal]
[report]
home = "київ"
bulletin = ["out/week.pdf", "out/week.html"]
notes = "notes.txt"
paper = "letter"
"""


@pytest.fixture(scope="module")
def night(tmp_path_factory, prefect_api):
    project = Project(tmp_path_factory.mktemp("bulletin"))
    project.write("cases.csv", epidemics(dict.fromkeys(NAMES, 0.02)))
    notes = project.write("notes.txt", f"Beds are short.\r\n\r\n{MARKUP}\r\n{'x' * 300}")
    os.utime(notes, (moment := datetime(2025, 3, 1, 12).timestamp(), moment))
    project.configure(REPORT, 'path = "cases.csv"\ntotal = "Europe"', report=True)
    project.summary = project.run()
    return project


@pytest.fixture
def write(night, tmp_path):
    def written(name, region=None, notes=None):
        with connect(night.warehouse) as connection:
            remarks = notes and Notes(notes, date.today())
            write_bulletin(
                connection, tmp_path / name, region, remarks, "a4", written.warnings.append
            )
        return tmp_path / name

    written.warnings = []
    return written


def words(path):
    if path.suffix == ".html":
        return read_page(path).one("body").text
    texts = (page.get_textpage().get_text_bounded() for page in pypdfium2.PdfDocument(path))
    return " ".join(" ".join(texts).replace("\N{ZERO WIDTH SPACE}", "").split())


def test_the_night_writes_both_forms_of_home_with_the_notes_as_text(night):
    pdf, html = night.summary.bulletins
    assert pypdfium2.PdfDocument(pdf)[0].get_size() == (612, 792)
    for text in (words(pdf), words(html)):
        assert text.startswith("Київ, week to ")
        assert "Αθήνα" not in text
        assert f"Notes, last changed on 1 Mar 2025 Beds are short. {MARKUP}" in text
        assert text.replace(" ", "").count("x" * 300) == 1
        assert "taken to be covid-19-2020" in text


def test_the_html_is_one_file_with_nothing_that_mail_would_drop_or_fetch(night):
    page = read_page(night.summary.bulletins[1])
    assert not {each.tag for each in page.all()} & {"script", "style", "link", "svg", "a"}
    assert page.one("img").attributes["src"].startswith("data:image/png;base64,")


@pytest.mark.parametrize("name", ["week.pdf", "week.html"])
def test_a_name_stays_text_and_the_total_ranks_its_parts(write, name):
    assert words(write(name, MARKUP)).startswith(f"{MARKUP}, week to")
    whole = words(write(name))
    assert whole.startswith("Europe, week to")
    assert all(part in whole.partition("Rising fastest")[2] for part in NAMES)
    assert write.warnings == []


def test_long_notes_are_fitted_on_two_pages_or_refused_and_never_cut(write):
    def notes(paragraphs):
        return (
            "Wards report more patients than last week. " * 12 + "\n\n"
        ) * paragraphs + "The end."

    pdf = write("week.pdf", notes=notes(20))
    assert len(pypdfium2.PdfDocument(pdf)) == 2
    assert "The end." in words(pdf)
    before = pdf.read_bytes()
    with pytest.raises(UsageError, match=r"does not fit on two pages.*shorten the notes"):
        write("week.pdf", notes=notes(60))
    assert (pdf.read_bytes(), list(pdf.parent.iterdir())) == (before, [pdf])


def test_a_letter_that_no_font_has_is_warned_of(write):
    write("week.pdf", notes="\U00018b00")  # Khitan
    (warning,) = write.warnings
    assert "\U00018b00" in warning
    assert "No installed font has" in warning


def test_notes_are_read_in_any_encoding_and_a_document_is_refused(tmp_path):
    (path := tmp_path / "notes").write_text("Zürich\x1b[0m", encoding="utf-16")
    assert read_notes(path).text.startswith("Zürich")
    assert "\x1b" not in read_notes(path).text
    path.write_bytes(b"PK\x03\x04word/document.xml")
    with pytest.raises(UsageError, match="save them as plain text"):
        read_notes(path)


def test_the_command(night):
    done = night.cli("bulletin", "--region", "Αθήνα", "--output", "athens.html")
    assert done.returncode == 0, done.stderr
    assert words(night.folder / "athens.html").startswith("Αθήνα, week to")
    refused = night.cli("bulletin", "--notes", "none.txt", "--output", "x.pdf")
    assert (refused.returncode, "none.txt cannot be read" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("name", "region", "cause"),
    [
        ("week.docx", None, "must end in .pdf or .html"),
        ("week.pdf", "Київв", "did you mean 'Київ'"),
    ],
)
def test_a_bad_request_names_its_cause(write, name, region, cause):
    with pytest.raises(UsageError, match=cause):
        write(name, region)


def test_a_bulletin_that_fails_costs_the_night_a_warning(night, capsys):
    (night.folder / "notes.txt").unlink()
    summary = night.run()
    assert (summary.exit_status, summary.bulletins) == (0, [])
    assert "week.pdf was not written (the notes" in capsys.readouterr().err
