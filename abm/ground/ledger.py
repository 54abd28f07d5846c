"""An output folder's record of the files that peerweight wrote there, and of which belong together.

A file that is not in the ledger, or that was edited since, belongs to the user.
"""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath, PureWindowsPath

LEDGER = ".peerweight-files.json"
_SETS = "/sets"  # a key that no file can have

# A command is known by the first of these files, which it always writes. The others serve only to sort
# out a ledger that has no sets, so a file that a command comes to write need not be added.
_COMMANDS = {
    "run": "results.json counts.parquet summary*.csv shares*.png scenario.toml network.graphml",
    "sweep": "sweep.csv sweep.png sobol.* scenario.toml network.graphml",
    "validate": "validation.json validation.csv report.html validated.toml network.graphml",
    "compare": "person-time.csv effect.* report.html base/* other/*",
    "target": "target.json strategies.* report.html picked.csv searched.toml",
    "fit": "fit.json fit.* scenario.toml network.graphml",
    "estimate": "estimate.json estimate.* report.html scenario.toml network.graphml",
    "solve": "solution.csv solution* paths.csv",
    "analyse": "equilibria.csv thresholds.csv sensitivity.csv crossings.csv bifurcation*",
    "reproduce": "claims.csv reproduction.html *-fig*.png",
    "network": "network.json network.*",
    "show": "equations.txt equations.tex diagram.*",
    "survey": "initial.toml shares.csv shares.png",
}


def command_of(names: Collection[str]) -> str:
    """The command that writes a set of files. One not listed is named after its JSON or its first file."""
    for command, patterns in _COMMANDS.items():
        if patterns.split()[0] in names:
            return command
    return PurePosixPath(min(names, key=lambda name: not name.endswith(".json"))).stem


def digest_of(path: Path) -> str | None:
    """The digest of a plain file's content; None for anything else."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_inside(name: str) -> bool:
    path = PureWindowsPath(name)  # which takes both kinds of slash
    return bool(path.parts) and not path.anchor and ".." not in path.parts


def _lists(entries: object) -> dict[str, list[str]]:
    """Those of a damaged or edited ledger's entries that can be used."""
    pairs = entries.items() if isinstance(entries, dict) else ()
    return {
        key: [item for item in items if isinstance(item, str)]
        for key, items in pairs
        if isinstance(items, list) and _is_inside(key)
    }


class Ledger:
    """What a folder's ledger says.

    Attributes:
        digests: For each file, the contents that are known to be peerweight's.
        sets: For each command, the files of its last run.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        try:
            entries = dict(json.loads((folder / LEDGER).read_text(encoding="utf-8-sig")))
        except (OSError, ValueError, TypeError, RecursionError):
            entries = {}
        self.digests = _lists(entries)
        sets = _lists(entries[_SETS]) if _SETS in entries else self._sets_by_name()
        self.sets = {key: [name for name in names if name in self.digests] for key, names in sets.items()}

    def _sets_by_name(self) -> dict[str, list[str]]:
        return {
            command: [name for name in self.digests if any(fnmatchcase(name, one) for one in text.split())]
            for command, text in _COMMANDS.items()
            if text.split()[0] in self.digests
        }

    def owns(self, name: str) -> bool:
        """Whether the file is there, as peerweight wrote it through this folder or through its own."""
        path = self.folder / name
        nearer = Ledger(path.parent).digests.get(path.name, []) if path.parent != self.folder else []
        return digest_of(path) in (*self.digests.get(name, []), *nearer)

    def content(self) -> bytes:
        return json.dumps({**self.digests, _SETS: self.sets}, indent=1).encode()
