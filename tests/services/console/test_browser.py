"""The main paths, in Chromium."""

import csv
from pathlib import Path

from playwright.sync_api import expect

from rolandic.bundle import read_manifest
from rolandic.card import ScalpMap
from tests.bundles import variant
from tests.services.console.lab_files import CAP, as_another_lab
from tests.services.processes import stopped
from tests.services.waiting import scored

MARKUP = "<img src=x onerror=alert(1)> ?#%&'"


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def open_link(page, name):
    with page.expect_navigation():
        page.get_by_role("link", name=name, exact=True).first.click()


def drop(page, paths):
    """On the page, outside the zone. A spare input stands in for the desktop."""
    spare = page.evaluate_handle(
        "Object.assign(document.createElement('input'), {type: 'file', multiple: true})"
    )
    spare.as_element().set_input_files(paths)
    dragged = spare.evaluate_handle(
        "input => { const d = new DataTransfer(); for (const f of input.files) d.items.add(f); return d }"
    )
    page.dispatch_event("h1", "drop", {"dataTransfer": dragged})


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).click()
    return download.value.suggested_filename, Path(download.value.path()).read_text("utf-8-sig").splitlines()


def fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    return page.evaluate("document.documentElement.scrollWidth") <= 360


def test_dropped_files_are_followed_to_their_timelines_and_downloads(
    page, stack, client, any_cap, recordings, tmp_path
):
    (tmp_path / "notes.edf").write_text("not a recording")
    drop(page, [recordings[-1], tmp_path / "notes.edf"])
    page.get_by_label("Model").select_option(any_cap)
    page.get_by_label("Subject", exact=True).fill("dropped")
    page.get_by_text("Options", exact=True).click()
    page.get_by_label("Abstain below").fill("2")
    press(page, "Score")
    expect(page.get_by_role("alert")).to_contain_text("Abstain below: ")
    page.get_by_label("Abstain below").clear()  # the files and the rest are still there

    with stopped(stack, "scoring"):
        press(page, "Score")
        expect(page.get_by_text("0 succeeded, 2 pending")).to_be_visible()
        page.get_by_role("link", name="JSON Lines").focus()
    expect(page.get_by_text("1 succeeded, 1 failed")).to_be_visible()

    expect(page.get_by_role("link", name="JSON Lines")).to_be_focused()
    result, failed = client.results(page.url.rpartition("/")[2])
    wrong = sum(trial.label != trial.truth for trial in result.trials)
    expect(page.get_by_text(failed.error.message[:30])).to_be_visible()
    expect(page.locator(".timeline g")).to_have_count(len(result.trials))
    expect(page.locator(".timeline .wrong")).to_have_count(wrong)
    expect(page.get_by_text(f"{1 - wrong / len(result.trials):.0%} correct")).to_be_visible()
    rows = csv.DictReader(downloaded(page, "Download CSV")[1])
    assert [row["label"] for row in rows] == [*(trial.label for trial in result.trials), ""]
    assert fits_a_phone(page)

    open_link(page, result.file)
    name, lines = downloaded(page, "Download events.tsv")
    assert (name.endswith("_events.tsv"), len(lines)) == (True, 1 + len(result.trials))
    expect(page.get_by_text("was trained on simulated")).to_be_visible()
    assert fits_a_phone(page)

    open_link(page, "Batch")
    open_link(page, "1 failed")
    expect(page.locator(".files > li")).to_have_count(1)
    press(page, "Delete")
    expect(page.locator("h1")).to_have_text("Batches")
    assert "dropped" not in [subject.subject for subject in client.subjects()]


def test_another_labs_files_go_from_the_built_in_decoder_to_an_answer(page, client, recordings, tmp_path):
    names = ["anna_block1.edf", "anna_block2.edf"]
    first, later = (
        as_another_lab(*pair, "Amp") for pair in zip(recordings, [tmp_path / n for n in names], strict=False)
    )
    page.goto("/models")
    with page.expect_navigation():
        press(page, "Use builtin:left-right")
    drop(page, [first])
    press(page, "Score")
    open_link(page, "Say how to read them")

    page.get_by_label("Event arrow/L").select_option("left hand")
    page.get_by_label("Event arrow/R").select_option("right hand")
    page.get_by_role("combobox", name="Cap").select_option("A list of electrodes that I type")
    page.get_by_label("Electrodes, in the channels' order").fill(", ".join(CAP))
    with page.expect_navigation():
        press(page, "Update the lists")
    expect(page.get_by_text("All 8 EEG channels have a known place.")).to_be_visible()
    assert fits_a_phone(page)
    page.get_by_label("Subject of anna_block1.edf").press("Enter")

    expect(page.get_by_role("region", name="Accuracy by subject")).to_contain_text("anna")
    (result,) = client.results(page.url.rpartition("/")[2])
    expect(page.locator("#overall .stats")).to_contain_text(f"{result.tally.accuracy:.1%}")
    assert fits_a_phone(page)
    open_link(page, first.name)
    expect(page.locator(".scalp .name")).to_have_text(result.quality.electrodes)
    expect(page.locator(".traces polyline")).to_have_count(len(CAP))
    page.get_by_role("link", name="Later").click()
    expect(page.get_by_role("link", name="Earlier")).to_be_visible()
    assert (page.url.endswith("/files/1"), fits_a_phone(page)) == (True, True)

    open_link(page, "anna")
    open_link(page, "Score more recordings")
    drop(page, [later])
    press(page, "Score")
    expect(page.get_by_role("region", name="Accuracy by subject")).to_contain_text("anna")
    assert client.delete_subject("anna").files == 2


def test_names_like_markup_stay_text_and_their_subject_is_calibrated(
    page, client, any_cap, recordings, tmp_path
):
    (named := tmp_path / f"{MARKUP}.edf").write_bytes(recordings[-1].read_bytes())
    batch, _ = scored(client, [named, recordings[-2]], any_cap, subject=MARKUP)
    (score,) = client.subject(MARKUP).scores

    page.goto(f"/batches/{batch.id}")
    open_link(page, named.name)
    expect(page.locator("h1")).to_contain_text(named.name)
    page.goto("/subjects")
    expect(page.get_by_role("row", name=MARKUP)).to_contain_text("Simulated data")
    open_link(page, MARKUP)

    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator(".stats")).to_contain_text(f"{score.accuracy:.1%}")
    expect(page.locator(".confusion tbody td")).to_have_text([str(n) for row in score.confusion for n in row])
    expect(page.locator(".chart circle")).to_have_count(2)
    expect(page.locator("main img")).to_have_count(0)
    assert fits_a_phone(page)

    press(page, "Calibrate")
    expect(page.locator("h1")).to_have_text(f"Calibration of {any_cap} Succeeded")
    expect(page.get_by_role("heading", name=f"Calibration for {MARKUP}")).to_be_visible()
    estimate = client.training(page.url.rpartition("/")[2]).calibration
    expect(page.locator(".stats b").nth(1)).to_have_text(f"{estimate.after:.1%}")
    assert fits_a_phone(page)
    assert len(client.delete_subject(MARKUP).versions) == 1


def test_a_refused_version_is_compared_forced_live_and_rolled_back(page, client, bundle, tmp_path):
    card = read_manifest(bundle).card
    eyes = card.audit.model_copy(update={"reads_eyes": True, "verdict": "Reads eye movement."})
    maps = [ScalpMap(title="left_hand, mu", values={"C3": 1, "Cz": 0, "C4": -1, "CPz": 0})]
    client.promote("shown", client.add_model(bundle, "shown").version)

    page.goto("/models")
    drop(page, [variant(bundle, tmp_path / "eyes.rolandic", audit=eyes, scalp_maps=maps)])
    page.get_by_label("As a version of").fill("shown")
    with page.expect_navigation():
        press(page, "Add")

    expect(page.get_by_text("The gate refuses it.")).to_be_visible()
    compared = page.get_by_role("region", name="Comparison with the live version").get_by_role("rowheader")
    expect(compared).to_have_text([scores.subject for scores in card.evaluations[0].subjects])
    expect(page.get_by_role("heading", name="Held-out scores")).to_contain_text("Simulated data")
    assert page.get_by_alt_text("Scalp maps").evaluate("image => image.naturalWidth") > 100
    assert fits_a_phone(page)

    page.get_by_label("Overrule the gate").check()
    press(page, "Promote to live")
    expect(page.get_by_text("Gate overruled")).to_be_visible()
    assert client.model("shown").live == 2
    expect(page.get_by_role("rowheader").get_by_role("link")).to_have_text(["shown v1", "shown v2"])
    assert fits_a_phone(page)

    press(page, "Roll back to v1")
    expect(page.get_by_text("Version 1 is live.")).to_be_visible()
    assert client.model("shown").live == 1


def test_a_training_on_uploaded_data_shows_its_stages_and_curves(page, client, recordings, tmp_path):
    names = [tmp_path / f"{name}_day1.edf" for name in ("ada", "bo", "cy", "di")]
    page.goto("/trainings")
    drop(page, [as_another_lab(*pair, "Pin") for pair in zip(recordings[::3], names, strict=True)])
    page.get_by_label("Name").fill("pilot")
    press(page, "Upload")
    expect(page.get_by_label("Subject of bo_day1.edf")).to_have_value("bo")
    press(page, "Save and go on")

    page.get_by_label("Event arrow/L").select_option("left hand")
    page.get_by_label("Event arrow/R").select_option("right hand")
    for number, name in enumerate(CAP, 1):
        page.get_by_label(f"Channel Pin{number}").select_option(name)
    page.locator("[name=model]").fill("followed")
    page.get_by_label("ensemble").uncheck()
    press(page, "Start the training")
    expect(page.get_by_role("alert")).to_contain_text("Tick at least one")
    page.get_by_label("eegnet").check()
    page.get_by_text("More settings").click()
    page.get_by_label("Keys of params.yaml").fill(
        "seed=3\n\nevaluation.folds=2\nmodels.eegnet.training.epochs=2"
    )
    assert fits_a_phone(page)
    press(page, "Start the training")

    expect(page.get_by_role("img", name="Loss of eegnet by epoch").locator("polyline")).to_have_count(2)
    expect(page.locator(".stages .done", has_text="prepare@eegnet")).to_be_visible()
    expect(page.get_by_role("region", name="Log")).to_contain_text("Running stage 'ingest'")
    press(page, "Cancel")  # four stages remain
    expect(page.locator("h1")).to_contain_text("Canceled")
    assert fits_a_phone(page)
    assert client.training(page.url.rpartition("/")[2]).overrides["seed"] == 3

    page.goto("/trainings")
    press(page, "Delete pilot")
    expect(page.get_by_role("rowheader", name="pilot")).to_have_count(0)


def test_the_reference_works_offline_and_after_signing_out(page, http):
    press(page, "Sign out")
    expect(page.locator("h1")).to_have_text("Sign in")

    open_link(page, "API")

    paths = http.get("/openapi.json").json()["paths"]
    shown = page.locator("[id^=tag-] summary > code").all_inner_texts()
    assert sorted(shown) == sorted(path for path, methods in paths.items() for _ in methods)
    page.locator("#create_batch summary").press("Enter")
    open_link(page, "Batch")
    expect(page.locator("#schema-Batch").get_by_role("rowheader", name="counts")).to_be_visible()
    assert fits_a_phone(page)
    light = page.evaluate("getComputedStyle(document.body).backgroundColor")
    page.emulate_media(color_scheme="dark")
    assert page.evaluate("getComputedStyle(document.body).backgroundColor") != light
