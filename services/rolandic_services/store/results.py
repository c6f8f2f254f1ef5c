"""A batch's result lines, in the order in which its files were sent."""

from collections.abc import Iterator
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from rolandic.errors import RolandicError
from rolandic.resources import Page
from rolandic.results import Result
from rolandic_services.store.batches import find_batch
from rolandic_services.store.database import Database
from rolandic_services.store.paging import Window, page
from rolandic_services.store.tables import FileRow


class BatchFile(NamedTuple):
    position: int  # from 1
    name: str
    result: Result | None  # None while it is pending


def list_files(session: Session, batch_id: str, window: Window, status: str | None = None) -> Page[BatchFile]:
    """Pending files too, unlike `result_lines`."""

    def view(row: FileRow) -> BatchFile:
        result = None if row.status == "pending" else Result.model_validate_json(_line(row))
        return BatchFile(row.position, row.name, result)

    find_batch(session, batch_id)
    query = select(FileRow).filter_by(batch_id=batch_id, **({"status": status} if status else {}))
    return page(session, query, FileRow.position, window, view, descending=False)


def result_lines(session: Session, batch_id: str, window: Window) -> Page[str]:
    """The JSON lines of the next `window.limit` files. A file that is still pending has none."""
    find_batch(session, batch_id)
    query = select(FileRow).where(
        FileRow.batch_id == batch_id, FileRow.position > min(window.number(), 1 << 30)
    )
    rows = session.scalars(query.order_by(FileRow.position).limit(window.limit + 1)).all()
    return Page(
        items=[_line(row) for row in rows[: window.limit] if row.status != "pending"],
        next_cursor=str(rows[window.limit - 1].position) if len(rows) > window.limit else None,
    )


def all_result_lines(database: Database, batch_id: str, cursor: str | None = None) -> Iterator[list[str]]:
    """Page after page, with no transaction open while the reader is slow."""
    while True:
        with database.read() as session:
            lines = result_lines(session, batch_id, Window(cursor))
        yield lines.items
        if (cursor := lines.next_cursor) is None:
            return


def file_result(session: Session, batch_id: str, name: str | None) -> Result:
    """The result of the file with this name, or else of the batch's only file."""
    find_batch(session, batch_id)
    query = select(FileRow).where(FileRow.batch_id == batch_id).limit(2)
    rows = session.scalars(query if name is None else query.where(FileRow.name == name)).all()
    if not rows:
        raise RolandicError(
            "not_found", f"The batch has no file named {name}. See its results for the names."
        )
    if len(rows) > 1:
        raise RolandicError(
            "ambiguous_file", "More than one file fits. Give `file`, a name that only one has."
        )
    if rows[0].status == "pending":
        raise RolandicError("not_ended", f"{rows[0].name} has no result yet. Wait for the batch to end.")
    return Result.model_validate_json(_line(rows[0]))


def _line(row: FileRow) -> str:
    if row.result is not None:
        return row.result
    canceled = Result(file=row.name, subject=row.subject, status="canceled", model=row.version.model)
    return canceled.model_dump_json()
