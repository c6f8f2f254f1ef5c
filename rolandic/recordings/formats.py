"""Tell formats apart by their first bytes, never by name."""

import zlib
from typing import Literal

from rolandic.recordings.edf import is_edf
from rolandic.recordings.gdf import is_gdf
from rolandic.recordings.source import GZIP_MAGIC

Format = Literal["edf", "gdf", "fif", "brainvision", "eeglab"]

HEAD_BYTES = 4096


def format_of(head: bytes) -> Format | None:
    """The format that starts so, gzipped or not. A FIF or MATLAB file may yet turn out to hold no recording."""
    if head.startswith(GZIP_MAGIC):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head, 256)
        except zlib.error:
            return None
    if is_edf(head):
        return "edf"
    if is_gdf(head):
        return "gdf"
    return None
