"""Saying how files are to be read, and scoring or training on them so."""

import html
import re
import zipfile
from urllib.parse import quote

import mne
import pytest

from rolandic.options import ScoringOptions
from tests.services.console.lab_files import CAP, as_another_lab
from tests.services.console.visitor import post, sign_in
from tests.services.waiting import scored

EVENTS = {"event": ["arrow/L", "arrow/R", "pause"], "meaning": ["left_hand", "right_hand", ""]}
LISTED = {"cap": "(list)", "cap_list": " ".join(CAP)}
EVENT_MAP = {"arrow/L": "left_hand", "arrow/R": "right_hand"}


@pytest.fixture(scope="module")
def unseen(recordings, tmp_path_factory):
    return as_another_lab(recordings[-1], tmp_path_factory.mktemp("lab") / "anna_block1.edf")


def followed(client, answer):
    assert answer.status_code == 303, answer.text
    batch = client.wait(answer.headers["Location"].rpartition("/")[2])
    return batch, list(client.results(batch))


def upload(admin, client, paths, **fields):
    files = [("files", (path.name, path.read_bytes())) for path in paths]
    return followed(client, post(admin, "/batches", data=fields, files=files))


def text_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page.text)).split())


def test_a_list_each_channel_and_a_positions_file_name_the_same_cap(admin, client, any_cap, unseen):
    options = ScoringOptions(event_map=EVENT_MAP, cap=",".join(CAP))
    batch, (expected,) = scored(client, [unseen], any_cap, options)
    places = mne.channels.make_standard_montage("biosemi64").get_positions()["ch_pos"]
    rows = [",".join(map(str, (f"Ch{number}", *places[name]))) for number, name in enumerate(CAP, 1)]
    ways = [
        (LISTED, None),
        ({"channel": [f"Ch{number}" for number in range(1, 9)], "place": CAP}, None),
        ({"cap": "(file)"}, {"positions_file": ("my cap.csv", "\n".join(["name,x,y,z", *rows]))}),
    ]

    for fields, files in ways:
        form = {"model": any_cap, "replace": "true", **EVENTS, **fields}
        batch, (result,) = followed(client, post(admin, f"/batches/{batch.id}/again", data=form, files=files))
        assert result.trials == expected.trials

    kept = re.search(r'name="kept_positions" value="(.*?)"', admin.get(f"/batches/{batch.id}/again").text)
    form |= {"kept_positions": html.unescape(kept[1])}
    again, _ = followed(client, post(admin, f"/batches/{batch.id}/again", data=form))
    assert again.options == batch.options
    client.delete(again)


def test_a_choice_is_recalled_only_for_the_same_channels_and_when_wanted(
    admin, client, any_cap, recordings, tmp_path
):
    first, second = (as_another_lab(one, tmp_path / one.name, "Lead") for one in recordings[-2:])
    other = as_another_lab(recordings[-1], tmp_path / "other.edf", "Input")
    batch, _ = scored(client, [first], any_cap)
    form = {"model": any_cap, "remember": "true", "replace": "true", "causal": "true", **EVENTS, **LISTED}
    batches = [followed(client, post(admin, f"/batches/{batch.id}/again", data=form))[0]]

    for paths, fields in [([second], {"recall": "1"}), ([second], {}), ([second, other], {"recall": "1"})]:
        batches.append(upload(admin, client, paths, model=any_cap, **fields)[0])

    assert [batch.counts.succeeded for batch in batches] == [1, 1, 0, 0]
    assert [bool(batch.options.get("causal")) for batch in batches] == [True, False, False, False]
    assert "Read with: Events: arrow/L = left hand" in text_of(admin.get(f"/batches/{batches[1].id}"))
    for batch in batches:
        client.delete(batch)


def test_swapped_markers_are_flagged_and_mending_them_counts_no_trial_twice(admin, client, any_cap, unseen):
    swapped = ScoringOptions(event_map={"arrow/L": "right_hand", "arrow/R": "left_hand"}, cap=",".join(CAP))
    batch, (wrong,) = scored(client, [unseen], any_cap, swapped, subject="swapped-wires")

    for path in (f"/batches/{batch.id}", f"/batches/{batch.id}/files/1", "/subjects/swapped-wires"):
        assert "Left and right may be swapped" in admin.get(path).text, path
    assert "Swapped?" in admin.get("/subjects?prefix=swapped-w").text

    form = {"model": any_cap, "replace": "true", **EVENTS, **LISTED}
    followed(client, post(admin, f"/batches/{batch.id}/again", data=form))

    (score,) = client.subject("swapped-wires").scores
    assert (score.files, score.accuracy) == (1, pytest.approx(1 - wrong.tally.accuracy))
    assert admin.get(f"/batches/{batch.id}").status_code == 404
    client.delete_subject("swapped-wires")


def test_only_the_failed_files_of_a_mixed_batch_are_taken(stack, admin, client, any_cap, recordings, unseen):
    batch, _ = scored(client, [recordings[-2], unseen], any_cap)
    address = f"/batches/{batch.id}/again"
    assert f'href="{address}?status=failed"' in admin.get(f"/batches/{batch.id}").text
    assert re.findall(r'aria-label="Channel (.*?)"', admin.get(f"{address}?status=failed").text) == [
        f"Ch{number}" for number in range(1, 9)
    ]
    sign_in(admin, stack.create_key("submit"))
    form = {"model": any_cap, "position": "2", "subject": "mixed anna", **EVENTS, **LISTED}

    assert post(admin, address, data=form | {"replace": "true"}).status_code == 403  # it is another key's
    again, results = followed(client, post(admin, address, data=form | {"failed_only": "true"}))

    assert [(one.file, one.subject, one.status) for one in results] == [
        (unseen.name, "mixed anna", "succeeded")
    ]
    client.delete(batch)
    assert "<polyline" in admin.get(f"/batches/{again.id}/files/1/signal").text  # the shared file stays
    client.delete(again)


def test_a_failed_file_shows_its_signal_and_its_remedy_as_a_field(admin, client, any_cap, unseen):
    batch, (result,) = scored(client, [unseen], any_cap)

    page, signal = (admin.get(f"/batches/{batch.id}/files/1{end}") for end in ("", "/signal"))

    assert '`"cap": ' in result.error.message
    assert ("“Cap: " in text_of(page), '"cap"' in text_of(page)) == (True, False)
    assert (signal.text.count("<polyline"), "arrow/" in signal.text) == (8, True)
    client.delete(batch)


@pytest.mark.parametrize(
    ("fields", "files", "advice"),
    [
        ({"cap": "(list)"}, None, "list of electrodes is empty"),
        ({"cap": "(file)"}, None, "No positions file is chosen"),
        ({"cap": "(file)"}, {"positions_file": ("cap.png", "x")}, "cap.png is not a positions file"),
        ({"cap": "(file)"}, {"positions_file": ("cap.csv", "name,x,y,z\nC3,a,0,0")}, "not three numbers"),
        ({"rate": "-1"}, None, "Sampling rate: "),
        ({"position": "1", "subject": "a/b"}, None, "no slash"),
    ],
)
def test_a_bad_choice_says_what_to_change_and_loses_nothing(admin, client, tmp_path, fields, files, advice):
    (tmp_path / "junk.edf").write_text("junk")
    batch, _ = scored(client, [tmp_path / "junk.edf"])

    form = {"model": "hands", "replace": "true", **fields}
    answer = post(admin, f"/batches/{batch.id}/again", data=form, files=files)

    assert (answer.status_code, advice in text_of(answer)) == (422, True)
    client.delete(batch)


def test_a_data_set_is_filed_listed_and_its_choices_return_after_a_training(
    admin, client, recordings, tmp_path
):
    names = ["study/anna_1.edf", "study/bén, b_1.edf", "study/pilot.edf"]
    with zipfile.ZipFile(tmp_path / "study.zip", "w") as archive:
        for name, source in zip(names, recordings[::3], strict=False):
            archive.write(as_another_lab(source, tmp_path / "one.edf"), name)
    files = {"files": ("study.zip", (tmp_path / "study.zip").read_bytes())}
    first = post(admin, "/datasets", files=files).headers["Location"]
    assert re.findall(r'name="subject" value="(.*?)"', admin.get(first).text) == ["anna", "bén", "pilot"]

    filing = {"file": [quote(name) for name in names], "subject": ["anna", "b, 2", ""]}
    address = post(admin, f"{first}/subjects", data=filing).headers["Location"]

    (dataset,) = [one for one in client.datasets() if one.name == "study.zip"]
    assert (dataset.subjects, dataset.recordings) == (["anna", "b, 2"], 2)
    assert (
        re.findall(r'name="subject" value="(.*?)"', admin.get(f"{address}/subjects").text)
        == filing["subject"]
    )
    assert re.findall(r'aria-label="Event (.*?)"', admin.get(address).text) == EVENTS["event"]
    assert "as found: CPz" in post(admin, f"{address}/preview", data=LISTED).text

    form = {"model": "filed", "run": "tangent", "task": "", "protocol": "pooled", "settings": "seed=4"}
    started = post(admin, f"{address}/train", data=form | EVENTS | LISTED).headers["Location"]
    post(admin, f"{started}/cancel")

    assert client.training(started.rpartition("/")[2]).overrides == {
        "run": ["tangent"],
        "task": ["left_hand", "right_hand"],
        "evaluation.protocols": ["pooled"],
        "data.event_map": EVENT_MAP,
        "data.cap": ",".join(CAP),
        "seed": 4,
    }
    again = admin.get(re.search(r'href="(/datasets/.*?)"', admin.get(started).text)[1]).text
    for kept in (
        'value="filed"',
        'value="pooled" checked',
        '"right_hand" selected',
        "seed=4",
        ", ".join(CAP),
    ):
        assert kept in again
    post(admin, f"{address}/delete")
