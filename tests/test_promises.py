"""A program written against a release keeps working: nothing in ``released.json`` has gone."""

import pytest
import released

RECORD = released.recorded()


def breaks(then, now):
    """Whether some call that suited the arguments ``then`` fails with the arguments ``now``."""
    if then is None or now is None:
        return then is not None

    def parts(arguments):
        words = [word for word in arguments.split(", ") if word]
        by_position = words[: words.index("*")] if "*" in words else [word for word in words if word != "**"]
        needed = {word for word in words if word[-1] not in "=*"}
        return [word.rstrip("=") for word in by_position], {word.rstrip("=") for word in words}, needed

    (order, known, needed), (new_order, now_known, now_needed) = parts(then), parts(now)
    return new_order[: len(order)] != order or not known - {"*"} <= now_known or not now_needed <= needed


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ("a, b=, *, c=", False),
        ("a=, b=, d=, *, e=, c=", False),
        ("a, b=, c=", False),
        ("a, b=", True),
        ("a, *, b=, c=", True),
        ("a, d=, b=, *, c=", True),
        ("a, b, *, c=", True),
        ("a, b=, *, c=, d", True),
        (None, True),
    ],
)
def test_arguments_may_be_added_but_not_dropped_moved_or_required(now, broken):
    assert breaks("a, b=, *, c=", now) == broken


def test_every_released_name_is_there_and_takes_its_arguments():
    now = released.names()
    assert not RECORD["names"].keys() - now.keys()
    assert not {name: (then, now[name]) for name, then in RECORD["names"].items() if breaks(then, now[name])}


@pytest.mark.parametrize("part", ["flags", "keys"])
def test_every_released_flag_and_key_is_there(part):
    now = getattr(released, part)()
    assert not [(name, one) for name, then in RECORD[part].items() for one in then if one not in now[name]]


@pytest.mark.parametrize("command", RECORD["fields"])
def test_every_released_json_field_is_there(command):
    assert not set(RECORD["fields"][command]) - set(released.fields(command))
