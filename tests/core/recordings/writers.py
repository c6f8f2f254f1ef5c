"""One seeded recording, and writers that save it in every way, the wrong ones too."""

import struct
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from rolandic.errors import RolandicError
from rolandic.recordings.channels.montage import pick_channels
from rolandic.recordings.channels.positions import positions
from rolandic.recordings.cues.classes import find_cues

MOTOR = [row + column for row in ("FC", "C", "CP") for column in "531z246"]
CLASSES = ("left_hand", "right_hand")
PATIENT = "P77 F 02-MAY-1951 Haagse_Harriet"
CODES = {"left_hand": 769, "right_hand": 770}


@dataclass(frozen=True)
class Channel:
    label: str
    values: np.ndarray
    unit: str | bytes = "uV"
    span: tuple[float, float] = (-400, 400)


@dataclass(frozen=True)
class Session:
    channels: tuple[Channel, ...]
    events: tuple[tuple[float, float, str | bytes], ...]
    seconds: int

    @property
    def rate(self):
        return len(self.channels[0].values) / self.seconds

    @property
    def labels(self):
        return [channel.label for channel in self.channels]

    def values(self, labels=None):
        return np.array([self.channels[self.labels.index(label)].values for label in labels or self.labels])

    def each(self, change, only=None):
        """`change` gives the fields to replace in a channel."""
        changed = [replace(c, **change(c)) if only is None or c.label in only else c for c in self.channels]
        return replace(self, channels=tuple(changed))

    def plus(self, *channels):
        return replace(self, channels=(*self.channels, *channels))

    def without(self, *labels):
        return replace(self, channels=tuple(c for c in self.channels if c.label not in labels))

    def with_events(self, events):
        return replace(self, events=tuple(events))

    def pulses(self, codes, resting=0):
        line = np.full(len(self.channels[0].values), resting, float)
        for onset, _, text in self.events:
            line[round(onset * self.rate) :][:4] = resting + codes[text]
        return line


@cache
def session():
    """24 s at 160 Hz, smooth over the scalp as EEG is, with five cues."""
    rng = np.random.default_rng(7)
    labels = ["Fp1", "Fp2", "T7", *MOTOR, "Oz"]
    sources = positions(["Fz", "C3", "C4", "Cz", "Pz", "T7", "T8", "F3", "P4"])
    mixing = np.exp(2 * (positions(labels) @ sources.T - 1))
    waves = np.array([np.convolve(rng.normal(size=24 * 160), np.hanning(9), "same") for _ in sources])
    channels = (Channel(label, row) for label, row in zip(labels, 12 * mixing @ waves, strict=True))
    events = ((1.5 + 4.25 * trial, 4.0, CLASSES[trial % 2]) for trial in range(5))
    return Session(tuple(channels), tuple(events), 24)


def _field(value, width):
    text = value if isinstance(value, bytes) else str(value).encode("latin-1")
    assert len(text) <= width
    return text.ljust(width)


def _annotations(session, stamps, start):
    records = [f"+{start + stamp:g}\x14\x14\0".encode() for stamp in stamps]
    for index, (onset, duration, text) in enumerate(session.events):
        encoded = text if isinstance(text, bytes) else text.encode()
        records[index % len(records)] += (
            f"{start + onset:+.6f}\x15{duration:g}\x14".encode() + encoded + b"\x14\0"
        )
    width = -(-max(map(len, records)) // 6) * 6
    return np.frombuffer(b"".join(record.ljust(width, b"\0") for record in records), np.uint8)


def edf(
    session, *, bdf=False, plus="+C", duration=1, stamps=None, start=0.0, number="{:.7g}".format, **fields
):
    """`fields` overwrite parts of the fixed header."""
    width, count = 3 if bdf else 2, round(session.seconds / duration)
    low, high = -(2 ** (8 * width - 1)), 2 ** (8 * width - 1) - 1
    rows, blocks = [], []
    for channel in session.channels:
        span = channel.span or (low, high)
        digital = np.rint((channel.values - span[0]) / (span[1] - span[0]) * (high - low) + low)
        blocks.append(digital.clip(low, high).astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width])
        rows.append(
            (channel.label, "", channel.unit, *map(number, span), low, high, "", len(digital) // count, "")
        )
    family = "BDF" if bdf else "EDF"
    if plus:
        blocks.append(_annotations(session, stamps or [duration * record for record in range(count)], start))
        rows.append(
            (f"{family} Annotations", "", "", -1, 1, low, high, "", blocks[-1].size // count // width, "")
        )
    head = {
        "version": (b"\xffBIOSEMI" if bdf else "0", 8),
        "patient": (PATIENT, 80),
        "recording": ("Startdate 02-MAR-2002 X X X", 80),
        "date": ("02.03.0211.25.00", 16),
        "length": (256 * (len(rows) + 1), 8),
        "reserved": (family + plus if plus else "", 44),
        "records": (count, 8),
        "seconds": (number(duration), 8),
        "signals": (len(rows), 4),
    }
    header = [_field(fields.get(key, value), size) for key, (value, size) in head.items()]
    header += [
        _field(row[i], size) for i, size in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)) for row in rows
    ]
    return b"".join(header) + np.hstack([block.reshape(count, -1) for block in blocks]).tobytes()


def gdf(session, *, version="2.10", encoding="<i2", unit_code=4275):
    """Event texts are classes or codes. A NaN is written as GDF's missing sample."""
    count, old = len(session.channels), version < "1.9"
    low, high = (-400, 400) if "f" in encoding else (np.iinfo(encoding).min, np.iinfo(encoding).max)
    head = bytearray(f"GDF {version}{PATIENT}".encode().ljust(256, b"\0"))
    struct.pack_into("<q", head, 184, (count + 1) * (256 if old else 1))
    struct.pack_into("<qIII", head, 236, session.seconds, 1, 1, count)
    if version >= "2.21":
        struct.pack_into("<d", head, 244, 1.0)

    def column(value, code):
        return struct.pack(f"<{count}{code}", *[value] * count)

    table = b"".join(_field(label, 16) for label in session.labels) + bytes(80 * count)
    table += b"uV      " * count if old else bytes(6 * count) + column(unit_code, "H")
    table += column(-400, "d") + column(400, "d")
    table += column(low, "q" if old else "d") + column(high, "q" if old else "d") + bytes(80 * count)
    table += column(int(session.rate), "I") + column(
        {"<i2": 3, "<u4": 6, "<f4": 16, "<f8": 17}[encoding], "I"
    )
    digital = (np.nan_to_num(session.values(), nan=-400) + 400) / 800 * (float(high) - low) + low
    digital = digital if "f" in encoding else np.rint(digital)
    data = digital.astype(encoding).reshape(count, session.seconds, -1).swapaxes(0, 1).tobytes()

    total, rate = len(session.events), int(session.rate)
    events = b"\3" + (
        rate.to_bytes(3, "little") + struct.pack("<I", total)
        if old
        else total.to_bytes(3, "little") + struct.pack("<f", rate)
    )
    events += struct.pack(f"<{total}I", *(round(onset * rate) + 1 for onset, _, _ in session.events))
    events += struct.pack(f"<{total}H", *(int(CODES.get(text, text)) for _, _, text in session.events))
    events += bytes(2 * total) + struct.pack(f"<{total}I", *(round(e[1] * rate) for e in session.events))
    return bytes(head) + table + bytes(32 * count) + data + events


def raw(session, types="eeg", first_sample=0):
    import mne

    info = mne.create_info(session.labels, session.rate, types)
    scales = [[1 if kind == "stim" else 1e-6] for kind in info.get_channel_types()]
    array = mne.io.RawArray(session.values() * scales, info, first_samp=first_sample, verbose="error")
    if session.events:
        array.set_annotations(mne.Annotations(*zip(*session.events, strict=True)))
    return array


def fif(session, folder, name="run_raw.fif", **options):
    raw(session, **options).save(folder / name, verbose="error")
    return folder / name


def brainvision(session, folder, **options):
    import pybv

    markers = [
        {"onset": round(onset * session.rate), "duration": 1, "description": text, "type": "Comment"}
        for onset, _, text in session.events
    ]
    options = {"events": markers, "resolution": 0.02} | options
    data, labels = session.values() * 1e-6, session.labels
    pybv.write_brainvision(
        data=data, sfreq=session.rate, ch_names=labels, fname_base="run", folder_out=folder, **options
    )
    return folder / "run.vhdr"


def eeglab(session, folder, *, fdt=None, nested=False, compressed=False):
    """With `fdt`, the samples go to run.fdt and the header names `fdt`."""
    from eeglabio.raw import export_set
    from scipy.io import loadmat, savemat

    path = folder / "run.set"
    onsets, durations, texts = zip(*session.events, strict=True)
    notes = [list(texts), np.array(onsets), np.array(durations)]
    export_set(str(path), session.values() * 1e-6, session.rate, session.labels, annotations=notes)
    fields = {key: value for key, value in loadmat(path).items() if not key.startswith("__")}
    if fdt:
        session.values().T.astype("<f4").tofile(folder / "run.fdt")
        fields["data"] = fdt
    savemat(path, {"EEG": fields} if nested else fields, do_compression=compressed, appendmat=False)
    return path


def assert_same(recording, event_map=None, expected=None):
    """The motor channels are the session's to a 16-bit step, and so are the cues."""
    expected = expected or session()
    picked = pick_channels(recording, MOTOR)
    np.testing.assert_allclose(np.hstack(picked.segments), expected.values(MOTOR), atol=0.021)
    assert picked.rate == expected.rate
    cues = find_cues(recording, CLASSES, event_map or {})
    assert [cue.label for cue in cues] == [text for _, _, text in expected.events]
    assert [cue.onset for cue in cues] == pytest.approx([onset for onset, _, _ in expected.events], abs=1e-6)
    return [*recording.warnings, *picked.warnings]


def fails(code, action, *arguments, **options):
    """The message of the error that `action` must raise."""
    with pytest.raises(RolandicError) as caught:
        action(*arguments, **options)
    assert caught.value.code == code, caught.value.message
    assert "\n" not in caught.value.message
    return caught.value.message
