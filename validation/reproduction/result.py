"""Running the papers' checks, and the result with its files."""

from __future__ import annotations

import base64
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from abm.ensembles.runner import Runner
from abm.ground.files import check_writable, csv_text, figure_bytes, for_paper, saving_figures, write_files
from meanfield.display import style
from meanfield.display.cards import Shown
from meanfield.errors import InputError, suggest
from validation.pages import render
from validation.reproduction.claims import STATUSES, Claim, Note
from validation.reproduction.papers import PAPERS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PAGE, TABLE = "reproduction.html", "claims.csv"
_NOTE_COLUMNS = ["paper", "place", "note"]


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Shown):
    """The papers' claims beside our computations.

    Attributes:
        claims: A row for each claim: ``paper``, ``claim``, ``printed``, ``computed``, ``status``
            ("reproduced", "corrected" or "not reproduced") and ``basis``, which says how it was decided.
        skipped: The claims that need data which was not given: ``paper``, ``claim`` and ``reason``.
        figures: The redrawn figures by name, such as ``jeddah-fig2``.
        papers: The short names of the papers checked.
        notes: Remarks of our own, which fault no paper: ``paper``, ``place`` and ``note``.
    """

    claims: pd.DataFrame
    skipped: pd.DataFrame
    figures: Mapping[str, Figure]
    papers: tuple[str, ...]
    notes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_NOTE_COLUMNS))

    def _card(self) -> list[Any]:
        return [repr(self)[1:-1], self.summary()]

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in self.summary().sum().items())
        return f"<Reproduction: {counts}; {len(self.figures)} figures>"

    def summary(self) -> pd.DataFrame:
        """How many claims have each status, a row for each paper."""
        counts = pd.crosstab(self.claims["paper"], self.claims["status"])
        counts = counts.reindex(index=self.claims["paper"].unique(), columns=STATUSES, fill_value=0)
        return counts.rename_axis(index="paper", columns=None)

    def plot(self, name: str | None = None, *, ax: Any = None, figure: Any = None) -> Figure:
        """One of ``figures``; the first if none is named. It is drawn again in an ``ax`` or ``figure``."""
        if not self.figures:
            raise InputError("No figures were drawn. Call reproduce with figures=True.")
        if name is not None and name not in self.figures:
            raise InputError(f"{name} is not a figure of this reproduction. {suggest(name, self.figures)}")
        name = name or next(iter(self.figures))
        if ax is None and figure is None:
            return self.figures[name]
        paper, _, own = name.partition("-")
        return style.drawing(PAPERS[paper].figures[own].draw)(None, ax=ax, figure=figure)

    @saving_figures
    def save(self, folder: str | Path) -> Path:
        """Write the page, the table of claims and each figure, and return the page's path."""
        from meanfield.display.picture import encoded

        images = {name: encoded(figure, dpi=110) for name, figure in self.figures.items()}
        files: dict[str, bytes | str] = {
            f"{name}.png": figure_bytes(figure) if for_paper() else images[name]
            for name, figure in self.figures.items()
        }
        return write_files(folder, {**files, TABLE: csv_text(self.claims), PAGE: self._page(images)}) / PAGE

    def _page(self, images: Mapping[str, bytes]) -> str:
        sections = []
        for key in self.papers:
            paper = PAPERS[key]
            figures = [
                {"caption": drawing.caption, "data": base64.b64encode(images[f"{key}-{name}"]).decode()}
                for name, drawing in paper.figures.items()
                if f"{key}-{name}" in images
            ]
            claims, skipped, notes = (
                table[table["paper"] == paper.cited_as].to_dict("records")
                for table in (self.claims, self.skipped, self.notes)
            )
            counts = self.summary().loc[paper.cited_as].tolist()
            sections.append(
                {"key": key, "title": paper.cited_as, "counts": counts}
                | {"claims": claims, "skipped": skipped, "notes": notes, "figures": figures}
            )
        return render("reproduction.html", sections=sections, totals=self.summary().sum().tolist(), cell=cell)


def cell(value: Any) -> str:
    """A printed or computed value as text for a reader."""
    if isinstance(value, str):
        return value
    return f"{value:,.0f}" if abs(value) >= 1e6 else f"{value:.6g}"


def reproduce(
    paper: str | Iterable[str] | None = None,
    *,
    figures: bool = True,
    nhanes: str | Path | None = None,
    workers: int | None = None,
    out: str | Path | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> Reproduction:
    """Recompute the papers' numbers and theorems, and redraw their figures with agents over them.

    Args:
        paper: A paper's short name, which is the first word of its models' names, or several. All by default.
        figures: Whether to draw the figures, which takes most of the time.
        nhanes: The file DEMO_B.xpt of NHANES 2001–2002, packed or not. Without it, the claims that need
            it are listed as skipped.
        workers: Cores for the agents; all by default. The numbers do not depend on it.
        out: A folder to save the result in.
        progress: Called as ``progress(done, total)``.

    Raises:
        InputError: For an unknown paper, an unusable file or a folder that cannot be written.
    """
    keys = _keys(paper)
    Runner(workers)  # refuses a bad number before any work
    drawings = {f"{key}-{name}": one for key in keys for name, one in PAPERS[key].figures.items() if figures}
    if out is not None:
        check_writable(out, [PAGE, TABLE, *(f"{name}.png" for name in drawings)])
    from_survey = _survey_claims(keys, nhanes)
    report = progress or (lambda done, total: None)
    total, skipped, drawn = len(keys) + len(drawings), [], {}
    rows: dict[type, list[dict[str, Any]]] = {Claim: [], Note: []}
    for done, key in enumerate(keys):
        report(done, total)
        cited_as = PAPERS[key].cited_as
        for one in (*PAPERS[key].claims(), *from_survey.get(key, ())):
            rows[type(one)].append({"paper": cited_as, **asdict(one)})
        if key not in from_survey:
            reason = "It needs DEMO_B.xpt from NHANES 2001–2002: name that file with --nhanes."
            skipped += [(cited_as, claim, reason) for claim in PAPERS[key].needing_survey]
    for done, (name, drawing) in enumerate(drawings.items(), len(keys)):
        report(done, total)
        drawn[name] = drawing.draw(workers)
        drawn[name].set_label(name)
    report(total, total)
    result = Reproduction(
        pd.DataFrame(rows[Claim]),
        pd.DataFrame(skipped, columns=["paper", "claim", "reason"]),
        drawn,
        keys,
        pd.DataFrame(rows[Note], columns=_NOTE_COLUMNS),
    )
    if out is not None:
        result.save(out)
    return result


def _keys(paper: str | Iterable[str] | None) -> tuple[str, ...]:
    wanted = list(PAPERS) if paper is None else [paper] if isinstance(paper, str) else list(paper)
    for name in wanted:
        if name not in PAPERS:
            raise InputError(f"--paper: {name} is not one of the papers. {suggest(name, PAPERS)}")
    if not wanted:
        raise InputError(f"No paper is named. Leave paper out for all of them: {', '.join(PAPERS)}.")
    return tuple(key for key in PAPERS if key in wanted)


def _survey_claims(keys: tuple[str, ...], file: str | Path | None) -> dict[str, list[Claim | Note]]:
    if file is None:
        return {}
    checks = {key: one.survey_claims for key, one in PAPERS.items() if one.survey_claims}
    if not checks.keys() & set(keys):
        raise InputError(
            f"--nhanes serves only --paper {' or '.join(checks)}. Add that paper or leave the file out."
        )
    return {key: check(file) for key, check in checks.items() if key in keys}
