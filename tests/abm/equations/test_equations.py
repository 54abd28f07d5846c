import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg

from abm import equations
from abm.ensembles.simulating import simulate
from abm.scenarios import scenario
from meanfield.errors import InputError, NotApplicable
from meanfield.language.parts import Flow, Lag
from meanfield.model import Model

PROGRAMME = [
    {"at": 30, "until": 120, "set": {"beta": 0.03}},
    {"at": 60, "move": {"from": "O", "to": "Q"}, "who": {"share": 0.5}},
    {"at": 90, "set": {"alpha1": 0.06}, "who": {"share": 0.4, "class": "S"}},
]


def typed(right_side, start, times):
    return integrate.solve_ivp(right_side, times[[0, -1]], start, t_eval=times, rtol=1e-11, atol=1e-13).y.T


def school(**options):
    """L grows by 1.8 (1 − L) peers(L) and falls at 0.6."""
    return scenario("school-standard", **{"until": 6, "every": 1, "seed": 1, **options})


def gaps(case, *methods, by_group=False):
    agents = simulate(case, workers=1).mean(by_group)
    return [
        (equations.solve(case, one, by_group=by_group) - agents).abs().to_numpy().max() for one in methods
    ]


def test_settings_and_moves_are_followed_piece_by_piece():
    def logistic(start, beta, time):
        rate = beta - 0.6
        return rate / (beta + (rate / start - beta) * np.exp(-rate * time))

    changes = [
        {"at": 1, "until": 4, "set": {"beta": 0.2}},
        {"at": 3, "move": {"from": "M", "to": "L"}, "who": {"share": 0.25}},
    ]
    moved = 0.25 + 0.75 * logistic(logistic(0.1, 1.8, 1), 0.2, 2)
    found = equations.solve(school(interventions=changes)).L
    assert found[3] == pytest.approx(moved, abs=1e-8)
    assert found[6] == pytest.approx(logistic(logistic(moved, 0.2, 1), 1.8, 2), abs=1e-8)


def test_interventions_at_one_time_apply_in_the_order_written():
    there, back = ({"at": 6, "move": {"from": a, "to": b}} for a, b in ("ML", "LM"))
    assert equations.solve(school(interventions=[there, back])).L[6] == 0
    assert equations.solve(school(interventions=[back, there])).L[6] == 1


def test_those_picked_by_class_keep_their_parameters_until_the_end_of_the_intervention():
    def split(_, y):
        exposure = 1.8 * y.sum()
        return [exposure * (0.05 - y[0]) - 2.1 * y[0], exposure * (0.95 - y[1]) - 0.6 * y[1]]

    change = {"at": 0, "until": 3, "set": {"phi": 2.0}, "who": {"class": "L", "share": 0.5}}
    during = typed(split, [0.05, 0.05], np.arange(4.0)).sum(axis=1)
    after = typed(lambda _, y: 1.8 * y * (1 - y) - 0.6 * y, during[-1:], np.arange(4.0))[1:, 0]
    assert equations.solve(school(interventions=[change])).L.to_numpy() == pytest.approx(np.r_[during, after])


def test_groups_mix_as_the_network_does():
    graph = nx.complete_bipartite_graph(3, 6)
    graph.add_edges_from([(0, 1), (1, 2), (0, 2)])  # each of the three has 2 of 8 contacts at home
    nx.set_node_attributes(graph, {node: "L" if node in (0, 8) else "M" for node in graph}, "diet")
    groups = {"by": "bipartite", "parameters": {"1": {"beta": 0.5}}}
    case = school(network=graph, groups=groups, class_from="diet")

    def two(_, y):
        return [1.8 * (1 - y[0]) * (y[0] + 3 * y[1]) / 4 - 0.6 * y[0], 0.5 * (1 - y[1]) * y[0] - 0.6 * y[1]]

    expected = typed(two, [1 / 3, 1 / 6], case.times)
    assert equations.solve(case, by_group=True).L.unstack("group").to_numpy() == pytest.approx(expected)
    assert equations.solve(case).L.to_numpy() == pytest.approx(expected @ [1 / 3, 2 / 3])


def test_the_most_named_carry_their_true_influence():
    change = {"at": 0, "set": {"phi": 0}, "move": {"from": "M", "to": "L"}}
    case = school(
        network=nx.star_graph(9), interventions=[{**change, "who": {"pick": "most-named", "share": 0.1}}]
    )

    def star(_, y):
        return [1.8 * (1 - y[0]) * y[1] - 0.1 * y[0], 1.8 * (1 - y[1]) * y[0] - 0.6 * y[1]]

    assert equations.solve(case).L.to_numpy() == pytest.approx(typed(star, [1, 0.1], case.times) @ [0.1, 0.9])


def test_under_count_pressure_follows_degree():
    graph = nx.star_graph(4)
    graph.add_node(5)
    case = school(network=graph, influence="count")

    def star(_, y):  # the mean degree is 4/3
        return 1.8 * (1 - y) * np.array([3 * y[1], 0.75 * y[0], 0]) - 0.6 * y

    expected = typed(star, [0.1] * 3, case.times) @ np.array([1, 4, 1]) / 6
    assert equations.solve(case, "degree").L.to_numpy() == pytest.approx(expected)


@pytest.mark.parametrize("pick", ["most-named", "friends"])
def test_an_intervention_that_changes_nothing_leaves_the_plain_mean_field(pick):
    change = {"at": 1, "until": 3, "set": {"beta": 1.8}, "who": {"pick": pick, "share": 0.2, "class": "M"}}
    case = school(network={"kind": "erdos-renyi", "mean_degree": 2}, size=20_000, interventions=[change])
    assert equations.solve(case).to_numpy() == pytest.approx(equations.solve(school()).to_numpy())


def test_many_campaigns_in_turn_do_not_multiply_the_strata():
    changes = [{"at": n / 5, "until": (n + 1) / 5, "set": {"phi": 2}, "who": {"share": 1}} for n in range(30)]
    expected = equations.solve(school(parameters={"phi": 2})).to_numpy()
    assert equations.solve(school(interventions=changes)).to_numpy() == pytest.approx(expected)


def test_groups_may_have_their_own_lags():
    flows = [Flow("N", "S", "2 * lagged_peers(S)"), Flow("S", "N", 0.5)]
    model = Model(["N", "S"], flows, {"h": 1}, {"N": 0.9, "S": 0.1}, lag=Lag("h", "exponential"))
    groups = {"by": "age", "shares": {"old": 1, "young": 3}, "parameters": {"old": {"h": 4}}}
    case = scenario(model, groups=groups, until=6, every=1)

    def remembering(_, y):
        return np.r_[2 * (1 - y[:2]) * y[2:] - 0.5 * y[:2], (y[:2] @ [0.25, 0.75] - y[2:]) / [4, 1]]

    found = equations.solve(case, by_group=True).S.unstack("group").to_numpy()
    assert found == pytest.approx(typed(remembering, [0.1] * 4, case.times)[:, :2], abs=1e-8)


@pytest.mark.parametrize("mutual", [True, False])
def test_the_pair_approximation_is_exact_for_couples(mutual):
    graph = nx.DiGraph([(0, 1), (2, 3), *([(1, 0), (3, 2)] if mutual else [])])
    graph.add_node(4)
    nx.set_node_attributes(graph, dict(enumerate("MLMLL")), "diet")
    case = school(network=graph, class_from="diet")
    back = 1.8 * mutual
    rates = np.array([[0, 0, 0, 0], [0.6, 0, 0, 1.8], [0.6, 0, 0, back], [0, 0.6, 0.6, 0]])  # MM, ML, LM, LL
    generator = rates - np.diag(rates.sum(axis=1))
    expected = [(2 * linalg.expm(generator * t)[1] @ [0, 1, 1, 2] + np.exp(-0.6 * t)) / 5 for t in case.times]
    assert equations.solve(case, "pair").L.to_numpy() == pytest.approx(expected, abs=1e-6)


def test_well_mixed_agents_follow_the_piecewise_equations():
    case = scenario("jeddah-workout", size=200_000, replicates=4, seed=1, interventions=PROGRAMME)
    agents = simulate(case, workers=1).mean()
    assert (equations.solve(case) - agents).abs().to_numpy().max() < 0.004
    assert (equations.solve(case.replace(interventions=PROGRAMME[:2])) - agents).abs().to_numpy().max() > 0.02


def test_two_groups_of_agents_follow_their_stratified_equations():
    groups = {"by": "sex", "shares": {"f": 0.6, "m": 0.4}, "parameters": {"f": {"beta": 0.9}}}
    case = school(size=200_000, replicates=6, groups=groups)
    assert gaps(case, "ode", by_group=True)[0] < 0.004


@pytest.mark.parametrize("at", [0, 500])
def test_agents_with_a_lag_follow_the_equations_through_a_move(at):
    move = [{"at": at, "move": {"from": "N", "to": "O"}, "who": {"share": 0.5}}]
    case = scenario("valencia-delay", parameters={"h": 600}, size=200_000, replicates=2, seed=1, until=2000)
    assert gaps(case.replace(interventions=move), "ode")[0] < 0.004


def test_pairs_explain_the_gap_on_a_regular_network():
    network = {"kind": "regular", "mean_degree": 12}
    case = scenario("jeddah-workout", network=network, size=100_000, until=300, replicates=4, seed=1)
    plain, pair = gaps(case, "ode", "pair")
    assert pair < 0.005 and 0.035 < plain < 0.05


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("korea-body-image", {"until": 40, "size": 60_000}),
        ("usa-fastfood", {"until": 25, "initial": {"N": 0.9, "O1": 0.1}}),
    ],
)
def test_pairs_follow_agents_with_uneven_degrees(model, options):
    network = {"kind": "erdos-renyi", "mean_degree": 5}
    plain, pair = gaps(
        scenario(model, network=network, replicates=4, seed=1, **{"size": 30_000, **options}), "ode", "pair"
    )
    assert pair < 0.008 and plain > 0.03


def test_pairs_start_from_the_clustering_of_the_agents_start():
    network = {"kind": "regular", "mean_degree": 5}
    scattered = school(network=network, size=20_000, until=1, replicates=3, initial={"M": 0.7, "L": 0.3})
    clustered = scattered.replace(assortativity=0.4)
    agents = simulate(clustered, workers=1).mean().L[1]
    aware, unaware = (abs(equations.solve(case, "pair").L[1] - agents) for case in (clustered, scattered))
    assert aware < unaware / 5


def test_the_linear_noise_variance_is_that_of_the_agents_through_an_intervention():
    changes = [{"at": 1.5, "set": {"beta": 1.2}}, {"at": 0.5, "move": {"from": "H", "to": "L"}}]
    case = scenario(
        "school-curriculum", size=1000, until=3, every=1, replicates=500, seed=1, interventions=changes
    )
    ratio = simulate(case, workers=1).sd() ** 2 / equations.variance(case)
    assert ratio.to_numpy()[1:] == pytest.approx(1, abs=3.5 * np.sqrt(2 / 500))


def test_langevin_paths_follow_groups_and_interventions():
    groups = {"by": "sex", "shares": {"f": 1, "m": 1}, "parameters": {"f": {"beta": 0.05}}}
    case = scenario("jeddah-workout", size=200_000, seed=1, groups=groups, interventions=PROGRAMME)
    assert equations.solve(case, "langevin").to_numpy() == pytest.approx(
        equations.solve(case).to_numpy(), abs=3e-3
    )


@pytest.mark.parametrize(
    ("model", "options", "method", "reason"),
    [
        ("jeddah-workout", {}, "pair", "needs a network"),
        ("jeddah-workout", {}, "degree", "needs a network"),
        ("jeddah-workout", {"network": nx.path_graph(30), "interventions": PROGRAMME}, "pair", r"ions\[3\]"),
        ("korea-body-image", {"network": nx.karate_club_graph()}, "pair", "unweighted"),
        ("valencia-delay", {"network": nx.path_graph(30), "parameters": {"h": 50}}, "pair", "lag of 50"),
    ],
)
def test_an_approximation_that_does_not_apply_says_why(model, options, method, reason):
    with pytest.raises(NotApplicable, match=reason):
        equations.solve(scenario(model, **options), method)


def test_linear_noise_does_not_apply_on_a_network():
    with pytest.raises(NotApplicable, match="well-mixed"):
        equations.variance(school(network=nx.path_graph(30)))


@pytest.mark.parametrize("method", ["pair", "degree"])
def test_on_a_network_with_no_ties_nobody_is_influenced(method):
    case = school(network=nx.empty_graph(20), influence="count")
    assert equations.solve(case, method).L.to_numpy() == pytest.approx(0.1 * np.exp(-0.6 * case.times))


def test_an_unknown_method_suggests_the_nearest():
    with pytest.raises(InputError, match="Did you mean pair"):
        equations.solve(school(), "pairs")


def test_the_command_prints_and_saves_the_same_shares(cli, tmp_path):
    groups = [
        "--set",
        "groups.by=sex",
        "--set",
        "groups.shares={f=1,m=3}",
        "--set",
        "groups.parameters.f.beta=1",
    ]
    document = cli("solve", "school-standard", *groups, "--by-group", "--json", "--out", "here").json
    saved = pd.read_csv(tmp_path / "here" / "solution.csv")
    assert saved.time.tolist() == document["time"]
    assert saved.L.to_numpy() == pytest.approx(document["shares"]["L"])
    women, men = (np.array(document["groups"][sex]["L"]) for sex in "fm")
    assert saved.L.to_numpy() == pytest.approx((women + 3 * men) / 4)
    assert (tmp_path / "here" / "solution-by-group.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_repeats_stochastic_paths_from_the_seed(cli):
    arguments = ("solve", "valencia-delay", "--method", "sde", "--set", "run.seed=4", "--json")
    first = cli(*arguments)
    assert first.json == cli(*arguments).json
    assert first.json["outside"] > 0 and first.json["sd"]["N"][1] > 0


def test_the_command_exits_2_for_a_method_that_does_not_apply(cli):
    outcome = cli("solve", "jeddah-peer", "--method", "pair")
    assert (outcome.status, outcome.out) == (2, "") and "needs a network" in outcome.err
