import pytest
from hypothesis import given
from hypothesis import strategies as st

from rolandic.errors import RolandicError
from rolandic_training.datasets.manifest import read_manifest
from tests.training.datasets.runs import filed, opened, reasons, write_run

PLAIN = "file,subject,session,split\nraw/a.edf,Zoë,mon,train\nb.edf,Zoë,tue,test\n"
FORMS = {
    "plain": PLAIN.encode(),
    "BOM and CRLF": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "semicolons and a decimal comma": PLAIN.replace(",", ";")
    .replace("split", "split;age")
    .replace("train", "train;31,5")
    .encode(),
    "letter case": PLAIN.replace("file,subject", "FILE, Subject").replace("train", "Train").encode(),
    "a title and blank rows": ("Pilot study, 2024\n\n" + PLAIN.replace("\n", "\n,,,\n")).encode(),
    "Windows paths": PLAIN.replace("raw/", ".\\raw\\").encode(),
}


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home") / "lab"
    for file in ("raw/a.edf", "b.edf", "../outside.edf"):
        write_run(folder / file)
    (folder / ".link.edf").symlink_to(folder.parent / "outside.edf")
    return folder


def with_manifest(lab, content, **selection):
    (lab / "manifest.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return opened(lab, **selection)


@pytest.mark.parametrize("form", FORMS)
def test_a_manifest_reads_the_same_however_it_was_saved(lab, form):
    expected = [("raw/a.edf", "Zoë", "mon", "train"), ("b.edf", "Zoë", "tue", "test")]
    assert filed(with_manifest(lab, FORMS[form])) == expected


def test_a_recording_that_is_not_listed_is_reported(lab):
    dataset = with_manifest(lab, "file,subject\nb.edf,x\n")
    assert (filed(dataset), reasons(dataset)) == (
        [("b.edf", "x", "1", None)],
        {"raw/a.edf": "not in the manifest"},
    )


def test_whole_numbers_lose_the_point_that_pandas_gives_them(lab):
    dataset = with_manifest(lab, "file,subject,session\nb.edf,7.0,2.0\nraw/a.edf,7,2.1\n")
    assert [row[1:3] for row in filed(dataset)] == [("7", "2"), ("7", "2.1")]


def test_the_movement_column_keeps_executed_runs_apart(lab):
    manifest = "file,subject,movement\nb.edf,x,executed\n"
    with pytest.raises(RolandicError, match="set movement to executed"):
        with_manifest(lab, manifest)
    assert with_manifest(lab, manifest, movement="executed").subjects == ("x",)


@pytest.mark.parametrize(
    "path",
    ["../outside.edf", "raw/../../outside.edf", "..\\outside.edf", "{}/b.edf", "C:\\b.edf", ".link.edf"],
)
def test_a_path_cannot_leave_the_folder(lab, path):
    with pytest.raises(RolandicError, match="stays inside the folder"):
        with_manifest(lab, f"file,subject\n{path.format(lab)},x\n")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("", "lists no recordings"),
        ("c.edf,x", r"'c\.edf', which is not a file"),
        ("b.edf,", "no subject for"),
        (",x", "with no file"),
        ("b.edf,x,later", "write train or test"),
        ("b.edf,x\n./b.edf,y", "filed under two subjects"),
        ("b.edf,P01\nraw/a.edf,p1", "spell each subject one way"),
    ],
)
def test_a_faulty_row_is_named(lab, rows, message):
    with pytest.raises(RolandicError, match=message):
        with_manifest(lab, f"file,subject,split\n{rows}\n")


@given(
    st.lists(st.sampled_from(["b.edf", "raw", "..", "/", "\\", ",", "\n", '"', "\0"]) | st.text(max_size=3))
)
def test_any_manifest_gives_files_inside_the_folder_or_a_clear_error(lab, pieces):
    manifest = lab / "manifest.csv"
    manifest.write_text("subject,file\nx," + "".join(pieces), encoding="utf-8")
    try:
        files = {filing.file for filing in read_manifest(manifest)}
    except RolandicError as error:
        assert error.message.startswith("manifest.csv")  # noqa: PT017 - either outcome is allowed
    else:
        assert files <= {"b.edf", "raw/a.edf"}
