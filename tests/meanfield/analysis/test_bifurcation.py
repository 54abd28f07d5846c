import numpy as np
import pytest
from small_models import NARROW, delayed_logistic, sir, sis

import meanfield
from meanfield import Births, InputError
from meanfield.analysis.bifurcation import default_range
from meanfield.analysis.equilibria import find_equilibria
from meanfield.solving import drift


def points(diagram):
    return [
        (pytest.approx(value, abs=1e-6), kind, direction) for value, kind, direction in diagram.points.index
    ]


@pytest.mark.parametrize("span", [(0, 100), (2.07, 2.074)])
def test_the_narrow_window_of_school_preference_is_resolved_from_any_range(span):
    diagram = meanfield.load("school-preference", **NARROW).bifurcation("beta", *span)
    assert points(diagram) == [(2.071167, "fold", ""), (2.072554, "transcritical", "backward")]
    endemic = diagram.table[diagram.table["L"] > 1e-4]
    assert set(endemic[endemic["L"] < 0.017]["stability"]) == {"unstable"}
    assert set(endemic[endemic["L"] > 0.018]["stability"]) == {"stable"}


def test_a_forward_branch_follows_its_closed_form():
    diagram = meanfield.load("school-standard").bifurcation("beta", 0, 2)
    assert points(diagram) == [(0.6, "transcritical", "forward")]
    free, endemic = diagram.table.loc[1], diagram.table.loc[2]
    np.testing.assert_allclose(endemic["L"], 1 - 0.6 / endemic.index, atol=1e-9)
    assert [endemic.index.min(), endemic.index.max()] == pytest.approx([0.6, 2])
    assert set(free[free.index < 0.599]["stability"]) == {"stable"}
    assert set(free[free.index > 0.601]["stability"]) == {"unstable"}


def test_every_branch_of_jeddah_is_traced_through_true_equilibria():
    model = meanfield.load("jeddah-workout")
    diagram = model.bifurcation("beta", 0, 0.3)
    assert [value for value, _, _ in diagram.points.index] == pytest.approx(
        [0.03, 0.03 / 0.7, 0.06, 0.26 / 3], abs=1e-8
    )
    betas = diagram.table.index.get_level_values("beta").to_numpy()
    states = diagram.table[list(model.classes)].to_numpy().T
    rates = {name: np.full(len(betas), value) for name, value in model.parameters.items()}
    assert np.abs(drift.drift(model, states, parameters={**rates, "beta": betas})).max() < 1e-9
    for beta in (0.02, 0.035, 0.05, 0.07, 0.2):
        through = sum(
            rows.index.get_level_values(1).min() < beta < rows.index.get_level_values(1).max()
            for _, rows in diagram.table.groupby("branch")
        )
        assert through == len(find_equilibria(model.with_parameters(beta=beta)))


def test_a_fold_away_from_any_threshold_is_found():
    diagram = sis("b * peers(I) ** 2", b=5).bifurcation("b", 0, 10)
    assert points(diagram) == [(4, "fold", "")] and diagram.points["I"].tolist() == pytest.approx(
        [0.5], abs=1e-6
    )


def test_a_closed_loop_of_equilibria_is_traced_once():
    diagram = sis("5 / (1 + (b - 2) ** 2) * peers(I) ** 2", b=2).bifurcation("b", 0, 4)
    assert points(diagram) == [(1.5, "fold", ""), (2.5, "fold", "")]
    assert diagram.table.index.unique("branch").tolist() == [1, 2] and "limit" not in diagram.note


def test_a_pitchfork_is_a_branch_point_and_not_a_fold():
    model = sis("exp(b * (2 * share(I) - 1))", "exp(b * (1 - 2 * share(I)))", b=1)  # m = tanh(b m)
    diagram = model.bifurcation("b", 0.2, 2)
    assert [(pytest.approx(value, abs=1e-5), kind) for value, kind, _ in diagram.points.index] == [
        (1, "branch point")
    ]


def test_a_gamma_lag_loses_stability_and_regains_it_at_two_hopf_points():
    diagram = delayed_logistic(1, "gamma", shape=2).bifurcation("h", 0, 100)
    assert points(diagram) == [(6 * (7 - 33**0.5), "Hopf", ""), (6 * (7 + 33**0.5), "Hopf", "")]


def test_a_branch_ends_where_an_open_population_dies_out():
    diagram = sis(1, more={"births": Births(0.5, "d", "S")}, d=0.1).bifurcation("d", 0.1, 1)
    assert points(diagram) == [(0.5, "extinction", "")]
    assert diagram.table.index.get_level_values("d").max() == pytest.approx(0.5)


def test_the_plot_has_a_close_up_of_a_narrow_window_and_both_line_styles():
    whole, close = meanfield.load("school-preference", **NARROW).bifurcation("beta", 1, 3).plot().axes
    assert (
        whole.get_xlim() == (1, 3)
        and 2.07 < close.get_xlim()[0] < 2.0711 < 2.0726 < close.get_xlim()[1] < 2.074
    )
    assert {"-", "--"} <= {line.get_linestyle() for line in close.lines}


def test_the_default_range_keeps_a_chance_below_one():
    assert default_range(meanfield.load("school-preference", p=0.9), "p") == (0, 1)
    assert default_range(meanfield.load("school-preference"), "beta") == (0, 3.6)
    with pytest.raises(InputError, match="cannot be varied alone"):
        default_range(meanfield.load("valencia-delay"), "N0")


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (meanfield.load("school-preference"), ("p", 0, 2), r"At p = 1\.5.*negative"),
        (meanfield.load("school-preference"), ("p", 0.5, 0.5), "must clearly rise"),
        (meanfield.load("school-preference"), ("bta", 0, 1), "Did you mean beta"),
        (sir(), ("b", 0, 4), "continuum"),
    ],
)
def test_an_impossible_diagram_is_refused_with_its_cause(model, arguments, message):
    with pytest.raises(InputError, match=message):
        model.bifurcation(*arguments)
