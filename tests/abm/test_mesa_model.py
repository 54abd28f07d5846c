import copy
import gc
import warnings
import weakref

import mesa
import networkx as nx
import numpy as np
import pandas as pd
import pytest

import abm
from abm.mesa_model import MesaModel, Person
from meanfield import papers
from meanfield.errors import InputError
from meanfield.language.parts import Births, Flow
from meanfield.model import Model

RING = {"kind": "watts-strogatz", "mean_degree": 6}
SPREAD = Model(["N", "S"], [Flow("N", "S", "beta * peers(S)")], {"beta": 2.0}, {"N": 1.0}, until=10)


def stepped(model):
    """The times and counts of a whole run, counted from the agents themselves."""
    times, counts = [], []
    while True:
        states = model.agents.get("state")
        times.append(model.clock)
        counts.append([states.count(name) for name in model.classes])
        if not model.running:
            return times, counts
        model.step()


def first_replicate(scenario):
    return abm.simulate(scenario.replace(replicates=1), workers=1).counts[0].tolist()


def batch(parameters, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The `iterations`", DeprecationWarning)
        return pd.DataFrame(mesa.batch_run(MesaModel, parameters, display_progress=False, **options))


def open_population(births, deaths):
    return Model(["A"], [], {}, {"A": 0.5}, births=Births(births, deaths, "A"), until=3)


@pytest.mark.parametrize("network", [{}, RING], ids=["well-mixed", "network"])
@pytest.mark.parametrize("name", papers.names())
def test_stepping_gives_replicate_0_of_every_model(name, network):
    every = papers.load(name).until / 7.5
    scenario = abm.scenario(name, size=400, network=network, every=every, seed=3)
    times, counts = stepped(MesaModel(scenario))
    assert times == scenario.times.tolist() and len(times) == 9
    assert counts == first_replicate(scenario)
    assert counts[0] != counts[-1]


def test_stepping_follows_interventions_on_and_between_reports():
    interventions = [
        {"at": 0, "move": {"from": "Q", "to": "N"}},
        {"at": 13, "until": 31, "set": {"beta": 0.5}, "who": {"pick": "most-named", "share": 0.3}},
        {"at": 20, "move": {"from": "O", "to": "Q"}, "who": {"share": 0.5}},
    ]
    scenario = abm.scenario(
        "jeddah-workout", size=500, network=RING, until=47, every=10, seed=1, interventions=interventions
    )
    assert stepped(MesaModel(scenario))[1] == first_replicate(scenario)


def test_a_scenario_with_a_drawn_seed_gives_its_own_replicates():
    scenario = abm.scenario("jeddah-peer", size=200, every=50, replicates=3)
    counts = abm.simulate(scenario, workers=1).counts.tolist()
    assert [stepped(MesaModel(scenario, replicate=number))[1] for number in range(3)] == counts


def test_steps_after_the_end_go_on_by_every():
    model, times = MesaModel("jeddah-peer", size=50, until=0.25, every=0.1, seed=1), []
    for _ in range(5):
        model.step()
        times.append((model.clock, model.running))
    assert times == [(0.1, True), (0.2, True), (0.25, False), (0.3, False), (0.4, False)]


def test_keywords_set_parameters_and_keys_and_rng_is_the_seed():
    model = MesaModel("jeddah-peer", beta=0.3, size=60, rng=5, network=RING, **{"network.rewire": 0.5})
    settings = model.settings
    assert isinstance(model, mesa.Model)
    assert (settings.model.parameters["beta"], settings.size, settings.run.seed) == (0.3, 60, 5)
    assert settings.network.rewire == 0.5
    drawn = [MesaModel("jeddah-peer", size=9, rng=np.random.default_rng(seed)) for seed in (1, 1, 2)]
    assert drawn[0].settings.run.seed == drawn[1].settings.run.seed != drawn[2].settings.run.seed


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bta": 0.1}, "Did you mean beta"),
        ({"seed": 1, "rng": 2}, "Give one"),
        ({"rng": -1}, "seed"),
        ({"person": mesa.Agent}, "subclass of abm.Person"),
        ({"replicate": -1}, "replicate is -1"),
    ],
)
def test_bad_keywords_are_named(keywords, message):
    with pytest.raises(InputError, match=message):
        MesaModel("jeddah-peer", **keywords)


def test_people_have_the_labels_attributes_and_contacts_of_the_graph():
    graph = nx.DiGraph([("ann", "bo"), ("ann", "cy"), ("cy", "ann")])
    nx.set_node_attributes(graph, {"ann": 9, "bo": 10, "cy": 11}, "age")
    model = MesaModel(SPREAD, network=graph, seed=1)  # Mesa's set holds agents only while their model lives
    people = {person.label: person for person in model.agents}
    for label, person in people.items():
        assert person.attributes == graph.nodes[label]
        assert {contact.label for contact in person.contacts} == set(graph.successors(label))
    assert len(people) == 3


def test_select_groupby_and_data_collectors_see_the_engine():
    model = MesaModel("jeddah-workout", size=300, every=100, seed=2, agent_reporters={"state": "state"})
    own = mesa.DataCollector({"obese": lambda m: len(m.agents.select(lambda a: a.state == "O"))})
    model.run_model()
    own.collect(model)
    expected = np.array(first_replicate(model.settings))
    assert own.get_model_vars_dataframe()["obese"].tolist() == [expected[-1, 2]]
    assert model.agents.groupby("state").count() == {k: v for k, v in model.counts.items() if v}
    table = model.datacollector.get_model_vars_dataframe().set_index("time")
    assert table.index.tolist() == [0, 100, 200]
    np.testing.assert_allclose(table, expected / 300)
    states = model.datacollector.get_agent_vars_dataframe()["state"]
    assert (states == "S").groupby(level="Step").sum().tolist() == expected[:, 1].tolist()


def test_a_written_state_reaches_the_engine_and_a_wrong_one_is_refused():
    model = MesaModel(SPREAD, network=nx.Graph([(0, 1), (1, 2), (3, 4)]), seed=1)
    first = next(iter(model.agents))
    with pytest.raises(InputError, match=r"s is not a class of custom\. Did you mean S"):
        first.state = "s"
    first.state = "S"
    assert model.counts == {"N": 4, "S": 1}
    model.run_model()
    assert model.agents.get("state") == ["S", "S", "S", "N", "N"]


def test_a_subclass_acts_before_each_of_the_engines_steps():
    class Starter(Person):
        def __init__(self, model, place):
            super().__init__(model, place)
            self.seen = []

        def step(self):
            self.seen.append(self.model.clock)
            if self.place == 0 and self.model.clock == 5:
                self.state = "S"

    model = MesaModel(SPREAD, network=nx.complete_graph(20), every=5, seed=1, person=Starter)
    assert [counts[1] for counts in stepped(model)[1]] == [0, 0, 20]
    assert model.agents.get("seen") == [[0, 5]] * 20


def test_a_subclass_that_draws_at_random_repeats_with_the_seed():
    class Fickle(Person):
        def step(self):
            if self.random.random() < 0.1:
                self.state = self.random.choice(self.model.classes)

    runs = [stepped(MesaModel("jeddah-peer", size=99, every=50, seed=s, person=Fickle)) for s in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


def test_the_share_who_survive_a_step_follows_the_death_rate_though_places_refill():
    model = MesaModel(open_population(births=20, deaths=1), size=4000, every=1, seed=1)
    model.step()
    before = list(model.agents)
    model.step()
    now = {person.place: person for person in model.agents}
    survivors = [person for person in before if now.get(person.place) is person]
    chance = np.exp(-1)
    assert abs(len(survivors) / len(before) - chance) < 4 * np.sqrt(chance * (1 - chance) / len(before))
    replaced = [person for person in before if not person.alive and person.place in now]
    assert len(replaced) > 2000 and {person.state for person in replaced} == {None}
    assert len(now) == len(model.agents) == model.counts["A"]
    assert len({person.unique_id for person in [*before, *now.values()]}) == len({*before, *now.values()})


def test_a_subclass_hears_of_each_death_once():
    deaths = []

    class Mourned(Person):
        def remove(self):
            deaths.append(self.unique_id)
            super().remove()

    model = MesaModel(open_population(births=5, deaths=1), size=200, every=3, seed=1, person=Mourned)
    before = list(model.agents)
    model.step()
    assert sorted(deaths) == [person.unique_id for person in before if not person.alive] != []
    assert stepped(model)[1] == first_replicate(model.settings)[1:]


def test_removing_a_person_vacates_the_place_until_a_birth():
    model = MesaModel(open_population(births=50, deaths=0), network=nx.complete_graph(10), every=1, seed=1)
    model.step()
    person, friend = list(model.agents)[:2]
    person.remove()
    person.remove()
    assert model.counts == {"A": 9} and len(model.agents) == 9 and len(friend.contacts) == 8
    with pytest.raises(InputError, match="has died"):
        person.state = "A"
    model.step()
    assert len(model.agents) == 10 and person not in model.agents


def test_a_fixed_population_refuses_to_lose_or_gain_a_person():
    model = MesaModel("jeddah-peer", size=20, seed=1)
    with pytest.raises(InputError, match="fixed population"):
        next(iter(model.agents)).remove()
    with pytest.raises(InputError, match="makes its own people"):
        Person(model, 3)
    assert len(model.agents) == 20


def test_other_agents_can_join_and_get_ids_of_their_own():
    model = MesaModel("jeddah-peer", size=20, seed=1)
    mesa.Agent(model)
    assert sorted(model.agents.get("unique_id")) == list(range(1, 22))
    assert len(model.agents_by_type[Person]) == 20


@pytest.mark.parametrize("name", ["jeddah-workout", "usa-fastfood", "korea-body-image", "valencia-delay"])
def test_the_settings_repeat_a_run_whose_parameters_were_changed(name):
    paper = papers.load(name)
    scenario = abm.scenario(name, size=600, network=RING, every=paper.until / 6, seed=4)
    model, seen = MesaModel(scenario), []
    for factors in ([], [2], [], [5, 0.5], [3, 0.5], []):
        for factor in factors:
            model.set_parameters(mu=paper.parameters["mu"] * factor)
        model.step()
        seen.append(list(model.counts.values()))
    assert [one.at for one in model.settings.interventions] == scenario.times[[1, 3, 4]].tolist()
    assert seen == first_replicate(model.settings)[1:] != first_replicate(scenario)[1:]


def test_a_refused_parameter_leaves_the_model_as_it_was():
    model = MesaModel("jeddah-peer", size=100, every=50, seed=1)
    with pytest.raises(InputError, match="cannot be negative"):
        model.set_parameters(beta=-1)
    assert stepped(model)[1] == first_replicate(abm.scenario("jeddah-peer", size=100, every=50, seed=1))


def test_batch_run_reports_the_end_of_each_run():
    table = batch({"scenario": "jeddah-peer", "beta": [0.1, 0.3], "size": 200, "every": 50, "seed": 1})
    assert table["time"].tolist() == [200, 200]
    for _, row in table.iterrows():
        scenario = abm.scenario("jeddah-peer", parameters={"beta": row["beta"]}, size=200, seed=1)
        assert [round(row[name] * 200) for name in "NSOQ"] == first_replicate(scenario)[-1]


@pytest.mark.parametrize("loaded", [False, True])
def test_unseeded_iterations_of_batch_run_differ(loaded):
    source = abm.scenario("jeddah-peer") if loaded else "jeddah-peer"
    table = batch({"scenario": source, "size": 5000, "until": 20, "every": 10}, iterations=3)
    assert len(table[list("NSOQ")].drop_duplicates()) == 3


def test_a_discarded_model_is_freed():
    model = MesaModel("jeddah-peer", size=20, seed=1)
    assert len(model.agents) == 20
    model.step()
    reference = weakref.ref(model)
    del model
    gc.collect()
    assert reference() is None


def test_a_copy_of_a_model_runs_on_by_itself():
    model = MesaModel("jeddah-peer", size=100, every=50, seed=1)
    model.step()
    twin = copy.deepcopy(model)
    assert stepped(twin)[1] == first_replicate(model.settings)[1:]
    assert model.clock == 50


def test_agent_objects_are_made_only_when_asked_for():
    made = []

    class Counting(MesaModel):
        def register_agent(self, agent):
            made.append(agent)
            super().register_agent(agent)

    model = Counting("jeddah-peer", size=100, seed=1)
    model.step()
    assert sum(model.counts.values()) == 100 and not made
    assert len(model.agents) == len(made) == 100
