import mne
import pytest

from rolandic.errors import RolandicError
from rolandic.recordings.channels.caps import cap_names
from rolandic.recordings.channels.known_caps import known_caps
from rolandic.recordings.channels.placing import nearest_names
from rolandic.recordings.channels.position_files import cap_options, read_positions

TABLE = "name,x,y,z\nL,-0.72,0,0.69\nM,0,0,1\nR,0.72,0,0.69\nEOG,n/a,n/a,n/a\n"


def banks(count):
    return [f"{'ABCDEFGH'[number // 32]}{number % 32 + 1}" for number in range(count)]


def net(count):
    return [f"E{number}" for number in range(1, count + 1)]


@pytest.mark.parametrize(
    ("cap", "labels", "published"),
    [
        ("biosemi64", banks(64), {"A13": "C3", "B16": "Cz", "B18": "C4"}),
        ("biosemi128", banks(128), {"D19": "C3", "A1": "Cz", "B22": "C4"}),
        ("biosemi", banks(256), {"A1": "Cz"}),
        ("egi64", net(64), {"E20": "C3", "E50": "C4"}),
        ("GSN-HydroCel-129", net(129), {"E36": "C3", "E104": "C4", "E129": "Cz"}),
        ("egi256", net(256)[::-1], {"E59": "C3", "E183": "C4"}),
        ("openbci", [f"EXG Channel {n}" for n in range(8)], {"EXG Channel 2": "C3", "EXG Channel 3": "C4"}),
    ],
)
def test_a_known_cap_gives_its_maker_s_equivalents(cap, labels, published):
    names = dict(zip(labels, cap_names(cap, labels), strict=True))
    assert {label: names[label] for label in published} == published


@pytest.mark.parametrize("cap", known_caps())
def test_no_two_sockets_get_one_name(cap):
    count = int("".join(filter(str.isdigit, cap)))
    names = list(filter(None, cap_names(cap, [str(number) for number in range(count)])))
    assert len(set(names)) == len(names) > 0.7 * count


@pytest.mark.parametrize(
    ("cap", "cause"),
    [
        ("biosemi46", "Did you mean biosemi"),
        ("biosemi64", "it has 3 EEG channels"),
        ("C3,Cz,C4,Pz", "names 4 channels, and it has 3"),
        ("C3,Cz,c3", "C3 twice"),
    ],
)
def test_a_cap_that_does_not_fit_is_refused(cap, cause):
    with pytest.raises(RolandicError, match=cause):
        cap_names(cap, ["1", "2", "3"])


@pytest.mark.parametrize(
    "points", [[(0, 0, 0)] * 3, [(1, 0, 0), (0, 1, 0), (-1, 0, 0)], [(0, 0, 1), (0, 90, 2)]]
)
def test_points_that_make_no_head_get_no_names(points):
    assert set(nearest_names(points)) == {None}


@pytest.mark.parametrize("text", [TABLE, TABLE.replace(",", ";").replace(".", ","), TABLE.replace(",", "\t")])
def test_a_table_of_positions_gives_the_order_and_the_places(tmp_path, text):
    (tmp_path / "cap.csv").write_text(text)
    options = cap_options("cap.csv", tmp_path)
    assert options["cap"] == "L,M,R,EOG"
    assert nearest_names(list(options["positions"].values())) == ["C3", "Cz", "C4"]


def test_a_file_of_eeglab_s_is_read_through_mne(tmp_path):
    (tmp_path / "cap.loc").write_text("1 -90 0.256 L\n2 0 0 M\n3 90 0.256 R\n")
    assert nearest_names(list(read_positions(tmp_path / "cap.loc").values())) == ["C3", "Cz", "C4"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [(TABLE + "L,1,1,1\n", "lists L twice"), (TABLE + "X,1,one,1\n", "X is not three numbers")],
)
def test_a_faulty_table_names_its_row(tmp_path, text, cause):
    (tmp_path / "cap.csv").write_text(text)
    with pytest.raises(RolandicError, match=cause):
        read_positions(tmp_path / "cap.csv")


@pytest.mark.parametrize("montage", ["spherical_1020", "biosemi32"])
def test_a_sphere_may_have_the_ears_or_the_temples_on_its_equator(montage):
    places = mne.channels.make_standard_montage(montage).get_positions()["ch_pos"]
    names = ["Fz", "C3", "Cz", "C4", "T7", "Pz"]
    assert nearest_names([places[name] for name in names]) == names
