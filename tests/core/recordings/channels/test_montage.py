from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.signal import resample_poly

from rolandic.options import ReadOptions
from rolandic.recordings.channels.montage import eeg_channels, pick_channels
from rolandic.recordings.channels.positions import positions
from rolandic.recordings.channels.reference import apparent_reference
from rolandic.recordings.reader import read_recording
from tests.core.recordings.writers import MOTOR, Channel, assert_same, edf, fails, gdf, raw, session

S = session()


def pick(changed, channels=MOTOR):
    return pick_channels(read_recording(edf(changed)), channels)


def labelled(labels):
    return replace(
        S, channels=tuple(Channel(label, S.channels[i % 25].values) for i, label in enumerate(labels))
    )


def flattened(*labels):
    return S.each(lambda c: {"values": np.full_like(c.values, 13)}, labels)


def test_channels_come_in_the_order_asked():
    picked = pick(S, ["C4", "Fp1", "C3"])
    np.testing.assert_allclose(picked.segments[0], S.values(["C4", "Fp1", "C3"]), atol=0.01)
    assert picked.segments[0].dtype == np.float32


def test_amplitude_is_the_median_deviation_under_any_offset():
    shifted = S.each(lambda c: {"values": c.values + 30_000, "span": (-262144, 262143)})
    quality = pick_channels(read_recording(edf(shifted, bdf=True)), MOTOR).quality
    assert quality.amplitude_uv == pytest.approx(np.median(S.values(MOTOR).std(axis=1)), rel=1e-4)


def test_missing_and_flat_channels_are_interpolated_with_a_warning():
    picked = pick(flattened("CP4").without("C3"))
    assert picked.quality.interpolated == ["C3", "CP4"]
    assert "C3 (missing) and CP4 (flat)" in picked.warnings[0]
    error = picked.segments[0] - S.values(MOTOR)
    assert error.std(axis=1).max() < 0.1 * S.values(MOTOR).std()


def test_interpolation_equals_mne_s():
    reference = raw(S).pick(MOTOR)
    points = dict(zip(MOTOR, 0.09 * positions(MOTOR), strict=True))
    reference.set_montage(mne.channels.make_dig_montage(points, coord_frame="head"))
    reference.info["bads"] = ["FC5", "C3"]
    reference.interpolate_bads(origin=(0, 0, 0), verbose="error")
    np.testing.assert_allclose(
        pick(S.without("FC5", "C3")).segments[0], reference.get_data() * 1e6, atol=0.05
    )


def test_interpolation_reads_only_the_channels_asked_for():
    blinking = S.each(lambda c: {"values": c.values * -2}, ["Fp1", "Fp2", "T7", "Oz"])
    np.testing.assert_array_equal(
        pick(blinking.without("FC5")).segments[0], pick(S.without("FC5")).segments[0]
    )


def test_a_channel_that_only_flickers_is_flat():
    flicker = S.each(lambda c: {"values": 0.013 * (c.values > 0)}, ["Cz"])
    assert pick(flicker).quality.interpolated == ["Cz"]


def test_too_many_lost_channels_are_listed():
    message = fails("missing_channels", pick, flattened("C1", "C2").without("C3", "C4", "Cz"))
    assert "C3, Cz, C4 (missing) and C1, C2 (flat)" in message
    fails("missing_channels", pick, S.without("Cz"), ["C3", "Cz", "C4"])
    fails("missing_channels", pick, flattened(*MOTOR))


@pytest.mark.parametrize(("factor", "size"), [(1e-3, "small"), (1e3, "large")])
def test_an_implausible_amplitude_is_named(factor, size):
    scaled = S.each(lambda c: {"values": c.values * factor, "span": (-400 * factor, 400 * factor)})
    assert f"implausibly {size}" in pick(scaled).warnings[0]


def test_clipping_is_named():
    picked = pick(S.each(lambda c: {"span": (-50, 50)}, ["C3"]))
    assert picked.quality.clipped == ["C3"]
    assert picked.warnings == ("The signal is clipped in C3.",)


@pytest.mark.parametrize(("unit", "factor"), [("µV", 1), ("mV", 1e-3), ("V", 1e-6)])
def test_a_missing_unit_is_named_with_what_was_assumed(unit, factor):
    bare = S.each(lambda c: {"unit": "", "values": c.values * factor, "span": (-400 * factor, 400 * factor)})
    (warning,) = assert_same(read_recording(edf(bare)))
    assert "unit is missing" in warning
    assert f"; {unit} was assumed" in warning


def test_of_two_signals_with_one_name_the_first_is_used():
    (warning,) = assert_same(read_recording(edf(S.plus(Channel("EEG C3", S.channels[0].values)))))
    assert "named C3" in warning


def test_a_channel_at_another_rate_is_resampled():
    picked = pick(S.each(lambda c: {"values": resample_poly(c.values, 2, 1)}, ["C3"]))
    assert (picked.rate, len(picked.warnings)) == (160, 1)
    np.testing.assert_allclose(picked.segments[0][:, 20:-20], S.values(MOTOR)[:, 20:-20], atol=0.5)


def test_gdf_s_missing_samples_are_held_at_the_last_value():
    hole = np.where(np.arange(3840) // 80 == 10, np.nan, 0)
    picked = pick_channels(read_recording(gdf(S.each(lambda c: {"values": c.values + hole}))), MOTOR)
    assert "0.50 s of samples are missing" in picked.warnings[0]
    assert (picked.segments[0][:, 800:880] == picked.segments[0][:, 799:800]).all()
    assert picked.quality.clipped == []


def test_a_reference_that_the_labels_name_is_zero_and_not_missing():
    cz = S.values(["Cz"])[0]
    picked = pick(S.without("Cz").each(lambda c: {"label": f"{c.label}-Cz", "values": c.values - cz}))
    np.testing.assert_allclose(picked.segments[0], S.values(MOTOR) - cz, atol=0.01)
    assert picked.warnings == ()


def test_in_real_eeg_a_reference_is_told_from_a_dead_electrode(shared):
    kept = {"reference": 0, "dead": 0}
    for path in sorted(shared.glob("eegmmidb/*/*R04.edf")):
        recording = read_recording(path)
        samples = pick_channels(recording, MOTOR).segments[0]
        for name in ("FCz", "Cz", "CPz"):
            alive = np.array(MOTOR) != name
            kept["reference"] += apparent_reference(samples - samples[~alive], MOTOR, alive) == name
            for dead in (samples, samples - samples.mean(axis=0)):
                kept["dead"] += apparent_reference(dead, MOTOR, alive) is not None
    assert kept["dead"] == 0
    assert kept["reference"] >= 32  # of 36


def test_bipolar_pairs_never_stand_in_for_electrodes():
    recording = read_recording(edf(labelled(["C4-P4", "EEG C3-P3", "Cz-Pz"])))
    assert eeg_channels(recording) == ["C3-P3", "Cz-Pz", "C4-P4"]
    assert "it has C3-P3" in fails("missing_channels", pick_channels, recording, ["C3", "Cz", "C4"])


def test_a_lab_s_own_labels_sort_by_number_and_can_be_picked():
    recording = read_recording(edf(labelled(["Ch10", "Ch2", "EOG", "Ch1"])))
    assert eeg_channels(recording) == ["Ch1", "Ch2", "Ch10"]
    np.testing.assert_array_equal(pick_channels(recording, ["CH2"]).segments[0], recording.read([1]))


def test_biosemi_s_socket_c3_is_not_the_electrode_c3():
    content = edf(labelled([f"{bank}{number}" for bank in "ABC" for number in range(1, 17)]))
    fails("missing_channels", pick_channels, read_recording(content), ["C3"])
    mapped = read_recording(content, ReadOptions(channel_map={"B7": "C3"}))
    np.testing.assert_array_equal(pick_channels(mapped, ["C3"]).segments[0], mapped.read([22]))


def test_the_competition_s_unnamed_electrodes_get_their_names():
    named = {0: "EEG-Fz", 7: "EEG-C3", 9: "EEG-Cz", 11: "EEG-C4", 19: "EEG-Pz"}
    labels = [*(named.get(index, "EEG") for index in range(22)), "EOG-left", "EOG-central", "EOG-right"]
    names = [signal.name for signal in read_recording(gdf(labelled(labels))).signals]
    assert names[:7] == ["Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5"]
    assert names[-7:] == ["P1", "Pz", "P2", "POz", None, None, None]


def test_a_channel_map_can_swap_or_replace_channels_by_label_or_position():
    options = ReadOptions(channel_map={"C3": "C4", "C4": "C3", "#1": "Cz"})
    picked = pick_channels(read_recording(edf(S), options), ["C3", "C4", "Cz"])
    np.testing.assert_allclose(picked.segments[0], S.values(["C4", "C3", "Fp1"]), atol=0.01)
    assert picked.warnings == ()
