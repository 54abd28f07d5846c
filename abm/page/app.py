"""The Solara app: Mesa's SolaraViz runs the model, and small Vue templates show it."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import force_update, update_counter
from solara.components.applayout import sidebar_portal

from abm.page import server
from abm.page.tab import Tab

Event = Callable[..., None]
_STYLE = (Path(__file__).parent / "templates/page.css").read_text(encoding="utf-8")


@solara.component_vue("templates/setup.vue", vuetify=False)
def SetupBar(setup: dict, changes: int, event_edit: Event, event_upload: Event, event_people: Event) -> None:
    """The model, the network and the seed, with any message below them."""


@solara.component_vue("templates/sliders.vue", vuetify=False)
def Sliders(sliders: dict, changes: int, event_slide: Event) -> None:
    """The model's parameters."""


@solara.component_vue("templates/programmes.vue", vuetify=False)
def Programmes(programmes: dict, event_edit: Event) -> None:
    """The programmes with their effect, and the form that adds one."""


@solara.component_vue("templates/network.vue", vuetify=False)
def NetworkCanvas(drawing: str, states: str, classes: list, frame: int, event_drawn: Event) -> None:
    """The people and their ties."""


@solara.component_vue("templates/shares.vue", vuetify=False)
def ShareChart(curves: str, course: str, classes: list, equilibria: list) -> None:
    """The agents' shares over the mean field."""


@solara.component_vue("templates/legend.vue", vuetify=False)
def Legend(course: str, classes: list, equilibria: list) -> None:
    """Each class in words, with its count and its share at each equilibrium."""


@solara.component_vue("templates/outlook.vue", vuetify=False)
def Outlook(
    outlook: dict,
    validation: dict,
    download: dict,
    changes: int,
    event_edit: Event,
    event_validate: Event,
    event_fetch: Event,
) -> None:
    """R0, the predicted outcome, and the buttons that validate and download."""


@solara.component
def Controls(tab: Tab) -> None:
    """The sidebar: Mesa's reset, play and step, following the session's model, and then the sliders."""
    update_counter.get()
    session = tab.session
    model: Any = solara.use_reactive(session.model)
    shifted, last = solara.use_ref(False), solara.use_ref(session.model)
    if last.current is not session.model:
        # Once a run has ended, Mesa's buttons stay off until their own Reset, even for a new model. They
        # start afresh when their position in the sidebar changes; a key does not reach through to there.
        shifted.current ^= not last.current.running and not session.model.by_reset
        last.current = session.model
    solara.use_effect(lambda: model.subscribe(lambda _: force_update()), [])
    SolaraViz(model, model_params={"session": session}, name="peerweight")
    with solara.Sidebar():
        Parameters(tab)
        if shifted.current:
            solara.Div()


@solara.component
def Parameters(tab: Tab) -> None:
    """The sliders, in Mesa's sidebar."""
    update_counter.get()
    with tab.session.lock:
        sliders = tab.view.sliders()
    Sliders(sliders=sliders, changes=tab.changes, event_slide=tab.slide)


@solara.component
def Board(tab: Tab) -> None:
    """Everything beside the sidebar."""
    update_counter.get()
    view = tab.view
    with tab.session.lock:
        setup, classes, drawing, states = view.setup(), view.classes(), view.scene().drawing, view.states()
        curves, course, outlook, frame = view.curves(), view.course(), view.outlook(), tab.next_frame()
        programmes = view.programmes()
    with solara.Div(classes=["pw", "pw-board"]):
        SetupBar(
            setup=setup,
            changes=tab.changes,
            event_edit=tab.edit,
            event_upload=tab.upload,
            event_people=tab.upload_people,
        )
        NetworkCanvas(drawing=drawing, states=states, classes=classes, frame=frame, event_drawn=tab.drawn)
        ShareChart(curves=curves, course=course, classes=classes, equilibria=outlook["equilibria"])
        Legend(course=course, classes=classes, equilibria=outlook["equilibria"])
        Outlook(
            outlook=outlook,
            validation=tab.validation_now(),
            download=tab.download,
            changes=tab.changes,
            event_edit=tab.edit,
            event_validate=tab.validate,
            event_fetch=tab.fetch,
        )
        Programmes(programmes=programmes, event_edit=tab.edit)


@solara.component
def Page(offer: server.Offer = server.offer) -> None:
    """One tab's page. Each tab has a session of its own."""
    tab: Any = solara.use_memo(lambda: Tab(offer.scenario, offer.validator, force_update), [])
    solara.use_effect(lambda: tab.close, [])
    solara.Title("peerweight")
    with solara.Div(classes=["pw-page"]):
        solara.Style(_STYLE)
        Controls(tab)
        Board(tab)


@solara.component
def Cell(offer: server.Offer) -> None:
    """The page in a notebook, with the sidebar beside it and not in a closed drawer."""
    controls = sidebar_portal.use_portal()
    with solara.Div(classes=["pw-cell"]):
        with (
            solara.Div(classes=["v-navigation-drawer"]),
            solara.Div(classes=["v-navigation-drawer__content"]),
        ):
            solara.Div(children=controls)
        Page(offer)
