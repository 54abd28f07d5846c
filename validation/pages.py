"""Self-contained HTML pages: templates that escape all text, with their figures inside."""

from __future__ import annotations

import base64
import math
import re
from collections.abc import Callable, Iterable
from functools import cache
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from abm.ground.versions import versions
from meanfield.display import style
from meanfield.errors import doubts_so_far

if TYPE_CHECKING:
    from jinja2 import Environment
    from matplotlib.figure import Figure

    from abm.scenarios import Scenario

PANEL_SIZE = (4.3, 2.9)
_QUOTE = r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
_QUOTED, _EXAMPLE = re.compile(_QUOTE), re.compile(rf", such as {_QUOTE}(?: and {_QUOTE},)?")


def number(value: Any, decimals: int | None = None) -> str:
    """A cell as text: three significant digits or ``decimals``, a true minus sign, a dash for no value."""
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    if decimals is not None and not isinstance(value, Integral):
        return f"{round(float(value), decimals) + 0.0:,.{decimals}f}".replace("-", "−")
    whole = isinstance(value, Integral) or abs(float(value)) >= 999.5
    if not isinstance(value, Integral) and 999.5 <= float(value) < 9_999.5:
        return f"{value:.0f}"  # it may be a year
    return format(float(value) + 0.0, ",.0f" if whole else ".3g").replace("-", "−")


def embed(figure: Figure, kind: str = "svg") -> str:
    """A figure as the ``src`` of an image. Use ``"png"`` for one with many thousands of marks."""
    from meanfield.display.picture import encoded

    media = "svg+xml" if kind == "svg" else "png"
    return f"data:image/{media};base64,{base64.b64encode(encoded(figure, kind, 160)).decode()}"


def panel(draw: Callable[[Any], None]) -> str:
    """One small chart as the ``src`` of an image. Panels sit side by side, or stack on a narrow screen."""
    figure, axes = style.new_figure(size=PANEL_SIZE)
    figure.set_layout_engine(None)  # fixed margins line the panels up, and halve the time to draw one
    figure.subplots_adjust(left=0.19, right=0.96, bottom=0.16, top=0.9)
    draw(axis := axes[0, 0])
    more = [text.count("\n") for text in (axis.get_xlabel(), axis.get_title("left"))]
    figure.subplots_adjust(bottom=0.16 + 0.05 * more[0], top=0.9 - 0.05 * more[1])
    return embed(figure)


@cache
def _environment() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("validation"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=number, embed=embed, panel=panel)
    return environment


def render(template: str, /, **context: Any) -> str:
    """Fill in one of ``validation/templates``.

    A page extends ``base.html`` (blocks ``title``, ``style`` and ``content``), may import the macros of
    ``parts.html``, and has the filters ``number``, ``embed`` and ``panel``.
    """
    return _environment().get_template(template).render({"versions": versions(), **context})


def doubts_of(*scenarios: Scenario) -> list[str]:
    """The warnings that a report on some scenarios repeats, each once."""
    doubts = [*(doubt for one in scenarios for doubt in one.warnings), *doubts_so_far()]
    return list(dict.fromkeys(without_names(doubts, *scenarios)))


def without_names(texts: Iterable[str], *scenarios: Scenario) -> list[str]:
    """Notes without the people whom they quote as examples."""
    texts = [_EXAMPLE.sub("", text) for text in texts]
    quoted = {quote for text in texts for quote in _QUOTED.findall(text)}
    labels = {
        repr(str(label))
        for one in scenarios
        if quoted and not one.well_mixed
        for label in one.people().labels
    }
    return [
        _QUOTED.sub(lambda quote: "one label" if quote[0] in labels else quote[0], text) for text in texts
    ]
