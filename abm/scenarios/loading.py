"""Loading a scenario from a file, a name or Python, and checking all of it before any work starts."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from abm.ground import seeds
from abm.ground.checked_keys import read_settings
from abm.ground.memory import require_memory
from abm.ground.versions import versions
from abm.networks.convert import as_network, is_table
from abm.networks.keys import GENERATOR_KEYS, WELL_MIXED, NetworkSettings
from abm.networks.keys import Source as NetworkKeys
from abm.networks.network import Network
from abm.people.keys import Who
from abm.people.network_store import shared_network
from abm.people.population import gather_people
from abm.people.starts import states_from_attribute
from abm.scenarios import wording
from abm.scenarios.checks.footprint import of_people
from abm.scenarios.checks.remarks import Remark, birth_parameters, remarks
from abm.scenarios.checks.whole import check_scenario
from abm.scenarios.keys import DEFAULT_SIZE, Intervention, RunSettings, ScenarioKeys, default_replicates
from abm.scenarios.model_table import model_from_table
from abm.scenarios.overrides import apply_overrides, dotted, plain
from abm.scenarios.partial_start import start_with
from abm.scenarios.plan import FORMAT, Plan
from abm.scenarios.timing import on_time
from abm.scenarios.toml_files import read_table, shipped
from abm.scenarios.uncertain import read_uncertain
from meanfield import papers
from meanfield.display.cards import Shown
from meanfield.errors import InputError, did_you_mean, notify, warn
from meanfield.language.checks import located
from meanfield.language.times import MAX_REPORTS
from meanfield.model import Model

_PATH_KEYS = (
    "network.file",
    "network.nodes",
    "network.degrees",
    "fit.data",
    "estimate.data",
    "uncertain.file",
)
_ABOUT_PEOPLE = ("groups", "interventions", "population", "uncertain")


@dataclass(frozen=True, eq=False, repr=False)
class Scenario(Plan, Shown):
    __doc__ = Plan.__doc__

    def replace(self, overrides: Mapping[str, Any] | None = None, /, **short: Any) -> Scenario:
        """The same scenario with some keys changed. It takes what ``abm.scenario`` takes."""
        return scenario(self, overrides, **short)

    def methods(self) -> str:
        """A paragraph for a paper's methods: the model and its source, the people, the runs and versions."""
        return wording.methods(self, versions())

    def _card(self) -> list[Any]:
        return [repr(self)[1:-1], self.description, self.methods()]

    def certain(self, user: str) -> Scenario:
        """The scenario without ``[uncertain]``, with a notice that ``user`` leaves it out."""
        if self.uncertain is None:
            return self
        notify(f"{user} uses the values under [parameters], and leaves out [uncertain].")
        return self.replace(uncertain=None)


Source = str | os.PathLike[str] | Model | Mapping[str, Any] | Scenario


def scenario(source: Source, overrides: Mapping[str, Any] | None = None, /, **short: Any) -> Scenario:
    """Load and check a scenario.

    Args:
        source: A TOML file, a shipped scenario's name, a model's name, a ``Model``, a dict of a file's keys,
            or another scenario.
        overrides: Values by dotted key, as ``--set`` takes them: ``{"parameters.beta": 0.2}``.
        **short: ``until``, ``every``, ``replicates``, ``seed``, ``size``, ``class_from``, ``assortativity``,
            ``influence``, ``directed``, ``tolerance``, ``expect``, ``people``, ``events``, ``flows``, or any
            table by its name. ``network`` also takes a kind's name, a file's path, a NetworkX graph, a sparse
            matrix or a pandas table.

    Raises:
        InputError: For anything that cannot be used, naming the file, the key and the cause.
    """
    changes = {**(overrides or {}), **dotted(short)}
    if isinstance(source, Scenario) and not changes:
        return source
    resolved = _loaded(_keys_of(source, changes))
    said: list[Remark] = source.derived("remarks", list) if isinstance(source, Scenario) else []
    for remark in resolved.derived("remarks", lambda: remarks(resolved, changes)):
        if remark not in said:
            (warn if remark.serious else notify)(remark.text)
    return resolved


class _Keys(NamedTuple):
    """A scenario before it is checked: the arguments of ``_resolve``."""

    table: dict[str, Any]
    graph: Network | None
    name: str | None
    origin: str
    folder: Path
    drawn_seed: int | None


def _keys_of(source: Source, changes: dict[str, Any]) -> _Keys:
    if isinstance(source, Scenario):
        drawn_seed = source.run.seed if source.seed_drawn else None
        keys = _Keys(source.written, source.graph, source.name, source.origin, source.folder, drawn_seed)
    else:
        name, origin, folder, table = _find(source)
        keys = _Keys(table, None, name, origin, folder, None)
    table, graph = located(keys.origin, _changed, keys.table, keys.graph, changes, keys.folder)
    return keys._replace(table=table, graph=graph)


def _loaded(keys: _Keys, to_run: bool = True) -> Scenario:
    return located(keys.origin, _resolve, *keys, to_run)


def without_people(source: Source, overrides: Mapping[str, Any]) -> tuple[Scenario, dict[str, Any]]:
    """A scenario's model and network, where its people come from elsewhere; and all its keys as written."""
    keys = _keys_of(source, dict(overrides))
    table = {key: item for key, item in keys.table.items() if key not in _ABOUT_PEOPLE}
    if isinstance(population := keys.table.get("population"), dict) and "size" in population:
        table["population"] = {"size": population["size"]}
    return _loaded(keys._replace(table=table), to_run=False), keys.table


def scenario_in(table: dict[str, Any], file: Path, name: str, to_run: bool = True) -> Scenario:
    """The scenario whose keys were saved inside another file. Only one ``to_run`` needs its people."""
    return _loaded(_Keys(table, None, name, str(file), file.absolute().parent, None), to_run)


def _find(source: Any) -> tuple[str | None, str, Path, dict[str, Any]]:
    """The source's name, what messages call it, its folder and its keys."""
    if isinstance(source, Model):
        return None, source.name, Path.cwd(), {"model": source}
    if isinstance(source, Mapping):
        return None, "scenario", Path.cwd(), dict(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A {type(source).__name__} is not a scenario. Give a file, a name or a Model.")
    text = os.fspath(source)
    if not os.path.isfile(text) and text in papers.names():
        return None, text, Path.cwd(), {"model": text}
    path = Path(text) if os.path.isfile(text) else shipped().get(text)
    if path is None and os.path.isfile(Path(text, "scenario.toml")):
        path = Path(text, "scenario.toml")
    if path is None:
        if os.path.isdir(text):
            raise InputError(f"{text} is a folder with no scenario.toml. Name a scenario's file.")
        if "." in text or "/" in text or os.sep in text:
            raise InputError(f"{text}: there is no such file.")
        hint = did_you_mean(text, [*papers.names(), *shipped()])
        raise InputError(
            f"{text} is not a file, a shipped scenario or a model. {hint}`peerweight list` names them."
        )
    return path.stem, text, path.absolute().parent, read_table(path)


def _changed(
    table: Mapping[str, Any], graph: Network | None, changes: dict[str, Any], folder: Path
) -> tuple[dict[str, Any], Network | None]:
    """The keys after the overrides, and any network that is a Python object and so not among them."""
    table, changes = dict(table), dict(changes)
    given = changes.get("network", table.get("network"))
    if "network" in changes or changes.keys() & {"network.kind", "network.file", "network.layers"}:
        graph = None
    if isinstance(given, str | os.PathLike):
        key = "kind" if given in (WELL_MIXED, *GENERATOR_KEYS) else "file"
        table.pop("network", None)
        changes = {
            f"network.{key}": given,
            **{name: item for name, item in changes.items() if name != "network"},
        }
    elif given is not None and not isinstance(given, dict):
        table.pop("network", None)
        changes.pop("network", None)
        graph = given
    if graph is not None:
        graph = located("network", _as_given, graph, changes)
    for key in _PATH_KEYS:
        # A path typed in a command or a script is meant from where that runs, if the file is there.
        if (
            isinstance(changes.get(key), str | os.PathLike)
            and folder != Path.cwd()
            and os.path.exists(changes[key])
        ):
            changes[key] = os.path.abspath(changes[key])
    new_network = (
        "network" in changes or "network.file" in changes or (graph is not None and given is not None)
    )
    starts = {
        key.partition(".")[2]: plain(changes.pop(key)) for key in [*changes] if key.startswith("initial.")
    }
    if (drawn := table.get("uncertain")) and isinstance(drawn, Mapping) and "uncertain" not in changes:
        for name in (key[11:] for key in [*changes] if key.startswith("parameters.")):
            about = any(key.split(".")[:2] == ["uncertain", name] for key in changes)
            if not about and drawn.get(name, "file" in drawn):  # a value that is set is no longer in doubt
                changes[f"uncertain.{name}"] = False
                if name in drawn:
                    notify(f"parameters.{name} is set, so it is no longer drawn from [uncertain].")
    changed = apply_overrides(table, changes)
    if starts and isinstance(changed.get("initial") or {}, dict):
        changed["initial"] = start_with(
            starts, changed.get("initial") or None, lambda: _model(read_settings(ScenarioKeys, changed))
        )
    network = changed.get("network")
    has_size = graph is not None or (isinstance(network, dict) and "file" in network)
    if (
        new_network
        and has_size
        and "population.size" not in changes
        and isinstance(changed.get("population"), dict)
    ):
        changed["population"].pop("size", None)
    return changed, graph


def _as_given(graph: Any, changes: dict[str, Any]) -> Network:
    """A network from Python, with the keys that act on one taken out of ``changes``."""
    keys = ("columns", "relation", "missing", "weighted") if is_table(graph) else ()
    reading = {key: changes.pop(f"network.{key}") for key in keys if f"network.{key}" in changes}
    network = as_network(graph, changes.pop("network.directed", None), **reading)
    weighted = changes.pop("network.weighted", None)
    if weighted not in (None, True, False):
        raise InputError(f"weighted is {weighted!r}, but it should be true or false.")
    if weighted and network.weights is None:
        notify(f"network.weighted does nothing, since the ties of {network.name} all weigh the same.")
    for key, value in changes.items():
        part = key.removeprefix("network.")
        if part != key and value is not None and part in NetworkKeys.model_fields:
            raise InputError(
                f"{part} belongs to a network that is generated or read from a file, and this one was given "
                "from Python. Change that object, or give a kind or a file."
            )
    return replace(network, weights=None) if weighted is False and network.weights is not None else network


def _resolve(
    table: dict[str, Any],
    graph: Network | None,
    name: str | None,
    origin: str,
    folder: Path,
    drawn_seed: int | None,
    to_run: bool = True,
) -> Scenario:
    if isinstance(table.get("format"), int) and table["format"] > FORMAT:
        raise InputError(
            f"format is {table['format']}, and this peerweight reads up to {FORMAT}. Upgrade it."
        )
    keys = read_settings(ScenarioKeys, table)
    model = _model(keys)
    run = _run(keys.run, model, drawn_seed)
    network = read_settings(NetworkSettings, keys.network, "network")
    if graph and network.redraw:
        raise InputError("network.redraw needs a generated network, not one given from Python.")
    size, built = keys.population.size or DEFAULT_SIZE, graph
    if built is None and network.own_size:
        built = shared_network(network, None, run.seed, folder)
    if built is not None:
        if keys.population.size not in (None, built.size):
            notify(f"population.size is {size:,}, but {built.name} brings its own {built.size:,} people.")
        size = built.size
    if "replicates" not in keys.run:
        run = run.model_copy(update={"replicates": default_replicates(size)})
    needed = of_people(size, bool(model.lag), bool(keys.groups.by), keys.interventions)
    require_memory(needed, f"population.size = {size:,}", "Lower it.")
    if keys.population.class_from:
        if keys.initial is not None:
            notify("[initial] is not used, because population.class_from gives each person's class.")
        built = built or shared_network(network, size, run.seed, folder)
        people = gather_people(size, built, keys.groups, seeds.for_ensemble(run.seed, seeds.GROUPS))
        counts = np.bincount(
            states_from_attribute(model, keys.population, people), minlength=len(model.classes)
        )
        each = model.value(model.births.capacity) / size if model.births else 1
        model = model.with_initial(dict(zip(model.classes, (counts * each).tolist(), strict=True)))
    resolved = Scenario(
        name=name or model.name,
        description=keys.description,
        model=model,
        size=size,
        population=keys.population,
        network=network,
        groups=keys.groups,
        interventions=on_time([_reaching_births(one, model) for one in keys.interventions], run),
        run=run,
        validation=keys.validation,
        fit=keys.fit,
        estimate=keys.estimate,
        sweep=keys.sweep,
        seed_drawn="seed" not in keys.run,
        graph=graph,
        folder=folder,
        origin=origin,
        written=table,
        ties=keys.ties,
        uncertain=read_uncertain(keys.uncertain, model, keys.groups, folder),
    )
    resolved.derived("network", lambda: built)  # holding it keeps it in the store
    check_scenario(resolved, to_run)
    return resolved


def _model(keys: ScenarioKeys) -> Model:
    if keys.initial == {}:
        raise InputError("initial is empty: give at least one class a share, or leave the table out.")
    if isinstance(keys.model, str | Model):
        model = located("model", papers.load, keys.model) if isinstance(keys.model, str) else keys.model
        model = model.with_values(keys.parameters, keys.initial)
    else:
        model = model_from_table(keys.model, keys.parameters, keys.initial)
    if keys.lag is not None:
        if model.lag is None:
            raise InputError(f"[lag] changes a model's lag, and {model.name} has none.")
        model = replace(model, lag=replace(model.lag, **keys.lag.as_table()))
    return model


def _run(keys: Mapping[str, Any], model: Model, drawn_seed: int | None) -> RunSettings:
    seed = seeds.fresh() if drawn_seed is None else drawn_seed
    run = read_settings(
        RunSettings, {"until": model.until, "every": 1.0, "replicates": 1, "seed": seed, **keys}, "run"
    )
    if "every" not in keys:
        run = run.model_copy(update={"every": float(f"{run.until / 100:.14g}")})
    if run.until > MAX_REPORTS * run.every:
        raise InputError(
            f"run.every = {run.every:g} until {run.until:g} asks for {run.until / run.every:,.0f} reports; "
            f"the limit is {MAX_REPORTS:,}. Raise run.every."
        )
    return run


def _reaching_births(intervention: Intervention, model: Model) -> Intervention:
    """Births happen at vacant places, so to set theirs for all of the living is to set them for everyone."""
    who = intervention.who
    all_eligible = not who.is_limited and set(who.classes) in (set(), set(model.classes))
    takes_all = all_eligible and (who.pick == "everyone" or who.share == 1)
    if takes_all and model.births and birth_parameters(model) & intervention.set.keys():
        return intervention.model_copy(update={"who": Who(), "draw": None})
    return intervention
