"""A decoder of sources reads whichever electrodes a recording has."""

from dataclasses import replace

import edfio
import mne
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rolandic
from rolandic import RolandicError, ScoringOptions
from rolandic.recordings.channels.labels import is_frontal, standard_name
from rolandic.recordings.channels.lead_fields import MOTOR_SOURCES, coverage, lead_fields
from rolandic.recordings.channels.positions import positions
from rolandic_training.builtin import CAPS
from rolandic_training.datasets.simulator import Cohort, simulate
from tests.core.recordings.writers import CLASSES, Channel, Session, edf

SPAN = (-3000, 3000)


def read(path):
    file = edfio.read_edf(path)
    channels = (Channel(standard_name(s.label), s.data, span=SPAN) for s in file.signals)
    classes = dict(zip(("T1", "T2", *CLASSES), CLASSES * 2, strict=True))
    events = ((a.onset, a.duration, classes[a.text]) for a in file.annotations if a.text in classes)
    return Session(tuple(channels), tuple(events), int(file.duration))


@pytest.fixture(scope="module")
def decoder():
    return rolandic.load("builtin:left-right")


@pytest.fixture(scope="module")
def runs(shared):
    """Real movement, which no decoder was fitted to, by someone whose rhythms are plain."""
    return [read(shared / f"eegmmidb-executed/S007/S007R{number:02}.edf") for number in (3, 7, 11)]


@pytest.fixture(scope="module")
def run(runs):
    return runs[0]


def on_cap(run, names):
    kept = [name for name in names.split() if name in run.labels] or run.labels
    return replace(run, channels=tuple(run.channels[run.labels.index(name)] for name in kept))


def score(decoder, run, **options):
    return decoder.predict(edf(run, bdf=True), ScoringOptions(**options))


def left(result):
    return np.array([trial.probabilities["left_hand"] for trial in result.trials])


def numbered(run, label="Ch{}".format):
    return run.each(lambda c: {"label": label(run.labels.index(c.label) + 1)})


@pytest.mark.parametrize("cap", CAPS)
def test_each_cap_is_decoded_from_its_own_electrodes(decoder, runs, cap):
    cuts = [on_cap(run, CAPS[cap]) for run in runs]
    results = [score(decoder, cut) for cut in cuts]
    assert np.mean([result.tally.accuracy for result in results]) > 0.75
    for cut, result in zip(cuts, results, strict=True):
        assert {"C3", "C4"} <= set(result.quality.electrodes) <= set(cut.labels)
        assert (result.quality.interpolated, result.warnings) == ([], [])


@pytest.mark.parametrize("cap", CAPS)
def test_no_frontal_electrode_reaches_the_answer(decoder, run, cap):
    cut = on_cap(run, CAPS[cap])
    noise = np.random.default_rng(0).normal(0, 200, len(cut.channels[0].values))
    spoiled = cut.each(lambda c: {"values": noise}, [name for name in cut.labels if is_frontal(name)])
    np.testing.assert_array_equal(left(score(decoder, spoiled)), left(score(decoder, cut)))


@pytest.fixture(scope="module")
def glancing(tmp_path_factory):
    """The same simulated run with and without a glance at each cue, and with no motor signal."""
    runs = []
    for gaze in (0, 1):
        folder = tmp_path_factory.mktemp("gaze")
        simulate(Cohort(subjects=1, runs=1, effect=0, gaze=gaze), folder)
        runs.append(read(next(folder.glob("*.edf"))))
    return runs


@pytest.mark.parametrize("cap", CAPS)
def test_a_glance_at_the_cue_moves_no_answer(decoder, glancing, cap):
    still, glance = glancing
    assert np.abs(still.values(["F7"]) - glance.values(["F7"])).max() > 10
    answers = [left(score(decoder, on_cap(one, CAPS[cap]))) for one in glancing]
    np.testing.assert_allclose(*answers, atol=0.02)


def test_a_smaller_cap_has_less_coverage_and_less_trust(decoder, run):
    qualities = [score(decoder, on_cap(run, names)).quality for names in ("", "C3 Cz C4", "FC5 FC6 T7 T8")]
    assert [quality.coverage.rating for quality in qualities] == ["good", "fair", "poor"]
    full, small, poor = map(decoder.manifest.recipe.trust, qualities)
    assert 1 == full > small > poor


@pytest.mark.parametrize(
    ("names", "reason"),
    [
        ("TP9 AF7 AF8 TP10", "sees the hand areas of the motor cortex, near C3 and C4: it has AF7, AF8"),
        ("FC3 C3 C1 Cz CP3", "hand area on the right of the head, near C4"),
        ("FC4 C4 Cz CP4 P4", "hand area on the left of the head, near C3"),
        ("Fz Cz Pz Oz", "sees the hand areas"),
        ("X1 X2 X3 X4", 'places of X1, X2, X3, X4 are not known. Name all 4 channels in order with `"cap"'),
        ("X1 X2 X3 X4 X5 X6 X7 X8", 'Name the cap with `"cap": "openbci8"`, if'),
    ],
)
def test_a_cap_that_cannot_see_the_hands_is_refused_with_the_reason(decoder, run, names, reason):
    channels = (replace(c, label=name) for c, name in zip(run.channels, names.split(), strict=False))
    with pytest.raises(RolandicError, match=reason):
        score(decoder, replace(run, channels=tuple(channels)))


@pytest.mark.parametrize("fault", ["flat", "noisy"])
def test_a_faulty_electrode_is_left_out(decoder, run, fault):
    noise = np.random.default_rng(1).normal(0, 400 * (fault == "noisy"), len(run.channels[0].values))
    result = score(decoder, run.each(lambda c: {"values": noise}, ["CP4"]))
    assert (result.quality.dropped, result.warnings) == (
        ["CP4"],
        [f"Some electrodes were left out: CP4 ({fault})."],
    )
    assert np.abs(left(result) - left(score(decoder, run))).mean() < 0.05


def test_a_small_cap_that_loses_a_side_is_refused(decoder, run):
    with pytest.raises(RolandicError, match=r"near C4: that is without C4 \(flat\)"):
        score(decoder, on_cap(run, "C3 Cz C4").each(lambda c: {"values": 0 * c.values}, ["C4"]))


def test_mains_hum_is_no_fault(decoder, run):
    hum = 300 * np.sin(2 * np.pi * 50 * np.arange(run.seconds * run.rate) / run.rate)
    assert score(decoder, run.each(lambda c: {"values": c.values + hum}, ["C3"])).quality.dropped == []


@pytest.mark.parametrize(("reference", "saved"), [("Cz", True), ("FCz", False), ("P7", True)])
def test_a_full_cap_s_reference_changes_nothing(decoder, run, reference, saved):
    moved = run.each(lambda c: {"values": c.values - run.values([reference])[0]})
    result = score(decoder, moved if saved else moved.without(reference))
    np.testing.assert_allclose(left(result), left(score(decoder, run)), atol=1e-3)


@pytest.mark.parametrize(
    "pairs", ["C3-P3 Cz-Pz C4-P4 F3-C3 F4-C4", "T7-C3 C3-Cz Cz-C4 C4-T8", "FC3-CP3 FC4-CP4"]
)
def test_bipolar_pairs_are_decoded(decoder, run, pairs):
    channels = (Channel(pair, np.subtract(*run.values(pair.split("-"))), span=SPAN) for pair in pairs.split())
    result = score(decoder, replace(run, channels=tuple(channels)))
    assert result.tally.accuracy > 0.7
    assert not any(map(is_frontal, result.quality.electrodes))


def test_swapped_sides_are_named_and_never_mended(decoder, run):
    swapped = score(decoder, run, event_map=dict(zip(CLASSES, CLASSES[::-1], strict=True)))
    assert "Left and right may be swapped" in swapped.warnings[0]
    np.testing.assert_array_equal(left(swapped), left(score(decoder, run)))


def test_a_list_names_numbered_channels_in_order(decoder, run):
    cut = on_cap(run, "C4 Oz Cz C3 Fz")
    result = score(decoder, numbered(cut), cap="C4,-,Cz,c3")
    np.testing.assert_array_equal(left(result), left(score(decoder, cut)))


@pytest.mark.parametrize(
    ("cap", "montage", "label"),
    [("biosemi32", "biosemi32", "A{}".format), ("BioSemi-16", "biosemi16", "Ch{}".format)],
)
def test_a_known_cap_names_its_sockets(decoder, run, cap, montage, label):
    names = mne.channels.make_standard_montage(montage).ch_names
    nearest = (positions(names) @ positions(run.labels).T).argmax(axis=1)
    channels = (replace(run.channels[index], label=name) for name, index in zip(names, nearest, strict=True))
    named = replace(run, channels=tuple(channels))
    result = score(decoder, numbered(named, label), cap=cap)
    np.testing.assert_array_equal(left(result), left(score(decoder, named)))


@pytest.mark.parametrize(
    ("cap", "warning"),
    [
        ("C3,Cz,C4", "names only the first 3 of 5 channels"),
        ("C3,Cx,C4,FC3,FC4", "No standard electrode is called Cx"),
        ("C3,Cz,C4,-", None),
        ("C3,Cz,C4,FC3,FC4", None),
    ],
)
def test_a_list_that_is_too_short_or_misspelt_is_questioned(decoder, run, cap, warning):
    result = score(decoder, numbered(on_cap(run, "C3 Cz C4 FC3 FC4")), cap=cap)
    about_the_cap = [one for one in result.warnings if "names only" in one or "is called" in one]
    assert [warning in one for one in about_the_cap] == ([True] if warning else [])


def test_a_file_that_names_its_channels_keeps_them_and_says_so(decoder, run):
    cut = on_cap(run, "C3 Cz C4")
    result = score(decoder, cut, cap="C4,Cz,C3")
    np.testing.assert_array_equal(left(result), left(score(decoder, cut)))
    assert "names its own channels" in result.warnings[0]


@pytest.mark.parametrize("metres", [1, 1000])
def test_positions_place_channels_whatever_their_order_and_unit(decoder, run, metres):
    head = mne.channels.make_standard_montage("fsaverage_1005").get_positions()["ch_pos"]
    places = {f"Ch{number}": tuple(head[name] * metres) for number, name in enumerate(run.labels, 1)}
    result = score(decoder, numbered(run), positions=dict(reversed(places.items())))
    assert np.abs(left(result) - left(score(decoder, run))).mean() < 0.03


def test_the_lead_field_is_a_dipole_s():
    """Against two opposite charges, close together."""
    sources, electrodes = ["C3", "FCz"], ["C3", "Cz", "P4", "T8"]
    poles = [
        1 / np.linalg.norm(positions(electrodes)[None] - radius * positions(sources)[:, None], axis=-1)
        for radius in (0.7 + 1e-5, 0.7 - 1e-5)
    ]
    np.testing.assert_allclose(lead_fields(sources, electrodes), (poles[0] - poles[1]) / 2e-5, atol=1e-6)


@settings(max_examples=50)
@given(st.sets(st.sampled_from(MOTOR_SOURCES), min_size=1), st.sampled_from(MOTOR_SOURCES))
def test_a_further_electrode_never_lowers_coverage(cap, further):
    before, after = coverage(tuple(cap)), coverage((*cap, further))
    assert 0 <= before.left <= after.left <= 1
    assert 0 <= before.right <= after.right <= 1
