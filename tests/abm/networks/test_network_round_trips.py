import csv
import gzip
import io

import networkx as nx
import numpy as np
import openpyxl
import pytest
import scipy.io
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from network_forms import arcs

from abm.networks.convert import as_network
from abm.networks.formats.writing import graphml

AWKWARD = [
    *(
        "007",
        "7",
        "0",
        "1.0",
        "1e3",
        "-1",
        "NA",
        "null",
        "nan",
        "None",
        "True",
        "#1",
        "# 2",
        "a#b",
        "%x",
        "=1+1",
    ),
    *(
        "José",
        "Ann Lee",
        "Lee, Ann",
        "a;b",
        "O'Neil",
        'the "Kid"',
        "<b>&amp;",
        "李雷",
        "source",
        "to",
        "*x",
        "[y]",
    ),
]
LABELS = st.sampled_from(AWKWARD) | st.text("abAB01 é#,;|-_.", min_size=1, max_size=6).map(str.strip).filter(
    bool
)


@st.composite
def graphs(draw, names=LABELS):
    people = draw(st.lists(names, min_size=3, max_size=7, unique=True))
    graph = nx.DiGraph() if draw(st.booleans()) else nx.Graph()
    graph.add_nodes_from(people)
    pairs = st.sampled_from([(one, other) for one in people for other in people if one != other])
    for pair in draw(st.lists(pairs, min_size=1, max_size=12)):
        graph.add_edge(*pair, weight=draw(st.sampled_from([1.0, 2.0, 0.5, 1e-05, 0.1 + 0.2])))
    return graph


def arcs_of(graph):
    return {(one, other): weight for one, other, weight in graph.to_directed().edges(data="weight")}


def delimited(rows, separator):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(rows)
    return text.getvalue()


def edge_rows(graph):
    return [("source", "target", "weight"), *graph.edges(data="weight")]


def matrix_rows(graph):
    return [
        ["", *graph],
        *([node, *row] for node, row in zip(graph, nx.to_numpy_array(graph).tolist(), strict=True)),
    ]


def xlsx(rows):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([str(cell) for cell in row])
        for cell in book.active[book.active.max_row]:
            cell.data_type = "s"
    book.save(buffer)
    return buffer.getvalue()


def by_networkx(write):
    def written(graph):
        buffer = io.BytesIO()
        write(graph, buffer)
        return buffer.getvalue()

    return written


def pajek(graph):
    numbers = {node: number for number, node in enumerate(graph, 1)}
    lines = [f"*Vertices {len(graph)}", *(f'{number} "{node}"' for node, number in numbers.items())]
    lines.append("*Arcs" if graph.is_directed() else "*Edges")
    return "\n".join(
        lines + [f"{numbers[a]} {numbers[b]} {weight}" for a, b, weight in graph.edges(data="weight")]
    )


DECLARING = {
    "graphml": by_networkx(nx.write_graphml),
    "our graphml": lambda graph: graphml(as_network(graph)),
    "gexf": by_networkx(nx.write_gexf),
    "gml": by_networkx(nx.write_gml),
    "pajek": pajek,
}
TABLES = {
    **{f"edges {mark!r}": lambda graph, mark=mark: delimited(edge_rows(graph), mark) for mark in ",;\t "},
    **{f"matrix {mark!r}": lambda graph, mark=mark: delimited(matrix_rows(graph), mark) for mark in ",;\t"},
    "gzip of UTF-16": lambda graph: gzip.compress(delimited(edge_rows(graph), "\t").encode("utf-16")),
    "xlsx": lambda graph: xlsx(edge_rows(graph)),
}
EXAMPLES = settings(derandomize=True, deadline=None, database=None, max_examples=30)


@pytest.mark.parametrize("form", DECLARING)
@EXAMPLES
@given(graph=graphs())
def test_a_graph_file_gives_back_its_graph(read, form, graph):
    network = read(DECLARING[form](graph))
    assert (list(network.labels), network.directed) == (list(graph), graph.is_directed())
    assert arcs(network) == arcs_of(graph)


@pytest.mark.parametrize("form", TABLES)
@EXAMPLES
@given(graph=graphs())
def test_a_table_and_its_node_table_give_back_their_graph(read, form, graph):
    assume(form != "edges ' '" or "#" not in graph)  # between spaces, a bare # starts a comment
    people = delimited([("Id", "rank"), *((node, rank) for rank, node in enumerate(graph))], ",")
    network = read(TABLES[form](graph), people, directed=graph.is_directed())
    assert arcs(network) == arcs_of(graph)
    assert dict(zip(network.labels, map(int, network.attributes["rank"]), strict=True)) == {
        node: rank for rank, node in enumerate(graph)
    }


@pytest.mark.parametrize("form", ["market", "dense market", "bare matrix", "konect", "timed", "networkx"])
@EXAMPLES
@given(graph=graphs(st.integers(0, 99)))
def test_a_numbered_format_gives_back_its_graph(read, form, graph):
    graph = nx.relabel_nodes(graph, {node: str(number) for number, node in enumerate(graph, 1)})
    matrix, buffer, options = nx.to_scipy_sparse_array(graph), io.BytesIO(), {"directed": graph.is_directed()}
    if "market" in form:
        scipy.io.mmwrite(buffer, matrix.toarray() if "dense" in form else matrix, precision=17)
    elif form == "bare matrix":
        np.savetxt(buffer, matrix.toarray())
    elif form == "networkx":
        nx.write_edgelist(graph, buffer)
    elif form == "konect":
        buffer.write(b"% asym posweighted\n" if options.pop("directed") else b"% sym posweighted\n")
        nx.write_weighted_edgelist(graph, buffer)
    else:
        nx.set_edge_attributes(graph, {pair: 1 + i % 3 for i, pair in enumerate(graph.edges)}, "weight")
        rows = [(20 * time, a, b) for a, b, weight in graph.edges(data="weight") for time in range(weight)]
        buffer.write(delimited([("t", "i", "j"), *rows], " ").encode())
    assert arcs(read(buffer.getvalue(), **options)) == arcs_of(graph)
