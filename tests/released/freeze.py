"""`python -m tests.released.freeze [PART...]` keeps what this release makes, for later releases to open.

Run it once, at the commit that is released, and commit the folder that it names. All its data is simulated.
"""

import json
import shutil
import socket
import sys
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path

import edfio

import rolandic
from tests.released import surface
from tests.released.product import call, connect, dvc, run, run_here, service
from tests.services.servers import postgres

ROOT = Path(__file__).parents[2]
FOLDER = Path(__file__).with_name(version("rolandic"))
# Few electrodes and short runs keep the files small.
ELECTRODES = {"Fp1", "Fp2", "FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"}
SECONDS = 72
SMALL = {
    "models.bigru.options.units": 8,
    "models.ztw-resnet.options.blocks": 1,
    "models.spectrogram-svm.preprocessing.window": [0.5, 2],
    "models.vae-dae-cnn.preprocessing.window": [0.5, 1.5],
    "models.cnn-1.options.crop_seconds": 0.16,
    "models.cnn-2.options.crop_seconds": 0.4,
    "models.mcnn.cnns": ["cnn-1", "cnn-2"],
    "models.mcnn.options.hidden": 4,
    "models.ccnn.cnns": ["cnn-1"],
    "models.ccnn.options.hidden": 4,
}
# Beyond each architecture: the steps and inputs that are stored in other ways. (model, view, its settings)
VARIANTS = {
    "csp-lda-cleaned": ("csp-lda", "all", {"steps": {"ica": True, "autoreject": True}}),
    "bigru-csp-crops": ("bigru", "motor", {"options.input": "csp", "options.crop_seconds": 0.6}),
    "bigru-spectrogram": ("bigru", "motor", {"options.input": "spectrogram"}),
    "vae-dae-cnn-pairs": ("vae-dae-cnn", "motor", {"options.input": "pairs", "options.dae": False}),
    "ensemble-all": ("ensemble", "all", {}),
}


def freeze_surface(scratch):
    lists = {
        "commands": surface.commands(),
        "python": surface.python(),
        "settings": surface.settings(),
        "params": surface.params(),
        "helm": surface.helm(ROOT / "helm/rolandic"),
    }
    for name, lines in lists.items():
        _write_lines(name, lines)
    run_here("init", scratch / "new")
    for name in ("params.yaml", "dvc.yaml"):
        shutil.copyfile(scratch / "new" / name, FOLDER / name)


def freeze_bundles(scratch):
    """A bundle of each architecture, and the probabilities that it gives for a person whom it never saw."""
    from rolandic_training.params.settings import with_overrides

    cohort, bundles = _cohort(scratch / "cohort", subjects=4), FOLDER / "bundles"
    recording = shutil.move(max(cohort.glob("*.edf")), FOLDER / "recording.edf")
    bundles.mkdir(exist_ok=True)
    models = with_overrides({}).models
    firsts = {entry.architecture: name for name, entry in reversed(models.items())}.values()
    for name, (model, view, own) in ({name: (name, "motor", {}) for name in firsts} | VARIANTS).items():
        settings = SMALL | {f"models.{model}.{key}": value for key, value in own.items()}
        settings |= {f"models.{one}.training.epochs": 1 for one in (model, *models[model].cnns)}
        flags = (f"--set={key}={json.dumps(value)}" for key, value in settings.items())
        run_here(
            "train",
            "--data",
            cohort,
            "--model",
            model,
            "--view",
            view,
            "--out",
            bundles / f"{name}.rolandic",
            *flags,
        )
    for model in ("ensemble", "eegnet"):
        out = bundles / f"{model}-calibrated.rolandic"
        run_here("calibrate", bundles / f"{model}.rolandic", recording, "--out", out, "--subject", "sim04")
    expected = {}
    for path in sorted(bundles.iterdir()):
        trials = rolandic.load(path).predict(recording).trials
        expected[path.name] = {
            name: [round(trial.probabilities[name], 6) for trial in trials]
            for name in trials[0].probabilities
        }
    _write_json(FOLDER / "probabilities.json", expected)


def freeze_workspace(scratch):
    """After `dvc repro`, a commit, and an experiment, with the cache."""
    workspace = scratch / "workspace"
    _cohort(workspace / "data/lab", subjects=3)
    run("init", workspace, "--set=run=[tangent]", "--set=data.path=data/lab", "--set=seed=7")
    dvc(workspace, "add", "data/lab")
    dvc(workspace, "repro")
    call("git", "add", "--all", cwd=workspace)
    call("git", "commit", "--message", "Train tangent", cwd=workspace)
    dvc(workspace, "exp", "save", "--name", "first")
    for link in [path for path in workspace.glob("*") if path.is_symlink()] + list(
        workspace.glob("training/*")
    ):
        link.unlink()  # as after an upgrade into another environment, a link now leads nowhere
        link.symlink_to(Path("/opt/rolandic", link.name))
    for spare in (".dvc/tmp", ".git/hooks"):
        shutil.rmtree(workspace / spare, ignore_errors=True)
    _pack(workspace, "workspace")


def freeze_home(scratch):
    kept = _use_service(scratch, home=scratch / "home")
    shutil.copytree(scratch / "home/objects", kept / "objects")
    backup = "import sqlite3, sys; sqlite3.connect(sys.argv[1]).execute('VACUUM INTO ?', sys.argv[2:])"
    call(sys.executable, "-c", backup, scratch / "home/rolandic.db", kept / "rolandic.db")
    _pack(kept, "home")


def freeze_postgresql(scratch):
    with postgres() as server:
        url = server.new_database()
        kept = _use_service(scratch, home=scratch / "home", database_url=url)
        dump = call(server.binaries / "pg_dump", "--no-owner", "--no-privileges", "--inserts", url)
    (kept / "dump.sql").write_text(dump)
    shutil.copytree(scratch / "home/objects", kept / "objects")
    _pack(kept, "postgresql")


def _use_service(scratch, **settings):
    """Do what a lab does. Returns a folder with the keys, and with what the service then answered."""
    cohort, kept = _cohort(scratch / "cohort", subjects=3), scratch / "kept"
    roles = {"admin": "admin", "submit": "submit", "read": "read", "revoked": "read"}
    keys = {
        name: run("keys", "create", "--role", role, "--name", name, **settings).strip()
        for name, role in roles.items()
    }
    listed = json.loads(run("keys", "list", "--json", **settings))
    run("keys", "revoke", next(key["id"] for key in listed if key["name"] == "revoked"), **settings)
    (scratch / "broken.edf").write_text("This is no recording.")
    with service(**settings) as url, rolandic.Client(url, keys["admin"]) as client:
        client.promote(
            "hands", client.add_model(FOLDER / "bundles/ensemble.rolandic", "hands").version, force=True
        )
        batch = client.wait(client.submit([cohort, scratch / "broken.edf"], "hands", idempotency_key="first"))
        subject = next(client.results(batch)).subject
        training = client.follow(client.train(client.add_dataset(cohort), "hands", {"run": ["tangent"]}))
        assert training.status == "succeeded", training
        client.promote("hands", 2, force=True)
        sliding = rolandic.ScoringOptions(mode="sliding", step=8, threshold=0.6)
        client.wait(client.submit(FOLDER / "recording.edf", "hands", sliding, subject="Zoë"))
        client.rollback("hands")
        calibration = client.follow(client.calibrate("hands", subject))
        assert calibration.status == "succeeded", calibration
        with rolandic.Client(url, keys["submit"]) as other:
            other.wait(other.submit(cohort, "hands", own_models=True))
        kept.mkdir()
        with connect(url, keys["admin"]) as http:
            _write_json(kept / "answers.json", {path: answer(http, path) for path in _paths(client)})
            _write_lines("routes", surface.routes(http.get("/openapi.json").json()))
    _write_json(kept / "keys.json", keys)
    return kept


def answer(http, path):
    """JSON as its value, JSON Lines as a list, and a file as its length."""
    response = http.get(path).raise_for_status()
    if path.endswith("/results"):
        return [json.loads(line) for line in response.content.splitlines()]
    return len(response.content) if path.endswith(("/bundle", "/report")) else response.json()


def _paths(client):
    yield from (
        f"/v1/{name}" for name in ("batches", "models", "subjects", "datasets", "trainings", "events")
    )
    yield from ("/v1/models/hands", "/v1/models/hands/versions")
    for batch in client.batches():
        yield from (f"/v1/batches/{batch.id}{tail}" for tail in ("", "/results"))
    for stored in client.versions("hands"):
        yield from (f"/v1/models/hands/versions/{stored.version}{tail}" for tail in ("", "/bundle"))
    for subject in client.subjects():
        yield from (f"/v1/subjects/{subject.subject}{tail}" for tail in ("", "/recordings"))
    for training in client.trainings():
        tails = ("", "/log", "/curves", *(["/report"] if training.dataset_id else []))
        yield from (f"/v1/trainings/{training.id}{tail}" for tail in tails)


def _cohort(folder, subjects):
    run_here("data", "simulate", folder, "--subjects", subjects, "--runs", 1, "--effect", 0.9)
    for path in folder.glob("*.edf"):
        edf = edfio.read_edf(path.read_bytes())
        wanted = {name.lower() for name in ELECTRODES}
        edf.drop_signals([label for label in edf.labels if label.strip(".").lower() not in wanted])
        edf.slice_between_seconds(0, SECONDS)
        edf.write(path)
    return folder


def _pack(folder, name):
    private = [text.encode() for text in (str(ROOT), sys.prefix, socket.gethostname()) if len(text) > 4]

    def anonymous(member):
        content = (folder / member.name).read_bytes() if member.isfile() else member.linkname.encode()
        assert not any(text in content for text in private), f"{member.name} names this machine"
        return member.replace(uid=0, gid=0, uname="", gname="", mtime=int(member.mtime), deep=False)

    with tarfile.open(FOLDER / f"{name}.tar.xz", "w:xz", preset=8) as archive:
        archive.add(folder, ".", filter=anonymous)


def _write_lines(name, lines):
    (FOLDER / "surface").mkdir(exist_ok=True)
    (FOLDER / f"surface/{name}.txt").write_text("".join(f"{line}\n" for line in lines))


def _write_json(path, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


PARTS = {
    "surface": freeze_surface,
    "bundles": freeze_bundles,
    "workspace": freeze_workspace,
    "home": freeze_home,
    "postgresql": freeze_postgresql,
}

if __name__ == "__main__":
    if call("git", "ls-files", FOLDER, cwd=ROOT):
        sys.exit(f"{FOLDER} is committed, and a release is never rewritten. Raise the version first.")
    FOLDER.mkdir(exist_ok=True)
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory(prefix="rolandic-") as temporary:
            PARTS[part](Path(temporary))
    sys.stdout.write(f"Commit {FOLDER}\n")
