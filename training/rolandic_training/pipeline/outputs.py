"""Where the stages write, from the workspace's root. dvc.yaml names the same paths."""

import csv
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rolandic.card import Evaluation, Protocol
from rolandic.spreadsheets import inert

SIMULATED = Path("data/simulated")
ROOT = Path("outputs")
FINGERPRINTS = ROOT / "fingerprints"
RECORDINGS = ROOT / "recordings"
INGEST = ROOT / "ingest"
BUNDLES = ROOT / "bundles"
REPORT = ROOT / "report.html"
SCRATCH = ROOT / "scratch"  # outside DVC, which empties a stage's outputs before it runs
FINAL = "final"  # the fit on all trials, which is the one that is packaged


@dataclass(frozen=True)
class ModelOutputs:
    model: str

    @property
    def trials(self) -> Path:
        return ROOT / "inputs" / self.model / "trials"

    @property
    def fits(self) -> Path:
        return ROOT / "fits" / self.model

    @property
    def scores(self) -> Path:
        return ROOT / "scores" / self.model

    @property
    def causal(self) -> Path:
        """The first protocol's scores as when live, where the recordings allow them."""
        return self.scores / "protocols" / "causal.json"

    @property
    def device(self) -> Path:
        """Beside the weights, since another machine may package them."""
        return self.weights(FINAL).with_name("device.txt")

    @property
    def audit(self) -> Path:
        return ROOT / "audits" / f"{self.model}.json"

    @property
    def bundle(self) -> Path:
        return BUNDLES / f"{self.model}.rolandic"

    @property
    def pretrained(self) -> Path:
        return self.trials.with_name("pretrained.json")

    @property
    def cnn_checksums(self) -> Path:
        """All CNNs' lie in one folder, which is how a fusion depends on them."""
        return ROOT / "cnns" / f"{self.model}.json"

    def parts(self, kind: str) -> Path:
        return self.trials.with_name(kind)

    def part_metrics(self, kind: str) -> Path:
        return ROOT / "parts" / self.model / f"{kind}.json"

    def weights(self, fit: str) -> Path:
        return self.fits / "weights" / f"{fit}.safetensors"

    def predictions(self, protocol: Protocol) -> Path:
        return self.scores / "protocols" / f"{protocol}.npy"

    def evaluation(self, protocol: Protocol) -> Path:
        return self.predictions(protocol).with_suffix(".json")

    def read_evaluation(self, protocol: Protocol) -> Evaluation:
        return Evaluation.model_validate_json(self.evaluation(protocol).read_bytes())


def fingerprint_file(stage: str, model: str = "") -> Path:
    return FINGERPRINTS / (f"{stage}@{model}.json" if model else f"{stage}.json")


def write_json(path: Path, value: Any) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(value, indent=1) + "\n")


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([columns, *(map(inert, row) for row in rows)])
