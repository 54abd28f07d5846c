"""Do age, sex, race, education and income go with body-mass index among adults in NHANES?

    python examples/bmi_regression.py DEMO_B.xpt BMX_B.xpt

Name the demographics and body-measures files of one cycle, from https://wwwn.cdc.gov/nchs/nhanes/.
It needs statsmodels, which the `examples` extra installs.

Evangelista et al. (2004, section 3) put this question to the 2001–2002 demographics file, with NHANES's
sample weight as the outcome. That is the number of people whom a respondent stands for, not a body
weight. Here the outcome is measured BMI, and the sample weight does its own job, of weighting.
Pregnant women are left out, since BMI does not suit them.
"""

import argparse
import sys
from itertools import combinations

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.stats.multitest import multipletests

from abm.tables import read_table
from meanfield.errors import InputError

FACTORS = ("age", "sex", "race", "education", "income")
DEMOGRAPHICS = (
    "SEQN",
    "RIDAGEYR",
    "RIAGENDR",
    "RIDEXPRG",
    "RIDRETH1",
    "DMDEDUC2",
    "INDFMPIR",
    "WTMEC2YR",
    "SDMVSTRA",
    "SDMVPSU",
)
RACES = {3: "white", 4: "black", 1: "Mexican American", 2: "other Hispanic", 5: "other"}


def read_columns(path: str, columns: tuple[str, ...]) -> pd.DataFrame:
    table = read_table(path, wanted=columns)
    return pd.DataFrame({column: table.numbers(column) for column in columns})


def coded(records: pd.DataFrame) -> pd.DataFrame:
    """The five factors, each with its reference level first. Refusals and children become missing."""

    def levels(column: str, names: dict[int, str]) -> pd.Categorical:
        return pd.Categorical(records[column].map(names), list(dict.fromkeys(names.values())))

    def bands(column: str, starts: list[float], names: list[str]) -> pd.Series:
        return pd.cut(records[column], [*starts, np.inf], right=False, labels=names)

    return records.assign(
        age=bands("RIDAGEYR", [20, 40, 60], ["20-39", "40-59", "60+"]),
        sex=levels("RIAGENDR", {1: "male", 2: "female"}),
        race=levels("RIDRETH1", RACES),
        education=levels(
            "DMDEDUC2", {1: "no diploma", 2: "no diploma", 3: "high school", 4: "college", 5: "college"}
        ),
        income=bands(
            "INDFMPIR", [0, 1.3, 3.5], ["under 1.3 × poverty", "1.3-3.5 × poverty", "3.5+ × poverty"]
        ),
    )


def fit(formula: str, adults: pd.DataFrame, units: pd.MultiIndex):
    """Weighted least squares, and its covariance under the survey's design.

    statsmodels has clusters but not strata, so the sandwich is filled here: the scores are summed in each
    primary sampling unit, and those sums vary about their stratum's mean.
    """
    result = smf.wls(formula, adults, weights=adults["WTMEC2YR"]).fit()
    scores = pd.DataFrame(
        result.model.exog * (adults["WTMEC2YR"] * result.resid).to_numpy()[:, None], adults.index
    )
    totals = scores.groupby([adults["SDMVSTRA"], adults["SDMVPSU"]]).sum().reindex(units, fill_value=0)
    strata = totals.groupby(level=0)
    count = strata[0].transform("size")
    spread = (totals - strata.transform("mean")).mul(np.sqrt(count / (count - 1)), axis=0).to_numpy()
    bread = np.asarray(result.normalized_cov_params)
    return result, bread @ spread.T @ spread @ bread


def wald_test(result, covariance: np.ndarray, factors: tuple[str, ...], freedom: int) -> dict[str, float]:
    """The design-adjusted F test that a factor, or an interaction, has no effect."""
    terms = [tuple(part.partition("[")[0] for part in name.split(":")) for name in result.params.index]
    own = [place for place, term in enumerate(terms) if term == factors]
    effects, left = result.params.to_numpy()[own], freedom - len(own) + 1
    wald = effects @ np.linalg.solve(covariance[np.ix_(own, own)], effects)
    ratio = wald * left / (freedom * len(own))
    return {"F": ratio, "df": len(own), "p": stats.f.sf(ratio, len(own), left)}


def main(demographics: str, body_measures: str) -> None:
    people = read_columns(demographics, DEMOGRAPHICS)
    records = people.merge(read_columns(body_measures, ("SEQN", "BMXBMI")), on="SEQN")
    adults = coded(records[records["WTMEC2YR"] > 0]).dropna(subset=["BMXBMI", *FACTORS])
    pregnant = adults["RIDEXPRG"] == 1
    adults = adults[~pregnant]
    if adults.empty:
        raise InputError("No adult is in both files. Are they from the same cycle?")
    units = people.groupby(["SDMVSTRA", "SDMVPSU"]).size().index
    freedom = len(units) - people["SDMVSTRA"].nunique()
    formula = f"BMXBMI ~ {' + '.join(FACTORS)}"
    result, covariance = fit(formula, adults, units)
    print(f"Left out {pregnant.sum():,} pregnant women.")
    print(f"{len(adults):,} adults with a BMI and all five factors; {freedom} design degrees of freedom.\n")

    margin = stats.t.ppf(0.975, freedom) * np.sqrt(np.diag(covariance))
    effects = pd.DataFrame(
        {"kg/m²": result.params, "low": result.params - margin, "high": result.params + margin}
    )
    print("Difference in mean BMI from each factor's first level, with 95% intervals")
    print(effects.rename(lambda name: name.replace("[T.", ": ").rstrip("]")).round(2).to_string(), "\n")

    tests = pd.DataFrame([wald_test(result, covariance, (factor,), freedom) for factor in FACTORS], FACTORS)
    print("Each factor, given the other four")
    print(tests.round(4).to_string(), "\n")

    pairs = list(combinations(FACTORS, 2))
    rows = [wald_test(*fit(f"{formula} + {':'.join(pair)}", adults, units), pair, freedom) for pair in pairs]
    interactions = pd.DataFrame(rows, [" × ".join(pair) for pair in pairs])
    interactions["p, Holm"] = multipletests(interactions["p"], method="holm")[1]
    print("Each interaction, added to the five factors")
    print(interactions.round(4).to_string(), "\n")

    print(f"Associated with BMI at the 5% level: {', '.join(tests.index[tests['p'] < 0.05]) or 'none'}.")
    print(f"Together the five factors account for {result.rsquared:.1%} of the variance of BMI.")
    print("These are associations at one time. They show no cause, and nothing about peer influence.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("demographics", help="such as DEMO_B.xpt")
    parser.add_argument("body_measures", help="such as BMX_B.xpt")
    try:
        main(**vars(parser.parse_args()))
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
