import io
import itertools
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.patches import FancyArrowPatch
from small_models import build, delayed_logistic, sis

import meanfield
from meanfield import Births, Turnover
from meanfield.display.notation import Latex, MathML, Text
from meanfield.language import rates
from meanfield.solving import drift

TREES = st.recursive(
    st.sampled_from([rates.Parameter("a"), rates.Parameter("b_1"), rates.Number(2.0), rates.Number(0.25)]),
    lambda inner: (
        st.builds(rates.Apply, st.sampled_from(["+", "-", "*", "/", "**", "min"]), st.tuples(inner, inner))
        | st.builds(rates.Apply, st.sampled_from(["neg", "abs"]), st.tuples(inner))
    ),
    max_leaves=7,
)
BOTH = build(
    "S I",
    [("S", "I", "2 * peers(I)")],
    turnover=Turnover(0.1, {"S": 0.75, "I": 0.25}),
    births=Births(1, 0.2, "S", 50),
)


@pytest.mark.parametrize(
    "model", [*map(meanfield.load, meanfield.names()), BOTH], ids=lambda model: model.name
)
def test_the_printed_equations_evaluate_to_the_drift(model):
    state = np.random.default_rng(0).dirichlet(np.ones(len(model.classes))) * (0.6 if model.births else 1)
    scale = model.value(model.births.capacity) if model.births else 1
    values = {
        "H": scale * state.sum(),
        **model.parameters,
        **dict(zip(model.classes, scale * state, strict=True)),
    }
    printed = [model.value(text.replace("(t - h)", ""), values) for text in model.equations().table()["text"]]
    assert np.array(printed) / scale == pytest.approx(drift.drift(model, state), rel=1e-10)
    assert ElementTree.fromstring(model.equations().mathml).tag == "math"


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(TREES)
def test_an_expression_written_as_text_keeps_its_value(tree):
    with np.errstate(all="ignore"):
        before, after = (
            rates.evaluate(one, {"a": 1.3, "b_1": 0.7}, None) for one in (tree, rates.parse(Text()(tree)))
        )
    assert not np.isfinite(before) or after == pytest.approx(before, rel=1e-9)
    assert ElementTree.fromstring(f"<math>{MathML()(tree)}</math>") is not None


def test_latex_uses_the_papers_symbols():
    assert (
        meanfield.load("school-standard").equations().rows["L"][1] == r"{\beta}\,L\,M - {\phi}\,L - {\mu}\,L"
    )
    written = Latex()(rates.parse("alpha0 * l_b_ae / (K + eps1) ** 2 * 3e-5"))
    assert (
        written
        == r"\frac{{\alpha}_{0}\,l_{\mathit{b,ae}}}{{(K + {\varepsilon}_{1})}^{2}} \cdot 3 \times 10^{-5}"
    )


def test_names_that_would_look_alike_are_spelt_out():
    latex = Latex(["a1", "a_1", "_x"])
    assert [latex.name(name) for name in ("a1", "a_1", "_x")] == [
        r"\mathit{a1}",
        r"\mathit{a\_1}",
        r"\mathit{\_x}",
    ]
    assert "S * [I] * [S]" in sis("S * peers(I)", S=2).equations().text


def test_a_lag_is_written_with_its_kernel():
    assert "B(t - h)" in delayed_logistic(1).equations().text
    spread = delayed_logistic(1, "gamma", shape=3).equations()
    assert (
        "past(B)" in spread.text
        and r"\overline{B}" in spread.latex
        and "gamma kernel of shape 3" in spread.note
    )


@pytest.mark.parametrize(
    "name", ["jeddah-workout", "korea-body-image", "school-preference", "valencia-delay"]
)
def test_a_diagram_has_an_arrow_for_each_flow_and_no_text_overlaps_or_is_cut_off(name):
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    model = meanfield.load(name)
    figure = model.diagram()
    axis, renderer = figure.axes[0], FigureCanvasAgg(figure).get_renderer()
    entries = sum(text.get_text().startswith("new") for text in axis.texts)
    assert sum(isinstance(patch, FancyArrowPatch) for patch in axis.patches) == len(model.flows) + entries
    boxes = [text.get_window_extent(renderer) for text in axis.texts]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in (box.min, box.max))
    level = [box.padded(-1.5) for box, text in zip(boxes, axis.texts, strict=True) if not text.get_rotation()]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(level, 2))


def test_users_text_stays_text_in_a_diagram_and_a_page():
    hostile = r"$\frac{$ <script>"
    rate = "abs(é_1 - 2) ** -1 * sqrt(peers(_b_)) * 1e-7"
    flows = [
        ("a__", "_b_", rate),
        ("_b_", "a__", "abs(-é_1)"),
        ("_b_", "a__", "abs(1 - peers(a__)) ** 2 / exp(1)"),
    ]
    model = build("a__ _b_", flows, {"é_1": 1}, name=hostile, descriptions={"a__": hostile})
    picture = io.BytesIO()
    model.diagram().savefig(picture, format="svg")
    assert b"<script>" not in picture.getvalue()
    assert all(tag.startswith("m") for tag in re.findall(r"</?(\w+)", model.equations().mathml))
