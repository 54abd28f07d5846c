"""Figures and words that leave the product: for a paper, in a user's own axes, and in a notebook."""

import base64
import io
import re
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from scipy.spatial import distance_matrix

import abm
import meanfield
import validation
from abm.networks import plot_network
from abm.networks.drawing.positions import positions
from meanfield import InputError

SMALL = ("jeddah-programme", "--set", "population.size=60", "--set", "run.replicates=4")
PUPILS = Path(__file__).resolve().parents[2] / "examples/school/pupils.csv"
COMMANDS = {
    "shares": ("run", *SMALL),
    "solution": ("solve", *SMALL),
    "effect": ("compare", "jeddah-programme", *SMALL, "--set-other", "parameters.beta=0.2"),
    "path": ("validate", *SMALL, "--skip", "equilibrium", "--skip", "explanation"),
    "sweep": ("sweep", *SMALL, "--vary", "parameters.beta=0.1,0.2"),
    "strategies": ("target", *SMALL, "--reduce", "O", "--search-runs", "200"),
    "network": ("network", *SMALL[:3]),
    "bifurcation": ("analyse", "school-standard", "--bifurcation", "beta"),
    "diagram": ("show", "jeddah-workout"),
}


@pytest.mark.parametrize("stem", COMMANDS)
def test_a_command_draws_for_a_paper_with_its_scenarios_name_and_meanings(stem, cli):
    outcome = cli(*COMMANDS[stem], "--figures", "svg", "--out", "out")
    assert outcome.status == 0 and not list(Path("out").glob("*.png")) and ".png" not in outcome.err
    texts = " | ".join(re.findall(r"<text[^>]*>([^<]*)", Path(f"out/{stem}.svg").read_text(encoding="utf-8")))
    assert ("watts-strogatz" if stem == "network" else COMMANDS[stem][1]) in texts
    assert "parameters." not in texts and ("eater" in texts or stem == "network")
    assert ("| programme" in texts) == (stem in ("shares", "solution", "effect", "path"))
    assert ("(per " in texts) == (stem in ("sweep", "bifurcation"))


def test_a_new_format_takes_the_place_of_the_old_and_png_has_300_dpi(cli):
    assert cli("survey", PUPILS, "--growth", "who", "--figures", "pdf").status == 0
    folder = Path("results/pupils/survey")
    assert (folder / "shares.pdf").read_bytes().startswith(b"%PDF")
    validation.survey(PUPILS, growth="who").save(folder, figures="png")
    assert not (folder / "shares.pdf").exists()
    assert Image.open(folder / "shares.png").info["dpi"] == pytest.approx((300, 300), abs=0.1)
    assert "give svg, pdf or png" in cli("run", *SMALL, "--figures", "tiff").err


def test_plots_go_into_a_users_axes_or_figure_and_leave_the_rest_alone():
    scenario = abm.scenario("jeddah-programme", size=60, replicates=4)
    one = [
        abm.simulate(scenario),
        scenario.model.sample_paths(size=99, paths=2, seed=1),
        validation.survey(PUPILS),
    ]
    several = [
        validation.compare(scenario.replace(interventions=[]), scenario),
        validation.validate(scenario, checks=()),
    ]
    for result in one + several:
        figure = Figure()
        mine, given = figure.subplots(1, 2)
        assert result.plot(ax=given) is figure and given.lines and given.get_legend() and not mine.lines
        assert (len(figure.axes) == 2) == (result in one) and not figure.legends and not figure.texts
        assert all(axis.get_position().x0 >= 0.5 for axis in figure.axes[1:])
        empty = Figure()
        assert result.plot(figure=empty) is empty and empty.axes[0].lines
    with pytest.raises(InputError, match="4 panels, and ax has 2"):
        several[0].plot(ax=Figure().subplots(2))


def test_isolates_are_drawn_apart_and_arcs_have_heads():
    graph = nx.gnp_random_graph(60, 0.1, seed=1, directed=True)
    graph.add_nodes_from(range(60, 200))
    network = abm.as_network(graph)
    places, alone = positions(network), network.degrees + network.times_named == 0
    assert places[alone, 1].max() < places[~alone, 1].min()
    assert np.sort(distance_matrix(places[alone], places))[:, 1].min() > 0.03
    heads = plot_network(network).axes[0].collections[1].get_paths()
    tips, backs = np.array([[head.vertices[0], head.vertices[1:3].mean(axis=0)] for head in heads]).swapaxes(
        0, 1
    )
    named = places[network.contacts]
    assert (np.linalg.norm(tips - named, axis=1) <= np.linalg.norm(backs - named, axis=1)).mean() > 0.95


def test_the_methods_paragraph_has_the_settings_and_names_nobody(cli):
    who = {"people": ["Ann", "Bo"]}
    scenario = abm.scenario(
        "school-standard",
        network=nx.path_graph(["Ann", "Bo", "Cy"]),
        interventions=[{"at": 2, "set": {"beta": 0.25}, "who": who}],
        uncertain={"phi": {"low": 0.3, "high": 0.5}},
        replicates=7,
        seed=4242,
    )
    text = abm.simulate(scenario).save("out").joinpath("methods.txt").read_text(encoding="utf-8")
    facts = (
        "school-standard",
        scenario.model.citation.rstrip("."),
        "3 people",
        "2 undirected ties",
        "2 listed people",
    )
    facts += (
        "beta = 0.25",
        "phi from a uniform",
        "7 replicates",
        "seed 4242",
        f"NumPy {np.__version__}",
        "anyone →",
    )
    assert [fact for fact in facts if fact not in text] == [] and "Ann" not in text
    assert "seed 4242" in cli("show", "out", "--methods").out
    for name in meanfield.papers.names():
        assert abm.scenario(name).methods().count("→") >= len(meanfield.load(name).flows)


def test_a_fresh_notebook_shows_pictures_brief_results_and_plain_notices(tmp_path):
    from jupyter_client.manager import start_new_kernel

    manager, client = start_new_kernel(startup_timeout=120, cwd=tmp_path)

    def cell(code):
        messages = []
        reply = client.execute_interactive(
            code, timeout=600, output_hook=lambda one: messages.append(one["content"])
        )
        assert reply["content"]["status"] == "ok", reply["content"].get("evalue")
        shown = {kind: value for one in messages for kind, value in one.get("data", {}).items()}
        return shown, "".join(one.get("text", "") for one in messages)

    try:
        cell("import abm, validation")
        said = cell("s = abm.scenario('korea-body-image', size=500, replicates=3, description='<b>')")[1]
        said += cell("e = abm.simulate(s)")[1]
        assert "Notice: Nobody starts in AEn (normal weight, abnormal eating)" in said and ".py" not in said
        for code in ("e.plot()", "s.model.diagram()"):
            assert Image.open(io.BytesIO(base64.b64decode(cell(code)[0]["image/png"]))).width > 400
        for code in (
            "s",
            "s.model",
            "e",
            "validation.validate(s, checks=())",
            "validation.compare(s, s)",
            "abm.MesaModel(s)",
        ):
            shown = cell(code)[0]
            assert "korea-body-image" in shown["text/html"] and "<b>" not in shown["text/html"]
            assert len(shown["text/plain"]) < 600 and len(shown["text/html"]) < 6_000
        assert (
            "application/vnd.jupyter.widget-view+json" in cell("abm.live_page('school-standard', size=50)")[0]
        )
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)
