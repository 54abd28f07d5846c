"""``peerweight list``"""

from __future__ import annotations

import shutil
import textwrap

from peerweight.console import Json, print_json


def command(as_json: Json = False) -> None:
    """Name the models and the scenarios that come with peerweight."""
    import meanfield
    from abm.scenarios.toml_files import read_table, shipped

    models = [meanfield.load(name) for name in meanfield.names()]
    scenarios = []
    for name, path in shipped().items():
        keys = read_table(path)
        model = keys["model"] if isinstance(keys["model"], str) else keys["model"].get("name", "custom")
        scenarios.append({"name": name, "model": model, "description": keys.get("description", "")})
    if as_json:
        fields = ("name", "title", "classes", "time_unit", "citation")
        print_json(
            {
                "models": [{key: getattr(model, key) for key in fields} for model in models],
                "scenarios": scenarios,
            }
        )
        return
    indent = 4 + max(len(name) for name in (*meanfield.names(), *shipped()))
    width = max(indent + 40, shutil.get_terminal_size((120, 24)).columns)

    def entry(name: str, text: str) -> None:
        print(
            textwrap.fill(
                text or " ",
                width,
                initial_indent=f"  {name}".ljust(indent),
                subsequent_indent=" " * indent,
                drop_whitespace=bool(text),
            )
        )

    print("Models")
    for one in models:
        entry(one.name, one.title)
    print("\nScenarios")
    for scenario in scenarios:
        entry(scenario["name"], scenario["description"] or scenario["model"])
    print("\nAny of these names can follow a command, as in: peerweight show", models[0].name)
