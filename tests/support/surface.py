"""What a release promises, as lines of text: names, arguments, attributes, flags, scenario keys and printed fields.

At a release, run this file with that version installed, and keep what it prints as tests/app/released/VERSION.txt.
"""

import contextlib
import inspect
import json
import sys
import tempfile
import typing
from pathlib import Path

import typer
from pydantic import BaseModel

import grazelab
from grazelab.cli.main import build, main
from grazelab.core.schema.settings import Settings

PRINTED = "prints "
INTERNAL = {f"Scenario.{name}" for name in ("derived", "extremes", "pace")}  # not in the reference
COMMANDS = (
    "list --json",
    "run nisbet-fig2 --tier ode -o run.h5",
    "run leibold-heterogeneity --tier ode --set landscape.sites=3 --set run.duration=20 -o sites.h5",
    "sweep nisbet-fig2 --tier ode --vary producers.carrying_capacity=1,2 --workers 1 -o sweep.h5",
    *(f"info {name}.h5 --json" for name in ("run", "sweep")),
    *(f"export {name}.h5{option}" for name in ("run", "sweep") for option in ("", " --summary")),
    "export sites.h5 --sites",
    "equilibria nisbet-fig2 --json",
    "gradient nisbet-fig2 --vary producers.carrying_capacity=2:3:5 --json",
    "invade noonburg-fig2 --invader N2 --json",
    "invade noonburg-fig3 --invader N2 --vary species.N2.mortality=0.1:2.5:3 --json",
    "assemble leibold-keystone --json",
    "remove leibold-keystone --species P --json",
    "validate --claim leibold.equilibrium --json",
    "info nisbet-fig2 --json",
    "gradient nisbet-fig2 --vary producers.carrying_capacity=1:4:5 --vary grazers.immigration=0.05:0.2:5 --json",
    "sensitivity nisbet-fig2 --vary grazers.emigration=0.9:1.1 --method morris --seed 1 --workers 1 --json",
    "fit nisbet-fig2 data.csv --free producers.growth_rate=0.1:10 --seed 1 --workers 1 --json",
    "compare nisbet-fig2 --seed 1 --replicates 4 --workers 1 --set run.duration=100 --json",
)


def declared():
    """All that can be read from the code without running a model."""
    lines = set(_flags()) | set(_keys(Settings, ""))
    for name in grazelab.__all__:
        thing = getattr(grazelab, name)
        lines |= {name, *(_attributes(name, thing) if inspect.isclass(thing) else _arguments(name, thing))}
    return lines - INTERNAL


def printed():
    """The fields of the JSON and the header of the CSV that each of the commands prints."""
    lines = set()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("data.csv").write_text("time,producers\n1,0.8\n2,1.3\n3,1.5\n4,1.8\n", encoding="utf-8")
        for command in COMMANDS:
            text = _output(command.split())
            if command.startswith("export"):
                lines.add(f"{PRINTED}{command}: {text.splitlines()[0]}")
            elif command.endswith("--json"):
                lines |= {f"{PRINTED}{command.split()[0]}: {field}" for field in _fields(json.loads(text), "")}
    return lines


def _arguments(path, function):
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        place = "" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"{position}: "
        yield f"{path}({place}{each.name}{'' if each.default is each.empty else f'={each.default!r}'})"
    yield from _results(f"{path}()", _hints(function).get("return"))


def _attributes(path, kind):
    for base in filter(_is_ours, kind.__mro__):
        members = dict.fromkeys(vars(base).get("__annotations__", {})) | dict(vars(base))
        for name, member in members.items():
            if not name.startswith("_"):
                yield f"{path}.{name}"
                if inspect.isfunction(member):
                    yield from _arguments(f"{path}.{name}", member)
                else:
                    yield from _results(f"{path}.{name}", _hints(base).get(name))
        for parent in vars(base).get("__orig_bases__", ()):  # as of a list of results
            yield from _results(f"{path}[]", parent)


def _results(path, annotation):
    """The attributes of our classes in an annotation, unless they have a public name or are settings."""
    if _is_ours(annotation) and annotation.__name__ not in grazelab.__all__ and not issubclass(annotation, BaseModel):
        yield from _attributes(path, annotation)
    for inner in typing.get_args(annotation):
        yield from _results(path, inner)


def _hints(thing):
    with contextlib.suppress(NameError):  # a library that is imported only for checkers
        return typing.get_type_hints(thing)
    return {}


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("grazelab.")


def _flags():
    for name, command in typer.main.get_command(build()).commands.items():
        for each in command.params:
            yield from (
                f"grazelab {name} {flag} (default {each.default!r})" for flag in each.opts + each.secondary_opts
            )


def _keys(section, prefix):
    for name, field in section.model_fields.items():
        kinds = [field.annotation, *typing.get_args(field.annotation)]
        if inner := next((each for each in kinds if inspect.isclass(each) and issubclass(each, BaseModel)), None):
            yield from _keys(inner, f"{prefix}{name}{'.NAME' * (typing.get_origin(field.annotation) is dict)}.")
        else:
            yield f"key {prefix}{name}"


def _output(arguments):
    before, sys.argv = sys.argv, ["grazelab", *arguments]
    try:
        with Path("output").open("w", encoding="utf-8") as file, contextlib.redirect_stdout(file):
            main()
    except SystemExit as stop:
        if stop.code:
            raise
    finally:
        sys.argv = before
    return Path("output").read_text(encoding="utf-8")


def _fields(data, path):
    if isinstance(data, dict):
        for name, inner in data.items():
            yield f"{path}.{name}"
            yield from _fields(inner, f"{path}.{name}")
    elif isinstance(data, list):
        for inner in data:
            yield from _fields(inner, f"{path}[]")


if __name__ == "__main__":
    print("\n".join(sorted(declared() | printed())))
