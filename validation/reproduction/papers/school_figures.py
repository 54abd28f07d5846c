"""Safan, Murillo, Wadhera and Castillo-Chavez (2018): Figs. 3, 5 to 9 and 12 to 14."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.scenarios import scenario
from meanfield.display import style
from validation.reproduction.cases import Case
from validation.reproduction.drawing import Drawing, Runs, add_legend, points, variants_over_time, varied

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LINE, _OTHER = style.PALETTE[6], style.PALETTE[5]
_LONG_RUN = "Long-run share in L"


def _along(name: str, betas: Sequence[float], **changes: float) -> list[Case]:
    centre = Case(scenario(name).model, **changes)
    return [centre.but(beta=beta) for beta in betas]


def _branch(cases: list[Case], *names: str) -> np.ndarray:
    """L's share at the named closed-form equilibrium in each case; NaN where it does not exist."""
    found = [[one.shares for one in case.closed.equilibria if one.name in names] for case in cases]
    return np.array([next((shares["L"] for shares in each if shares), np.nan) for each in found])


def _values(cases: list[Case], name: str) -> np.ndarray:
    return np.array([case.closed.values[name] for case in cases], dtype=float)


def _share_of_l(runs: Runs) -> np.ndarray:
    return runs.agents("L")[:, -1]


def _agents(
    axis: Any,
    name: str,
    variants: Sequence[Mapping[str, float]],
    where: Sequence[float],
    workers: int | None,
    colour: str = _LINE,
    measure: Callable[[Runs], np.ndarray] = _share_of_l,
) -> Runs:
    """Mark where agents end for each variant, and return the last runs."""
    runs = [Runs(varied(name, variant, size=4000, replicates=12), workers) for variant in variants]
    points(axis, where, [measure(one) for one in runs], colour)
    return runs[-1]


def _figure_6(workers: int | None) -> Figure:
    figure, ((axis,),) = style.new_figure(size=(7.5, 4.6))
    cases = _along("school-fig6", list(np.geomspace(1.133, 12, 60)))
    numbers = _values(cases, "Rc_21")
    axis.plot(numbers, _values(cases, "L_ratio"), color=_LINE)
    picked = [8, 20, 31, 42, 51, 59]
    runs = _agents(
        axis,
        "school-fig6",
        [{"beta": cases[row].p.beta} for row in picked],
        list(numbers[picked]),
        workers,
        measure=lambda runs: _share_of_l(runs) / runs.agents("L", "H")[:, -1],
    )
    axis.set(xlabel="Control reproduction number Rc_21", ylabel="Long-run L / (L + H)")
    return add_legend(figure, axis, runs)


def _figure_7(workers: int | None) -> Figure:
    figure, ((axis,),) = style.new_figure(size=(7.5, 4.8))
    betas, marked = list(np.linspace(0, 3, 91)), [0, 0.5, 1, 1.5, 2, 3]
    for alpha1, colour in ((0.09, _LINE), (0.00009, _OTHER)):
        shares = _branch(_along("school-fig7", betas, alpha1=alpha1), "E1_22")
        axis.plot(betas, shares, color=colour, label=f"alpha1 = {alpha1:.5f}".rstrip("0"))
        variants = [{"beta": beta, "alpha1": alpha1} for beta in marked]
        runs = _agents(axis, "school-fig7", variants, marked, workers, colour)
    axis.set(xlabel="beta (per year)", ylabel=_LONG_RUN)
    return add_legend(figure, axis, runs)


def _bifurcation(axis: Any, name: str, model: str, low: float, high: float) -> float:
    """Draw the branches between two control reproduction numbers, and return the β at which that is 1."""
    values = Case(scenario(name).model).closed.values
    critical, turn = values["beta_0"] or np.nan, values["R_star"] or np.nan
    numbers = np.unique(
        [*(turn + (high - turn) * np.linspace(1e-3, 1, 60) ** 2), *np.linspace(turn, 1 - 1e-8, 20)]
    )
    cases = _along(name, list(critical * numbers))
    axis.plot([low, 1], [0, 0], color=_LINE, label="stable")
    axis.plot([1, high], [0, 0], color=_LINE, ls="--", label="unstable")
    axis.plot(numbers, _branch(cases, f"E1_{model}"), color=_LINE)
    axis.plot(numbers, _branch(cases, f"E1_{model}_lower"), color=_LINE, ls="--")
    axis.set(xlabel=f"Control reproduction number Rc_{model}", ylabel=_LONG_RUN)
    return critical


def _bifurcation_with_agents(axis: Any, name: str, model: str, workers: int | None) -> Runs:
    critical, marked = _bifurcation(axis, name, model, 0.4, 2.6), [0.5, 0.8, 1.2, 1.5, 2, 2.5]
    return _agents(axis, name, [{"beta": critical * number} for number in marked], marked, workers)


def _figure_9(workers: int | None) -> Figure:
    figure, ((axis,),) = style.new_figure(size=(7.5, 4.8))
    return add_legend(figure, axis, _bifurcation_with_agents(axis, "school-fig9", "23", workers))


def _figure_12(workers: int | None) -> Figure:
    figure, ((whole, near),) = style.new_figure(1, 2, size=(9.5, 4.6))
    runs = _bifurcation_with_agents(whole, "school-fig12", "4", workers)
    _bifurcation(near, "school-fig12", "4", 0.999, 1.001)
    near.set(title="Close to the threshold", xticks=[0.999, 1, 1.001])
    return add_legend(figure, whole, runs)


def _figure_13(workers: int | None) -> Figure:
    figure, ((whole, near),) = style.new_figure(1, 2, size=(9.5, 4.6))
    values = Case(scenario("school-fig13").model).closed.values
    minus, plus = values["beta_minus"] or np.nan, values["beta_plus"] or np.nan
    betas, close = np.linspace(0.7, 2.6, 60), np.linspace(minus - 0.05, plus, 40)
    whole.plot(betas, _values(_along("school-fig13", list(betas)), "p_star"), color=_LINE, label="p*")
    grid = [(beta, chance) for beta in (0.9, 1.4, 1.9, 2.4) for chance in (0.05, 0.35, 0.65, 0.95)]
    runs = [
        Runs(varied("school-fig13", {"beta": b, "p": p}, size=4000, replicates=8), workers) for b, p in grid
    ]
    lasting = [np.mean(_share_of_l(one) > 0) for one in runs]
    marks = whole.scatter(
        *np.array(grid).T, c=lasting, cmap="Greys", vmin=0, vmax=1, ec="0.2", s=70, zorder=3
    )
    figure.colorbar(marks, ax=whole, label="Share of 8 runs in which L lasts 100 years")
    whole.text(0.75, 0.8, "0 endemic states")
    whole.text(1.75, 0.18, "1 endemic state")
    whole.set(xlabel="beta (per year)", ylabel="p", ylim=(0, 1), title="p*, and runs of 4,000 agents")
    cases = _along("school-fig13", list(close))
    gap = _values(cases, "p_star") - _values(cases, "p2_star")
    near.fill_between(close, 0, gap, color=_LINE, alpha=0.25, lw=0)
    near.plot(close, gap, color=_LINE)
    for beta, label in ((minus, "β⁻"), (plus, "β⁺")):
        near.axvline(beta, color="0.3", ls=":", lw=1)
        near.text(beta, 0.97, f"{label} ", transform=near.get_xaxis_transform(), ha="right", va="top")
    near.set(xlabel="beta (per year)", ylabel="p − p₂*", title="The strip with 2 endemic states")
    return figure


def _bistable(workers: int | None) -> Figure:
    name = "school-preference-bistable"
    figure, ((branches, paths),) = style.new_figure(1, 2, size=(9.5, 4.2), sharey=True)
    runs = Runs(scenario(name), workers)
    _bifurcation(branches, name, "4", 0.55, 1.15)
    branches.axvline(Case(runs.model).closed.values["Rc_4"], color="0.3", ls=":", lw=1, label="the runs")
    branches.set(ylabel="Share in L", title="The equations")
    branches.legend(frameon=False, loc="upper left")
    agents = runs.agents("L")
    paths.plot(runs.time, agents.T, color=_LINE, lw=0.5, alpha=0.35)
    title = (
        f"L dies out in {(agents[:, -1] == 0).sum()} of {len(agents)} runs of {runs.scenario.size:,} agents"
    )
    paths.set(xlabel=style.time_label(runs.model), title=title)
    paths.margins(x=0)
    return figure


def _curves(
    name: str, parameter: str, values: Sequence[float], classes: str
) -> Callable[[int | None], Figure]:
    return partial(variants_over_time, [name], [{parameter: value} for value in values], list(classes))


FIGURES = {
    "fig3": Drawing(
        "Fig. 3: model 1 as education, φ, varies. We chose φ = 1.",
        _curves("school-fig3", "phi", (0, 0.5, 1), "ML"),
    ),
    "fig5": Drawing(
        "Fig. 5: model 2, case 1, as α₀ varies. We chose the values other than 0.15.",
        _curves("school-fig5", "alpha0", (0, 0.15, 0.3, 0.6), "MLH"),
    ),
    "fig6": Drawing("Fig. 6: model 2, case 1, as β varies. Agents are shown at year 40.", _figure_6),
    "fig7": Drawing("Fig. 7: model 2, case 2, as β varies. Agents are shown at year 40.", _figure_7),
    "fig8": Drawing(
        "Fig. 8: model 2 as α₁ varies. We chose the values other than 0.09.",
        _curves("school-fig8", "alpha1", (0, 0.02, 0.09, 0.3), "MLH"),
    ),
    "fig9": Drawing(
        "Fig. 9: the forward bifurcation of model 2, case 3. Agents are shown at year 40.", _figure_9
    ),
    "fig12": Drawing(
        "Fig. 12: the backward bifurcation of model 4, with φ = 0.6 and the corrected (36). Agents are shown "
        "at year 100. The window with two endemic states is too narrow for them to resolve.",
        _figure_12,
    ),
    "fig13": Drawing(
        "Fig. 13: the least chance p of a lasting preference that ends the problem, by the corrected (41). "
        "We chose Fig. 12's parameters. Just below p*, L is rare and agents lose it by chance.",
        _figure_13,
    ),
    "fig14": Drawing(
        "Fig. 14: model 4 as p varies.", _curves("school-fig14", "p", (0, 0.25, 0.5, 1), "MALP")
    ),
    "bistable": Drawing(
        "Not in the paper: model 4 with values that we chose for a wide backward bifurcation. Runs start "
        "at the unstable state, and chance takes each to one of the two stable ones.",
        _bistable,
    ),
}
