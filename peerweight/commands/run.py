"""``peerweight run``"""

from __future__ import annotations

from typing import Any

from peerweight import console


def command(
    name: console.ScenarioName,
    overrides: console.Overrides = None,
    out: console.Out = None,
    workers: console.Workers = None,
    scheduler: console.Scheduler = None,
    restart: console.Restart = False,
    as_json: console.Json = False,
) -> None:
    """Simulate a scenario's ensemble, and save the results."""
    from abm.ensembles.simulating import simulate, without_living_contact

    scenario = console.load_scenario(name, overrides)
    folder = out or console.default_folder(scenario.name, "run")
    ensemble = simulate(
        scenario, workers=workers, scheduler=scheduler, progress=True, out=folder, restart=restart
    )
    if as_json:
        document: dict[str, Any] = {
            "model": ensemble.model.name,
            "size": ensemble.size,
            "replicates": ensemble.replicates,
            "seed": ensemble.seed,
            "time": ensemble.time,
            "mean": ensemble.mean().to_dict("list"),
            "sd": ensemble.sd().to_dict("list"),
            "out": folder,
        }
        if ensemble.group_names:
            mean, sd = ensemble.mean(by_group=True), ensemble.sd(by_group=True)
            document["groups"] = {
                group: {"mean": mean.loc[group].to_dict("list"), "sd": sd.loc[group].to_dict("list")}
                for group in ensemble.group_names
            }
        if "alike" in ensemble.records:
            document["alike"] = ensemble.alike()["mean"].to_numpy()
        if "people" in ensemble.records:
            document["picked"] = float(ensemble.people()["picked"].sum())
        if ensemble.model.births:
            document["living"] = ensemble.counts.sum(axis=2).mean(axis=0)
            document["without_living_contact"] = without_living_contact(ensemble.scenario)
        console.print_json(document)
    else:
        title = (
            f"{scenario.name}: mean shares of {ensemble.size:,} people over {ensemble.replicates:,} "
            f"replicates (seed {ensemble.seed}; time in {ensemble.model.time_unit}s)"
        )
        console.print_table(ensemble.mean().round(4), title, most_rows=11)
        print(*ensemble.findings, sep="\n  ", end="\n\n")
        if ensemble.group_names:
            last = ensemble.mean(by_group=True).xs(ensemble.time[-1], level="time")
            console.print_table(last.round(4), f"By {scenario.groups.by}, at the end")
        if "alike" in ensemble.records:
            console.print_table(ensemble.alike().round(4), "Share of ties within a class", most_rows=6)
        if "flows" in ensemble.records:
            taken = ensemble.flows().groupby("flow", observed=True)["mean"].sum().rename("mean number")
            console.print_table(taken.round(2).to_frame(), "Changes in a run, by flow")
        if "people" in ensemble.records and (picked := ensemble.people()["picked"].sum()):
            print(f"Interventions picked {picked:,.6g} people in a run, on average. people.csv says whom.")
    console.say(f"Results are in {folder}")
