import networkx as nx
import numpy as np
import pytest
from small_models import sis

import abm
import meanfield
from abm import analyse
from meanfield import Births, InputError, Lag, Turnover
from meanfield.errors import Doubt


def with_groups(model, own, **keys):
    groups = {"by": "sex", "shares": {"F": 0.3, "M": 0.7}, "parameters": {"F": own}}
    return abm.scenario(model, groups=groups, size=1_000, **keys)


def test_r0_and_its_threshold_are_those_of_the_groups_together():
    found = analyse(with_groups("school-standard", {"beta": 0.2, "phi": 1.0}))
    girls = 0.3 * 0.2 / 1.1
    assert found.reproduction.value == pytest.approx(girls + 0.7 * 1.8 / 0.6)
    assert found.threshold("beta")["value"].tolist() == pytest.approx([(1 - girls) * 0.6 / 0.7])
    assert found.sensitivity.loc["beta_F", "sensitivity"] == pytest.approx(girls / found.R0)
    diagram = found.bifurcation("beta", 0, 2)
    assert list(diagram.points.index) == [
        (pytest.approx((1 - girls) * 0.6 / 0.7), "transcritical", "forward")
    ]
    assert list(diagram.table) == ["M", "L", "stability"] and len(diagram.plot().axes) == 1


@pytest.mark.parametrize(
    "scenario",
    [
        with_groups("jeddah-workout", {"beta": 0.3}),
        with_groups(sis("b * peers(I)", b=3, more={"births": Births(1, 0.2, "S")}), {"b": 1}),
        with_groups(sis("3 * peers(I)", d=0.1, more={"births": Births(1, "d", "S")}), {"d": 0.9}),
        with_groups(
            sis("peers(I) + share(I) ** 2", p=0.1, more={"turnover": Turnover(1, {"S": "1 - p", "I": "p"})}),
            {"p": 0.6},
        ),
    ],
    ids=["turnover", "births", "deaths of their own", "newcomers of their own"],
)
def test_the_stable_equilibrium_is_where_the_stratified_equations_end(scenario):
    (stable,) = [one for one in analyse(scenario).found if one.stability == "stable"]
    assert stable.shares == pytest.approx(abm.solve(scenario, times=[2e4]).iloc[0].to_dict(), abs=1e-6)
    girls = abm.solve(scenario, times=[2e4], by_group=True).loc["F"].iloc[0]
    assert stable.by_group["F"] == pytest.approx(girls.to_dict(), abs=1e-6)


@pytest.mark.parametrize("rate", ["b * peers(I)", "b * (1 - peers(S))"])
def test_groups_meet_as_they_do_on_the_network(rate):
    graph = nx.complete_bipartite_graph(3, 9)
    scenario = abm.scenario(
        sis(rate, b=2), network=graph, groups={"by": "bipartite", "parameters": {"0": {"b": 8}}}
    )
    found = analyse(scenario)
    assert found.reproduction.value == pytest.approx(np.sqrt(2 * 8))
    assert found.found[-1].shares == pytest.approx(abm.solve(scenario, times=[100]).iloc[0].to_dict())


def test_a_death_rate_that_sets_the_groups_sizes_is_not_varied():
    found = analyse(with_groups(sis("3 * peers(I)", d=0.1, more={"births": Births(1, "d", "S")}), {"d": 0.9}))
    assert found.sensitivity.empty
    with pytest.raises(InputError, match="how many of each group are alive"):
        found.threshold("d")


def test_groups_that_cannot_be_followed_are_left_out_with_a_warning():
    scenario = with_groups(sis("2 * lagged_peers(I)", h=1, more={"lag": Lag("h")}), {"h": 2})
    with pytest.warns(Doubt, match="lags of their own"):
        assert "leaves out the scenario's groups" in analyse(scenario).caveats[0]


@pytest.mark.parametrize("name", ["usa-fastfood", "school-preference", "valencia-delay"])
def test_groups_that_are_alike_change_nothing(name):
    model = meanfield.load(name)
    plain, split = model.analyse(), analyse(with_groups(model, {"beta": model.parameters["beta"]}))
    assert split.reproduction.value == pytest.approx(plain.R0)
    assert [one.stability for one in split.found] == [one.stability for one in plain.found]
    np.testing.assert_allclose(
        split.equilibria[list(model.classes)], plain.equilibria[list(model.classes)], atol=1e-8
    )
