"""The store, driven as the API and the workers drive it, but with no process running."""

from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import func, select

from rolandic.results import Result, Trial
from rolandic_services.lab.installation import prepare
from rolandic_services.lab.submission import Submission, submit_batch
from rolandic_services.lab.versions import add_bundle, find_model, find_version
from rolandic_services.store import claims, keys
from rolandic_services.store.objects import Upload


class Lab:
    def __init__(self, backend, bundle):
        self.backend = backend
        prepare(backend)
        self.key = self.new_key("admin")
        self.add(bundle)
        with backend.database.write() as session:
            find_model(session, "hands").live = 1
            find_version(session, "hands", 1).promoted = True
        self._bundles = self.stored()

    def read(self, function, *arguments):
        with self.backend.database.read() as session:
            return function(session, *arguments)

    def write(self, function, *arguments, **options):
        with self.backend.database.write() as session:
            return function(session, *arguments, **options)

    def new_key(self, role):
        return self.read(keys.authenticate, self.write(keys.create_key, role))

    @contextmanager
    def uploads(self, contents):
        with self.backend.objects.staging() as folder:
            for number, content in enumerate(contents.values()):
                (folder / str(number)).write_bytes(content)
            yield [Upload.of(folder / str(number), name) for number, name in enumerate(contents)]

    def add(self, bundle):
        with self.uploads({bundle.name: bundle.read_bytes()}) as (upload,):
            return add_bundle(self.backend, self.key, "hands", upload)

    def submit(self, files, idempotency_key=None, **fields):
        """`files` is contents by name, or names that are their own content."""
        contents = files if isinstance(files, dict) else {name: name.encode() for name in files}
        with self.uploads(contents) as uploads:
            submission = Submission(model="hands", **fields)
            return submit_batch(self.backend, self.key, submission, uploads, idempotency_key=idempotency_key)

    def claim(self, seconds=600):
        return self.write(claims.claim_files, seconds)

    def settle(self, claim, pairs=(("left_hand", "left_hand"),), **fields):
        """Give each file a trial for each pair of truth and label."""
        probabilities = {"left_hand": 0.75, "right_hand": 0.25}
        trials = [Trial(onset=0, duration=4, truth=a, label=b, probabilities=probabilities) for a, b in pairs]
        results = {
            file.id: Result(
                file=file.name,
                subject=file.subject,
                status="succeeded",
                model=file.version.model,
                trials=trials,
                **fields,
            )
            for file in claim.files
        }
        self.write(claims.settle_claim, claim, results)

    def score_all(self, *pairs, **fields):
        while claim := self.claim():
            self.settle(claim, *pairs, **fields)

    def count(self, table):
        return self.read(lambda session: session.scalar(select(func.count()).select_from(table)))

    def stored(self):
        """The content of every file in the object store, but for the first bundle."""
        root = Path(self.backend.objects.url(""))
        contents = sorted(path.read_bytes() for path in root.rglob("*") if path.is_file())
        return [content for content in contents if content not in getattr(self, "_bundles", ())]


def runs(subject, count):
    return [f"sub-{subject}_run-{run}.edf" for run in range(count)]
