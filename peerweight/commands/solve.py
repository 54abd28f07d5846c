"""``peerweight solve``"""

from __future__ import annotations

from typing import Annotated, Any

import typer

from peerweight.console import Json, Out, Overrides, ScenarioName, load_scenario, print_json, print_table, say

Method = Annotated[
    str,
    typer.Option(
        "--method",
        metavar="NAME",
        help="ode (the mean field), pair (few, lasting contacts), degree (uneven numbers of contacts), "
        "network (every person and tie), sde (the model's Itô terms) or langevin (the noise of a finite "
        "population).",
    ),
]
ByGroup = Annotated[bool, typer.Option("--by-group", help="Also give the shares within each group.")]
People = Annotated[
    bool, typer.Option("--people", help="With --method network and --out, write each person's chances.")
]


def command(
    name: ScenarioName,
    method: Method = "ode",
    by_group: ByGroup = False,
    people: People = False,
    overrides: Overrides = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Solve the equations: the mean field, or a refinement of it."""
    from abm import equations
    from abm.ground.files import check_writable, csv_text, figure_bytes, saved_names, write_files
    from meanfield.errors import InputError

    if people and not (out and method == "network"):
        raise InputError("--people writes chances.csv, so it needs --method network and --out.")
    scenario, random = load_scenario(name, overrides), method in equations.RANDOM_METHODS
    stems = ["solution", *(["solution-by-group"] if by_group else [])]
    if out:
        names = [f"{stem}.{ending}" for stem in stems for ending in ("csv", "png")]
        check_writable(out, [*names, *(["paths.csv"] if random else []), *["chances.csv"] * people])
    groups = equations.solve(scenario, method, by_group=True) if by_group else None
    paths = equations.sample_paths(scenario, method) if random else None
    table = paths.mean() if paths else equations.solve(scenario, method)

    document: dict[str, Any] = {"model": scenario.model.name, "method": method, "time": scenario.times}
    document["shares"] = table.to_dict("list")
    title = f"{scenario.name}: {equations.METHODS[method]}, by time in {scenario.model.time_unit}s"
    if paths:
        document |= {"sd": paths.sd().to_dict("list"), "replicates": len(paths.outside), "seed": paths.seed}
        document |= {"outside": paths.outside.sum(), "blown_up": paths.blown_up.sum(), "step": paths.step}
        title += f" (mean of {sum(~paths.blown_up):,} paths, seed {paths.seed})"
    if groups is not None:
        document["groups"] = {key: groups.loc[key].to_dict("list") for key in groups.index.unique("group")}

    if out:
        files: dict[str, bytes | str] = {"paths.csv": csv_text(paths.table(), index=True)} if paths else {}
        if people:
            files["chances.csv"] = csv_text(equations.chances(scenario), index=True)
        for stem, shares in zip(stems, (table, groups), strict=False):
            files[f"{stem}.csv"] = csv_text(shares, index=True)
            files[f"{stem}.png"] = figure_bytes(equations.plot(scenario, paths or shares, method))
        say(f"Wrote {', '.join(saved_names(sorted(files)))} in {write_files(out, files)}")
    if as_json:
        print_json(document)
        return
    print_table(table, title, most_rows=11)
    print(f"After {scenario.times[-1]:g} {scenario.model.time_unit}s:")
    for one, shares in table.items():
        print(
            f"  {scenario.model.in_words(one)} goes from {shares.iloc[0]:.1%} of people to "
            f"{shares.iloc[-1]:.1%}."
        )
    if paths:
        print_table(paths.sd(), "Standard deviation over the paths", most_rows=11)
    for key in document.get("groups", ()):
        assert groups is not None
        print_table(groups.loc[key], f"{scenario.groups.by}: {key}", most_rows=6)
