"""Writes reference.md from the public names' docstrings: python docs/make_reference.py"""

import inspect
import re
from functools import cached_property
from pathlib import Path

import abm
import meanfield
import validation

HEAD = """# Python reference

The stable names, from their docstrings. `python docs/make_reference.py` writes this page.
"""


def call(name, thing):
    try:
        signature = inspect.signature(thing)
    except (TypeError, ValueError):
        return name
    kept = [one.replace(annotation=one.empty) for one in signature.parameters.values() if one.name != "self"]
    text = str(signature.replace(parameters=kept, return_annotation=signature.empty))
    return name + re.sub(r"<class '(?:\w+\.)*(\w+)'>|<(factory)>", lambda found: found[1] or "...", text)


def words(thing):
    """A docstring as Markdown: each of its sections becomes a list."""
    text = re.sub(r"\n {8,}", " ", inspect.getdoc(thing) or "").replace("``", "`")
    text = re.sub(r"(?m)^ {4}([\w*]+): ", r"- `\1`: ", text)
    return re.sub(r"(?m)^ {4}", "", re.sub(r"(?m)^([A-Z][a-z ]+):\n", r"\1:\n\n", text))


def members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.partition(".")[0] in ("abm", "meanfield")]
    for name, member in sorted(vars(kind).items()) if ours else ():
        if not name.startswith("_") and isinstance(member, property | cached_property):
            yield f"- `.{name}`: {words(member)}".partition("\n")[0].removesuffix(": ")
        elif not name.startswith("_") and inspect.isfunction(member):
            yield f"- `.{call(name, member)}`: {words(member)}".partition("\n")[0]


def reference():
    parts = [HEAD]
    for package in (abm, validation, meanfield):
        parts.append(f"## {package.__name__}\n")
        for name in sorted(package.__all__, key=lambda name: (name[0].isupper(), name)):
            thing = getattr(package, name)
            shown = inspect.isfunction(thing) or name in ("MesaModel", "Flow", "Turnover", "Births", "Lag")
            usage = f"`{package.__name__}.{call(name, thing)}`\n\n" * shown
            listed = "\n".join(members(thing)) if inspect.isclass(thing) else ""
            parts.append(
                f"### {name}\n\n{usage}{words(thing)}\n" + f"\nMembers:\n\n{listed}\n" * bool(listed)
            )
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
