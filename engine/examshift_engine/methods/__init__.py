"""The published methods. Importing this does not import Numba or OR-Tools."""

from collections.abc import Mapping
from types import MappingProxyType

from examshift_engine.errors import Fault, InputError

# Each but the default is the module of the same name, whose `search` takes a `MethodRun`.
METHODS: Mapping[str, str] = MappingProxyType(
    {
        "default": "ejection chains, then annealing with many kinds of move",
        "cheng": "stable sets, matchings, augmenting paths and hypergraph paths (Cheng et al.)",
        "duong-lam": "backtracking with forward checking, then Kempe-chain annealing (Duong and Lam)",
        "valencia": "tabu search over exams and whole periods (Alvarez-Valdes, Crespo and Tamarit)",
        "mansour": "annealing of clashes, then of the order of periods, then of rooms (Mansour et al.)",
        "mccollum": "an exact integer programme, for small problems (McCollum et al.)",
    }
)


def require_method(name: str) -> None:
    if name not in METHODS:
        message = f"there is no method {name}; choose from {', '.join(METHODS)}"
        raise InputError(Fault(message, field="method"))
