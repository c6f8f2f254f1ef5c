"""The versions that a page names. Their cards say whether a score is simulated, and who was trained on."""

from collections.abc import Iterable

from rolandic.options import ScoringOptions
from rolandic.resources import Batch, Version
from rolandic.results import ModelVersion
from rolandic_services.api.routes.models import list_models
from rolandic_services.lab.backend import Backend
from rolandic_services.lab.versions import find_version, manifest_of, past_versions
from rolandic_services.store.keys import Key
from rolandic_services.store.paging import Window

CHOICES = Window(limit=50)  # models in a form's list


class VersionCache:
    """Reads each version once, a deleted one too. It lasts for one request."""

    def __init__(self, backend: Backend, models: Iterable[ModelVersion] = ()) -> None:
        """`models` are read at once, in one query."""
        self._backend = backend
        self._known: dict[tuple[str, int], Version] = {}
        self.load((model.name, model.version) for model in models)

    def __call__(self, name: str, number: int | None) -> Version:
        return self.load([(name, number)])[0]

    def load(self, named: Iterable[tuple[str, int | None]]) -> list[Version]:
        # Only a result from outside the registry has no number.
        wanted = [(name, number or 0) for name, number in named]
        if unread := set(wanted) - self._known.keys():
            with self._backend.database.read() as session:
                self._known |= past_versions(session, sorted(unread))
        return [self._known[one] for one in wanted if one in self._known]


def live_versions(key: Key, backend: Backend) -> list[Version]:
    """The one that was added last comes first."""
    models = list_models(key, backend, CHOICES, live_only=True).items
    versions = VersionCache(backend).load((model.name, model.live) for model in models)
    return sorted(versions, key=lambda version: version.created_at, reverse=True)


def options_used(backend: Backend, batch: Batch, version: Version) -> ScoringOptions:
    """The batch's options, over the names that the version's bundle remembers from its training."""
    options = ScoringOptions.model_validate(batch.options)
    if version.deleted_at:
        return options
    with backend.database.read() as session:
        return options.over(manifest_of(find_version(session, version.name, version.version)).options)
