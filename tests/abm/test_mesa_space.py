"""``MesaModel.grid``, with Mesa's own neighbourhoods and drawers."""

import networkx as nx
import pytest

import abm

WORLDS = {
    "well mixed": ("jeddah-workout", {"size": 30}),
    "arcs": ("school-standard", {"network": nx.gnp_random_graph(30, 0.1, seed=1, directed=True)}),
    "births": ("korea-body-image", {"size": 200, "network": "regular", "mu": 0.1, "every": 3}),
    "rewiring": ("selection-alone", {"size": 40}),
}


@pytest.mark.parametrize("world", WORLDS)
def test_a_cells_neighbours_are_the_persons_contacts_throughout_and_change_no_history(world):
    source, keys = WORLDS[world]
    model, plain = (abm.MesaModel(source, seed=1, **keys) for _ in range(2))
    grid, first = model.grid, list(model.agents)
    for _ in range(4):
        assert set(grid.agents) == set(model.agents)
        for person in model.agents:
            assert person.cell.agents == [person]
            assert set(person.cell.neighborhood.agents) == set(person.contacts)
        model.step()
        plain.step()
    assert model.grid is grid and model.counts == plain.counts
    assert [person.cell is None for person in first] == [not person.alive for person in first]


@pytest.mark.parametrize("world", WORLDS)
def test_mesas_drawers_draw_everyone(world):
    from matplotlib.collections import PathCollection
    from matplotlib.figure import Figure
    from mesa.visualization import SpaceRenderer, draw_space
    from mesa.visualization.components import AgentPortrayalStyle

    source, keys = WORLDS[world]
    model = abm.MesaModel(source, seed=1, **keys)
    drawn, rendered = Figure().subplots(2)
    draw_space(model.grid, lambda _: AgentPortrayalStyle(color="red"), ax=drawn)
    renderer = SpaceRenderer(model)
    renderer.backend_renderer.initialize_canvas(rendered)
    renderer.render(agent_portrayal=lambda _: AgentPortrayalStyle(color="red"))
    for axis in (drawn, rendered):
        marks = [len(one.get_offsets()) for one in axis.collections if isinstance(one, PathCollection)]
        assert len(model.agents) in marks


def test_a_subclass_may_keep_a_grid_and_cells_of_its_own():
    class Placed(abm.Person):
        def __init__(self, model, place):
            super().__init__(model, place)
            self.cell = place

    model = abm.MesaModel("korea-body-image", size=100, person=Placed, seed=1)
    model.grid = "mine"
    model.step()
    assert model.grid == "mine" and all(person.cell == person.place for person in model.agents)
