"""One HTML file that needs nothing beside it."""

import base64
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import jinja2
import numpy as np

from rolandic.card import Evaluation
from rolandic_training.evaluation.comparison import compare_pairs, repeated_measures_anova
from rolandic_training.evaluation.rhythms import Rhythms
from rolandic_training.reports import figures
from rolandic_training.reports.results import ModelResults
from rolandic_training.reports.scalp import scalp_figure

THRESHOLDS = (0.6, 0.7, 0.8, 0.9)


def render_report(models: Sequence[ModelResults], rhythms: Rhythms | None) -> str:
    rankings = _rankings(models, 0)
    models = [model for ranking in rankings for model in ranking]
    simulated = models[0].manifest.card.simulated
    pictures = {
        "subjects": figures.subjects(models),
        "confusions": figures.confusions(models),
        "probabilities": figures.probabilities(models),
        "learning": figures.learning_curves(models),
        "times": figures.training_times(models),
        "time_frequency": rhythms and figures.time_frequency(rhythms, simulated=simulated),
        "topographies": rhythms and figures.topographies(rhythms, simulated=simulated),
    }
    maps = [
        scalp_figure(m.manifest.card.scalp_maps, "Log-odds per unit gain", simulated=simulated)
        for m in models
    ]
    return _template().render(
        models=models,
        simulated=simulated,
        pictures=pictures,
        scalp_maps=maps,
        thresholds=THRESHOLDS,
        abstention=[[_answered(model, threshold) for threshold in THRESHOLDS] for model in models],
        rankings=[_rankings(models, index) for index in range(len(models[0].manifest.card.evaluations))],
        **_comparisons(rankings[0]),
    )


def _rankings(models: Sequence[ModelResults], protocol: int) -> list[list[ModelResults]]:
    """One for each number of folds, the most first. With fewer folds, each fit has less to learn from."""

    def scores(model: ModelResults) -> Evaluation:
        return model.manifest.card.evaluations[protocol]

    ordered = sorted(models, key=lambda model: (-(scores(model).folds or 0), -scores(model).accuracy))
    return [list(group) for _, group in groupby(ordered, key=lambda model: scores(model).folds)]


def _comparisons(models: Sequence[ModelResults]) -> dict[str, Any]:
    each = [{scores.subject: scores.accuracy for scores in model.scores.subjects} for model in models]
    common = sorted(set(each[0]).intersection(*each))
    if len(models) < 2 or len(common) < 2:
        return {"pairs": [], "anova": None}
    accuracies = np.array([[own[subject] for own in each] for subject in common])
    pairs = compare_pairs([model.name for model in models], accuracies)
    return {"pairs": pairs, "anova": repeated_measures_anova(accuracies)}


def _answered(model: ModelResults, threshold: float) -> tuple[float | None, float]:
    """Accuracy and coverage."""
    answered = model.probabilities.max(axis=1) >= threshold
    correct = (model.probabilities.argmax(axis=1) == model.labels)[answered]
    return float(correct.mean()) if answered.any() else None, float(answered.mean())


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("rolandic_training.reports", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    filters: dict[str, Any] = {
        "percent": lambda share, digits=1: "–" if share is None else f"{share:.{digits}%}",
        "number": lambda value, digits=2: "–" if value is None else f"{value:.{digits}f}".replace("-", "−"),
        "p_value": lambda p: "< 0.001" if p < 0.001 else f"{p:.3f}",
        "data_url": lambda svg: "data:image/svg+xml;base64," + base64.b64encode(svg).decode(),
    }
    environment.filters |= filters
    return environment.get_template("report.html")
