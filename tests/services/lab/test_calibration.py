from rolandic.bundle import read_manifest
from rolandic.card import Audit, Calibration
from rolandic.options import ScoringOptions
from rolandic_services.lab import calibrations, trainings, versions
from rolandic_services.lab.own_versions import own_versions
from rolandic_services.store.paging import Window
from tests.bundles import variant
from tests.services.stored import runs

EYES = Audit(
    verdict="Reads eye movement.",
    reads_eyes=True,
    protocol="pooled",
    **dict.fromkeys(Audit.model_fields.keys() - {"verdict", "reads_eyes", "protocol"}, 0.5),
)


def own(lab):
    found = lab.read(
        lambda session: own_versions(session, versions.live_version(session, "hands"), ["sub-1"])
    )
    return {subject: row.number for subject, row in found.items()}


def make_live(session, number, history=()):
    model = versions.find_model(session, "hands")
    model.live, model.history = number, list(history)
    versions.find_version(session, "hands", number).promoted = True


def restate(session, number, **changes):
    row = versions.find_version(session, "hands", number)
    row.manifest = versions.manifest_of(row).model_copy(update=changes).model_dump_json()


def stored_runs(lab):
    return lab.read(calibrations.calibration_files, "sub-1", lab.read(versions.live_version, "hands"))


def test_each_recording_is_calibrated_on_once_with_the_options_that_it_last_had(lab):
    first, second, unlabelled = runs(1, 3)
    given = [
        ScoringOptions(event_map={"1": "feet"}),
        ScoringOptions(cap="C3,Cz,C4"),
        ScoringOptions(rate=250),
    ]
    for name, options in zip((first, second, first), given, strict=True):
        lab.submit([name], options=options)
    lab.score_all(held_out=False)  # as when an own version scores the runs that it was made from
    lab.submit([unlabelled])
    lab.score_all([(None, "left_hand")])

    assert [(run.name, run.options) for run in stored_runs(lab)] == [(first, given[2]), (second, given[1])]


def test_one_request_calibrates_everyone_who_has_enough_new_runs(lab, bundle, tmp_path):
    def start(min_runs=2):
        return calibrations.calibrate_all(lab.backend, lab.key, "hands", min_runs)

    lab.submit([*runs(1, 2), *runs(2, 3), *runs(3, 1), "nobody.edf"])
    lab.submit(runs(3, 1))  # the same recording again
    lab.score_all()

    started = start()
    assert (list(started.trainings), started.too_few) == (["sub-1", "sub-2"], 1)
    assert start() == started
    assert len(lab.read(trainings.list_trainings, Window(), "calibration").items) == 2
    assert lab.read(trainings.list_trainings, Window(), "training").items == []

    lab.add(variant(bundle, tmp_path / "own.rolandic", calibrated_for="sub-1"))
    lab.submit(runs(1, 3))
    lab.score_all()
    assert list(start().trainings) == ["sub-2"]
    assert list(start(min_runs=1).trainings) == ["sub-1", "sub-2", "sub-3"]


def test_an_own_version_that_is_clearly_worse_is_passed_over_with_the_reason(lab, bundle, tmp_path):
    for number, interval in enumerate([(-0.1, 0.05), (-0.2, -0.01)], 2):
        estimate = Calibration(trials=45, before=0.7, after=0.6, gain_interval=interval, verdict="")
        lab.add(
            variant(bundle, tmp_path / f"{number}.rolandic", calibrated_for="sub-1", calibration=estimate)
        )

    assert own(lab) == {"sub-1": 2}
    worse, unclear, _ = lab.read(versions.list_versions, "hands", Window()).items
    assert ("clearly worse" in worse.passed_over, unclear.passed_over) == (True, None)


def test_an_open_calibration_is_not_queued_twice(lab):
    lab.submit(runs(1, 1) + runs(2, 1))
    lab.score_all()

    def start(subject):
        request = trainings.CalibrationRequest(model="hands", subject=subject)
        return calibrations.start_calibration(lab.backend, lab.key, request).id

    first = start("sub-1")
    assert start("sub-1") == first != start("sub-2")
    lab.write(trainings.cancel_training, lab.key, first)
    assert start("sub-1") != first


def test_an_own_version_that_reads_the_eyes_serves_only_if_the_live_one_does(lab, bundle, tmp_path):
    lab.add(variant(bundle, tmp_path / "2.rolandic", calibrated_for="sub-1"))
    lab.add(variant(bundle, tmp_path / "3.rolandic", calibrated_for="sub-1", audit=EYES))
    lab.add(variant(bundle, tmp_path / "4.rolandic", audit=EYES))

    assert own(lab) == {"sub-1": 2}
    lab.write(make_live, 4)
    assert own(lab) == {"sub-1": 3}


def test_a_rollback_takes_the_versions_calibrations_out_of_service(lab, bundle, tmp_path):
    lab.add(variant(bundle, tmp_path / "2.rolandic", trials=1))
    lab.add(variant(bundle, tmp_path / "3.rolandic", calibrated_for="sub-1"))
    lineage = read_manifest(bundle).lineage.model_copy(update={"parameters": {"calibrated_from": "2" * 64}})
    lab.write(restate, 2, weights_sha256="2" * 64)
    lab.write(restate, 3, lineage=lineage)

    lab.write(make_live, 2, history=[1])
    assert own(lab) == {"sub-1": 3}
    lab.write(make_live, 1)
    assert own(lab) == {}
