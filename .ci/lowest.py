"""Checks the oldest versions that pyproject.toml allows of the direct dependencies.

`pins` prints them as pip constraints. `check`, where they are installed, compiles every kernel and repairs.
"""

import re
import sys
import tomllib
from pathlib import Path


def pins() -> None:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"]:
        if bound := re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement):
            print(f"{bound[1]}=={bound[2]}")


def check() -> None:
    import examshift_engine as engine
    from examshift.cli.main import main
    from examshift_engine import generate

    problem = generate.university(exams=20, students=200)
    for method in engine.METHODS:
        small = generate.university(exams=5, students=20) if method == "mccollum" else problem
        assert engine.solve(small, method=method, seconds=60, iterations=2000, threads=1).feasible, method
    # The demo imports, stores and repairs a timetable, so it uses most of the other dependencies.
    sys.argv[1:] = ["demo", "--no-serve"]
    main()


if __name__ == "__main__":
    {"pins": pins, "check": check}[sys.argv[1]]()
