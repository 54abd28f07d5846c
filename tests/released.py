"""What the product offers to programs, as plain data. Run this file at a release to add it to the record."""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import sys
import tempfile
import typing
import warnings
from pathlib import Path

import pydantic
import typer

import abm
import meanfield
import validation
from peerweight import cli

RECORD = Path(__file__).with_suffix(".json")
MODULES = [
    *("meanfield", "meanfield.errors", "validation"),
    *("abm", "abm.networks", "abm.tables", "abm.equations"),
]
# The tables of a scenario that are checked where they are used, and so do not hang from its top level.
TABLES = {
    "": "ScenarioKeys",
    "model": "_Model",
    "network": "NetworkSettings",
    "run": "RunSettings",
    "fit": "FitSettings",
    "sweep": "SweepSettings",
    "estimate": "EstimateSettings",
}
FILES = {
    "ties.csv": "source,target,weight\nAl,Bo,1\nBo,Cy,2\nCy,Al,1\nCy,Di,3\n",
    "people.csv": "sex,bmi\nF,22\nF,27\nM,31\nM,24\nF,33\nM,26\n",
    "series.csv": "year,large\n" + "".join(f"{2000 + year},{10 + 3 * year}\n" for year in range(8)),
    "waves.csv": "id,wave,state\n"
    + "".join(f"{one},{wave},{'LM'[(one + wave) % 5 > 2]}\n" for one in range(20) for wave in (0, 1)),
    "waves.toml": '[model]\nclasses = ["M", "L"]\nflows = [{ from = "M", to = "L", rate = "a" }, '
    '{ from = "L", to = "M", rate = "a" }]\n[parameters]\na = 1\n'
    '[estimate]\ndata = "waves.csv"\ntime = "wave"\nclass = "state"\nparameters = ["a"]\n',
    "fit.toml": 'model = "school-standard"\n[fit]\ndata = "series.csv"\ntime = "year"\nsearches = 1\n'
    'columns = { L = "large" }\nparameters = ["beta"]\nhold_out = 2\n',
}
SMALL = "--set population.size=300 --set run.replicates=8 --set run.until=2 --set run.seed=1 --workers 1"
COMMANDS = {
    "list": "list",
    "show": "show school-standard",
    "run": f"run school-standard {SMALL}",
    "solve": "solve school-standard",
    "analyse": "analyse school-standard --threshold beta",
    "validate": f"validate school-standard {SMALL} --set network.kind=regular",
    "reproduce": "reproduce --paper korea --no-figures",
    "network": "network ties.csv",
    "compare": f"compare school-standard school-standard --set-other parameters.beta=1 {SMALL}",
    "survey": "survey people.csv --by sex",
    "fit": "fit fit.toml",
    "estimate": "estimate waves.toml",
    "target": "target jeddah-programme --reduce O --search-runs 200 "
    "--set population.size=40 --set run.replicates=8",
    "sweep": f"sweep school-standard --vary parameters.beta=1,2 {SMALL}",
}


def is_ours(thing):
    return getattr(thing, "__module__", "").partition(".")[0] in ("abm", "meanfield", "validation")


def describe(thing):
    """A function's arguments, as ``a, b=, *, c=, **``. Anything else has none."""
    if not (callable(thing) and is_ours(thing)) or (inspect.isclass(thing) and issubclass(thing, Exception)):
        return None
    words = []
    for one in inspect.signature(thing).parameters.values():
        if one.kind in (one.VAR_POSITIONAL, one.KEYWORD_ONLY) and "*" not in words:
            words.append("*")
        if one.kind == one.VAR_KEYWORD:
            words.append("**")
        elif one.kind != one.VAR_POSITIONAL and one.name != "self":
            words.append(one.name + "=" * (one.default is not one.empty))
    return ", ".join(words)


def members(place, kind):
    """A class's public methods, properties and fields, without those that a library gives it."""
    names = {name for base in kind.__mro__ if is_ours(base) for name in vars(base)}
    names |= {field.name for field in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    return {f"{place}.{name}": describe(getattr(kind, name, None)) for name in names if name[0] != "_"}


def names():
    """Each public name with its arguments. ``f()`` stands for what ``f`` returns."""
    found = {}
    for module in map(importlib.import_module, MODULES):
        own = [name for name, value in vars(module).items() if name[0] != "_" and is_ours(value)]
        defined = [name for name in own if getattr(module, name).__module__ == module.__name__]
        for name in getattr(module, "__all__", defined):
            place, thing = f"{module.__name__}.{name}", getattr(module, name)
            found[place] = describe(thing)
            if inspect.isclass(thing):
                found |= members(place, thing)
            elif inspect.isfunction(thing) and is_ours(result := _result_class(thing)):
                found |= members(f"{place}()", result)
    for name in ("analyse", "equilibria", "bifurcation"):
        if is_ours(result := _result_class(getattr(meanfield.Model, name, None))):
            found |= members(f"meanfield.Model.{name}()", result)
    return found


def _result_class(function):
    """The class that a function returns, if that has no public name of its own."""
    name = getattr(function, "__annotations__", {}).get("return")
    if not isinstance(name, str) or name in (*abm.__all__, *meanfield.__all__, *validation.__all__):
        return None
    modules = [module for key, module in list(sys.modules.items()) if key.startswith("meanfield.")]
    homes = [inspect.unwrap(function).__globals__, *map(vars, modules)]
    return next((home[name] for home in homes if inspect.isclass(home.get(name))), None)


def flags():
    """Each command's flags, and its arguments by position."""
    found = {}
    for name, command in typer.main.get_command(cli.app).commands.items():
        options = [one for one in command.params if one.param_type_name == "option"]
        found[name] = [flag for one in options for flag in (*one.opts, *one.secondary_opts)]
        found[name] += [f"argument {place + 1}" for place in range(len(command.params) - len(options))]
    return found


def _subclasses(kind):
    return [found for child in kind.__subclasses__() for found in (child, *_subclasses(child))]


def _keys(place, annotation, within=()):
    if typing.get_origin(annotation) is typing.Literal:
        return [f"{place} = {value}" for value in typing.get_args(annotation)]
    if not (inspect.isclass(annotation) and hasattr(annotation, "model_fields")):
        return [key for part in typing.get_args(annotation) for key in _keys(place, part, within)]
    found = []
    for name, field in annotation.model_fields.items() if annotation not in within else ():
        key = f"{place}.{field.alias or name}".lstrip(".")
        found += [key, *_keys(key, field.annotation, (*within, annotation))]
    return found


def keys():
    """Each table's keys, and the words that a key takes."""
    for name in validation.__all__:
        getattr(validation, name)
    kinds = {kind.__name__: kind for kind in _subclasses(pydantic.BaseModel) if is_ours(kind)}
    return {place or "top": _keys("", kinds[name]) for place, name in TABLES.items()}


def _paths(place, value):
    if isinstance(value, dict):
        return {place}.union(*(_paths(f"{place}.{key}".lstrip("."), part) for key, part in value.items()))
    return {place}.union(*(_paths(place, part) for part in value)) if isinstance(value, list) else {place}


def fields(name):
    """The fields in the JSON of one small use of a command."""
    printed = io.StringIO()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for file, text in FILES.items():
            Path(file).write_text(text, encoding="utf-8")
        with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
            cli.main([*COMMANDS[name].split(), "--json"])
    return sorted(_paths("", json.loads(printed.getvalue())) - {""})


def recorded():
    """The record. Its lists are kept as one line each, to be short."""
    record = json.loads(RECORD.read_text(encoding="utf-8"))
    for part in ("flags", "keys", "fields"):
        record[part] = {name: line.split("; ") for name, line in record[part].items()}
    return record


def add_to_record():
    record = recorded() if RECORD.exists() else {"names": {}, "flags": {}, "keys": {}, "fields": {}}
    record["names"] |= names()
    now = {"flags": flags(), "keys": keys(), "fields": {name: fields(name) for name in COMMANDS}}
    for part, lists in now.items():
        kept = record[part]
        record[part] = {
            name: "; ".join(sorted({*kept.get(name, ()), *lists.get(name, ())})) for name in {*kept, *lists}
        }
    RECORD.write_text(json.dumps(record, indent=1, sort_keys=True) + "\n", encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    add_to_record()
