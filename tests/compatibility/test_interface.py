"""A program or script that was written against the release finds all that it used."""

import inspect
from importlib.metadata import entry_points

from compatibility import public_names
from support.released import printed

RELEASED = printed("interface")
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def broken_calls(then, now):
    """Why a call that fitted the parameters `then` may not fit those of `now`."""
    if then in (None, [["data", "VAR_KEYWORD", False]]):  # a pydantic model that is not built yet
        return
    if now is None:
        yield "is no longer callable"
        return
    kinds = {name: kind for name, kind, _ in now}
    was_required = {name for name, _, required in then if required}
    for place, (name, kind, _) in enumerate(then):
        if kind.startswith("VAR_"):
            if kind not in kinds.values():
                yield f"no longer takes *{name}"
        elif kind in _BY_POSITION and [name, kind] not in [p[:2] for p in now[place : place + 1]]:
            yield f"no longer takes {name} in place {place + 1}"
        elif name not in kinds and "VAR_KEYWORD" not in kinds.values():
            yield f"no longer takes {name}"
    yield from (f"now needs {n}" for n, _, required in now if required and n not in was_required)


def test_a_changed_signature_is_noticed():
    then = public_names.parameters(lambda a, b=1, *, c=2: None)
    for kept in (lambda a, b=1, d=0, *, c=2, e=3: None, lambda a=0, b=1, c=2: None):
        assert not list(broken_calls(then, public_names.parameters(kept)))
    for broken in (lambda a, b, *, c=2: None, lambda a, *, b=1, c=2: None, lambda a, b=1: None):
        assert list(broken_calls(then, public_names.parameters(broken)))


def test_every_public_name_keeps_its_members_and_parameters():
    problems = []
    for name, then in RELEASED["names"].items():
        thing = public_names.find(name)
        now = {"parameters": public_names.parameters(thing)} | public_names.described(thing)
        problems += [f"{name} {x}" for x in broken_calls(then.get("parameters"), now["parameters"])]
        for member, parameters in then.get("members", {}).items():
            if member not in now.get("members", ()) and not hasattr(thing, member):
                problems.append(f"{name} has lost {member}")
            elif inspect.isroutine(method := getattr(thing, member, None)):
                broken = broken_calls(parameters, public_names.parameters(method))
                problems += [f"{name}.{member} {x}" for x in broken]
    assert not problems


def test_every_command_keeps_its_flags_and_arguments():
    commands = public_names.commands()
    for name, then in RELEASED["commands"].items():
        options, arguments = commands[name]["options"], commands[name]["arguments"]
        for flag, old in then["options"].items():
            assert options[flag]["takes_value"] == old["takes_value"], (name, flag)
        for flag, new in options.items():
            assert new["required"] <= then["options"].get(flag, {}).get("required", 0), (name, flag)
        assert len(arguments) >= len(then["arguments"]), name
        for place, new in enumerate(arguments):
            old = next(iter(then["arguments"][place:]), {"required": False, "many": False})
            assert new["required"] <= old["required"] and new["many"] >= old["many"], name


def test_every_plug_in_keeps_its_name():
    for group, names in RELEASED["plugins"].items():
        assert set(names) <= entry_points(group=f"calrun.{group}").names
