"""A table of ties in waves gives a network for each time, on the same people."""

import warnings

import pytest

from abm.networks import read_network
from meanfield import InputError

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.Notice")
ARCS = {0: {("Ann", "Bob"), ("Bob", "Cy")}, 1.5: {("Cy", "Ann"), ("Di", "Bob")}, 10: {("Bob", "Ann")}}
LAYOUTS = {
    "rows in any order": "from,to,wave\nBob,Ann,10\nCy,Ann,1.5\nAnn,Bob,0\nDi,Bob,1.5\nBob,Cy,0\n",
    "the wave first": "Wave;ego;alter\r\n0;Ann;Bob\r\n0;Bob;Cy\r\n1,5;Cy;Ann\r\n1,5;Di;Bob\r\n10;Bob;Ann\r\n",
    "nominations": "id,wave,friend1,friend2\nAnn,0,Bob,\nBob,0,,Cy\nCy,1.5,Ann,\nDi,1.5,Bob,\nBob,10,Ann,\n",
}


def arcs(network):
    return {
        (network.label(i), network.label(j)) for i, j in zip(network.sources, network.contacts, strict=True)
    }


def read(tmp_path, text, **options):
    (tmp_path / "ties.csv").write_text(text)
    return read_network(tmp_path / "ties.csv", waves="wave", **options)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_wave_has_its_own_ties_among_everyone(tmp_path, layout):
    (tmp_path / "people.csv").write_text("id,age\nEd,9\nDi,10\nCy,11\nBob,12\nAnn,13\n")
    network = read(tmp_path, LAYOUTS[layout], directed=True, nodes=tmp_path / "people.csv")
    assert {time: arcs(wave) for time, wave in network.waves} == ARCS
    assert [arcs(network.at(time)) for time in (-1, 1.49, 1.5, 99)] == [
        ARCS[time] for time in (0, 0, 1.5, 10)
    ]
    for _, wave in network.waves:
        assert wave.size == 5 and dict(zip(wave.labels, wave.attributes["age"], strict=True))["Di"] == "10"


def test_a_tie_in_two_waves_is_not_a_heavier_one(tmp_path):
    network = read(tmp_path, "from,to,wave,weight\na,b,1,2\nb,c,1,3\na,b,2,5\nb,c,2,7\n")
    assert [sorted(set(wave.weights)) for _, wave in network.waves] == [[2, 3], [5, 7]]


def test_waves_that_share_no_label_are_doubted(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        network = read(tmp_path, "from,to,wave\na,b,1\nb,c,1\nA,B,2\nB,C,2\n")
    assert any("nobody in the wave at 2" in doubt for doubt in network.warnings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,wave\na,b,1\nb,c,spring\n", "line 3: wave.*spring.*by its time"),
        ("from,to,wave\na,b,1\nb,c,\n", "line 3: wave"),
        ("from,to,round\na,b,1\n", "no column wave"),
    ],
)
def test_a_wave_without_a_time_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
