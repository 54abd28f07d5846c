"""``peerweight survey``: class shares from individual records of body-mass index."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from peerweight.console import Json, Out, print_json, print_table, say

if TYPE_CHECKING:
    from validation.surveys import Survey


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def _parts(*texts: str) -> list[str]:
    return [part.strip() for text in texts for part in text.split(",")]


def _numbers(option: str, *texts: str) -> list[float]:
    from meanfield.errors import InputError

    try:
        return [float(part) for part in _parts(*texts)]
    except ValueError:
        raise InputError(
            f"{option} takes numbers parted by commas, such as 18.5,25; not {' '.join(texts)}."
        ) from None


def _codes(texts: list[str]) -> list[str]:
    """``age=98,99`` as ``age=98`` and ``age=99``."""
    parted = (text.rpartition("=") for text in texts)
    return [f"{column.strip()}={code}" for column, _, codes in parted for code in _parts(codes)]


def _conditions(option: str, texts: list[str]) -> dict[str, list[str]]:
    from meanfield.errors import InputError

    conditions: dict[str, list[str]] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"{option} takes COLUMN=VALUE, not {text}.")
        conditions.setdefault(column.strip(), []).append(value.strip())
    return conditions


def _document(result: Survey) -> dict[str, Any]:
    groups = {
        group: {"used": rows["people"].sum(), "shares": dict(zip(rows["class"], rows["share"], strict=True))}
        | {
            part: dict(zip(rows["class"], rows[part], strict=True))
            for part in ("se", "low", "high", "people")
        }
        for group, rows in result.table.groupby("group", sort=False)
    }
    overall = groups.pop(next(iter(groups)))
    return {
        **overall,
        "groups": groups,
        "rows": result.rows,
        "left_out": result.left_out,
        "cutoffs": result.cutoffs,
        "growth": result.growth,
        "rule": result.rule,
        "warnings": result.warnings,
    }


def command(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="A row for each person: text, a workbook, Stata, SPSS or SAS."),
    ],
    second: Annotated[
        str | None, typer.Argument(metavar="[SECOND]", help="A second file about the same people.")
    ] = None,
    on: Annotated[str | None, _option("COLUMN", "The id that joins the two files, or FIRST=SECOND.")] = None,
    bmi: Annotated[str | None, _option("COLUMN", "BMI in kg/m², if its heading is not a usual one.")] = None,
    height: Annotated[str | None, _option("COLUMN", "Height, to work BMI out.")] = None,
    body_weight: Annotated[str | None, _option("COLUMN", "Body weight, to work BMI out.")] = None,
    height_unit: Annotated[str | None, _option("UNIT", "m, cm, mm or in.")] = None,
    weight_unit: Annotated[str | None, _option("UNIT", "kg or lb.")] = None,
    sampling_weight: Annotated[str | None, _option("COLUMN", "Sampling weights.")] = None,
    strata: Annotated[str | None, _option("COLUMN", "The design's strata.")] = None,
    psu: Annotated[str | None, _option("COLUMN", "The design's primary sampling units.")] = None,
    by: Annotated[list[str] | None, _option("COLUMN", "Split the shares by this; may be repeated.")] = None,
    age: Annotated[str | None, _option("COLUMN", "Age, if its heading is not a usual one.")] = None,
    min_age: Annotated[float | None, _option("AGE", "The lowest age kept.")] = None,
    max_age: Annotated[float | None, _option("AGE", "The highest age kept.")] = None,
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep only these rows; may be repeated.")
    ] = None,
    exclude: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Leave these rows out; may be repeated.")
    ] = None,
    missing: Annotated[
        list[str] | None, _option("CODES", "What means no answer, as in 99.9,999 or age=99; or none.")
    ] = None,
    implied_decimals: Annotated[
        list[str] | None, _option("N", "Decimals written without a point: N in BMI, or COLUMN=N.")
    ] = None,
    growth: Annotated[
        list[str] | None,
        _option("REFERENCE", "Class children by age and sex: cdc, who, or a file of L, M and S."),
    ] = None,
    percentiles: Annotated[
        str | None, _option("VALUES", "Where children's classes start, as in 5,85,95.")
    ] = None,
    z_scores: Annotated[str | None, _option("VALUES", "The same as z-scores, as in -2,1,2.")] = None,
    sex: Annotated[str | None, _option("COLUMN", "Sex, if its heading is not a usual one.")] = None,
    sexes: Annotated[str | None, _option("BOY,GIRL", "Its values for a boy and a girl, as in 1,0.")] = None,
    age_unit: Annotated[str | None, _option("UNIT", "years, completed-years, months or days.")] = None,
    born: Annotated[str | None, _option("COLUMN", "Dates of birth, in place of ages.")] = None,
    measured: Annotated[str | None, _option("COLUMN", "Dates of measurement, or one date for all.")] = None,
    date_order: Annotated[str | None, _option("ORDER", "dmy or mdy, if the dates do not show it.")] = None,
    id: Annotated[str | None, _option("COLUMN", "What names each person in classes.csv.")] = None,
    cutoffs: Annotated[
        str, _option("BMIS", "Where each class after the first starts; 25,30 is for adults.")
    ] = "25,30",
    classes: Annotated[
        str | None, _option("NAMES", "Your model's names for the classes, lightest first.")
    ] = None,
    separator: Annotated[str | None, _option("MARK", "One character, or tab or space.")] = None,
    decimal: Annotated[str | None, _option("MARK", "The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, _option("NAME", "Such as cp1250, for text that is not Unicode.")] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Turn individual records of BMI, or height and weight, into class shares with intervals."""
    from abm.ground.files import check_writable, saved_names
    from validation.surveys import survey
    from validation.surveys.result import FILES

    if out:
        check_writable(out, FILES)
    result = survey(
        file,
        second,
        on=on,
        bmi=bmi,
        height=height,
        body_weight=body_weight,
        height_unit=height_unit,
        weight_unit=weight_unit,
        sampling_weight=sampling_weight,
        strata=strata,
        psu=psu,
        by=by or (),
        age=age,
        min_age=min_age,
        max_age=max_age,
        where=_conditions("--where", where or []),
        exclude=_conditions("--exclude", exclude or []),
        missing=_codes(missing or []),
        implied_decimals=implied_decimals or (),
        growth=growth or None,
        percentiles=None if percentiles is None else _numbers("--percentiles", percentiles),
        z_scores=None if z_scores is None else _numbers("--z-scores", z_scores),
        sex=sex,
        sexes=None if sexes is None else _parts(sexes),
        age_unit=age_unit,
        born=born,
        measured=measured,
        date_order=date_order,
        id=id,
        cutoffs=_numbers("--cutoffs", cutoffs),
        classes=None if classes is None else _parts(classes),
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
    )
    if out:
        say(
            f"Wrote {', '.join(saved_names(FILES))} in {result.save(out)}. {FILES[-1]} holds each person's "
            "class."
        )
    if as_json:
        print_json(_document(result))
        return
    print_table(result.table.round(4), f"Shares by {result.rule}, with 95% intervals", index=False)
    print(f"Used {result.used:,} of {result.rows:,} rows.")
    for reason, count in result.left_out.items():
        print(f"  Left out, {reason}: {count:,}")
    print(f"\n{result.to_toml()}", end="")
