"""Multipart uploads, hashed and written to disk in one pass, with memory flat in their size.

A route that takes an upload declares no body, so that FastAPI checks the key before a byte of it is read.
"""

import asyncio
import hashlib
from collections.abc import AsyncIterator, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, TypeVar

from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from pydantic_core import from_json
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from rolandic.errors import RolandicError
from rolandic.options import ScoringOptions
from rolandic.recordings.files.limits import MAX_BATCH_FILES
from rolandic.remedies import did_you_mean
from rolandic.schema import Schema
from rolandic_services.api.middleware import too_large
from rolandic_services.lab.backend import Backend
from rolandic_services.store.names import plain
from rolandic_services.store.objects import Upload

Fields = TypeVar("Fields", bound=Schema)
_MAX_FIELDS, _FIELD_BYTES, _HEADER_BYTES = 32, 256 << 10, 16 << 10
_HANDOVER_BYTES = 2 << 20  # each hand-over to a thread has a cost
_SYNCS_AT_ONCE = 4
_JSON_EXAMPLES = {
    "event_map": '{"T1": "left_hand"}',
    "channel_map": '{"EEG 1": "C3"}',
    "positions": '{"E1": [-0.07, 0, 0.06]}',
}


@dataclass
class Form:
    fields: dict[str, str] = field(default_factory=dict)  # without the empty ones
    files: list[Upload] = field(default_factory=list)

    def only_file(self) -> Upload:
        if len(self.files) != 1:
            raise RolandicError("not_one_file", f"The form has {len(self.files)} files. Send exactly one.")
        return self.files[0]

    def parse(self, schema: type[Fields]) -> Fields:
        """If `schema` has `options`, the fields of `ScoringOptions` stand beside its own."""
        nested = "options" in schema.model_fields
        known = [*schema.model_fields.keys() - {"options"}, *(ScoringOptions.model_fields if nested else ())]
        if unknown := next((name for name in self.fields if name not in known), None):
            remedy = did_you_mean(unknown, known) or f" It takes {', '.join(sorted(known))}."
            if unknown in ("file", "files"):
                remedy = f" Send the file itself, as `curl -F {unknown}=@NAME` does."
            raise RolandicError("invalid_request", f"The form takes no text named {unknown}.{remedy}")
        return schema.parse(self._with_options() if nested else self.fields, "", "invalid_request")

    def _with_options(self) -> dict[str, Any]:
        """The fields, with those of `ScoringOptions` gathered under `options`. Maps come as JSON objects."""
        others: dict[str, Any] = dict(self.fields)
        options = {name: others.pop(name) for name in ScoringOptions.model_fields if name in others}
        for name in options.keys() & _JSON_EXAMPLES.keys():
            try:
                options[name] = from_json(options[name])
            except ValueError as error:
                message = f"{name} must be a JSON object, such as {_JSON_EXAMPLES[name]}."
                raise RolandicError("invalid_request", message) from error
        return {"options": ScoringOptions.parse(options, "", "invalid_request"), **others}


@asynccontextmanager
async def receive_form(
    request: Request, backend: Backend, max_bytes: int | None = None
) -> AsyncIterator[Form]:
    """The files last until the end of the block."""
    limit = min(max_bytes or backend.settings.max_upload_bytes, backend.settings.max_upload_bytes)
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    if kind != b"multipart/form-data" or not parameters.get(b"boundary"):
        raise RolandicError("unsupported_media_type", "Send this as multipart/form-data, as `curl -F` does.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_large(limit)
    request.state.body_limit = limit
    cleanup = ExitStack()
    try:
        folder = cleanup.enter_context(backend.objects.staging())
        syncing, synced = cleanup.enter_context(ThreadPoolExecutor(_SYNCS_AT_ONCE)), []
        cleanup.callback(syncing.shutdown, cancel_futures=True)
        reader = _FormReader(
            folder, lambda path: synced.append(syncing.submit(backend.objects.sync_early, path))
        )
        cleanup.callback(reader.close)
        await _pump(request, reader, parameters[b"boundary"])
        await run_in_threadpool(
            lambda: [sync.result() for sync in synced]
        )  # a disk reports a fault only once
        yield reader.form
    finally:
        await run_in_threadpool(cleanup.close)


def form_schema(file_field: str, fields: type[Schema], *, required: bool = True) -> dict[str, Any]:
    """The `openapi_extra` of a route that takes an upload, with `options` spread as in `Form.parse`."""
    described = fields.model_json_schema()
    properties = described["properties"]
    if properties.pop("options", None):
        properties |= ScoringOptions.model_json_schema()["properties"]
    file = {"type": "string", "format": "binary", "contentMediaType": "application/octet-stream"}
    properties[file_field] = (
        {"type": "array", "items": file, "minItems": 1} if file_field == "files" else file
    )
    schema = {
        "type": "object",
        "properties": properties,
        "required": [*described.get("required", []), *[file_field] * required],
    }
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": schema}}}}


async def _pump(request: Request, reader: "_FormReader", boundary: bytes) -> None:
    """A thread parses, hashes and writes two megabytes while the next two arrive."""
    chunks: list[bytes] = []
    size, writing = 0, asyncio.ensure_future(asyncio.sleep(0))
    try:
        parser = reader.parser(boundary)
        async for chunk in request.stream():  # its last chunk is empty
            chunks.append(chunk)
            size += len(chunk)
            if size >= _HANDOVER_BYTES or not chunk:
                await writing
                writing = asyncio.ensure_future(run_in_threadpool(_feed, parser, chunks))
                chunks, size = [], 0
        await writing
    except FormParserError as error:
        raise RolandicError("bad_request", "The body is not well-formed multipart/form-data.") from error
    finally:
        with suppress(Exception):  # the thread must be done before its folder goes
            await writing
    if not reader.ended:
        raise RolandicError("bad_request", "The form is cut off, and nothing was kept. Send it again.")


def _feed(parser: MultipartParser, chunks: Sequence[bytes]) -> None:
    for chunk in chunks:
        parser.write(chunk)


class _FormReader:
    """Files are named by number on disk. The sender's name for one is never part of a path."""

    def __init__(self, folder: Path, on_next_file: Callable[[Path], None]) -> None:
        """`on_next_file` gets each file once another has begun, and so never a form's only file."""
        self.form, self.ended = Form(), False
        self._folder, self._on_next_file = folder, on_next_file
        self._file: IO[bytes] | None = None
        self._begin_part()

    def parser(self, boundary: bytes) -> MultipartParser:
        return MultipartParser(
            boundary,
            {
                "on_part_begin": self._begin_part,
                "on_header_field": self._add_to_headers,
                "on_header_value": self._add_to_headers,
                "on_header_end": lambda: self._headers.extend(b"\n"),
                "on_headers_finished": self._open,
                "on_part_data": self._add_to_part,
                "on_part_end": self._end_part,
                "on_end": lambda: setattr(self, "ended", True),
            },
        )

    def close(self) -> None:
        if self._file:
            with suppress(OSError):  # on a full disk, which has been reported
                self._file.close()

    def _begin_part(self) -> None:
        self._headers, self._value, self._hash = bytearray(), bytearray(), hashlib.sha256()
        self._name = self._filename = ""

    def _add_to_headers(self, data: bytes, start: int, end: int) -> None:
        self._headers += data[start:end]
        if len(self._headers) > _HEADER_BYTES:
            raise RolandicError("bad_request", "A part's headers are too long. Shorten the file's name.")

    def _open(self) -> None:
        prefix = b"content-disposition"
        lines = bytes(self._headers).split(b"\n")
        disposition = next((line[len(prefix) :] for line in lines if line.lower().startswith(prefix)), b"")
        _, parameters = parse_options_header(disposition)
        self._name, self._filename = (
            plain(parameters.get(key, b"").decode(errors="replace")) for key in (b"name", b"filename")
        )
        if not self._filename:
            return
        if self._name not in ("file", "files"):
            message = (
                f"The field {self._name} holds a file, which only `file` or `files` may. "
                "Send any other field as text, as `curl -F 'event_map=<map.json'` does."
            )
            raise RolandicError("invalid_request", message)
        if len(self.form.files) >= MAX_BATCH_FILES:
            raise RolandicError("too_large", f"A batch holds at most {MAX_BATCH_FILES:,} files. Split it.")
        if self.form.files:
            self._on_next_file(self.form.files[-1].path)
        self._file = (self._folder / f"upload-{len(self.form.files) + 1}").open("wb")

    def _add_to_part(self, data: bytes, start: int, end: int) -> None:
        view = memoryview(data)[start:end]
        if self._file:
            self._hash.update(view)
            self._file.write(view)
            return
        self._value += view
        if len(self._value) > _FIELD_BYTES:
            raise RolandicError("too_large", f"The field {self._name} is too long. If it is a file, name it.")

    def _end_part(self) -> None:
        if file := self._file:
            size = file.tell()
            file.close()
            self.form.files.append(Upload(self._filename, Path(file.name), self._hash.hexdigest(), size))
            self._file = None
        elif self._value:
            self.form.fields[self._name] = self._value.decode(errors="replace")
            if len(self.form.fields) > _MAX_FIELDS:
                raise RolandicError("too_large", "The form has too many fields. Send only those of the API.")
