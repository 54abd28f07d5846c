"""Only a paper's own modules know its models, and every public name is documented."""

import ast
from pathlib import Path

import pytest

import meanfield

ROOT = Path(__file__).parent.parent
PACKAGES = ["meanfield", "abm", "validation", "peerweight"]


def sources(package):
    return {path: ast.parse(path.read_text(encoding="utf-8")) for path in (ROOT / package).rglob("*.py")}


@pytest.mark.parametrize("package", PACKAGES)
def test_only_a_papers_own_modules_name_its_models(package):
    for path, tree in sources(package).items():
        if not {"papers", "reproduction"} & set(path.relative_to(ROOT).parts):
            texts = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
            assert not texts & set(meanfield.names()), path


@pytest.mark.parametrize("package", PACKAGES[:-1])
def test_every_public_name_can_be_imported_and_is_documented(package):
    module = __import__(package)
    for name in module.__all__:
        assert getattr(module, name).__doc__, name
