"""Writing a run's files into a folder: all or nothing, never over the user's, never among another run's.

The files of one call are a set. It takes the place of the whole set that the same command wrote before.
Another command's set stays, unless one of its files has to give way: then all of it moves to a subfolder.
The new files are written aside, the old ones leave, and only then do the new ones enter. So a kill at any
step leaves files of one run only, and a ledger that recognises them.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import shutil
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain, count
from pathlib import Path
from typing import Any, Self

from abm.ground.ledger import LEDGER, Ledger, command_of, digest_of
from abm.ground.locking import LOCK, locked, remove_if_empty
from meanfield.errors import InputError, notify

STAGE = ".peerweight-saving"


def check_writable(folder: str | Path, names: Iterable[str]) -> None:
    """Refuse, before any work is done, a folder where these files could not or must not be written."""
    folder = Path(folder)
    try:
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{existing} is a file, so results cannot go in {folder}. Choose another --out.")
        if not os.access(existing, os.W_OK | os.X_OK):
            raise InputError(f"{existing} is not writable. Choose another --out.")
        with locked(folder) if (folder / LOCK).exists() else contextlib.nullcontext():
            ledger = Ledger(folder)
            for name in names:
                _check_replaceable(ledger, name)
    except OSError as error:
        raise InputError(f"{folder} cannot hold the results: {error.strerror}.") from None


def _check_replaceable(ledger: Ledger, name: str) -> None:
    path = ledger.folder / name
    if os.path.lexists(path) and not ledger.owns(name):
        cause = "was changed since peerweight wrote it" if name in ledger.digests else "is not peerweight's"
    elif os.path.lexists(path.parent) and not path.parent.is_dir():
        path, cause = path.parent, "is a file where a folder has to go"
    else:
        return
    raise InputError(f"{path} {cause}, so it is left as it is. Move it or choose another --out.")


def write_files(folder: str | Path, files: Mapping[str, bytes | str], inputs: Iterable[Path] = ()) -> Path:
    """Write all the files of one run into a folder, and return the folder.

    ``inputs`` are files that the run read, which stay even if an earlier run wrote them. Those that a
    scenario in the folder names need not be given.
    """
    folder = Path(folder)
    contents = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
    check_writable(folder, ())
    with locked(folder):
        check_writable(folder, contents)
        try:
            change = _Change(folder, contents, inputs)
            change.make()
        except OSError as error:
            held = error.filename and STAGE not in str(error.filename)
            raise InputError(
                f"{error.filename if held else folder} could not be written: {error.strerror}. "
                "Earlier files are kept."
            ) from None
    change.explain()
    return folder


def _is_scenario(name: str) -> bool:
    return name.endswith(".toml")


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _named_by(scenario: Path, content: bytes) -> set[str]:
    """The path that each text in a scenario's file would stand for."""
    try:
        texts = set(_texts(tomllib.loads(content.decode("utf-8-sig"))))
        return {
            os.path.realpath(scenario.parent / text) for text in texts if "." in text and "\0" not in text
        }
    except (ValueError, RecursionError):
        return set()


class _Change:
    """What writing a set of files does to a folder."""

    def __init__(self, folder: Path, contents: dict[str, bytes], inputs: Iterable[Path]) -> None:
        self.folder, self.contents = folder, contents
        self.ledger, self.command = Ledger(folder), command_of(contents)
        self.digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
        self.present = {name: digest_of(folder / name) for name in contents}
        self.entering = [name for name in contents if self.present[name] != self.digests[name]]

        others = {
            command: names
            for command, names in self.ledger.sets.items()
            if command != self.command and any((folder / name).exists() for name in names)
        }
        self.displaced = {key: names for key, names in others.items() if set(names) & set(self.entering)}
        self.staying = {key: names for key, names in others.items() if key not in self.displaced}

        shared = set(chain(contents, *self.staying.values()))
        earlier = dict.fromkeys(chain(self.ledger.sets.get(self.command, []), *self.displaced.values()))
        left_over = [name for name in earlier if name not in shared]
        ours = [name for name in left_over if self.ledger.owns(name)]
        self.edited = [name for name in left_over if name not in ours and (folder / name).exists()]
        needed = self._named_by_scenarios(going=ours) | {os.path.realpath(path) for path in inputs}
        self.leaving = [name for name in ours if os.path.realpath(folder / name) not in needed]

    def _named_by_scenarios(self, going: list[str]) -> set[str]:
        """The files that the scenarios which will be in the folder name."""
        there = {path.name for path in self.folder.glob("*.toml") if path.is_file()} - set(going)
        needed: set[str] = set()
        for name in there | {name for name in self.contents if _is_scenario(name)}:
            with contextlib.suppress(OSError):
                content = self.contents.get(name) or (self.folder / name).read_bytes()
                needed |= _named_by(self.folder / name, content)
        return needed

    def _refuge(self, command: str) -> Path:
        """Where a displaced set goes. A second try, after a kill, finds the same place."""
        digests = [self.ledger.digests[name] for name in self.displaced[command]]
        return self.folder / f"earlier-{command}-{hashlib.sha256(repr(digests).encode()).hexdigest()[:6]}"

    def _next_ledger(self) -> Ledger:
        ledger = Ledger(self.folder)
        ledger.sets = {**self.staying, self.command: list(self.contents)}
        for name in self.leaving:
            del ledger.digests[name]
        for name, digest in self.digests.items():
            # A scenario is replaced in its place, so a kill can leave the old one.
            old = self.present[name] if _is_scenario(name) and name in self.entering else None
            ledger.digests[name] = [digest, old] if old else [digest]
        return ledger

    def make(self) -> None:
        folder = self.folder
        # The same command may read its scenario from this folder, so that is never absent.
        replaced = [name for name in self.entering if self.present[name] and not _is_scenario(name)]
        with _Stage(folder / STAGE) as stage:
            moves = [
                (stage.copy(folder, filter(self.ledger.owns, names)), self._refuge(command))
                for command, names in self.displaced.items()
                if not self._refuge(command).exists()
            ]
            # A set's record is its last file: the first to leave and the last to enter.
            moves += [(folder / name, stage.place()) for name in reversed([*self.leaving, *replaced])]
            moves.append((stage.write(self._next_ledger().content()), folder / LEDGER))
            in_order = sorted(self.entering, key=lambda name: not _is_scenario(name))
            moves += [(stage.write(self.contents[name]), folder / name) for name in in_order]
            stage.move_all(moves)
        for name in self.leaving:
            if (folder / name).parent != folder:
                remove_if_empty((folder / name).parent)

    def explain(self) -> None:
        """Say what is in the folder besides this run's files, and where displaced ones are."""
        for command in self.displaced:
            notify(
                f"The files of an earlier `{command}` shared a name with these, so they have moved to "
                f"{self._refuge(command)}."
            )
        if self.staying:
            commands = " and ".join(f"`{command}`" for command in self.staying)
            notify(f"{self.folder} also holds the files of an earlier {commands}, which are not of this run.")
        for name in self.edited:
            notify(f"{self.folder / name} is from an earlier run. It was changed since, so it is kept.")


class _Stage:
    """A hidden folder where files wait to enter, and where those that have left wait to be forgotten."""

    def __init__(self, path: Path) -> None:
        self._path, self._numbers = path, count()

    def __enter__(self) -> Self:
        self.__exit__()  # what a kill left
        self._path.mkdir()
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self._path, ignore_errors=True)

    def place(self) -> Path:
        return self._path / str(next(self._numbers))

    def write(self, content: bytes, path: Path | None = None) -> Path:
        path = path or self.place()
        with path.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        return path

    def copy(self, folder: Path, names: Iterable[str]) -> Path:
        """A folder with copies of some files."""
        copies = self.place()
        copies.mkdir()
        for name in names:
            (copies / name).parent.mkdir(parents=True, exist_ok=True)
            self.write((folder / name).read_bytes(), copies / name)
        return copies

    def move_all(self, moves: list[tuple[Path, Path]]) -> None:
        """Make every move or, if one fails (as on Windows when a file is open), take them all back."""
        overwritten = {
            target: self.write(target.read_bytes())
            for _, target in moves
            if target.is_file() and all(source != target for source, _ in moves)
        }
        with contextlib.ExitStack() as undoing:
            for source, target in moves:
                if not target.parent.is_dir():
                    target.parent.mkdir(parents=True)
                    undoing.callback(remove_if_empty, target.parent)
                os.replace(source, target)
                back = (overwritten[target], target) if target in overwritten else (target, source)
                undoing.callback(os.replace, *back)
            undoing.pop_all()
