import pytest

from rolandic.bundle import read_manifest
from rolandic.card import Audit
from rolandic.options import ScoringOptions
from rolandic_services.lab import trainings, versions
from tests.bundles import variant
from tests.services.stored import runs

EYES = Audit(
    verdict="Reads eye movement.",
    reads_eyes=True,
    protocol="pooled",
    **dict.fromkeys(Audit.model_fields.keys() - {"verdict", "reads_eyes", "protocol"}, 0.5),
)


def own(lab):
    found = lab.read(lambda session: versions.own_versions(session, versions.live_version(session, "hands")))
    return {subject: row.number for subject, row in found.items()}


def make_live(session, number, history=()):
    model = versions.find_model(session, "hands")
    model.live, model.history = number, list(history)
    versions.find_version(session, "hands", number).promoted = True


def restate(session, number, **changes):
    row = versions.find_version(session, "hands", number)
    row.manifest = versions.manifest_of(row).model_copy(update=changes).model_dump_json()


@pytest.mark.parametrize("field", ["event_map", "channel_map"])
def test_only_files_with_the_newest_maps_are_calibrated_on(lab, field):
    ours, other = ({"T1": name} for name in (("C3", "C4") if "channel" in field else ("left_hand", "feet")))
    for name, given in zip(runs(1, 3), (ours, other, ours), strict=True):
        lab.submit([name], options=ScoringOptions(**{field: given}))
    lab.score_all()

    files, options = lab.read(trainings.calibration_files, "sub-1", lab.read(versions.live_version, "hands"))

    assert ([file.name for file in files], getattr(options, field)) == (runs(1, 3)[::2], ours)


def test_an_open_calibration_is_not_queued_twice(lab):
    lab.submit(runs(1, 1) + runs(2, 1))
    lab.score_all()

    def start(subject):
        request = trainings.CalibrationRequest(model="hands", subject=subject)
        return trainings.start_calibration(lab.backend, lab.key, request).id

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
