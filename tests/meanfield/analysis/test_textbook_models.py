"""R0 of models that no paper here has, against closed forms and against their solved equations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from small_models import build, sir, sis

from meanfield import Births, Lag, Turnover
from meanfield.analysis import next_generation
from meanfield.analysis.equilibria import find_equilibria


def model(flows, initial=None, **more):
    """From "S I rate; I R rate", with the classes in the order of their first mention."""
    parts = [flow.split(maxsplit=2) for flow in flows.split(";")]
    classes = dict.fromkeys([name for part in parts for name in part[:2]] + list(initial or ()))
    return build(" ".join(classes), parts, more.pop("values", None), initial=initial or {}, **more)


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


SIR = "S I 3*peers(I); I R 1"
SEED = {"S": 0.99, "I": 0.01}
AGES = "Sc Ic 8*peers(Ic)+peers(Ia); Sa Ia peers(Ic)+2*peers(Ia)"
AGES_START, AGES_R0 = {"Sc": 0.24, "Ic": 0.01, "Sa": 0.75}, radius([[2, 0.25], [0.75, 1.5]])
VECTOR = "Sh Ih 6*peers(Iv); Sv Iv 4*peers(Ih)"
VECTOR_START = {"Sh": 0.19, "Ih": 0.01, "Sv": 0.8}
TEXTBOOK = {
    "SIR": (model(SIR, SEED), 3, "I"),
    "SIR, most of it ill": (model(SIR, {"S": 0.1, "I": 0.9}), 3, "I"),
    "SIR, part immune": (model(SIR, {"S": 0.29, "I": 0.01, "R": 0.7}), 0.9, "I"),
    "SIRS, part immune": (model(f"{SIR}; R S 0.1", {"S": 0.29, "I": 0.01, "R": 0.7}), 3, "I"),
    "SIR among the living": (model("S I 3*peers(I)/(1e-9+peers(S,I,R)); I R 1; I D 1", SEED), 1.5, "I"),
    "SEIR with births": (
        model("S E 3*peers(I); E I 2; I R 1", births=Births(1, 0.5, "S")), 3 * 2 / 2.5 / 1.5, "E I"),
    "SEIR, only I named": (
        model("S E 3*peers(I); E I 2; I R 1", {"S": 0.5, "E": 0.1, "R": 0.4}, problem=["I"]), 1.8, "I"),
    "silent carriers, only I named": (
        model("S I peers(I,A); S A 2*peers(I,A); I R 1; A R 2", {"S": 0.9, "A": 0.1}, problem=["I"]), 2, "I"),
    "vaccination at birth": (model(SIR, turnover=Turnover(0.5, {"S": 0.4, "R": 0.6})), 0.8, "I"),
    "turnover of 0": (model(SIR, {"S": 0.49, "I": 0.01, "R": 0.5}, turnover=Turnover(0, "S")), 1.5, "I"),
    "waning vaccine": (model("S I 3*peers(I); I S 1; S V 0.3; V S 0.1", SEED), 0.75, "I"),
    "a perfect vaccine, outside every flow": (model(SIR, {"S": 0.39, "I": 0.01, "V": 0.6}), 1.2, "I"),
    "a campaign that reaches everyone": (model(f"{SIR}; S V 0.01; V I 0.3*peers(I)", SEED), 0.3, "I"),
    "maternal immunity": (model(f"{SIR}; M S 1; M R 3", {"M": 0.8, "S": 0.19, "I": 0.01}), 1.2, "I"),
    "two strains": (model("S A 2*peers(A); S B 3*peers(B); A R 1; B R 2", {"S": 1, "B": 2}), 2, "A B"),
    "superinfection": (
        model("S A 2*peers(A); S B 3*peers(B); A B peers(B); A S 1; B S 1", {"A": 0.9, "S": 0.1}), 3, "A B"),
    "vector and host": (model(f"{VECTOR}; Ih Sh 1; Iv Sv 2", VECTOR_START), (1.2 * 3.2 / 2) ** 0.5, "Ih Iv"),
    "vector and host, for life": (model(VECTOR, VECTOR_START), math.inf, "Ih Iv"),
    "stages": (model("S A peers(A)+3*peers(B); A B 2; B R 0.5", {"S": 0.99, "A": 0.01}), 6.5, "A B"),
    "relapse": (model(f"{SIR}; R I 1", turnover=Turnover(1, "S")), 2, "I R"),
    "reinfection": (model(f"{SIR}; R I 9*peers(I)", SEED), 3, "I"),
    "two ages": (model(f"{AGES}; Ic Rc 1; Ia Ra 1", AGES_START), AGES_R0, "Ic Ia"),
    "two ages who recover into one class": (model(f"{AGES}; Ic R 1; Ia R 1", AGES_START), AGES_R0, "Ic Ia"),
    "two ages, one absent": (model(f"{AGES}; Ic Sc 1; Ia Sa 1", {"Sa": 0.9, "Ia": 0.1}), 2, "Ia"),
    "teachers": (model("S I 3*peers(I); I S 1+5*peers(T)", {"S": 0.7, "I": 0.1, "T": 0.2}), 1.2, "I"),
    "a rumour": (model("X Y 3*peers(Y); Y Z 2*peers(Y,Z)", {"X": 0.74, "Y": 0.01, "Z": 0.25}), 4.5, "Y"),
    "a pull back that a fixed rate breaks": (
        model("N O 3*peers(O); O N 1+peers(N)", {"N": 0.1, "O": 0.9}), 1.5, "O"),
    "a lag": (model("S I 3*lagged_peers(I); I R 1", SEED, lag=Lag(2)), 3, "I"),
    "a power just above 1": (sis("3*peers(I)**1.005"), 0, "I"),
    "a power just below 1": (sis("0.1*peers(I)**0.999"), math.inf, "I"),
}  # fmt: skip


@pytest.mark.parametrize("name", TEXTBOOK)
def test_r0_and_the_cases_are_the_textbooks_in_either_order_of_classes(name):
    written, expected, cases = TEXTBOOK[name]
    for one in (written, replace(written, classes=written.classes[::-1])):
        found = one.R0()
        assert found.value == pytest.approx(expected, rel=1e-7), found.note
        assert set(found.problem) == set(cases.split())
        assert sum(found.free_state.values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("SIR, part immune", "With nobody in R it would be 3."),
        ("waning vaccine", "at its shares one case causes 3,"),
        ("two strains", "2 for A, 1.5 for B"),
    ],
)
def test_the_note_says_what_the_number_alone_would_hide(name, remark):
    assert remark in TEXTBOOK[name][0].R0().note
    assert remark[:10] not in TEXTBOOK["SIR"][0].R0().note


@pytest.mark.parametrize(
    ("written", "reason"),
    [
        (model("A B 2*peers(B); B A peers(A)"), 'With problem = ["B"] it is 2.'),
        (model("A B peers(B); B C peers(C); C A peers(A)"), "Name the cases in model.problem"),
        (model("S I 3*peers(I,Z); I S 1", {"S": 0.9, "Z": 0.1}), "no problem-free state"),
        (model("S A max(peers(A),peers(B)); S B 2*peers(A); A S 1; B S 1; S B 0*peers(B)"), "does not fit"),
        (sis("3*max(0,1-peers(S))"), "does not fit"),
        (
            model(
                "A B peers(B); B C peers(C); C A peers(A); A I 3*peers(I); I A 1",
                {"A": 0.5, "B": 0.3, "C": 0.2},
                problem=["I"],
            ),
            "do not come to rest",
        ),
    ],
)
def test_r0_is_declined_with_the_reason_where_it_cannot_be_told(written, reason):
    found = written.R0()
    assert found.value is None and reason in found.note


def test_without_a_start_everyone_is_in_the_first_susceptible_class():
    assert model(f"{SIR}; R I 9*peers(I)").R0().free_state == {"S": 1, "I": 0, "R": 0}


def test_a_fault_planted_in_the_matrix_is_caught_by_the_growth_rate(monkeypatch):
    assert sir().R0().growth_rate == pytest.approx(1)
    true = next_generation._linear_part

    def faulty(field, state):
        new, unbounded, moves = true(field, state)
        return new, unbounded, 1.01 * moves

    monkeypatch.setattr(next_generation, "_linear_part", faulty)
    assert sir().R0().value is None


def test_equilibria_and_branches_keep_the_totals_of_fixed_subgroups():
    ross = model("Sh Ih b*peers(Iv); Sv Iv 4*peers(Ih); Ih Sh 1; Iv Sv 2", VECTOR_START, values={"b": 6})
    found = find_equilibria(ross, prove=True)
    assert found.proved and [one.stability for one in found] == ["unstable", "stable"]
    assert found[1].shares["Ih"] == pytest.approx((6 * 4 * 0.2 * 0.8 - 2) / (4 * (6 * 0.8 + 1)))
    diagram = ross.bifurcation("b", 0, 8)
    assert list(diagram.points.index) == [(pytest.approx(3.125), "transcritical", "forward")]
    np.testing.assert_allclose(diagram.table["Sh"] + diagram.table["Ih"], 0.2)


def test_a_threshold_is_found_from_a_parameter_that_switches_a_strain_off():
    flows = "S A 0.5*peers(A); S B c*peers(B); A R 1; B R 2"
    off = model(flows, {"S": 0.99, "A": 0.01}, values={"c": 0})
    assert off.threshold("c")["value"].tolist() == pytest.approx([2])


def random_model(rng):
    """A model, and its classes of case. Its subgroups, vaccine, turnover and pull back are each by chance."""
    groups, turnover = range(rng.integers(1, 4)), rng.random() < 0.4
    latent, immune, waning, vaccine, pull, shared = rng.random(6) < 0.4
    flows, start, cases = [], {}, []

    def rate(low=0.3, high=2.0):
        return f"{rng.uniform(low, high):.3f}"

    for g in groups:
        force = "+".join(f"{rate(0.1, 4.5)}*peers(I{other})" for other in groups)
        first, after = f"{'E' if latent else 'I'}{g}", f"R{'' if shared and not waning else g}"
        flows += [f"S{g} {first} {force}", f"I{g} {after if immune else f'S{g}'} {rate()}"]
        flows += [f"E{g} I{g} {rate()}"] * int(latent) + [f"I{g} S{g} {rate()}*peers(S{g})"] * int(pull)
        flows += [f"{after} S{g} {rate()}"] * int(immune and waning)
        flows += [f"V{g} {first} {rate(0, 0.5)}*({force})"] * int(vaccine)
        flows += [f"S{g} V{g} {rate()}", f"V{g} S{g} {rate()}"] * int(vaccine and rng.random() < 0.4)
        present = [f"S{g}", f"I{g}"] + [f"V{g}"] * int(vaccine) + [after] * int(immune)
        start |= {name: rng.uniform(0.05, 1) for name in present}
        cases += {first, f"I{g}"}
    chances = rng.dirichlet(np.ones(len(groups))).tolist()
    into = {f"S{g}": chance for g, chance in zip(groups, chances, strict=True)}
    found = model(";".join(flows), start, turnover=Turnover(rate(0.2, 0.6), into) if turnover else None)
    return replace(found, classes=rng.permutation(found.classes).tolist()), cases


def seed_grows(written, cases):
    """Whether a tiny seed multiplies in the solved equations, once they have settled without cases."""
    start = dict(written.initial)
    for name in cases:
        start[f"S{name[1:]}"] += start.pop(name, 0)
    rest = written.with_initial(start).solve(200, 200).iloc[-1].to_dict()
    path = written.with_initial(rest | dict.fromkeys(cases, 1e-7)).solve(12, 0.5)[cases].sum(axis=1)
    # A seed that has multiplied a hundredfold may go on to burn out.
    return rest, bool(path.max() > 100 * path.iloc[0] or path.iloc[-1] > path.iloc[-5] > 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_r0_of_a_random_model_is_above_1_exactly_where_a_small_seed_grows(seed, count=10):
    rng, sides = np.random.default_rng(seed), []
    for _ in range(count):
        written, cases = random_model(rng)
        found, (rest, grows) = written.R0(), seed_grows(written, cases)
        assert set(found.problem) == set(cases), written
        assert found.free_state == pytest.approx(rest, abs=1e-6), written
        if abs(found.value - 1) > 0.02:  # nearer, the first cases' mix outweighs their growth for long
            assert (found.value > 1) == grows, written
            sides.append(grows)
    assert len(set(sides)) == 2
