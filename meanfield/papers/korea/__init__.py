"""Kim and Kim (2018): body image and social pressure in Korean men."""

from __future__ import annotations

from meanfield.language.parts import Births, Flow
from meanfield.model import Model
from meanfield.papers.korea import formulas

CITATION = (
    "Kim and Kim (2018), Mathematical modeling for the obesity dynamics with psychological and social factors"
)

_CRITICISM = "p * peers(Nw) + p_ds * peers(Nds)"
_PRESSURE = "p * peers(Nw) + alpha * peers(Ow) + p_ds * peers(Nds) + alpha_ds * peers(Ods)"

# Table 1
_PARAMETERS = {
    "br": (0.208, "birth rate"),
    "mu": (0.00597, "death rate"),
    "c": (25_000_000, "carrying capacity, in people"),
    "delta_w": (0.025, "progression from normal weight to overweight"),
    "delta_b": (0.01, "progression from overweight to obese"),
    "e_N": (0.03, "onset of dissatisfaction at normal weight"),
    "e_O": (0.065, "onset of dissatisfaction when overweight"),
    "l_w": (0.033, "weight loss among the overweight"),
    "l_b": (0.01, "weight loss among the obese"),
    "l_b_ae": (0.01, "abnormal eating among the obese under pressure"),
    "s": (0.3, "support from people of normal weight"),
    "beta": (0.03, "support from the overweight"),
    "p": (0.5, "criticism from people of normal weight"),
    "p_ds": (0.7, "criticism from the dissatisfied of normal weight"),
    "alpha": (0.1, "pressure from the overweight"),
    "alpha_ds": (0.3, "pressure from the dissatisfied overweight"),
    "k": (0.0066, "abnormal eating among the dissatisfied overweight"),
    "b": (0.0198, "weight gain after a failed diet"),
    "q": (0.01, "abnormal eating among the dissatisfied of normal weight"),
    "r1": (0.03, "recovery at normal weight"),
    "r1_ds": (0.018, "recovery at normal weight, still dissatisfied"),
    "r2": (0.02, "recovery when overweight"),
    "r2_ds": (0.012, "recovery when overweight, still dissatisfied"),
    "r3": (0.01, "recovery when obese"),
}

# The head counts of 2001
_CLASSES = {
    "Nw": (1_356_520, "normal weight"),
    "Nds": (100_000, "normal weight, dissatisfied"),
    "Ow": (427_500, "overweight"),
    "Ods": (209_440, "overweight, dissatisfied"),
    "Ob": (50_000, "obese"),
    "AEn": (1_000, "normal weight, abnormal eating"),
    "AEw": (1_000, "overweight, abnormal eating"),
    "AEb": (1_000, "obese, abnormal eating"),
}


def body_image() -> Model:
    """System (1). Time 0 is the year 2001."""
    return Model(
        name="korea-body-image",
        title="Body image and social pressure in Korean men",
        citation=CITATION,
        time_unit="year",
        classes=list(_CLASSES),
        births=Births(rate="br", deaths="mu", into="Nw", capacity="c"),
        flows=[
            Flow("Nw", "Ow", "delta_w", "gains weight"),
            Flow("Nw", "Nds", "e_N", "grows dissatisfied with his body"),
            Flow("Nds", "Ods", "delta_w", "gains weight"),
            Flow("Nds", "AEn", "q", "starts eating abnormally"),
            Flow("Ow", "Ob", "delta_b", "becomes obese"),
            Flow("Ow", "Ods", f"e_O + {_CRITICISM}", "grows dissatisfied, sooner under criticism"),
            Flow("Ow", "Nw", "l_w * s * peers(Nw)", "loses weight with support"),
            Flow("Ods", "Ob", "b", "fails a diet and becomes obese"),
            Flow("Ods", "AEw", "k", "starts eating abnormally"),
            Flow("Ods", "Nw", "l_w * s * peers(Nw)", "loses weight with support"),
            Flow("Ob", "Ow", "l_b * (s * peers(Nw) + beta * peers(Ow))", "loses weight with support"),
            Flow("Ob", "AEb", f"l_b_ae * ({_PRESSURE})", "starts eating abnormally under pressure"),
            Flow("AEn", "Nw", "r1", "recovers"),
            Flow("AEn", "Nds", "r1_ds", "recovers but stays dissatisfied"),
            Flow("AEw", "Ow", "r2", "recovers"),
            Flow("AEw", "Ods", "r2_ds", "recovers but stays dissatisfied"),
            Flow("AEb", "Ob", "r3", "recovers"),
        ],
        parameters={name: value for name, (value, _) in _PARAMETERS.items()},
        initial={name: count for name, (count, _) in _CLASSES.items()},
        problem=["Ow", "Ods", "Ob", "AEw", "AEb"],
        until=70,
        descriptions={name: meaning for name, (_, meaning) in {**_CLASSES, **_PARAMETERS}.items()},
        closed_forms=formulas.body_image,
    )


MODELS = {"korea-body-image": body_image}
