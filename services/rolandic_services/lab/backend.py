"""One process's connections to everything outside it. Nothing connects before it is used."""

from functools import cached_property
from typing import TYPE_CHECKING

from rolandic_services.settings import Settings
from rolandic_services.store.database import Database
from rolandic_services.store.objects import ObjectStore

if TYPE_CHECKING:
    from rolandic_services.broker import Broker
    from rolandic_services.serving.replicas import Replicas


class Backend:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.database = Database(settings.database_url or settings.home / "rolandic.db")

    @cached_property
    def objects(self) -> ObjectStore:
        return ObjectStore(
            self.settings.storage_url or str(self.settings.home / "objects"), self.settings.home
        )

    @cached_property
    def broker(self) -> "Broker":
        from rolandic_services.broker import Broker

        return Broker(self.settings.require("broker_url"))

    @cached_property
    def replicas(self) -> "Replicas":
        from rolandic_services.serving.replicas import Replicas

        return Replicas(self.settings.require("torchserve_urls"))
