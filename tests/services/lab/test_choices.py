"""A remembered choice is never put on the files of another set-up."""

import numpy as np

from rolandic.options import ReadOptions
from rolandic_services.lab.choices import recall, remember
from tests.services.lab.test_previews import sample_of

CHOICE = ReadOptions(cap="C3,Cz,C4", rate=250, unit="uV", cue_seconds=1)


def epochs(path, channels=3, **stated):
    data = np.random.default_rng(0).normal(0, 10, (12, channels, 1000))
    np.savez(path, data=data, y=np.arange(12) % 2, **stated)
    return [sample_of(path)]


def test_files_that_ask_for_the_same_option_share_a_choice_only_if_they_are_alike(backend, lab, tmp_path):
    remember(backend, epochs(tmp_path / "first.npz", rate=250), CHOICE)

    assert recall(backend, epochs(tmp_path / "second.npz", rate=250)) == CHOICE
    assert recall(backend, epochs(tmp_path / "wider.npz", channels=8, rate=250)) == ReadOptions()
    assert recall(backend, epochs(tmp_path / "faster.npz", rate=500)) == ReadOptions()


def test_a_rate_that_no_file_states_is_asked_for_each_time(backend, lab, tmp_path):
    remember(backend, epochs(tmp_path / "first.npz"), CHOICE)

    assert recall(backend, epochs(tmp_path / "second.npz")) == ReadOptions()


def test_a_choice_that_opens_nothing_does_not_replace_one_that_does(backend, lab, tmp_path):
    files = epochs(tmp_path / "first.npz", rate=250)
    remember(backend, files, CHOICE)

    remember(backend, files, ReadOptions(cap="C4,Cz,C3"))

    assert recall(backend, files) == CHOICE
