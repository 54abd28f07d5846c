"""Kim and Kim (2018): Theorems 3.1, 3.3 and 3.4, and Figs. 2 and 3."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from abm.scenarios import scenario
from meanfield.display import style
from meanfield.papers import load
from meanfield.solving.drift import drift
from meanfield.solving.mean_paths import places
from validation.reproduction.cases import Case, around
from validation.reproduction.claims import Claim, formula, number, statement
from validation.reproduction.drawing import Drawing, Runs, add_legend, overlay

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FIRST_YEAR = 2001
_NORMAL, _HEAVY = ["Nw", "Nds", "AEn"], ["Ow", "Ods", "Ob", "AEw", "AEb"]
_FROM_A_FIGURE = "The paper reads it from a plot."


def _total(case: Case) -> np.ndarray:
    return places(case.model, np.linspace(0, 600, 121)).sum(axis=1) * case.p.c


def _bound(case: Case) -> float:
    p = case.p
    return max(sum(case.model.initial.values()), p.c * (p.br - p.mu) / p.br)


def _without_normal_weight(case: Case) -> Claim:
    state = np.where(np.isin(case.model.classes, _HEAVY), (1 - case.p.mu / case.p.br) / len(_HEAVY), 0)
    inflow, found = drift(case.model, state)[0] * case.p.c, len(case.having(without=_NORMAL))
    return statement(
        "Theorem 3.3: an equilibrium with nobody of normal weight exists",
        "exists",
        "exists" if found else "does not exist",
        found > 0,
        f"In any such state of steady size, {inflow:,.0f} births a year enter Nw.",
    )


def claims() -> Iterator[Claim]:
    """Every claim, in the paper's order."""
    default = Case(load("korea-body-image"))
    cases = [default, *around(default, 2, fixed=["c"])]
    yield formula(
        "Theorem 3.1: the greatest population is the larger of H(0) and c(br − μ)/br",
        [*cases, default.but(br=0.0062)],
        _bound,
        lambda c: _total(c).max(),
    )
    yield _without_normal_weight(default)
    yield formula(
        "Theorem 3.4: an equilibrium with anyone in Nw has all 8 classes present",
        cases,
        lambda c: 8,
        lambda c: min((sum(share > 0 for share in one.shares.values()) for one in c.having("Nw")), default=0),
    )
    path = default.path(69, 690)
    heavy, years = path[_HEAVY].sum(axis=1).to_numpy(), _FIRST_YEAR + path.index.to_numpy()
    passed = years[heavy > 0.5]
    yield number("§4: the overweight and obese share in 2001", "0.32", heavy[0])
    yield number(
        "Fig. 2: the year after which that share rises", "2010", years[heavy.argmin()], 2, _FROM_A_FIGURE
    )
    yield number(
        "Fig. 2: the year it passes one half", "2045", passed[0] if len(passed) else None, 2, _FROM_A_FIGURE
    )
    yield number("Fig. 2: that share in 2070", "0.68", heavy[-1], 0.02, _FROM_A_FIGURE)
    abnormal = [(path["AEn"] / (1 - heavy)).max(), ((path["AEw"] + path["AEb"]) / heavy).max()]
    yield statement(
        "Fig. 3b: abnormal eating in either weight group, up to 2070",
        "at most 0.1",
        abnormal,
        max(abnormal) <= 0.1,
        "The greatest share among men of normal weight, and among the overweight and obese.",
    )


def _figure_2(workers: int | None) -> Figure:
    runs = Runs(scenario("korea-fig2"), workers)
    figure, axes = style.new_figure(size=(8, 5.4))
    for name, colour in style.colours(runs.model.classes).items():
        label = style.class_label(runs.model, name)
        overlay(axes[0, 0], _FIRST_YEAR + runs.time, *runs.of(name), colour, label)
    axes[0, 0].set(xlabel="Year", ylabel="Share of the living", ylim=(0, None))
    return add_legend(figure, axes[0, 0], runs)


def _figure_3(workers: int | None) -> Figure:
    runs = Runs(scenario("korea-fig3"), workers)
    figure, axes = style.new_figure(1, 2, size=(9.5, 4.2))
    groups: list[tuple[str, list[str], Any]] = [
        ("normal weight", _NORMAL, ["AEn"]),
        ("overweight or obese", _HEAVY, ["AEw", "AEb"]),
    ]
    for (label, group, abnormal), colour in zip(groups, style.PALETTE[0:3:2], strict=True):
        (line, agents), (part, agents_part) = runs.of(*group), runs.of(*abnormal)
        overlay(axes[0, 0], _FIRST_YEAR + runs.time, line, agents, colour, label)
        overlay(axes[0, 1], _FIRST_YEAR + runs.time, part / line, agents_part / agents, colour, label)
    axes[0, 0].set(title="(a) Weight groups", xlabel="Year", ylabel="Share of the living", ylim=(0, 1))
    axes[0, 1].set(title="(b) Abnormal eating", xlabel="Year", ylabel="Share of the group", ylim=(0, None))
    return add_legend(figure, axes[0, 0], runs)


FIGURES = {
    "fig2": Drawing("Fig. 2: the eight classes from 2001 to 2070.", _figure_2),
    "fig3": Drawing("Fig. 3: the weight groups, and abnormal eating within each.", _figure_3),
}
