"""Compiled code on disk. A fresh import of a small package stands for a fresh process."""

import importlib
import os
import re
import sys
import tempfile
from pathlib import Path

import pytest

from meanfield import compiled_cache

SOURCES = {
    "sizes": "STEP = 1\nFAR = 100\nfrom collections import namedtuple\nPair = namedtuple('Pair', 'a b')",
    "inner": "import numba\nfrom kit.sizes import STEP\n@numba.njit\ndef step(x): return x + STEP",
    "outer": "from kit import sizes\nfrom kit.inner import step\n"
    "from meanfield.compiled_cache import cached\n"
    "@cached\ndef total(pair): return step(pair.a) + sizes.FAR",
}


class Kit:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, text in SOURCES.items():
            (folder / f"{name}.py").write_text(text)

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "kit"]:
            del sys.modules[name]

    def run(self):
        """The function's value, and whether it was compiled."""
        self.forget()
        importlib.invalidate_caches()
        outer = importlib.import_module("kit.outer")
        return outer.total(outer.sizes.Pair(10, 20)), bool(outer.total.stats.cache_misses)


@pytest.fixture
def kit(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(compiled_cache.config, "CACHE_DIR", "")
    monkeypatch.setattr(compiled_cache, "user_cache_path", lambda _: tmp_path / "home" / "cache")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    made = Kit(tmp_path / "kit")
    yield made
    made.forget()


def test_a_change_to_anything_that_the_function_reaches_compiles_it_again(kit):
    assert [kit.run(), kit.run()] == [(111, True), (111, False)]
    for name, old, new, expected in [
        ("inner", "x + STEP", "x - STEP", (109, True)),
        ("sizes", "STEP = 1", "STEP = 2", (108, True)),
        ("sizes", "FAR = 100", "FAR = 200", (208, True)),
        ("sizes", "'a b'", "'b a'", (218, True)),
        ("inner", "import numba", "import numba  # a remark\n", (218, False)),
    ]:
        path = kit.folder / f"{name}.py"
        path.write_text(path.read_text().replace(old, new))
        assert kit.run() == expected, new


def test_a_damaged_entry_is_rebuilt(kit):
    kit.run()
    (entry,) = kit.folder.glob("__pycache__/*.nbc")
    whole = entry.read_bytes()
    for damaged in (b"", whole[:900], whole[:900] + bytes([whole[900] ^ 1]) + whole[901:]):
        entry.write_bytes(damaged)
        assert [kit.run(), kit.run()] == [(111, True), (111, False)]


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="the temporary folder is shared only on Unix")
def test_without_a_writable_install_or_home_a_private_temporary_folder_serves(kit, tmp_path):
    # A file in a folder's place stops even the superuser, whom permissions do not.
    (kit.folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    assert [kit.run(), kit.run()] == [(111, True), (111, False)]
    (tmp_path / f"peerweight-{os.getuid()}").chmod(0o777)
    assert [kit.run(), kit.run()] == [(111, True), (111, True)]


def test_no_source_uses_the_cache_of_numba_itself():
    root = Path(compiled_cache.__file__).parents[1]
    sources = [path for name in ("meanfield", "abm", "validation") for path in (root / name).rglob("*.py")]
    assert [path for path in sources if re.search(r"[(, ]cache=True[,)]", path.read_text("utf-8"))] == []
