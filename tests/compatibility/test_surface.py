"""A program written against a release keeps working."""

import json
import os
import subprocess
import sys
from typing import Annotated, Literal

import pytest
import typer
from fastapi import FastAPI
from pydantic import create_model

from examshift_engine import ChangeError, InputError, apply_changes, generate, solve
from examshift_engine.model.changes import ExamCancelled
from tests.compatibility import surface
from tests.compatibility.comparing import RELEASES, breaks, differences
from tests.service.support import small


@pytest.mark.parametrize("part", surface.PARTS)
def test_the_surface_of_every_release_is_still_there(part):
    current = surface.PARTS[part]()
    faults = [
        f"{release.name}: {fault}"
        for release in RELEASES
        for fault in breaks(json.loads((release / "surface.json").read_text())[part], current)
    ]
    assert RELEASES
    assert not faults, "\n".join(faults)


def test_errors_keep_their_attributes():
    with pytest.raises(InputError) as raised:
        apply_changes(generate.university(exams=1, students=1), {}, [ExamCancelled("none")])
    assert isinstance(raised.value, ChangeError)
    assert (raised.value.index, [fault.field for fault in raised.value.faults]) == (0, ["exam"])


def test_a_published_method_keeps_its_further_results():
    solution = solve(small()[0], method="cheng", iterations=100, threads=1)
    assert (solution.mended, solution.lower_bound) == (0, None)


def test_the_cache_folder_is_still_a_setting(tmp_path):
    program = "import examshift_engine; examshift_engine.kernels_compiled()"
    subprocess.run([sys.executable, "-c", program], env=os.environ | {"EXAMSHIFT_CACHE_DIR": str(tmp_path)})
    assert list(tmp_path.iterdir())


def functions(**named):
    return surface.surface({name: surface.describe(function, {}) for name, function in named.items()})


@pytest.mark.parametrize(
    ("later", "faults"),
    [
        ({"f": lambda a, b=1, c=2, *, d=3: 0, "g": lambda: 0}, []),
        ({"g": lambda a, b=1: 0}, ["f: is gone"]),
        ({"f": lambda a, b=1, *, c: 0}, ["f c: is now required"]),
        ({"f": lambda a, b=2: 0}, ["f b default: was 1, is 2"]),
        ({"f": lambda a, *, b=1: 0}, ["f: took ['a', 'b'] by position, and now takes ['a']"]),
        ({"f": lambda a, c=0, b=1: 0}, ["f: took ['a', 'b'] by position, and now takes ['a', 'c', 'b']"]),
    ],
)
def test_the_comparison_of_functions(later, faults):
    assert breaks(functions(f=lambda a, b=1: 0), functions(**later)) == faults


def command(*flags, default=""):
    app = typer.Typer(add_completion=False)

    @app.command()
    def only(out: Annotated[str, typer.Option(*flags)] = default):
        pass

    return surface.commands(app)


def test_the_comparison_of_flags():
    released = command("--out", "-o")
    assert breaks(released, command("--to", "--out", "-o")) == []
    assert breaks(released, command("--out")) == ["examshift -o: is gone"]
    assert "examshift --out: is now required" in breaks(released, command("--out", "-o", default=...))


def route(name, **fields):
    app, model = FastAPI(), create_model(name, **fields)

    @app.post("/x")
    def echo(body: model) -> list[model]:
        return [body]

    return surface.openapi(app.openapi())


SENT, READ = "POST /x body application/json", "POST /x (responses) 200 application/json []"


@pytest.mark.parametrize(
    ("fields", "faults"),
    [
        ({"a": Literal["x", "y", "z"], "b": int, "c": (int, 0)}, []),
        ({"a": Literal["x", "y"]}, [f"{SENT} b: is gone", f"{READ} b: is gone"]),
        ({"a": Literal["x"], "b": int}, [f"{SENT} a y: is gone", f"{READ} a y: is gone"]),
        ({"a": Literal["x", "y"], "b": int, "c": int}, [f"{SENT} c: is now required"]),
        ({"a": Literal["x", "y"], "b": int | None}, [f"{READ} b: may now be null"]),
    ],
)
def test_the_comparison_of_routes_ignores_the_names_of_schemas(fields, faults):
    assert breaks(route("Old", a=Literal["x", "y"], b=int), route("New", **fields)) == faults


def test_the_comparison_of_json_output():
    def printed(**move):
        return surface.surface({"repair": surface.shape_of({"moves": [move]})})

    assert breaks(printed(exam="A"), printed(exam="B", cost=1)) == []
    assert breaks(printed(exam="A"), printed(cost=1)) == ["repair moves [] exam: is gone"]


def test_the_comparison_of_answers_allows_only_new_fields():
    recorded = {"items": [{"a": 1}]}
    assert not list(differences(recorded, {"items": [{"a": 1, "b": 2}], "next": None}))
    for items in ([], [{"b": 1}], [{"a": 2}], [{"a": 1}, {"a": 1}]):
        assert list(differences(recorded, {"items": items}))
