import hashlib
import weakref
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory

import pytest
from hypothesis import given
from hypothesis import strategies as st

from rolandic.errors import RolandicError
from rolandic_services.serving.cache import EstimatorCache
from rolandic_services.serving.shelf import ShelfDownError, fetch_bundle, open_shelf

BUNDLES = {
    hashlib.sha256(content).hexdigest(): content for content in (b"x" * size for size in (1, 2, 3, 5, 8, 40))
}


class Loaded:
    def __init__(self, bundle):
        self.bundle = bundle


@given(st.lists(st.sampled_from(sorted(BUNDLES)), min_size=1), st.integers(1, 4), st.integers(1, 20))
def test_any_order_of_requests_gets_each_its_own_and_stays_in_bounds(digests, entries, size):
    cache, alive = EstimatorCache(BUNDLES.get, Loaded, entries, size), weakref.WeakSet()

    for digest in digests:
        alive.add(latest := cache.get(digest))
        assert latest.bundle == BUNDLES[digest]
        assert len(alive) <= entries
        assert len(alive) == 1 or sum(len(one.bundle) for one in alive) <= size


def test_the_least_recently_used_goes_first_and_an_idle_one_goes_too():
    fetched, (a, b, c, *_) = [], BUNDLES
    cache = EstimatorCache(lambda digest: fetched.append(digest) or BUNDLES[digest], Loaded, 2, 100)

    for digest in (a, b, a, c, a, b):
        cache.get(digest)
    cache.drop_idle(60)
    cache.get(a)
    assert fetched == [a, b, c, b]

    cache.drop_idle(0)
    cache.get(a)
    assert fetched == [a, b, c, b, a]


def test_a_bundle_that_storage_has_swapped_for_another_never_answers():
    asked, other, *_ = BUNDLES

    with pytest.raises(RolandicError, match="damaged"):
        EstimatorCache(lambda _: BUNDLES[other], Loaded, 2, 100).get(asked)


def test_the_shelf_hands_over_bundles_of_any_size_and_tells_gone_from_down():
    stored = {letter * 64: letter.encode() * (10 << 20) for letter in "abc"}

    def read(digest):
        if digest == "d" * 64:
            raise ShelfDownError
        return stored.get(digest)

    with TemporaryDirectory() as folder, open_shelf(address := f"{folder}/shelf", read) as shelf:
        with ThreadPoolExecutor(3) as pool:
            assert all(pool.map(lambda digest: fetch_bundle(address, digest) == stored[digest], stored))
        with pytest.raises(RolandicError, match="no longer in storage"):
            fetch_bundle(address, "e" * 64)
        with pytest.raises(ShelfDownError):
            fetch_bundle(address, "d" * 64)
        shelf.shutdown()
