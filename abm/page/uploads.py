"""A tab's uploaded files, their reading options, and the readers' advice in the page's terms."""

from __future__ import annotations

import re
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from abm.networks.readings.roles import NOMINATIONS
from abm.people.population import as_text
from abm.scenarios import Scenario
from meanfield.errors import InputError, notify, suggest

_OF_THE_NETWORK = (
    *("columns", "directed", "weighted", "relation", "missing", "waves", "format", "header"),
    *("separator", "decimal", "encoding", "sheet", "node_columns"),
)
_OF_THE_START = ("class_from", "class_names")
_LONGEST_OPTIONS = 2_000
_FLAGS = re.compile(r"--[a-z][^\n]*? \((\w+ = [^\n]*?)\)(?=[.,;:]?(?:\s|$))")
_CHOICE = re.compile(r"\n  ([^\n]+): (\w+ = [^\n]+)")


def for_the_page(message: str) -> str:
    """A reader's message, with each option as it is typed under Reading options."""
    message = _FLAGS.sub(r"\1", message).replace("(override: directed)", "(the box Directed changes that)")
    message = message.replace(", set directed.", ", tick Directed.").replace(
        "population.class_names", "class_names"
    )
    return re.sub(r"\(override: (?!put )([^)]*)\)", r"(Reading options: \1)", message)


def choices_in(message: str) -> tuple[str, list[tuple[str, str]]]:
    """A refusal without its choices of reading, and those: each one's meaning and option."""
    return _CHOICE.sub("", message), _CHOICE.findall(message)


def reading_options(text: str) -> dict[str, Any]:
    """What was typed, as keys of a scenario. None of them can name a file."""
    try:
        options = tomllib.loads(f"options = {{ {text[:_LONGEST_OPTIONS].strip(' ,')} }}")["options"]
    except (ValueError, RecursionError):
        raise InputError(
            'Write reading options with commas between, as in: sheet = "Ties", weighted = false'
        ) from None
    for key in options:
        if key not in (known := (*_OF_THE_NETWORK, *_OF_THE_START)):
            raise InputError(f"{key} is not a reading option. {suggest(key, known)}")
    return options


class Uploads:
    """The files in use, by their key under ``[network]``, with their options; and the last tried."""

    def __init__(self) -> None:
        self.files: dict[str, Path] = {}
        self.options: dict[str, Any] = {}
        self.tried = self.files, self.options
        self._folder: tempfile.TemporaryDirectory[str] | None = None

    def keep(self, name: str, content: bytes) -> Path:
        """Store a file under the browser's name for it, made safe. Its ending helps to tell the format."""
        self._folder = self._folder or tempfile.TemporaryDirectory(prefix="peerweight-")
        self._drop_all_but(self.files)
        safe = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[\\/]", name)[-1])[-60:].strip(". ") or "network"
        path = Path(tempfile.mkdtemp(dir=self._folder.name), safe)
        path.write_bytes(content)
        return path

    def _drop_all_but(self, files: dict[str, Path]) -> None:
        for path in Path(self._folder.name).glob("*/*") if self._folder else ():
            if path not in files.values():
                path.unlink()

    def applied(self, start: Scenario, heard: list[str]) -> Scenario:
        """The scenario with the files and options being tried. Nominations run one way, unless it is said."""
        files, options = self.tried
        table = (
            {"influence": start.network.influence} if "file" in files else start.as_table().get("network", {})
        )
        table |= {key: str(path) for key, path in files.items()}
        table |= {key: options[key] for key in _OF_THE_NETWORK if key in options}
        keys: dict[str, Any] = {f"population.{key}": None for key in _OF_THE_START}
        if files:
            if start.graph and "file" not in files:
                raise InputError("This network came from Python, with its people. Upload a network first.")
            keys |= {"network": table, "population.size": None}
        found = start.replace(keys)
        network = found.people().network
        unsaid = "file" in files and "directed" not in options
        if unsaid and network and not network.directed and any(NOMINATIONS in note for note in network.notes):
            heard.clear()
            found = start.replace(keys | {"network": table | {"directed": True}})
            notify(
                "Each nomination runs one way: the friend named influences the one who named them (override: "
                "directed)."
            )
        attribute = options.get("class_from", _classes_in(found) if "nodes" in files else None)
        if attribute and "class_from" not in options:
            notify(f"People start in the classes that {attribute} gives.")
        named = {"population.class_from": attribute, "population.class_names": options.get("class_names")}
        return found.replace(named, assortativity=None, initial=None) if attribute else found

    def accept(self) -> None:
        """What was tried is now in use."""
        self.files, self.options = self.tried
        self._drop_all_but(self.files)

    def forget(self) -> None:
        """No upload is in use."""
        self.tried = {}, {}
        self.accept()

    def without_paths(self, message: str) -> str:
        """A message without the path of the folder that holds the uploads."""
        return (
            re.sub(re.escape(self._folder.name) + r"[\\/]\w+[\\/]", "", message) if self._folder else message
        )

    def close(self) -> None:
        """Delete the files."""
        if self._folder:
            self._folder.cleanup()


def _classes_in(scenario: Scenario) -> str | None:
    """The one attribute whose values are all classes of the model, if there is one."""
    classes, attributes = set(scenario.model.classes), scenario.people().attributes
    fitting = [name for name, values in attributes.items() if set(map(as_text, values)) <= classes]
    return fitting[0] if len(fitting) == 1 else None
