import base64
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from rolandic.bundle import read_manifest
from rolandic_training.reports import figures
from rolandic_training.reports.page import render_report
from rolandic_training.reports.results import ModelResults

NAME = "<script>$x^$</script>"


@pytest.fixture(scope="module")
def results(bundle):
    manifest = read_manifest(bundle)
    scores = manifest.card.evaluations[0]
    subjects = [scores.subjects[0].model_copy(update={"subject": NAME}), *scores.subjects[1:]]
    card = manifest.card.model_copy(
        update={"evaluations": [scores.model_copy(update={"subjects": subjects})]}
    )
    labels = np.arange(200) % 2
    right = (0.3 * labels + np.random.default_rng(0).uniform(0, 0.7, 200))[:, None]
    curve = np.array([[1, 0.7, 0.7], [2, 0.5, 0.6]])
    return ModelResults(
        manifest.model_copy(update={"card": card}), labels, np.hstack([1 - right, right]), curve, 1.5, 9
    )


def test_the_page_stands_alone_keeps_names_as_text_and_marks_each_simulated_figure(results):
    page, tags = render_report([results, replace(results, curve=np.empty((0, 3)))], None), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page)
    assert "&lt;script&gt;$x^$" in page
    assert not {"script", "link"} & {tag for tag, _ in tags}
    pictures = [re.fullmatch("data:image/svg.xml;base64,(.+)", a["src"])[1] for _, a in tags if "src" in a]
    assert len(pictures) == 7
    assert all(b"Simulated data" in base64.b64decode(picture) for picture in pictures)


def test_models_are_ranked_and_tested_only_against_those_on_the_same_folds(results):
    def model(name, folds, accuracy):
        scores = results.scores.model_copy(update={"folds": folds, "accuracy": accuracy})
        card = results.manifest.card.model_copy(update={"model": name, "evaluations": [scores]})
        return replace(results, manifest=results.manifest.model_copy(update={"card": card}))

    page = render_report([model("hasty", 2, 0.9), model("second", 4, 0.6), model("first", 4, 0.7)], None)
    tables = re.findall(r"<caption>unseen-subject, (\d) folds(.*?)</table>", page, re.DOTALL)
    ranked = [(folds, re.findall(r'"row">(\w+)', table)) for folds, table in tables]
    assert ranked == [("4", ["first", "second"]), ("2", ["hasty"])]
    assert "<b>first</b> scores highest of the models on 4 folds" in page
    assert "of 1 pairs differ" in page


def test_the_drawn_roc_curve_has_scikit_learns_area(results):
    false, true = figures._roc(results)
    assert np.trapezoid(true, false) == pytest.approx(
        roc_auc_score(results.labels, results.probabilities[:, 1])
    )
