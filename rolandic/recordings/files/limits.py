"""What the reader refuses. Each limit is checked before anything is allocated for it."""

from rolandic.errors import RolandicError

MAX_FILE_BYTES = 4 * 2**30  # one file, also once unpacked
MAX_CHANNELS = 1024
MAX_RATE = 1_000_000  # Hz
MAX_EVENTS = 200_000
MAX_EVENT_SIGNALS = 64  # annotation signals, or trigger channels: each costs a pass over the file
MAX_ANNOTATED_RECORDS = 10_000_000  # data records in EDF+, over all its annotation signals
MAX_SEGMENTS = 10_000  # stretches between gaps
MAX_TEXT_BYTES = 32 * 2**20  # a table, a label file, or a BrainVision header or marker file
MAX_BATCH_FILES = 10_000  # recordings in a batch or a zip
MAX_ARCHIVE_ENTRIES = 100_000  # files of any kind in a zip
MAX_UNPACKED_BYTES = 64 * 2**30  # all that a zip holds
MAX_EXPANSION = 200  # EEG packs to about a half, and runs of zeros to a thousandth
EXPANSION_FREE_BYTES = 32 * 2**20  # below this, any expansion is harmless


def check_size(size: int, limit: int = MAX_FILE_BYTES, what: str = "the file") -> None:
    if size > limit:
        raise RolandicError("file_too_large", f"{what} is over the limit of {limit // 2**20:,} MiB; split it")


def check_expansion(packed: int, unpacked: int, what: str = "it") -> None:
    if unpacked > max(EXPANSION_FREE_BYTES, MAX_EXPANSION * packed):
        raise RolandicError(
            "file_too_large", f"{what} unpacks to over {MAX_EXPANSION} times its size; send it uncompressed"
        )


def check_channels(count: int) -> None:
    if count > MAX_CHANNELS:
        raise RolandicError(
            "too_many_channels", f"it has over {MAX_CHANNELS:,} channels; export only the EEG channels"
        )


def check_events(count: int) -> None:
    if count > MAX_EVENTS:
        raise RolandicError("too_many_events", f"it has over {MAX_EVENTS:,} events; export only the cues")


def check_event_signals(count: int, records: int = 0) -> None:
    if count > MAX_EVENT_SIGNALS:
        message = f"it has over {MAX_EVENT_SIGNALS} annotation or trigger signals; export it with fewer"
        raise RolandicError("too_many_events", message)
    if count * records > MAX_ANNOTATED_RECORDS:
        message = f"it has over {MAX_ANNOTATED_RECORDS:,} annotated records; export it with longer records"
        raise RolandicError("too_many_events", message)


def check_segments(count: int) -> None:
    if count > MAX_SEGMENTS:
        raise RolandicError("too_many_gaps", f"it has over {MAX_SEGMENTS:,} gaps; export the continuous data")
