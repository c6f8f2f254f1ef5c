"""From the tables of release 0.1.0, whose processes may still be running afterwards."""

import json
from datetime import timedelta

import pytest
from alembic import command
from sqlalchemy import MetaData, func, select
from sqlalchemy.exc import IntegrityError

from rolandic_services.store import statistics, subjects
from rolandic_services.store.migrations import configuration, migrate
from rolandic_services.store.tables import SubjectDayRow, now

SUMS = {
    "files": 2,
    "trials": 30,
    "confidence": 21,
    "amplitude_uv": 80,
    "repaired": 1,
    "confusion": [[9, 5], [4, 11]],
}


class Released:
    """Writes rows with only the columns that 0.1.0 knows."""

    def __init__(self, database):
        self.database, self.tables = database, MetaData()
        with database.write() as session:
            command.upgrade(configuration(session.connection()), "0001")
            self.tables.reflect(session.connection())

    def insert(self, table, **values):
        with self.database.write() as session:
            return session.execute(self.tables.tables[table].insert().values(values)).inserted_primary_key[0]

    def version(self, number, subject=None):
        times = {"needed_at": now(), "created_at": now()}
        about = {"manifest": "{}", "classes": ["a", "b"], "simulated": False, "promoted": subject is None}
        return self.insert(
            "versions", name="hands", number=number, blob_id=1, subject=subject, **about, **times
        )

    def day(self, subject, version_id, age=0):
        day = (now() - timedelta(days=age)).date()
        self.insert("subject_days", subject=subject, version_id=version_id, day=day, sums=json.dumps(SUMS))


@pytest.fixture
def released(backend):
    made = Released(backend.database)
    made.insert("blobs", digest="0" * 64, size=1, stored=True, holds=0, held_at=now(), doomed=False)
    made.insert("models", name="hands", latest=1, live=1, history=[])
    return made


def test_the_metrics_and_the_subjects_keep_their_figures(backend, released):
    live, own = released.version(1), released.version(2, "s1")
    for subject, version_id, age in (("s1", live, 0), ("s2", live, 0), ("s2", live, 9), ("s1", own, 0)):
        released.day(subject, version_id, age)

    migrate(backend.database)

    with backend.database.read() as session:
        today = now().date()
        ((version, sums),) = statistics.version_sums(session, today - timedelta(days=2), today).items()
        (score,) = subjects.get_subject(session, "s2").scores
    assert (version, sums.files, sums.trials, sums.confidence) == (("hands", 1), 4, 60, 42)
    assert (score.accuracy, score.left_out) == (20 / 29, {"without_class": 2})


def test_the_released_code_can_still_write_and_reuses_no_id(backend, released):
    released.day("s1", released.version(1))
    erased = released.version(2, "s2")
    with backend.database.write() as session:
        session.execute(released.tables.tables["versions"].delete().filter_by(id=erased))

    migrate(backend.database)

    released.insert("models", name="feet", latest=0, history=[])
    released.day("s3", later := released.version(3, "s3"))
    assert later > erased
    with pytest.raises(IntegrityError):
        released.day("s4", erased)
    with backend.database.read() as session:
        assert session.scalar(select(func.count()).select_from(SubjectDayRow)) == 2
