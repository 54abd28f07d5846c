"""An app made of Mesa's own parts. Start it with: solara run examples/mesa_app.py"""

from mesa.visualization import Slider, SolaraViz, SpaceRenderer, make_plot_component
from mesa.visualization.components import AgentPortrayalStyle

import abm

COLOURS = {"N": "tab:blue", "S": "tab:orange", "O": "tab:red", "Q": "tab:green"}


class Town(abm.MesaModel):
    def __init__(self, size=80, beta=0.1):
        super().__init__("jeddah-workout", network="watts-strogatz", size=size, beta=beta, seed=1)


def portray(person):
    return AgentPortrayalStyle(color=COLOURS[person.state], size=60)


model = Town()
page = SolaraViz(
    model,
    SpaceRenderer(model).render(agent_portrayal=portray),
    components=[make_plot_component(COLOURS)],
    model_params={
        "size": Slider("People", 80, 20, 300, 10),
        "beta": Slider("Peer pressure", 0.1, 0, 0.3, 0.01),
    },
    name="Fast food among friends",
)
