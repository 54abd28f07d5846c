"""The page that page_speed.py compares with: the same run, shown by Mesa's own network drawer."""

import os

import mesa
import networkx as nx
import solara
from mesa.discrete_space import FixedAgent, Network
from mesa.visualization import SolaraViz, SpaceRenderer
from mesa.visualization.components import AgentPortrayalStyle

from abm.mesa_model import MesaModel
from meanfield.display import style


class Node(FixedAgent):
    def __init__(self, model, cell, person):
        super().__init__(model)
        self.cell, self.person = cell, person


class StockModel(mesa.Model):
    def __init__(self):
        super().__init__(rng=1)
        self.run = MesaModel(os.environ["PAGE_SPEED_SCENARIO"])
        self.colours = style.colours(self.run.classes)
        network = self.run.settings.people().network
        graph = nx.empty_graph(network.size)
        graph.add_edges_from(zip(network.sources.tolist(), network.contacts.tolist(), strict=True))
        self.grid = Network(graph, random=self.random)
        for person in self.run.agents:
            Node(self, self.grid[person.place], person)

    def step(self):
        self.run.step()


def portrayal(node):
    return AgentPortrayalStyle(color=node.model.colours[node.person.state], size=8)


def drawn_model():
    model = StockModel()
    renderer = SpaceRenderer(model, backend="matplotlib")
    if hasattr(renderer, "setup_agents"):
        renderer.setup_agents(portrayal).render()
    else:
        renderer.render(agent_portrayal=portrayal)
    return model, renderer


@solara.component
def Page():
    model, renderer = solara.use_memo(drawn_model, [])
    SolaraViz(model, renderer)
