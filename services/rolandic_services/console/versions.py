"""The versions that a page names. Their cards say whether a score is simulated, and who was trained on."""

from rolandic.resources import Version
from rolandic_services.api.routes.models import get_version
from rolandic_services.lab.backend import Backend
from rolandic_services.store.keys import Key
from rolandic_services.store.paging import Window

ALL = Window(limit=1000)  # for the choices in a form


class VersionCache:
    """Reads each version once. It lasts for one request."""

    def __init__(self, key: Key, backend: Backend) -> None:
        self._key, self._backend = key, backend
        self._known: dict[tuple[str, int], Version] = {}

    def __call__(self, name: str, number: int | None) -> Version:
        named = name, number or 0  # only a result from outside the registry has no number
        if named not in self._known:
            self._known[named] = get_version(self._key, self._backend, *named)
        return self._known[named]
