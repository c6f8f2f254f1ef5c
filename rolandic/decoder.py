"""The one scoring path: `rolandic predict`, the API and the workers all come through here."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rolandic.bundle import Estimate, Manifest, read_manifest
from rolandic.errors import RolandicError
from rolandic.live.causal import CausalRun
from rolandic.live.cutter import Cut
from rolandic.live.stream import Stream, sliding_step
from rolandic.options import ScoringOptions
from rolandic.recipe import Recipe
from rolandic.recordings.channels.signals import naming_warnings
from rolandic.recordings.cues.checks import cue_warnings
from rolandic.recordings.cues.classes import Cue, find_cues
from rolandic.recordings.fingerprint import Fingerprints
from rolandic.recordings.reader import read_raw, read_recording
from rolandic.recordings.recording import Recording, Signal
from rolandic.results import ModelVersion, Quality, Result, SkippedTrial, Trial
from rolandic.signal import detection
from rolandic.signal.confidence import tempered
from rolandic.signal.trials import Continuous
from rolandic.tally import swap_warning

if TYPE_CHECKING:
    from mne import BaseEpochs
    from mne.io import BaseRaw

TRIALS_AT_ONCE = 128  # a long recording's windows are never all in memory


@dataclass(frozen=True)
class _Scored:
    trials: list[Trial]
    skipped: list[SkippedTrial]
    quality: Quality | None
    warnings: Sequence[str]
    seconds: float  # of signal, that a trial needs
    cues: Sequence[Cue]  # all that were found, the skipped ones too


class Decoder:
    """A recipe plus an estimator, which may run in this process or in TorchServe."""

    def __init__(self, manifest: Manifest, estimator: Estimate, model: ModelVersion | None = None) -> None:
        self.manifest = manifest
        self._estimator = estimator
        self.model = model or ModelVersion(name=manifest.card.model)

    @classmethod
    def load(cls, path: Path | str) -> Self:
        from rolandic.models.loading import load_estimator  # the services leave that to TorchServe

        return cls(read_manifest(Path(path)), load_estimator(Path(path)))

    def predict(
        self,
        source: "Path | str | bytes | BaseRaw | BaseEpochs",
        options: ScoringOptions | None = None,
        *,
        name: str | None = None,
        subject: str | None = None,
    ) -> Result:
        """Score a file, its content, or MNE's `Raw` or `Epochs`. `name` is the file's, where `source` has none."""
        given = options or ScoringOptions()
        options = given.over(self.manifest.options)
        source = Path(source) if isinstance(source, str) else source
        read = read_recording if isinstance(source, Path | bytes) else read_raw
        recording = read(source, options, name=name)
        try:
            scored = (self._causal if options.causal else self._offline)(recording, options)
        except RolandicError as error:
            raise self._with_unnamed_cues(error, recording, options) from None
        doubts = self._doubts(recording, scored.cues, options)
        if not scored.trials and options.mode != "detect":  # to find no imagery is an answer
            raise _no_trials(scored, doubts)
        seen = self._seen(recording)
        result = Result(
            file=recording.name,
            subject=subject or recording.subject,
            status="succeeded",
            model=self.model,
            trials=scored.trials,
            skipped=scored.skipped,
            quality=scored.quality,
            held_out=not seen,
            warnings=[
                *seen,
                *recording.warnings,
                *naming_warnings(recording, given, options),
                *scored.warnings,
                *doubts,
                *self._warnings(scored),
            ],
        )
        tally = result.tally
        swapped = swap_warning(tally.right, tally.judged, self.manifest.classes)
        return result.model_copy(update={"warnings": [swapped, *result.warnings]}) if swapped else result

    def stream(
        self, channels: Sequence[str | Signal], rate: float, options: ScoringOptions | None = None
    ) -> Stream:
        """Decode samples as they come, from channels with these labels, at `rate` Hz. It is always causal."""
        options = (options or ScoringOptions()).over(self.manifest.options)
        return Stream(self.manifest.recipe, partial(self._score, options=options), channels, rate, options)

    def _with_unnamed_cues(
        self, error: RolandicError, recording: Recording, options: ScoringOptions
    ) -> RolandicError:
        """A lab's first file often lacks names for both channels and markers, and one message can ask for both."""
        if error.code == "missing_channels" and options.mode == "cues":
            try:
                find_cues(recording, self.manifest.classes, options.event_map)
            except RolandicError as further:
                return RolandicError(error.code, f"{error.message.rstrip('.')}. Also, {further.message}")
        return error

    def _offline(self, recording: Recording, options: ScoringOptions) -> _Scored:
        continuous = self.manifest.recipe.apply(recording)
        found = self._cues(recording, continuous, options)
        cues, skipped = continuous.usable(found)
        trust, trials = self.manifest.recipe.trust(continuous.quality), []
        for group in (cues[i : i + TRIALS_AT_ONCE] for i in range(0, len(cues), TRIALS_AT_ONCE)):
            rows = self._probabilities(continuous.cut(group), trust)
            trials += [self._trial(cue, row, options) for cue, row in zip(group, rows, strict=True)]
        seconds = continuous.samples / continuous.rate
        return _Scored(trials, skipped, continuous.quality, continuous.warnings, seconds, found)

    def _causal(self, recording: Recording, options: ScoringOptions) -> _Scored:
        step = sliding_step(options)
        cues = [] if step else find_cues(recording, self.manifest.classes, options.event_map)
        run = CausalRun(self.manifest.recipe, recording, cues, step)
        trials = self._score(run, options)
        return _Scored(trials, run.skipped, run.quality, run.warnings, run.span_seconds, cues)

    def _score(self, cuts: Iterable[Cut], options: ScoringOptions) -> list[Trial]:
        trials, rest = [], iter(cuts)
        while group := list(islice(rest, TRIALS_AT_ONCE)):
            trust = [self.manifest.recipe.trust(cut.quality) for cut in group]
            rows = self._probabilities(np.stack([cut.signal for cut in group]), trust)
            for cut, row in zip(group, rows, strict=True):
                trials.append(self._trial(cut.cue, row, options, warming_up=cut.warming_up))
        return trials

    @cached_property
    def _fitted_to(self) -> Fingerprints:
        return Fingerprints(self.manifest.recordings)

    def _seen(self, recording: Recording) -> list[str]:
        """A warning, if the model was fitted to this recording."""
        if self._fitted_to.found_in(recording):
            return ["The model was trained or calibrated on this recording, so its score is not held out."]
        if Path(recording.name).name in self.manifest.card.known_by_name:
            return ["The model was calibrated on a file of this name, whose score is not held out."]
        return []

    def _cues(self, recording: Recording, continuous: Continuous, options: ScoringOptions) -> list[Cue]:
        if options.mode == "cues":
            return find_cues(recording, self.manifest.classes, options.event_map)
        if options.mode == "sliding":
            return continuous.sliding_cues(options.step)
        # The detector takes the model's channels, but its own band: not every model reads the motor rhythms.
        own = self.manifest.recipe
        channels = tuple(continuous.quality.electrodes) if own.alignment == "sources" else own.channels
        recipe = Recipe(
            channels=channels,
            reference="average" if own.averages(channels) else "none",
            rate=detection.RATE,
            bands=(detection.BAND,),
        )
        return detection.detect_cues(recipe.apply(recording))

    def _doubts(self, recording: Recording, cues: Sequence[Cue], options: ScoringOptions) -> list[str]:
        if options.mode != "cues":
            return []
        return cue_warnings(
            recording, cues, self.manifest.classes, options.event_map, self.manifest.recipe.span
        )

    def _probabilities(self, trials: NDArray[np.float32], trust: ArrayLike) -> list[list[float]]:
        probabilities = self._estimator(trials)
        if not np.isfinite(probabilities).all():
            message = "The model gave no finite probability. Check the signal with `rolandic inspect`."
            raise RolandicError("not_finite", message)
        return list(tempered(probabilities, trust).tolist())

    def _trial(
        self, cue: Cue, probabilities: list[float], options: ScoringOptions, *, warming_up: bool = False
    ) -> Trial:
        classes, (start, stop) = self.manifest.classes, self.manifest.recipe.window
        best = max(range(len(classes)), key=probabilities.__getitem__)
        if options.mode == "sliding":
            onset, duration = round(cue.onset + start, 6), stop - start
        else:
            onset, duration = cue.onset, cue.duration or max(stop, 0)
        return Trial(
            onset=onset,
            duration=duration,
            label=classes[best] if probabilities[best] >= options.threshold else None,
            probabilities=dict(zip(classes, probabilities, strict=True)),
            truth=cue.label,
            warming_up=warming_up,
        )

    def _warnings(self, scored: _Scored) -> list[str]:
        trials, skipped = scored.trials, scored.skipped
        warnings = (
            [] if trials or skipped else ["No imagery was found. The mode `sliding` scores every window."]
        )
        if foreign := sorted({trial.truth for trial in trials if trial.truth} - set(self.manifest.classes)):
            warnings.append(
                f"The model does not know {', '.join(foreign)}: those trials get one of its own classes, "
                "and count toward no accuracy."
            )
        if skipped:
            reasons = "; ".join(sorted({trial.reason for trial in skipped}))
            warnings.append(f"Skipped {len(skipped)} of {len(trials) + len(skipped)} trials: {reasons}.")
        if early := sum(trial.warming_up for trial in trials):
            warnings.append(f"{early} of {len(trials)} answers came while warming up, and are less reliable.")
        if self.manifest.card.simulated:
            warnings.append("The model was trained on simulated data.")
        return warnings


def _no_trials(scored: _Scored, doubts: Sequence[str]) -> RolandicError:
    reasons = "; ".join(sorted({trial.reason for trial in scored.skipped})) or "the recording is too short"
    message = f"No trial can be scored: {reasons}. A trial needs {scored.seconds:g} s of signal."
    return RolandicError("no_trials", " ".join((message, *doubts)))
