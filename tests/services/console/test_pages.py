import html
import re
from datetime import UTC, date, datetime, time

import psutil
import pytest
from pydantic import SecretStr
from scipy.stats import binomtest
from sqlalchemy import update

from rolandic.bundle import read_manifest
from rolandic.card import Calibration, CapScores, Scores
from rolandic.options import ScoringOptions
from rolandic_services.store.tables import FileRow, SubjectDayRow
from tests.bundles import variant
from tests.services.console.visitor import post, sign_in
from tests.services.processes import second_api
from tests.services.waiting import scored


def test_the_pages_of_a_new_installation_say_what_to_do(stack, tmp_path):
    key = "the first key of a new installation"
    advice = {
        "/": "Use builtin:left-right",
        "/subjects": "Score some recordings",
        "/models": "add a bundle",
        "/trainings": "Upload a data set",
    }

    with second_api(stack, "empty", home=tmp_path, admin_key=SecretStr(key)) as http:
        sign_in(http, key)
        assert {path: words for path, words in advice.items() if words in http.get(path).text} == advice


def test_an_unknown_address_is_a_page_for_a_browser_and_a_problem_for_a_program(admin):
    browsing = {"Accept": "text/html"}

    assert "No page has this address" in admin.get("/nothing", headers=browsing).text
    assert "may have been deleted" in admin.get("/batches/nothing").text
    assert admin.get("/nothing").json()["code"] == "not_found"
    assert admin.get("/v1/nothing", headers=browsing).json()["code"] == "not_found"


@pytest.mark.parametrize(
    "path", ["/", "/docs", "/models/hands/versions/1", "/trainings", "/batches/%3Cscript%3E"]
)
def test_pages_have_a_policy_and_no_inline_script_or_style(admin, path):
    page = admin.get(path)

    policy = page.headers["Content-Security-Policy"]
    assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)
    assert not re.search(r"<script(?![^>]* src=)|<style|<[^>]* (style|on\w+)=", page.text)


def test_a_plain_form_submits_and_a_long_batch_is_paged(admin, client, recordings):
    files = [("files", ("same.edf", path.read_bytes())) for path in recordings[:2]]
    files += [("files", (f"{number}.edf", b"x")) for number in range(25)]

    address = post(admin, "/batches", data={"model": "hands", "subject": ""}, files=files).headers["Location"]

    batch = client.wait(address.rpartition("/")[2])
    first = admin.get(address).text
    second = admin.get(address + html.unescape(re.search(r'rel="next" href="(.*?)"', first)[1])).text
    assert re.findall(r"<b>(\w+)\.edf", first + second) == ["same", "same", *map(str, range(25))]
    assert admin.get(f"{address}/files/1/events").text != admin.get(f"{address}/files/2/events").text
    assert [admin.get(f"{address}/files/{n}").status_code for n in (3, 28)] == [200, 404]
    client.delete(batch)


def test_a_score_says_that_it_is_simulated_and_that_its_subject_was_trained_on(admin, client, recordings):
    batch, (result,) = scored(client, recordings[:1])
    scores = [
        f"/batches/{batch.id}",
        f"/batches/{batch.id}/files/1",
        "/subjects",
        f"/subjects/{result.subject}",
    ]

    for path in scores:
        assert re.search(">(Trained on|Not held out)<", admin.get(path).text), path
    for path in [*scores, "/models", "/models/hands", "/models/hands/versions/1"]:
        assert "Simulated data" in admin.get(path).text, path
    client.delete(batch)


def test_accuracy_goes_by_day_once_there_are_two(stack, admin, client, any_cap, recordings):
    for path, day in zip(recordings[-2:], (date(2020, 1, 1), date(2020, 1, 2)), strict=False):
        scored(client, [path], any_cap, subject="daily")
        with stack.backend.database.write() as session:
            today = SubjectDayRow.subject == "daily", SubjectDayRow.day > day
            session.execute(update(SubjectDayRow).where(*today).values(day=day))
            scored_today = FileRow.subject == "daily", FileRow.name == path.name
            session.execute(
                update(FileRow).where(*scored_today).values(ended_at=datetime.combine(day, time(), UTC))
            )

    points = re.findall(r"<title>(2020.*?)</title>", admin.get("/subjects/daily").text)

    first, second = client.subject("daily").scores[0].days
    assert points == [f"2020-01-01: {first.accuracy:.1%}", f"2020-01-02: {second.accuracy:.1%}"]
    client.delete_subject("daily")


def test_a_files_warnings_are_on_its_pages(admin, client, recordings):
    unknown = ScoringOptions(event_map={"left_hand": "tongue"})
    batch, (result,) = scored(client, recordings[:1], options=unknown)
    (warning,) = [text for text in result.warnings if "tongue" in text]

    for path in (f"/batches/{batch.id}", f"/batches/{batch.id}/files/1"):
        assert warning in html.unescape(admin.get(path).text)
    client.delete(batch)


def test_a_bare_card_says_what_it_lacks_and_a_stale_rollback_changes_nothing(admin, client, bundle, tmp_path):
    bare = variant(bundle, tmp_path / "bare", evaluations=[], audit=None, scalp_maps=[], simulated=False)
    client.add_model(bare, "bare")

    card = admin.get("/models/bare/versions/1").text

    assert ("has no audit" in card, "Simulated data" in card) == (True, False)
    assert "Not evaluated" in admin.get("/models/bare").text
    assert "has changed" in post(admin, "/models/bare/rollback", data={"to": "1"}).text


def test_a_card_shows_its_causal_score_its_caps_and_its_calibration(admin, client, bundle, tmp_path):
    scores = read_manifest(bundle).card.evaluations[0]
    cap = CapScores(cap="three wires", electrodes=["C3", "Cz", "C4"], scores=plain_scores(scores, 0.612))
    causal = scores.model_copy(update={"accuracy": 0.587})
    client.promote(
        "card", client.add_model(variant(bundle, tmp_path / "a", caps=[cap], causal=causal), "card").version
    )
    worse = Calibration(
        trials=30, before=0.8, after=0.6, gain_interval=(-0.35, -0.05), verdict="It did harm."
    )
    client.add_model(variant(bundle, tmp_path / "b", calibrated_for="harmed", calibration=worse), "card")

    shared, own = (admin.get(f"/models/card/versions/{number}").text for number in (1, 2))

    assert re.search(r"As if live</dt><dd><b>58.7%.*three wires.*61.2%", shared, re.DOTALL)
    for words in ("80.0%", "60.0%", "−20.0 points", "−35.0 to −5.0", "It did harm.", "is not in use"):
        assert words in own
    assert ["harmed" in admin.get(f"/models/card{query}").text for query in ("", "?own=true")] == [
        False,
        True,
    ]


def plain_scores(scores, accuracy):
    return Scores(**scores.model_dump(include=set(Scores.model_fields)) | {"accuracy": accuracy})


def test_a_model_is_retired_restored_and_deleted_and_its_results_stay_readable(
    admin, client, bundle, recordings
):
    client.promote("leaving", client.add_model(bundle, "leaving").version)
    batch, _ = scored(client, recordings[:1], "leaving", subject="left behind")

    def offered():
        return 'value="leaving"' in admin.get("/").text

    assert post(admin, "/models/leaving/versions/1/delete").status_code == 409
    post(admin, "/models/leaving/retire")
    assert (offered(), "Restore" in admin.get("/models/leaving").text) == (False, True)
    post(admin, "/models/leaving/restore")
    assert offered()
    post(admin, "/models/leaving/retire")
    assert post(admin, "/models/leaving/delete").headers["Location"] == "/models"

    assert admin.get("/models/leaving").status_code == 404
    address = f"/batches/{batch.id}"
    for path in (address, f"{address}/files/1", "/subjects/left behind"):
        assert "leaving v1 (deleted)" in admin.get(path).text, path
    assert {admin.get(address + end).status_code for end in ("/again", "/files/1/signal")} == {200}
    client.delete(batch)


def test_a_batch_leads_with_its_accuracy_and_what_was_left_out(admin, client, any_cap, cohort, recordings):
    unsure = ScoringOptions(threshold=0.9)
    batch, (seen, *others) = scored(client, [min(cohort.glob("*.edf")), *recordings[-2:]], any_cap, unsure)
    trials = [trial for result in others for trial in result.trials]
    right, judged = sum(t.label == t.truth for t in trials), sum(bool(t.label) for t in trials)
    low, high = binomtest(right, judged).proportion_ci(method="wilson")

    page = admin.get(f"/batches/{batch.id}").text

    overall = page[: page.index('id="files"')]
    assert f"{right} of {judged} trials right" in overall
    assert f"{100 * low:.0f}–{high:.0%}" in overall
    assert f"{len(trials) - judged} abstained, {len(seen.trials)} not held out" in overall
    assert page.count(">Not held out<") == 1
    client.delete(batch)


def test_calibrating_everyone_starts_a_job_for_those_with_enough_runs(admin, client, ensemble, recordings):
    client.promote("whole-lab", client.add_model(ensemble, "whole-lab").version)
    scored(client, recordings[-2:], "whole-lab", subject="one of everyone")

    refused, started = (
        post(admin, "/calibrations", data={"model": "whole-lab", "min_runs": n}) for n in (3, 2)
    )

    assert "Nobody has 3 or more new runs" in refused.text
    assert "one of everyone" in admin.get(started.headers["Location"]).text
    client.delete_subject("one of everyone")


def test_scalp_maps_are_marked_and_drawn_without_torch(stack, admin):
    drawn = admin.get("/models/hands/versions/1/scalp.svg")

    assert (drawn.headers["Content-Type"], "Simulated data" in drawn.text) == ("image/svg+xml", True)
    assert not any("libtorch" in m.path for m in psutil.Process(stack.supervisor.pid("api")).memory_maps())


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ("seed", "KEY=VALUE"),
        ("seed=2020-01-01", "in quotes"),
        ("seed=[", "not YAML"),
        ("data.path=x", "names a path"),
    ],
)
def test_a_bad_setting_says_what_to_change(admin, settings, advice):
    form = {"model": "refused", "run": "tangent", "settings": settings}

    answer = post(admin, "/datasets/any/train", data=form)

    assert (answer.status_code, advice in answer.text) == (422, True)
