import numpy as np
import pytest
from scipy import integrate, stats

from meanfield.errors import NotApplicable, gathering_doubts
from meanfield.language.parts import Births, Flow
from meanfield.model import Model
from meanfield.papers import load
from meanfield.solving.mean_paths import places
from meanfield.solving.pairs import Ties, solve_pairs

TIMES = np.linspace(0, 10, 6)


def adoption(rate):
    return Model(["N", "S"], [Flow("N", "S", rate), Flow("S", "N", 0.6)], initial={"N": 0.7, "S": 0.3})


def typed_solution(equations):
    start = [0.3, 0.21]
    return integrate.solve_ivp(equations, (0, 10), start, t_eval=TIMES, rtol=1e-11, atol=1e-13).y[0]


def test_a_linear_rate_gives_the_textbook_pairwise_sis_model():
    k, tau = 5, 1.5 / 5

    def equations(_, y):
        s, ns = y
        nn, ss = 1 - s - ns, s - ns
        return [tau * k * ns - 0.6 * s, 0.6 * (ss - ns) + tau * ((k - 1) * ns * (nn - ns) / (1 - s) - ns)]

    found = solve_pairs(adoption("1.5 * peers(S)"), Ties.regular(k), TIMES)[:, 1, 0]
    assert found == pytest.approx(typed_solution(equations), abs=1e-7)


def test_a_curved_rate_gives_the_binomial_pair_approximation():
    k = 6
    seen = np.arange(k + 1)

    def equations(_, y):
        s, ns = y
        gains = (1 - s) * stats.binom.pmf(seen, k, ns / (1 - s)) * 3 * (seen / k) ** 2
        return [gains.sum() - 0.6 * s, gains @ (k - 2 * seen) / k + 0.6 * (s - 2 * ns)]

    found = solve_pairs(adoption("3 * peers(S) ** 2"), Ties.regular(k), TIMES)[:, 1, 0]
    assert found == pytest.approx(typed_solution(equations), abs=1e-7)


def test_with_ten_contacts_jeddahs_quitters_fall_to_a_third_of_the_mean_field():
    model = load("jeddah-workout").with_initial({"N": 0.41, "S": 0.25, "O": 0.2, "Q": 0.14})
    assert solve_pairs(model, Ties.regular(10), [500])[0, 3, 0] == pytest.approx(0.023, abs=5e-4)


@pytest.mark.parametrize("name", ["jeddah-peer", "usa-fastfood", "korea-body-image", "valencia-delay"])
def test_with_very_many_contacts_it_is_the_mean_field(name):
    model = load(name)
    times = np.linspace(0, model.until, 5)
    found = solve_pairs(model, Ties.regular(10**7), times)[:, : len(model.classes), 0]
    assert found == pytest.approx(places(model, times), abs=2e-5)


def test_the_closed_form_for_living_contacts_equals_the_multinomial_sum():
    def solved(rate):
        flows = [Flow("N", "S", rate), Flow("S", "N", 0.3)]
        model = Model(["N", "S"], flows, initial={"N": 0.1, "S": 0.1}, births=Births(0.5, 0.2, "N"))
        return solve_pairs(model, Ties.regular(4), TIMES)

    assert solved("2 * peers(S)") == pytest.approx(solved("2 * abs(peers(S))"), abs=1e-7)


def test_a_class_that_is_absent_stays_absent():
    model = load("jeddah-peer").with_initial({"N": 0.5, "S": 0.3, "O": 0.2})
    assert solve_pairs(model, Ties.regular(10), [2000])[0, 3, 0] == 0


def test_a_lag_and_an_endless_sum_are_named_as_reasons():
    with pytest.raises(NotApplicable, match="lag of 600 weeks"):
        solve_pairs(load("valencia-delay", h=600), Ties.regular(10), [100])
    with pytest.raises(NotApplicable, match="not linear in peers"):
        solve_pairs(adoption("peers(S) ** 2"), Ties.regular(10**6), [1])


@pytest.mark.parametrize(
    ("rate", "doubted"),
    [
        ("min(1, max(0, 6 * peers(A) - 1))", True),
        ("3 * peers(A) ** 3", True),
        ("peers(A) * (1 + peers(A))", False),
        ("peers(A) * share(A)", False),
    ],
)
def test_a_rate_that_turns_on_how_contacts_combine_is_doubted(rate, doubted):
    model = Model(classes=["S", "A"], flows=[Flow("S", "A", rate)], initial={"S": 0.98, "A": 0.02})
    with gathering_doubts() as doubts:
        solve_pairs(model, Ties.regular(6), [0, 10, 30])
    assert ["not to be trusted" in doubt for doubt in doubts] == [True] * doubted
