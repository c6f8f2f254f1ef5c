"""Text in legacy code pages is read, or its encoding is asked for. It is never garbled in silence."""

import pytest

from rolandic.options import ReadOptions
from rolandic.recordings.files.encodings import decode_texts
from rolandic.recordings.files.tables import read_table
from rolandic.recordings.files.text import marker_text
from rolandic.recordings.reader import read_raw, read_recording
from tests.core.recordings.lab_writers import eeg_stream, marker_stream, xdf
from tests.core.recordings.writers import brainvision, edf, fails, raw, session

SMALL = session().without(*session().labels[3:])
WORDS = {
    "shift_jis": ["左手", "右手", "安静ソ表"],
    "gbk": ["左手", "右手", "休息"],
    "euc_kr": ["왼손", "오른손", "휴식"],
    "cp1251": ["Левая рука", "правая", "ПОКОЙ"],
}


def events(texts):
    return SMALL.with_events((1 + 5 * n, 0, text) for n, text in enumerate(texts))


def in_a_table(folder, raws):
    (folder / "run.edf").write_bytes(edf(events([])))
    (folder / "run_events.csv").write_bytes(
        b"onset,label\n" + b"\n".join(b"%d,%b" % row for row in enumerate(raws))
    )
    return folder / "run.edf"


def in_brainvision(folder, raws):
    header = brainvision(events(["a"]), folder)
    (folder / "run.vmrk").write_bytes(
        b"\n".join(b"Mk1=Comment,%b,%d,1,0" % (r, n + 9) for n, r in enumerate(raws))
    )
    return header


PLACES = {
    "EDF+": lambda folder, raws: edf(events(raws)),
    "a table": in_a_table,
    "BrainVision": in_brainvision,
    "XDF": lambda folder, raws: xdf(eeg_stream(SMALL), marker_stream(events(raws))),
}


@pytest.mark.parametrize("encoding", WORDS)
@pytest.mark.parametrize("place", PLACES)
def test_events_are_read_and_a_guess_is_said_to_be_one(tmp_path, place, encoding):
    words = WORDS[encoding]
    source = PLACES[place](tmp_path, [word.encode(encoding) for word in words])
    for options in (ReadOptions(), ReadOptions(encoding=encoding), ReadOptions(event_map={words[0]: "left"})):
        recording = read_recording(source, options)
        assert [event.text.removeprefix("Comment/") for event in recording.events] == words
        assert [encoding in warning for warning in recording.warnings] == [True] * (options == ReadOptions())


@pytest.mark.parametrize("encoding", [*WORDS, "utf-8"])
def test_text_that_a_converter_took_for_latin_1_is_mended(encoding):
    words = WORDS.get(encoding, ["zurück", "左手"])
    held = raw(events([word.encode(encoding).decode("latin-1") for word in words]))
    assert [event.text for event in read_raw(held).events] == words


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        (word, encoding)
        for encoding, words in WORDS.items()
        for word in (*words, words[0][0], f"T1 {words[1][0]}")
    ],
)
def test_one_word_alone_may_be_guessed_wrong_but_never_in_silence(word, encoding):
    _, (warning,) = decode_texts([word.encode(encoding)], ReadOptions(), "it")
    assert '"encoding"' in warning


@pytest.mark.parametrize(
    "text",
    [
        "Augen geöffnet",
        "Füße",
        "main à gauche",
        "Début d\u2019été",
        "mão",
        "5 µV ± 1 °C",
        "“Öl” – año",
        "HÖGER",
    ],
)
def test_western_text_needs_no_warning(text):
    assert decode_texts([text.encode("cp1252")], ReadOptions(), "it") == ([text], [])


def test_a_wrong_or_unknown_encoding_is_an_error():
    content = edf(events(["左手".encode("shift_jis")]))
    message = fails("bad_encoding", read_recording, content, ReadOptions(encoding="ascii"))
    assert '"encoding": "shift_jis"' in message
    assert "looks like shift_jis" in read_recording(content, ReadOptions(encoding="gbk")).warnings[0]
    for name in ("klingon", "zlib", "a\0"):
        fails("bad_encoding", read_recording, content, ReadOptions(encoding=name))


def test_a_manifest_is_read_where_its_encoding_is_plain_and_else_asks(tmp_path):
    (path := tmp_path / "t.csv").write_bytes("file,subject\na,Иванов\n".encode("cp1251"))
    assert read_table(path, ["subject"])[0]["subject"] == "Иванов"
    path.write_bytes("file,subject\na,李\n".encode("gbk"))
    assert '"encoding"' in fails("bad_encoding", read_table, path, ["subject"])
    assert read_table(path, ["subject"], ReadOptions(encoding="gbk"))[0]["subject"] == "李"


def test_markers_lose_their_empty_decimals():
    markers = ["1.000000000000000", 2.0, " 10 ", "100.0", "1.50", "-3.", "S 1.0"]
    assert list(map(marker_text, markers)) == ["1", "2", "10", "100", "1.5", "-3", "S 1.0"]
