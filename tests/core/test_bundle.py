import io
import json
import pickle
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rolandic.bundle import MANIFEST, WEIGHTS, read_bundle, read_manifest, write_bundle
from rolandic.errors import RolandicError
from rolandic.models.loading import load_estimator


def rewritten(bundle, weights=None, **changes):
    manifest, own = read_bundle(bundle)
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(MANIFEST, json.dumps(manifest.model_dump(mode="json") | changes))
        archive.writestr(WEIGHTS, weights or own)
    return buffer.getvalue()


def test_a_bundle_is_json_and_safetensors_and_is_written_the_same_each_time(bundle, tmp_path):
    assert zipfile.ZipFile(bundle).namelist() == ["manifest.json", "weights.safetensors"]
    write_bundle(tmp_path / "again.rolandic", *read_bundle(bundle))
    assert (tmp_path / "again.rolandic").read_bytes() == bundle.read_bytes()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "Upgrade Rolandic"),
        ({"weights": b"other"}, "checksum"),
        ({"classes": ["a", "a"]}, "twice"),
        ({"classes": ["a", "b", "c"]}, "do not fit"),
        ({"architecture": {"name": "os.system"}}, "architecture.name"),
        ({"architecture": {"name": "layers"}}, "no architecture layers"),
        ({"architecture": {"name": "tangent", "options": {"typo": 1}}}, "typo"),
    ],
)
def test_a_wrong_bundle_is_refused_with_its_cause(bundle, changes, message):
    with pytest.raises(RolandicError, match=message):
        load_estimator(rewritten(bundle, **changes))


def test_a_pickle_in_place_of_the_weights_is_never_run(bundle, tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    write_bundle(tmp_path / "pickled.rolandic", read_manifest(bundle), pickle.dumps(Touch()))
    with pytest.raises(RolandicError, match="do not fit"):
        load_estimator(tmp_path / "pickled.rolandic")
    assert not (tmp_path / "ran").exists()


@settings(max_examples=300)
@given(place=st.integers(-260, 80) | st.integers(0, 10_000), byte=st.integers(0, 255), cut=st.booleans())
def test_a_damaged_bundle_is_refused_or_reads_as_it_was(bundle, place, byte, cut):
    content = bytearray(bundle.read_bytes())
    content[place] = byte
    try:
        outcome = read_bundle(bytes(content[:place] if cut else content))
    except RolandicError as error:
        outcome = error.code
    assert outcome in ("invalid_bundle", read_bundle(bundle))
