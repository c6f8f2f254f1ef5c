"""Whatever the bytes, the parsers give a result or a clear error."""

import json
import zipfile
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolandic.errors import RolandicError
from rolandic.options import ReadOptions
from rolandic.recordings.archive import list_recordings, open_member
from rolandic.recordings.channels.montage import eeg_channels, pick_channels
from rolandic.recordings.cues.classes import find_cues
from rolandic.recordings.formats.edf_annotations import Annotations
from rolandic.recordings.reader import companions, is_recording, read_recording
from rolandic.recordings.summary import summarise
from tests.core.recordings.writers import CLASSES, Channel, brainvision, edf, eeglab, fif, gdf, session

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TINY = replace(
    session(),
    channels=(
        *(Channel(label, session().values([label])[0, :96]) for label in ("C3", "C4")),
        Channel("Status", np.repeat([0.0, 1, 0, 2], 24)),
    ),
    events=((0.5, 1, "left_hand"), (2, 0, "right_hand")),
    seconds=3,
)
AWKWARD = [
    *(
        b"0",
        b"-1",
        b"1e99",
        b"1e-30",
        b"nan",
        b"99999999",
        b"0,5",
        b"",
        b"+",
        b"\x14",
        b"\x15",
        b"\0",
        b",",
        b"\n",
    ),
    *(
        b"\xff\xff\xff\x7f",
        b"\x7f\xff\xff\xff",
        b"\xff" * 8,
        b"\0" * 8,
        b"\0\0\0\0\0\0\xf0\x7f",
        b"\x0e",
        b"\x80",
    ),
]
PATCHES = st.sampled_from([*AWKWARD, *(patch.ljust(8) for patch in AWKWARD)]) | st.binary(
    min_size=1, max_size=8
)


def damaged(draw, content):
    content = bytearray(content)
    for _ in range(draw(st.integers(1, 3))):
        random = draw(st.randoms(use_true_random=True))  # evenly, where integers() would favour the start
        at, patch = random.randrange(len(content)) // (step := random.choice((1, 4, 8))) * step, draw(PATCHES)
        content[at : at + len(patch)] = patch
    return bytes(content if draw(st.integers(0, 5)) else content[: random.randrange(len(content))])


def use(source):
    """Everything that the product does with a recording."""
    try:
        recording = read_recording(source)
        json.dumps(summarise(recording), allow_nan=False)
        with suppress(RolandicError):
            onsets = [cue.onset for cue in find_cues(recording, CLASSES, {"1": "feet"})]
            assert onsets == sorted(onsets)
        picked = pick_channels(recording, eeg_channels(recording))
    except RolandicError as error:
        message = error.message
    else:
        assert len(picked.segments) == len(recording.segments)
        assert all(np.isfinite(part).all() for part in picked.segments)
        return
    assert message.isprintable()


SEEDS = {
    "EDF+C": edf(TINY),
    "BDF+D": edf(TINY, bdf=True, plus="+D", stamps=[0, 1, 5]),
    "GDF 1": gdf(TINY, version="1.25"),
    "GDF 2": gdf(TINY, version="2.51", encoding="<f8"),
}


@pytest.mark.parametrize("seed", SEEDS)
@settings(max_examples=300)
@given(data=st.data())
def test_a_damaged_file_gives_a_result_or_a_clear_error(seed, data):
    use(damaged(data.draw, SEEDS[seed]))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("containers")
    fif(TINY, folder), brainvision(TINY, folder), eeglab(TINY, folder, nested=True)
    (folder / "plain.edf").write_bytes(edf(TINY))
    (folder / "plain_events.csv").write_text('onset,duration,label\n0.5,1,left\n"2,5",n/a,right\n')
    with zipfile.ZipFile(folder / "all.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("plain.edf", "plain_events.csv"):
            archive.writestr(zipfile.ZipInfo(f"ü/{name}"), (folder / name).read_bytes(), zipfile.ZIP_DEFLATED)
    return folder


@pytest.mark.parametrize(
    ("target", "opened"),
    [
        ("run_raw.fif", "run_raw.fif"),
        ("run.set", "run.set"),
        ("run.vhdr", "run.vhdr"),
        ("run.vmrk", "run.vhdr"),
        ("plain_events.csv", "plain.edf"),
    ],
)
@settings(max_examples=80)
@given(data=st.data())
def test_a_damaged_container_or_companion_gives_a_result_or_a_clear_error(folder, target, opened, data):
    whole = (folder / target).read_bytes()
    try:
        (folder / target).write_bytes(damaged(data.draw, whole))
        is_recording(folder / opened)
        assert all(part.parent == folder for part in companions(folder / opened))
        use(folder / opened)
    finally:
        (folder / target).write_bytes(whole)


@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_zip_gives_a_result_or_a_clear_error(folder, data):
    (path := folder / "damaged.zip").unlink(missing_ok=True)
    path.write_bytes(damaged(data.draw, (folder / "all.zip").read_bytes()))
    with suppress(RolandicError):
        for member in list_recordings(path):
            with open_member(path, member) as file:
                use(file)


@given(
    st.lists(st.sampled_from([*AWKWARD, b"+1.5", b"T1", b"\x14\x14"]) | st.binary(max_size=3)).map(b"".join)
)
def test_any_annotation_bytes_give_finite_events(record):
    annotations = Annotations()
    annotations.add([record])
    assert all(
        np.isfinite(event.onset) and event.duration >= 0 for event in annotations.decoded(ReadOptions())[0]
    )


TEXTS = st.text(st.characters(codec="utf-8", exclude_categories=["Cc", "Z"]), min_size=1, max_size=12)


@given(st.lists(st.tuples(st.integers(-80, 8000).map(lambda n: n / 8), st.integers(0, 9), TEXTS), max_size=8))
def test_any_events_survive_being_written_and_read(events):
    found = read_recording(edf(TINY.without("Status").with_events(events))).events
    assert sorted((event.onset, event.duration, event.text) for event in found) == sorted(events)
