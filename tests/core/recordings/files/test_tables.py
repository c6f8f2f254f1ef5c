import pytest
from hypothesis import given
from hypothesis import strategies as st

from rolandic.recordings.files.tables import read_table
from rolandic.recordings.files.text import parse_number
from tests.core.recordings.writers import fails

ROWS = [
    {"file": "a b.edf", "subject": "Zoë", "session": "1"},
    {"file": "c.edf", "subject": "007", "session": ""},
]
PLAIN = "file,subject,session\na b.edf,Zoë,1\nc.edf,007,\n"


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        *(PLAIN.replace(",", mark).encode() for mark in (";", "\t", "|", " , ")),
        *(PLAIN.replace("\n", end).encode() for end in ("\r\n", "\r", "\n\n", "\n,,\n", ",,\n")),
        *((title + PLAIN).encode() for title in ("Study 4: one file a subject\n\n", "sep=,\n", "# note\n")),
        b"Caf\xe9 study\n" + PLAIN.encode(),
        'FILE,"Subject", Session \n"a b.edf",Zoe\u0308,1\nc.edf,007'.encode(),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    assert read_table(tmp_path / "t.csv", ["file", "subject"]) == ROWS


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("", "missing_columns"),
        ("file,person\na,b\n", "missing_columns"),
        ("file,subject,Subject\na,b,c\n", "bad_table"),
        ('file,subject\n"a,b\nc,d\n', "bad_table"),
        ('file,subject,note\na,b,"open\nc,d,\n', "bad_table"),
        ("file,subject\na,b,c\n", "bad_table"),
    ],
)
def test_a_broken_table_is_refused_by_name(tmp_path, text, code):
    (tmp_path / "t.csv").write_text(text)
    assert fails(code, read_table, tmp_path / "t.csv", ["file", "subject"]).startswith("t.csv")


def test_a_table_that_is_not_there_is_a_clear_error(tmp_path):
    assert str(tmp_path) not in fails("unreadable_file", read_table, tmp_path / "t.csv", ["file"])


@pytest.mark.parametrize(
    ("text", "number"),
    [
        *((text, 1234.5) for text in ("1234,5", "1.234,5", "1,234.5", "1 234,5", "1'234.5", " +1.2345E3 ")),
        ("−,5", -0.5),
        ("1,234,567", 1234567),
        *((text, None) for text in ("", "nan", "inf", "1e999", "1_0", "1,2,3", "1.234.5", "4 s")),
    ],
)
def test_numbers_are_read_as_people_write_them(text, number):
    assert parse_number(text) == number


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(".,"))
def test_any_number_survives_either_decimal_mark(number, mark):
    assert parse_number(repr(number).replace(".", mark)) == number
