import numpy as np
import pyarrow as pa
import pytest
from network_forms import arcs

from abm.networks.formats import reading
from abm.networks.tabular import labels, long_lists
from meanfield.errors import InputError

# Each holds the arcs 1 → 2, 2 → 3 and 1 → 4; the second set gives them the weights 2, 0.5 and 1.
PLAIN = [
    "1 2\n2 3\n1 4\n",
    "1, 2\n2, 3\n1, 4\n",
    "1\t2\n2 3\n1\t4\n",
    "1 2 # close\n# later\n2 3\n1 4\n",
    "Friends in the spring\n1 2\n2 3\n1 4\n",
    "Schüler;Freund\n1;2\n2;3\n1;4\n",
    "#source,target\n1,2\n2,3\n1,4\n",
    "Target,Source,Id,Label\n2,1,0,\n3,2,1,\n4,1,2,\n",
    "friend,pupil\n2,1\n3,2\n4,1\n",
    "class,node_a,node_b\nx,1,2\nx,2,3\ny,1,4\n",
    ",a,b\n0,1,2\n1,2,3\n2,1,4\n",
    "1,2,friend\n2,3,kin\n1,4,friend\n",
    "2020-03-01 10:00 1 2\n2020-03-01 10:05 2 3\n2020-03-01 10:05 1 4\n",
    "20 1 2 A A\n20 2 3 A B\n40 1 4 A B\n",
    "id,sex,friend 1,friend 2\n1,F,2,4\n2,M,3,NA\n3,F,0,-9\n4,F,,\n",
    "id,friend1,friend2\n1,2.0,4.0\n2,3.0,\n3,,\n",
    "0 1 0 1\n0 0 1 0\n0 0 0 0\n0 0 0 0\n",
    "Friendship matrix\n1,2,3,4\n0,1,0,1\n0,0,1,0\n0,0,0,0\n0,0,0,0\n",
    "name,4,3,2,1\n1,1,,1,-\n2,,1,-,\n3,,-,,\n4,-,,,\n",
    '"X1" "X2" "X3" "X4"\n"1" 0 1 0 1\n"2" 0 0 1 0\n"3" 0 0 0 0\n"4" 0 0 0 0\n',
    "*Network x\n% note\n*vertices 4\n*Arcslist\n1 2 4\n2 3\n*Partition p\n*Vertices 4\n1\n1\n2\n2\n",
]
WEIGHTED = [
    "1 2 2\n2 3 0.5\n1 4 1\n",
    "1 2 2\n2 3 0,5\n1 4 1\n",
    "1 2\t2\n2 3\t0.5\n1 4\t1\n",
    "Survey, wave 1\n1;2;2\n2;3;0,5\n1;4;1\n",
    "from,to,minutes\n1,2,1.5\n2,3,0.5\n1,4,1\n1,2,0.5\n3,3,9\n3,4,0\n",
    "% asym positive\n1 2 2 1200000000\n2 3 .5 1200000001\n1 4 1 1200000002\n",
    "*Vertices 4\n*Matrix\n0 2 0 1\n0 0 0.5 0\n0 0 0 0\n0 0 0 0\n",
    "graph [ directed 1 edge [ source 1 target 2 value 2 ] "
    "edge [ source 2 target 3 value .5 ] edge [ source 1 target 4 ] ]",
    '<graphml><key id="w" for="edge" attr.name="Weight"><default>2</default></key>'
    '<graph edgedefault="directed">'
    '<edge source="1" target="2"/><edge source="2" target="3"><data key="w">.5</data></edge>'
    '<edge source="1" target="4"><data key="w">1</data></edge></graph></graphml>',
]


@pytest.mark.parametrize("text", PLAIN + WEIGHTED)
def test_peoples_ways_of_writing_one_network_all_give_it(read, text):
    weights = (2, 0.5, 1) if text in WEIGHTED else (1, 1, 1)
    network = read(text, directed=True)
    assert arcs(network) == dict(zip([("1", "2"), ("2", "3"), ("1", "4")], weights, strict=True))
    assert network.size == 4


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("20 1 2\n40 1 2\n", {"columns": ["time", "source", "target"]}, {("1", "2"): 2}),
        ("20 1 2\n40 1 2\n", {"columns": ["source", "target", "weight"]}, {("20", "1"): 2, ("40", "1"): 2}),
        ("x,y,z\n1,2,3\n", {"columns": {"source": "Z", "target": "x", "weight": "y"}}, {("3", "1"): 2}),
        ("a b 5\na b 1\n", {"weighted": False}, {("a", "b"): 1}),
        ("from,to\na,b\n", {"header": False}, {("from", "to"): 1, ("a", "b"): 1}),
        ("a,b\nb,c\n", {"header": True}, {("b", "c"): 1}),
        ("a:b c\n", {"separator": ":"}, {("a", "b c"): 1}),
        ("a b c\nb\n", {"format": "adjacency-list"}, {("a", "b"): 1, ("a", "c"): 1}),
        ("0 1 2\n1 0 0\n2 0 0\n", {}, {("1", "2"): 1, ("2", "1"): 1, ("1", "3"): 2, ("3", "1"): 2}),
        ("0 3\n0 0\n", {"format": "matrix"}, {("1", "2"): 3}),
        ("Łoś,b\n".encode("cp1250"), {"encoding": "cp1250"}, {("Łoś", "b"): 1}),
        ("#a,b\nb,#c\n", {}, {("#a", "b"): 1, ("b", "#c"): 1}),
        ("i,j\nj,k\n", {}, {("i", "j"): 1, ("j", "k"): 1}),
        ("Zoë,b\nZoe\u0308,b\n", {}, {("Zoë", "b"): 2}),
    ],
)
def test_settings_and_labels_decide_what_a_file_leaves_open(read, text, options, expected):
    assert arcs(read(text, directed=True, **options)) == expected


@pytest.mark.parametrize(
    ("text", "directed", "expected"),
    [
        ("a b\nb c\n", False, {"ab": 1, "ba": 1, "bc": 1, "cb": 1}),
        ("a b 2\nb a 2\n", False, {"ab": 2, "ba": 2}),
        ("time,i,j\n1,a,b\n2,b,a\n", False, {"ab": 2, "ba": 2}),
        ("# Directed graph: x.txt\na b\nb c\n", True, {"ab": 1, "bc": 1}),
        ("# Directed graph: x.txt\na b\nb a\n", False, {"ab": 1, "ba": 1}),
        ("Source,Target,Type\na,b,Directed\nb,a,Directed\n", True, {"ab": 1, "ba": 1}),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", True, {"ab": 1, "bc": 1, "cb": 1}),
        ('*Vertices 3\n1 a\n2 "b"\n3 c\n*Arcs\n1 2\n*Edges\n2 3\n', True, {"ab": 1, "bc": 1, "cb": 1}),
        (",a,b,c\na,0,,\nb,1,0,\nc,0,2,0\n", False, {"ab": 1, "ba": 1, "bc": 2, "cb": 2}),
    ],
)
def test_direction_comes_from_what_the_file_declares(read, text, directed, expected):
    network = read(text)
    assert (network.directed, {"".join(pair): weight for pair, weight in arcs(network).items()}) == (
        directed,
        expected,
    )


def test_each_assumption_is_noted_with_its_override(read):
    with pytest.warns(match="ties: ") as notices:
        network = read("Our class\nfrom,to,mood\nAnn,bob,x\nbob,Ann,x\nbob,bob,x\nann,NA,x\n")
    assert [str(notice.message) for notice in notices] == list(network.notes)
    said = " ".join(network.notes)
    for phrase in (
        "title",
        "source = from",
        "not used: mood",
        "override: columns",
        "undirected",
        "1 self-loop",
        "Merged 3 rows into 2",
        "1 pair both ways",
        "'Ann' and 'ann' look alike",
        "'NA'",
    ):
        assert phrase in said


RING = "".join(f"{name} {other}\n" for name, other in zip("abcdefgh", "bcdefgha", strict=True))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("20 1 2\n40 2 3\n40 1 3\n60 1 4\n", "more than one way. Say which with columns"),
        ("a b 1357000000\nb c 1357000020\n", "more than one way"),
        ("a b c\nb c a\nc a d\nd a b\n", "adjacency-list"),
        ("x,y,z\n1,2,3\n2,3,1\n3,1,2\n1,3,2\n", "which of the columns x, y, z"),
        ("source,weight\na,1\n", "which of the columns"),
        ("Elev Ven\n" + RING, "line 1 .* could be headings.* Say which with header"),
        ("6 6\n1 2\n2 3\n3 4\n4 5\n5 6\n6 1\n", "line 1 .* a count of people"),
        ("source,target,weight\na,b,1\n\nb,c,-2\n", "line 4: the weight is -2"),
        ("source,target,weight\na,b,1\nb,c,close\n", "line 3: weight is 'close'"),
        ("source,target,weight\na,b,1\nb,c\n", "line 3: weight is empty"),
        ("1 2 0.5\n2 3 nan\n3 4 1\n", "line 2: the weight is 'nan'"),
        ("1 2\n3\n2 4\n", "line 2 has 1 cell"),
        ("3\n1 2\n2 4\n", "line 1 has 1 cell"),
        ("a,b\nb,c\nc\n", "line 3 is short"),
        ("a\tb\nAnn Lee\nb\tc\n", "line 2 is short"),
        ("source,target\na,b\nLee, Ann,b\n", "line 3 has 3 cells"),
        ('source,target\n"a,b\nb",c\nc,d\n', "line 2: a label runs over several lines"),
        (",a,b,c\na,0,1,0\nb,1,0,-1\nc,0,1,0\n", "line 3, column c: the weight is -1"),
        (",a,b,x\na,0,1,0\nb,1,0,1\nc,0,1,0\n", "column 'x' does not match"),
        ("0 1 0 0 0 1\n" * 5, "5 rows and 6 columns"),
        ("% bip unweighted\n1 1\n", "two-mode"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "states 2 entries but has 1"),
        ("%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 4\n", "line 3: people are numbered"),
        ("%%MatrixMarket matrix coordinate pattern general\n999999999999 999999999999 0\n", "at most"),
        ("*Vertices 2\n*Arcs\n1 3\n", "line 3: '3' is not a person"),
        ("*Vertices 2\n*Arcs\n1 2 -1\n", "line 3: the weight is -1"),
        ("*Vertices 99999999999\n", "GB of memory"),
        ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3: an edge names '2'"),
        ("graph [ node [ id 1 ]", "cut short"),
        ("graph [ " + "a [ " * 200, "nested more than 100"),
        ('<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "b">]><graphml/>', "line 2: .* entities"),
        ('<graphml><graph><node id="a"/>\n<node id="a"/></graph></graphml>', "line 2: the id 'a'"),
        ("<graphml>\n<graph>", "line 2: the XML is broken"),
        ("<html><body>Not found</body></html>", "not GraphML or GEXF"),
        ('{"people": []}', "JSON, but not a node-link"),
        ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "LFS pointer"),
        ("", "empty"),
    ],
)
def test_a_broken_or_ambiguous_file_is_refused_with_the_place_and_the_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("people", "options"),
    [
        ("ID,Sex\n1,F\n2,M\n9,F\n", {}),
        ("Our pupils\nsex;pupil_id\nF;9\nM;2\nF;1\n", {}),
        ("9\tF\n1\tF\n2\tM\n", {"node_columns": ["id", "sex"]}),
    ],
)
def test_a_node_table_adds_attributes_and_isolates(read, people, options):
    network = read("1 2\n2 3\n", people, **options)
    (sexes,) = (values for name, values in network.attributes.items() if name.lower() == "sex")
    assert dict(zip(network.labels, sexes, strict=True)) == {"1": "F", "2": "M", "3": None, "9": "F"}
    assert network.degrees.tolist() == [1, 2, 1, 0]


@pytest.mark.parametrize(
    ("people", "message"),
    [
        ("id,sex\n7,F\n2,M\n", "line 2 has '7' where ties has '007'"),
        ("id,sex\n2,F\n2,M\n", "line 3 describes '2' again"),
        ("id,sex\nann,F\n", "names nobody"),
    ],
)
def test_a_node_table_that_does_not_fit_is_refused(read, people, message):
    with pytest.raises(InputError, match=message):
        read("007 2\n", people)


def outcome(read, text):
    try:
        network = read(text)
    except InputError as error:
        return str(error)
    return network.labels, network.notes, network.directed, arcs(network)


@pytest.mark.parametrize(
    ("heading", "row"),
    [("source,target,weight", "{},{},{}.5"), ("# SNAP", "{}\t{}"), ("t from to", '{2} "p{0}" é{1}')],
)
def test_the_short_cut_for_long_lists_gives_what_the_general_reader_gives(read, monkeypatch, heading, row):
    monkeypatch.setattr(long_lists, "HEAD_BYTES", 600)
    monkeypatch.setattr(long_lists, "LEAST_HEAD_ROWS", 20)
    rows = [row.format(*three) for three in np.random.default_rng(1).integers(1, 60, (300, 3))]
    tidy, taken = "\n".join([heading, *rows]), []
    endings = [
        "",
        "\n\n",
        "\n5",
        "\n# note",
        "\n" + heading,
        f"\n {rows[0]} ",
        f"\n{rows[0]}\u00a0",
        "\n\n" + rows[0],
    ]
    for ending in endings + [
        "\n" + row.format(*odd) for odd in [(1, 2, -1), ("Total", 8, 9), ("07", "", 1), ("#1", 2, 3)]
    ]:
        monkeypatch.setattr(
            reading, "bulk_ties", lambda *given: taken.append(long_lists.bulk_ties(*given)) or taken[-1]
        )
        quick = outcome(read, tidy + ending)
        monkeypatch.setattr(reading, "bulk_ties", lambda *given: None)
        assert quick == outcome(read, tidy + ending)
    assert taken[0] is not None and taken[2] is None


@pytest.mark.parametrize("most_sorted", [0, 1000])
def test_the_order_of_the_rows_does_not_change_the_numbering(read, monkeypatch, most_sorted):
    monkeypatch.setattr(labels, "_MOST_LABELS_SORTED", most_sorted)
    forward, backward = read(RING), read("".join(reversed(RING.splitlines(True))))
    assert (forward.labels, forward.contacts.tolist()) == (backward.labels, backward.contacts.tolist())


def test_thousands_of_long_and_nearly_equal_labels_are_told_apart():
    rng = np.random.default_rng(1)
    cells = [f"{'x' * rng.integers(30)}{rng.integers(200)}{'é' * rng.integers(3)}" for _ in range(30_000)]
    found, (codes,), _ = labels.number_people([pa.array(cells, pa.large_string())])
    assert sorted(found) == sorted(set(cells))
    assert [found[code] for code in codes] == cells


@pytest.mark.parametrize("odd", ["5", "05", "123456789", "1:", "1/", "1é", "1.5"])
def test_numbers_of_every_length_stay_as_written(odd):
    cells = [*("90817263"[:length] for length in range(1, 9)), "0", odd]
    found, (codes,), _ = labels.number_people([pa.array(cells, pa.large_string())])
    assert [found[code] for code in codes] == cells
