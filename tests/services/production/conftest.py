"""An installation as in a cluster: PostgreSQL, Redis with a password, S3, and processes that share no disk."""

from dataclasses import dataclass

import httpx
import pytest

from rolandic.client import Client
from rolandic_services.lab.backend import Backend
from rolandic_services.local.stack import redis_server, serve
from rolandic_services.local.supervisor import Program, Supervisor
from rolandic_services.processes import free_port
from rolandic_services.settings import Settings
from tests.services.production.size import LONG
from tests.services.relay import Relay
from tests.services.servers import listens
from tests.services.waiting import eventually

KEY = "the-key-of-a-helm-secret"


@dataclass(frozen=True)
class Cluster:
    backend: Backend
    supervisor: Supervisor
    apis: list[str]
    replicas: list[str]
    relays: dict[str, Relay]  # by server; the short form has none
    key: str = KEY

    def start(self, name, *arguments, listen=None):
        settings = self.backend.settings.model_copy(update={"home": self.backend.settings.home.parent / name})
        program = serve(settings, *arguments, listen=listen)
        env = dict(program.env)
        for relay in self.relays.values():
            env |= {key: relay.reroute(text) for key, text in env.items() if key != "ROLANDIC_LISTEN"}
        self.supervisor.start(name, Program(program.command, env))

    def down(self):
        try:
            return [
                part for url in self.apis for part in httpx.get(f"{url}/readyz", timeout=60).json()["down"]
            ]
        except httpx.TransportError:
            return ["api"]


@pytest.fixture(scope="package")
def cluster(postgres, s3, bundle, tmp_path_factory):
    folder, redis_port, port = tmp_path_factory.mktemp("cluster"), free_port(), free_port()
    replicas = [f"127.0.0.2:{port}", f"127.0.0.3:{port}"]
    apis = [f"127.0.0.1:{free_port()}" for _ in range(2)]
    settings = Settings(
        home=folder / "tests",
        database_url=postgres.new_database(),
        storage_url=s3.new_bucket(),
        broker_url=f"redis://:secret@127.0.0.1:{redis_port}/0",
        torchserve_urls=",".join(f"http://{address}" for address in replicas),
        admin_key=KEY,
        scoring_processes=1,
        requests_per_minute=1_000_000,
        unload_seconds=5,
        **({} if LONG else {"lease_seconds": 5}),
    )
    servers = {
        "database": [postgres.port],
        "redis": [redis_port],
        "s3": [s3.port],
        "replica": [port, "127.0.0.2"],
    }
    relays = {name: Relay(*address) for name, address in servers.items() if LONG}
    urls = [f"http://{address}" for address in apis]
    running = Cluster(Backend(settings), Supervisor(folder / "logs"), urls, replicas, relays)
    try:
        running.supervisor.start("redis", redis_server(folder, redis_port, "secret"))
        running.start("sweeper", "sweeper")
        for number in range(2):
            running.start(f"api-{number}", "api", listen=apis[number])
            running.start(f"scoring-{number}", "worker", "--queue", "scoring")
            running.start(f"torchserve-{number}", "torchserve", listen=replicas[number])
        eventually(lambda: not running.down() and listens(port, "127.0.0.2") and listens(port, "127.0.0.3"))
        with Client(running.apis[0], KEY) as client:
            client.promote("hands", client.add_model(bundle, "hands").version)
        yield running
    finally:
        running.supervisor.close(last="redis")
        running.backend.database.engine.dispose()
        for relay in relays.values():
            relay.close()


@pytest.fixture(scope="package")
def client(cluster):
    with Client(cluster.apis[0], KEY) as connected:
        yield connected
