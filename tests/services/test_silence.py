"""Each client by itself against a peer that goes silent. production/test_silent_faults.py has the whole service.

The cases wait out real time limits, so they run side by side.
"""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
from sqlalchemy import select, text

from rolandic_services.silence import SILENCE_SECONDS, WatchfulTransport
from rolandic_services.store.database import DATABASE_DOWN, Database
from rolandic_services.store.objects import ObjectStore, StorageDownError
from tests.services.relay import relay

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="drops packets with a socket filter")
HUNG = 60  # seconds; without its limits, each case would last for 150 s or more


def relayed(postgres, through):
    return Database(through.reroute(postgres.url()))


def a_failover(postgres, *, acknowledging):
    with relay(postgres.port) as through:
        database = relayed(postgres, through)
        with database.read() as session:
            before = session.scalar(text("SELECT pg_backend_pid()"))
        through.lose_connections(acknowledging=acknowledging)
        with database.read() as session:
            assert session.scalar(text("SELECT pg_backend_pid()")) != before


def a_server_that_vanishes_in_a_transaction(postgres):
    with relay(postgres.port) as through, relayed(postgres, through).read() as session:
        session.scalar(select(1))
        with through.vanished(), pytest.raises(DATABASE_DOWN):
            session.scalar(select(1))


def a_client_that_freezes_with_a_lock(postgres):
    database, lock = Database(postgres.url()), text("SELECT pg_advisory_xact_lock(7)")

    def freeze_and_thaw():
        with database.write() as frozen:
            frozen.execute(lock)
            with database.write() as other:
                other.execute(lock)
            taken.append(True)
            frozen.execute(lock)

    taken = []
    with pytest.raises(DATABASE_DOWN):
        freeze_and_thaw()
    assert taken


def a_slow_statement(postgres):
    with Database(postgres.new_database()).write() as session:
        assert session.scalar(text(f"SELECT 1 FROM pg_sleep({SILENCE_SECONDS + 2})"))


def a_primary_that_is_demoted(postgres):
    database = Database(postgres.new_database())
    with database.write() as session:
        session.execute(text("SET default_transaction_read_only = on"))
    with pytest.raises(DATABASE_DOWN), database.write() as session:
        session.execute(text("CREATE TABLE written ()"))
    with database.write() as session:
        session.execute(text("CREATE TABLE written ()"))


def an_object_store(s3, folder, size, *, acknowledging):
    with relay(s3.port) as through:
        objects = ObjectStore(s3.new_bucket(), folder)
        objects._files.endpoint_url = f"http://127.0.0.1:{through.port}"
        objects.check()
        through.lose_connections(acknowledging=acknowledging)
        with objects.staging() as staging:
            (staging / "file").write_bytes(bytes(size))
            with suppress(StorageDownError):
                objects.put("file", staging / "file")
            objects.put("file", staging / "file")
        with objects.open("file") as file:
            assert (file.seek(-2, 2), file.read()) == (size - 2, bytes(2))


class Slow(BaseHTTPRequestHandler):
    def do_GET(self):
        time.sleep(self.server.delays[self.path])
        with suppress(OSError):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(b"answer")

    def log_message(self, *_):
        pass


def a_replica(*, ping):
    with ThreadingHTTPServer(("127.0.0.1", 0), Slow) as server:
        server.delays = {"/ping": ping, "/work": 8}
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            with httpx.Client(transport=WatchfulTransport("/ping", 2), timeout=150, trust_env=False) as http:
                return http.get(f"http://127.0.0.1:{server.server_port}/work").text
        finally:
            server.shutdown()


def a_slow_replica():
    assert a_replica(ping=0) == "answer"


def a_frozen_replica():
    with pytest.raises(httpx.ReadTimeout):
        a_replica(ping=8)


def test_a_silent_peer_is_given_up_and_a_slow_one_is_not(postgres, s3, tmp_path):
    cases = [
        partial(a_failover, postgres, acknowledging=False),
        partial(a_failover, postgres, acknowledging=True),
        partial(a_server_that_vanishes_in_a_transaction, postgres),
        partial(a_client_that_freezes_with_a_lock, postgres),
        partial(a_slow_statement, postgres),
        partial(a_primary_that_is_demoted, postgres),
        partial(an_object_store, s3, tmp_path, 20 << 20, acknowledging=False),
        partial(an_object_store, s3, tmp_path, 20 << 20, acknowledging=True),
        partial(an_object_store, s3, tmp_path, 100, acknowledging=True),
        partial(a_slow_replica),
        partial(a_frozen_replica),
    ]
    pool = ThreadPoolExecutor(len(cases))
    for case, outcome in [(case, pool.submit(case)) for case in cases]:
        try:
            outcome.result(HUNG)
        except TimeoutError:
            pytest.fail(f"{case} hangs")
