"""Describes the public surface of whichever examshift is importable, in the form that `comparing` reads."""

import dataclasses
import inspect
import json
import os
import re
import tempfile
import typing
from collections.abc import Mapping
from contextlib import chdir, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import typer
from fastapi.routing import iter_route_contexts
from fastapi.testclient import TestClient
from pydantic_core import to_jsonable_python

import examshift_engine as engine
from examshift.settings import ServiceSettings
from examshift_engine import formats, generate
from examshift_engine.model import changes, constraints
from tests.cli.support import app as command_line, report
from tests.service.support import ADMIN, CLASH, enrolled, small_file, upload
from tests.web.support import console_on


def node(**keys):
    return {key: value for key, value in keys.items() if value}


def surface(has, shapes=None):
    return json.loads(json.dumps({"root": {"has": has}, "shapes": shapes or {}}))


def python():
    shapes = {}
    exported = {
        module: {name: getattr(module, name) for name in module.__all__}
        for module in (engine, formats, generate)
    }
    for module, union in ((changes, "Change"), (constraints, "Constraint")):
        records = _classes_in(getattr(module, union))
        exported[module] = {record.__name__: record for record in records} | {union: getattr(module, union)}
    has = {
        module.__name__: {"has": {name: describe(value, shapes) for name, value in names.items()}}
        for module, names in exported.items()
    }
    return surface(has, shapes)


def describe(value, shapes):
    if inspect.isclass(value):
        return {"has": {"()": _call(value, shapes), "instance": _instance(value, shapes)}}
    if inspect.isfunction(value):
        return _call(value, shapes)
    if isinstance(value, Mapping | tuple):
        return {"values": list(value)}
    return _results(_classes_in(value), shapes)


def _is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith("examshift")


def _classes_in(hint):
    if _is_ours(hint):
        return [hint]
    inner = hint if isinstance(hint, list) else typing.get_args(hint)
    return [kind for part in inner for kind in _classes_in(part)]


def _literals(hint):
    if typing.get_origin(hint) is typing.Literal:
        return list(typing.get_args(hint))
    return [value for part in typing.get_args(hint) for value in _literals(part)]


def _results(classes, shapes):
    return node(either=[_instance(kind, shapes) for kind in dict.fromkeys(classes)])


def _returned(function, shapes):
    # Only this hint is resolved, as a parameter's may name a type that is imported for mypy alone.
    hint = SimpleNamespace(__annotations__={"return": function.__annotations__.get("return")})
    hints = typing.get_type_hints(hint, vars(inspect.getmodule(function)))
    return _results(_classes_in(hints["return"]), shapes)


def _call(function, shapes, skip=0):
    has, needs, order = {}, [], []
    for parameter in list(inspect.signature(function).parameters.values())[skip:]:
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind)
        name = stars or (f"#{len(order)}" if parameter.kind is parameter.POSITIONAL_ONLY else parameter.name)
        has[name] = {}
        if parameter.default is not parameter.empty:
            with suppress(ValueError):  # a factory has no value to record
                has[name]["default"] = to_jsonable_python(parameter.default)
        elif not stars:
            needs.append(name)
        if parameter.kind <= parameter.VAR_POSITIONAL:
            order.append(name)
    if not inspect.isclass(function) and (result := _returned(function, shapes)):
        has["(result)"] = result
    return node(has=has, needs=needs, order=order)


def _instance(kind, shapes):
    """What can be read from an object. Only an exported class promises its constructor too."""
    name = f"{kind.__module__}.{kind.__qualname__}"
    if name not in shapes:
        shapes[name] = {"has": (has := {})}
        if dataclasses.is_dataclass(kind):
            hints = typing.get_type_hints(kind)
            for field in dataclasses.fields(kind):
                if not field.name.startswith("_"):
                    hint = hints[field.name]
                    has[field.name] = _results(_classes_in(hint), shapes) or node(values=_literals(hint))
        for base in filter(_is_ours, kind.__mro__):
            for member, value in vars(base).items():
                if member.startswith("_") or member in has:
                    continue
                if isinstance(value, property | cached_property):
                    getter = value.fget if isinstance(value, property) else value.func
                    has[member] = _returned(getter, shapes)
                elif inspect.isroutine(method := getattr(kind, member)):
                    has[member] = _call(method, shapes, skip=inspect.isfunction(value)) | {"called": True}
        if issubclass(kind, Exception):
            has["(caught as)"] = {"values": [base.__name__ for base in kind.__mro__[1:]]}
    return {"ref": name}


def commands(app=command_line):
    return surface({"examshift": _command(typer.main.get_command(app))})


def _command(command):
    has = {name: _command(inner) for name, inner in getattr(command, "commands", {}).items()}
    needs, position = [], 0
    for parameter in command.params:
        names = [*parameter.opts, *parameter.secondary_opts]
        if parameter.param_type_name == "argument":
            names = [f"argument {(position := position + 1)}"]
        described = node(
            flag=getattr(parameter, "is_flag", False),
            repeats=parameter.multiple or parameter.nargs == -1,
            variable=parameter.envvar,
            values=_literals(parameter.type_descriptor.annotation),
        )
        if parameter.default is not None:
            described["default"] = to_jsonable_python(parameter.default)
        if parameter.param_type_name == "option" and not described.get("flag"):
            described["flag"] = False
        has |= dict.fromkeys(names, described)
        needs += names[:1] * parameter.required
    return node(has=has, needs=needs)


def shape_of(value):
    """The keys of a JSON value, at every depth. Lists are described by their first item."""
    if isinstance(value, dict):
        return node(has={key: {} if key == "placements" else shape_of(part) for key, part in value.items()})
    return node(has=isinstance(value, list) and value and {"[]": shape_of(value[0])})


_SOLVE = "--iterations 200 --threads 1"
_JSON_COMMANDS = [
    ("check small.json --events clash.json", 1),
    (f"solve small.json --out out.json {_SOLVE}", 0),
    (f"solve small.json --out out.json --method cheng {_SOLVE}", 0),
    ("repair small.json --events clash.json", 0),
    ("repair small.json --events clash.json --pin A --pin B", 1),
    ("suggest small.json --exam B", 0),
    (f"compare small.json --method none {_SOLVE}", 0),
    (f"study small.json --lengths 5 {_SOLVE}", 0),
    ("rooms small.json --out out.json", 0),
    ("timetable import small.json --name t", 0),
    ("timetable list", 0),
    ("timetable push t clash.json", 0),
    ("timetable show t", 1),
    ("timetable repair t --seed 1", 0),
    ("timetable proposals t", 0),
    ("timetable accept t", 0),
    ("timetable history t", 0),
    ("timetable why t B", 0),
    ("timetable diff t", 0),
    ("timetable notices t", 0),
    ("timetable hardships t", 0),
    ("timetable suggest t B", 0),
    ("timetable move t C 5", 0),
    ("timetable reject t", 0),
    ("timetable revert t 1", 0),
    ("timetable repair t", 0),
    ("timetable sitting t", 0),
    ("timetable verify t", 0),
    ("timetable import unplaced.json --name u", 0),
    (f"timetable optimise u {_SOLVE}", 0),
    ("token create reader", 0),
    ("token list", 0),
]


def json_output():
    """This one runs the solvers, and so has to compile them if they are not in the cache."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder), own_settings():
        Path("small.json").write_bytes(small_file())
        Path("unplaced.json").write_bytes(small_file(placed=False))
        Path("clash.json").write_text(json.dumps([CLASH]))
        return surface({line: shape_of(report(*line.split(), status=code)) for line, code in _JSON_COMMANDS})


@contextmanager
def own_settings():
    with mock.patch.dict(os.environ):
        for name in ServiceSettings.model_fields:
            os.environ.pop(f"EXAMSHIFT_{name.upper()}", None)
        yield


def http():
    with (
        tempfile.TemporaryDirectory() as folder,
        own_settings(),
        console_on(f"sqlite:///{folder}/x.db") as app,
    ):
        client = TestClient(app, headers=ADMIN)
        routes = {
            f"{method} {_unnamed(route.path)}": {}
            for route in iter_route_contexts(app.routes)
            for method in sorted(route.methods or ())
        }
        described = openapi(client.get("/openapi.json").json())
        has = routes | described["root"]["has"] | {"errors": _errors(client), "metrics": _metrics(client)}
        return surface(has, described["shapes"])


def _unnamed(path):
    return re.sub(r"{[^}]*}", "{}", path)


def openapi(document):
    has = {
        f"{method.upper()} {_unnamed(path)}": _operation(operation)
        for path, operations in document["paths"].items()
        for method, operation in operations.items()
    }
    for name, hook in document.get("webhooks", {}).items():
        has[f"webhook {name}"] = {"has": {"(responses)": _content(hook["post"]["requestBody"])}}
    return surface(has, {name: _schema(one) for name, one in document["components"]["schemas"].items()})


def _operation(operation):
    given = {
        f"{one['in']} {one['name']}": (_schema(one["schema"]), one.get("required"))
        for one in operation.get("parameters", ())
        if one["in"] != "path"
    }
    if body := operation.get("requestBody"):
        given["body"] = _content(body), body.get("required")
    responses = {status: _content(response) for status, response in operation["responses"].items()}
    return node(
        has={name: schema for name, (schema, _) in given.items()} | {"(responses)": {"has": responses}},
        needs=[name for name, (_, required) in given.items() if required],
    )


def _content(body):
    return node(has={media: _schema(one.get("schema", {})) for media, one in body.get("content", {}).items()})


def _schema(schema):
    if "$ref" in schema:
        return {"ref": schema["$ref"].rpartition("/")[2]}
    if options := schema.get("anyOf") or schema.get("oneOf"):
        return {"either": list(map(_schema, options))}
    has = {name: _schema(part) for name, part in schema.get("properties", {}).items()}
    for inner in (
        schema.get("items"),
        schema.get("additionalProperties"),
        *schema.get("patternProperties", {}).values(),
    ):
        if isinstance(inner, dict):
            has["[]"] = _schema(inner)
    values = [schema["const"]] if "const" in schema else schema.get("enum")
    default = {"default": schema["default"]} if "default" in schema else {}
    return node(type=schema.get("type"), has=has, needs=schema.get("required"), values=values) | default


def _errors(client):
    url, key = upload(client), {"Idempotency-Key": "once"}
    events = f"{url}/events"
    client.post(events, json=[CLASH], headers=key)
    viewer = client.post("/v1/tokens", json={"name": "reader", "role": "viewer"}).json()["token"]
    refused = {
        "no token": client.get(url, headers={"Authorization": ""}),
        "low role": client.post(events, json=[CLASH], headers={"Authorization": f"Bearer {viewer}"}),
        "no timetable": client.get("/v1/timetables/none"),
        "bad JSON": client.post(events, content="[", headers={"Content-Type": "application/json"}),
        "no exam": client.post(events, json=[enrolled("a1", "none")]),
        "stale": client.post(events, json=[CLASH], headers={"If-Match": '"1"'}),
        "key reused": client.post(events, json=[enrolled("a3", "B")], headers=key),
    }
    return {
        "has": {
            name: shape_of(response.json())
            | {"status": response.status_code, "code": response.json()["code"]}
            for name, response in refused.items()
        }
    }


def _metrics(client):
    text = client.get("/metrics").text
    has = {name: {"type": kind} for name, kind in re.findall(r"^# TYPE (examshift\w+) (\w+)", text, re.M)}
    for name, labels in re.findall(r"^(examshift\w+){(.*)} ", text, re.M):
        has.setdefault(name, {})["has"] = {label: {} for label in re.findall(r'(\w+)="', labels)}
    return {"has": has}


def settings():
    prefix, schema = ServiceSettings.model_config["env_prefix"], ServiceSettings.model_json_schema()
    return surface({f"{prefix}{name}".upper(): _schema(one) for name, one in schema["properties"].items()})


PARTS = {part.__name__: part for part in (python, commands, json_output, http, settings)}
