"""The report's figures, as SVG. Models come best first, and keep their colour throughout."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter

from rolandic.card import ScalpMap
from rolandic_training.evaluation.rhythms import FREQUENCIES, Rhythms
from rolandic_training.evaluation.scores import reliability
from rolandic_training.reports.results import ModelResults
from rolandic_training.reports.scalp import scalp_figure
from rolandic_training.reports.style import MUTED, WIDTH, colour, figure, marker, svg

Models = Sequence[ModelResults]
FEWEST_TRIALS = 10  # a point from fewer is noise
SHOWN_CHANNELS = ("C3", "Cz", "C4")
MU = 10, 14  # Hz: the upper mu rhythm, whose drop is one-sided
SHOWN_RHYTHMS = {"10-14 Hz": MU, "16-28 Hz": (16, 28)}
IMAGERY_START = 0.5  # seconds; before this, the response to seeing the cue dominates


def subjects(models: Models) -> bytes:
    names = [scores.subject for scores in models[0].scores.subjects]
    with figure(3.6) as drawn:
        axes = drawn.subplots()
        for index, model in enumerate(models):
            own = {scores.subject: scores.accuracy for scores in model.scores.subjects}
            places = np.arange(len(names)) + 0.7 * ((index + 0.5) / len(models) - 0.5)
            accuracies, size = [own.get(name, np.nan) for name in names], min(5, 90 / len(names) + 1)
            axes.plot(
                places,
                accuracies,
                marker(index),
                color=colour(index),
                ms=size,
                label=model.name,
                clip_on=False,
            )
        for place in range(0, len(names), 2):
            axes.axvspan(place - 0.5, place + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
        axes.axhline(models[0].scores.chance, color=MUTED, linestyle=":", label="chance")
        step = -(-len(names) // 55)
        axes.set_xticks(
            range(len(names))[::step], names[::step], rotation=90 if len("".join(names)) > 80 else 0
        )
        axes.set(ylabel="Accuracy", ylim=(None, 1), xlim=(-0.5, len(names) - 0.5))
        axes.yaxis.set_major_formatter(PercentFormatter(1, 0))
        drawn.legend(loc="outside right upper")
        return _saved(drawn, models)


def confusions(models: Models) -> bytes:
    classes = [name.replace("_", " ") for name in models[0].manifest.classes]
    columns = min(len(models), 4 if len(classes) < 4 else 3)
    side = WIDTH / max(columns, 3)
    with figure(-(-len(models) // columns) * side * 0.9, columns * side) as drawn:
        for axes, model in zip(_panels(drawn, len(models), columns), models, strict=True):
            counts = np.array(model.scores.confusion)
            shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
            axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
            for (row, column), count in np.ndenumerate(counts):
                ink = "white" if shares[row, column] > 0.6 else "black"
                axes.text(column, row, str(count), ha="center", va="center", color=ink)
            axes.set_xticks(range(len(classes)), classes, rotation=0 if len(classes) < 3 else 30)
            axes.set_yticks(range(len(classes)), classes)
            axes.set(title=model.name, xlabel="Predicted")
            axes.spines[:].set_visible(False)
            axes.tick_params(length=0)
        drawn.supylabel("Truth", fontsize=9)
        return _saved(drawn, models)


def probabilities(models: Models) -> bytes:
    """ROC, reliability, and accuracy against coverage."""
    with figure(3.1 + 0.2 * (len(models) // 6)) as drawn:
        roc, reliable, coverage = drawn.subplots(1, 3)
        for index, model in enumerate(models):
            roc.plot(*_roc(model), color=colour(index), linewidth=1.2, label=model.name)
            confidence, accuracy, share = reliability(model.labels, model.probabilities)
            shown = share * len(model.labels) >= FEWEST_TRIALS
            reliable.plot(
                confidence[shown], accuracy[shown], color=colour(index), marker=marker(index), ms=3.5, lw=1
            )
            coverage.plot(*_coverage(model), color=colour(index), linewidth=1.2)
        lowest = 1 / len(models[0].manifest.classes)
        roc.plot([0, 1], [0, 1], ":", color=MUTED)
        reliable.plot([lowest, 1], [lowest, 1], ":", color=MUTED)
        coverage.axhline(models[0].scores.chance, color=MUTED, linestyle=":")
        roc.set(title="ROC", xlabel="False positive rate", ylabel="True positive rate")
        reliable.set(title="Reliability", xlabel="Confidence", ylabel="Accuracy")
        coverage.set(
            title="Accuracy against coverage", xlabel="Trials answered", ylabel="Accuracy", xlim=(0, 1)
        )
        for axis in (axis for axes in (roc, reliable, coverage) for axis in (axes.xaxis, axes.yaxis)):
            axis.set_major_formatter(PercentFormatter(1, 0))
        drawn.legend(loc="outside upper center", ncols=6)
        return _saved(drawn, models)


def learning_curves(models: Models) -> bytes | None:
    looped = [(index, model) for index, model in enumerate(models) if len(model.curve)]
    if not looped:
        return None
    columns = min(len(looped), 3)
    with figure(2.3 * -(-len(looped) // columns), columns * WIDTH / 3 + 0.4 * (columns < 3)) as drawn:
        for axes, (index, model) in zip(_panels(drawn, len(looped), columns), looped, strict=True):
            epochs, training, validation = model.curve.T
            axes.plot(epochs, training, "--", color=MUTED, linewidth=1, label="training")
            axes.plot(epochs, validation, color=colour(index), label="validation")
            axes.set(title=model.name, xlabel="Epoch", ylabel="Loss")
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
            axes.legend()
        return _saved(drawn, models)


def training_times(models: Models) -> bytes:
    with figure(0.8 + 0.26 * len(models), WIDTH * 0.6) as drawn:
        axes = drawn.subplots()
        seconds = [model.training_seconds for model in models]
        bars = axes.barh(
            [model.name for model in models], seconds, color=list(map(colour, range(len(models))))
        )
        axes.bar_label(bars, fmt="%.1f", padding=3)
        axes.set(xlabel="Seconds to fit all trials", xmargin=0.1)
        axes.invert_yaxis()
        return _saved(drawn, models)


def time_frequency(rhythms: Rhythms, *, simulated: bool) -> bytes:
    channels = rhythms.channels.tolist()
    shown = [name for name in SHOWN_CHANNELS if name in channels] or channels[:3]
    change = gaussian_filter(rhythms.change[:, [channels.index(name) for name in shown]], (0, 0, 1, 0.5))
    limit = max(float(np.quantile(np.abs(change[:, :, _during(rhythms)]), 0.99)), 1)
    extent = (rhythms.times[0], rhythms.times[-1], FREQUENCIES[0] - 0.5, FREQUENCIES[-1] + 0.5)
    mu = _band(change, MU)
    with figure(1.65 * len(rhythms.classes) + 2.3) as drawn:
        grid = drawn.subplots(len(rhythms.classes) + 1, len(shown), sharex=True, sharey="row", squeeze=False)
        panels, curves = grid[:-1], grid[-1]
        for (row, column), axes in np.ndenumerate(panels):
            image = axes.imshow(
                change[row, column].T, "RdBu_r", aspect="auto", vmin=-limit, vmax=limit, origin="lower",
                extent=extent, interpolation="bilinear",
            )  # fmt: skip
            axes.axvline(0, color="#222222", linewidth=0.8)
            axes.set(title=f"{str(rhythms.classes[row]).replace('_', ' ')}, {shown[column]}")
            axes.set(xlabel="Seconds from the cue", ylabel="Hz")
            axes.label_outer()
        drawn.colorbar(image, ax=panels, aspect=30, label="Change in power (%)", extend="both")
        for column, axes in enumerate(curves):
            for row, name in enumerate(rhythms.classes):
                axes.plot(
                    rhythms.times, mu[row, column], color=colour(row), label=str(name).replace("_", " ")
                )
            axes.axhline(0, color=MUTED, linestyle=":")
            axes.axvline(0, color="#222222", linewidth=0.8)
            axes.set(title="{}, {}-{} Hz".format(shown[column], *MU), xlabel="Seconds from the cue")
        reach = 1.3 * max(float(np.abs(mu[..., _during(rhythms)]).max()), 1)
        curves[0].set(ylabel="Change in power (%)", ylim=(-reach, reach))
        drawn.legend(*curves[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
        return svg(drawn, simulated=simulated)


def topographies(rhythms: Rhythms, *, simulated: bool) -> bytes | None:
    during = rhythms.change[:, :, _during(rhythms)].mean(axis=2)
    maps = [
        ScalpMap(
            title=f"{name}, {band}", values=dict(zip(rhythms.channels.tolist(), values.tolist(), strict=True))
        )
        for band, limits in SHOWN_RHYTHMS.items()
        for name, values in zip(rhythms.classes, _band(during, limits), strict=True)
    ]
    return scalp_figure(maps, "Change in power (%)", simulated=simulated)


def _during(rhythms: Rhythms) -> NDArray[np.bool_]:
    return np.asarray(rhythms.times >= min(IMAGERY_START, rhythms.times[-1]))


def _band(change: NDArray[np.float64], limits: tuple[int, int]) -> NDArray[np.float64]:
    return np.asarray(change[..., np.isin(FREQUENCIES, range(limits[0], limits[1] + 1))].mean(axis=-1))


def _roc(model: ModelResults) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """With more than two classes, each against the rest, pooled."""
    classes = model.probabilities.shape[1]
    columns = slice(1 if classes == 2 else 0, None)
    positive = (model.labels[:, None] == np.arange(classes))[:, columns].ravel()
    positive = positive[np.argsort(-model.probabilities[:, columns].ravel(), kind="stable")]
    false, true = (np.cumsum([0, *side]) / max(side.sum(), 1) for side in (~positive, positive))
    return false, true


def _coverage(model: ModelResults) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    order = np.argsort(-model.probabilities.max(axis=1), kind="stable")
    answered = np.arange(1, len(order) + 1)
    accuracy = np.cumsum((model.probabilities.argmax(axis=1) == model.labels)[order]) / answered
    first = max(FEWEST_TRIALS, len(order) // 20)
    return answered[first:] / len(order), accuracy[first:]


def _panels(drawn: Figure, count: int, columns: int) -> list[Axes]:
    return [drawn.add_subplot(-(-count // columns), columns, number + 1) for number in range(count)]


def _saved(drawn: Figure, models: Models) -> bytes:
    return svg(drawn, simulated=models[0].manifest.card.simulated)
