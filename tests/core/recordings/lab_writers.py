"""Writers for the formats of labs' own rigs, from each format's description."""

import struct

import numpy as np

BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def chunk(tag, content, stream=None):
    body = struct.pack("<H", tag) + (b"" if stream is None else struct.pack("<I", stream)) + content
    return struct.pack("<BI", 4, len(body)) + body


def stream(name, kind, rows, stamps, *, rate=0, desc="", offset=0.0):
    """`rows` are texts, or (samples, channels). `offset` is what takes its clock to the recorder's."""
    return {
        "name": name,
        "kind": kind,
        "rows": rows,
        "stamps": stamps,
        "rate": rate,
        "desc": desc,
        "offset": offset,
    }


def eeg_stream(session, stamps=None, name="amp", **options):
    entries = "".join(
        f"<channel><label>{label}</label><unit>microvolts</unit></channel>" for label in session.labels
    )
    rows = session.values().T
    stamps = 1000 + np.arange(len(rows)) / session.rate if stamps is None else stamps
    options = {"rate": session.rate, "desc": f"<channels>{entries}</channels>"} | options
    return stream(name, "EEG", rows, stamps, **options)


def marker_stream(session, name="cues", kind="Markers", shift=0.0, **options):
    onsets, _, texts = zip(*session.events, strict=True)
    return stream(name, kind, list(texts), 1000 + shift + np.array(onsets), **options)


def _sample(row):
    if isinstance(row, np.ndarray):
        return row.astype("<f4").tobytes()
    raw = row if isinstance(row, bytes) else row.encode()
    return struct.pack("<BI", 4, len(raw)) + raw


def xdf(*streams):
    """Samples go in chunks of 160, in order of time, each followed by a boundary."""
    head, timed = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")], []
    for number, one in enumerate(streams, 1):
        numeric = isinstance(one["rows"], np.ndarray)
        info = (
            f"<info><name>{one['name']}</name><type>{one['kind']}</type><hostname>Haagse</hostname>"
            f"<channel_count>{one['rows'].shape[1] if numeric else 1}</channel_count>"
            f"<nominal_srate>{one['rate']}</nominal_srate>"
            f"<channel_format>{'float32' if numeric else 'string'}</channel_format>"
            f"<desc>{one['desc']}<subject><name>Haagse</name></subject></desc></info>"
        )
        head += [chunk(2, info.encode(), number), chunk(4, struct.pack("<dd", 1000, one["offset"]), number)]
        step = 160 if numeric else 1
        for start in range(0, len(one["rows"]), step):
            pairs = list(
                zip(one["stamps"][start : start + step], one["rows"][start : start + step], strict=True)
            )
            body = b"".join(struct.pack("<Bd", 8, stamp) + _sample(row) for stamp, row in pairs)
            content = chunk(3, struct.pack("<BI", 4, len(pairs)) + body, number) + chunk(5, BOUNDARY)
            timed.append((pairs[0][0] + one["offset"], content))
    return b"".join(head + [content for _, content in sorted(timed)])


def bci2000(session, states, *, encoding="int16", gain="0.02muV", offset=100):
    """`states` maps a name to its bits and its value at each sample. They are packed with no gaps."""
    count, length = session.values().shape
    lines, packed, at = ["[ State Vector Definition ] "], np.zeros(length, np.uint64), 0
    for name, (bits, values) in states.items():
        lines.append(f"{name} {bits} 0 {at // 8} {at % 8}")
        packed |= np.broadcast_to(values, length).astype(np.uint64) << np.uint64(at)
        at += bits
    lines += [
        "[ Parameter Definition ] ",
        "Storage string SubjectName= Haagse Name % % // subject alias",
        f"Source:Signal%20Properties int SamplingRate= {session.rate:g}Hz 256Hz 1 % // sample rate",
        f"Source list ChannelNames= {count} {' '.join(session.labels)} % % % // names",
        f"Source floatlist SourceChGain= {count} {f'{gain} ' * count}0.003 % % // gain",
        f"Source floatlist SourceChOffset= {count} {f'{offset} ' * count}0 % % // offset",
    ]
    rest = "\r\n" + "\r\n".join(lines) + "\r\n\r\n"
    first = f"BCI2000V= 1.1 HeaderLen= {{:6}} SourceCh= {count} StatevectorLen= 8 DataFormat= {encoding}"
    header = first.format(len(first.format(0)) + len(rest)) + rest
    stored = np.ascontiguousarray(np.rint(session.values().T / 0.02 + offset), encoding)
    return header.encode() + np.hstack([stored.view(np.uint8), packed[:, None].view(np.uint8)]).tobytes()


def cyton_rows(session, labels, markers):
    """(samples, 24), as BrainFlow lays out a Cyton."""
    rows = np.zeros((len(markers), 24))
    rows[:, 0], rows[:, 1:9] = np.arange(len(rows)) % 256, session.values(labels).T
    rows[:, 22], rows[:, 23] = 1.7e9 + np.arange(len(rows)) / session.rate, markers
    return rows


def brainflow(rows, separator="\t"):
    return "".join(separator.join(f"{value:f}" for value in row) + "\n" for row in rows).encode()


def openbci(rows, rate, version=6):
    head = f"%OpenBCI Raw EEG Data\n%Number of channels = 8\n%Sample Rate = {rate:g} Hz\n"
    if version == 6:
        names = ["Sample Index", *(f"EXG Channel {n}" for n in range(8)), *["Other"] * 13, "Timestamp"]
        head += ", ".join([*names, "Marker Channel", "Timestamp (Formatted)"]) + "\n"
    else:
        head = head.replace("%Number of channels = 8", "%")
    lines = []
    for row in rows:
        seconds = 86_390 + row[22] - 1.7e9  # past midnight
        clock = f"{seconds // 3600 % 24:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:06.3f}"
        lines.append(", ".join([*(f"{value:.3f}" for value in (row if version == 6 else row[:12])), clock]))
    return (head + "\n".join(lines) + "\n").encode()


def matlab_7_3(path, variables):
    """As MATLAB lays it out: arrays transposed, texts as 16-bit codes, and cells and struct arrays by reference."""
    import h5py

    def write(group, name, value):
        if isinstance(value, dict) or getattr(getattr(value, "dtype", None), "names", None):
            made, kind = group.create_group(name), "struct"
            for field in value if isinstance(value, dict) else value.dtype.names:
                write(made, field, value[field])
        elif isinstance(value, str):
            made, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif isinstance(value, list) or np.asarray(value).dtype == object:
            hidden = group.file.require_group("#refs#")
            items = [[write(hidden, str(len(hidden)), item).ref] for item in value]
            made, kind = group.create_dataset(name, data=np.array(items, h5py.ref_dtype)), "cell"
        else:
            made, kind = group.create_dataset(name, data=np.atleast_2d(value).T.astype(float)), "double"
        made.attrs["MATLAB_class"] = np.bytes_(kind)
        return made

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path
