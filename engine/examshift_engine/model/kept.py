"""Work that one version of a problem hands on to the next, and how versions are compared."""

from collections.abc import Callable, Mapping
from functools import wraps
from itertools import compress
from operator import is_, is_not
from typing import Any, Protocol, TypeVar

from examshift_engine.model.tracked import Tracked


class _Keeper(Protocol):
    @property
    def kept(self) -> dict[object, Any]: ...


_Problem = TypeVar("_Problem", bound=_Keeper)
_Value = TypeVar("_Value")


def kept_while(*parts: str) -> Callable[[Callable[[_Problem], _Value]], Callable[[_Problem], _Value]]:
    """For a function of these attributes of a problem: later versions that share them share its result."""

    def decorate(work: Callable[[_Problem], _Value]) -> Callable[[_Problem], _Value]:
        @wraps(work)
        def recalled(problem: _Problem) -> _Value:
            inputs = [getattr(problem, part) for part in parts]
            found: tuple[list[object], _Value] | None = problem.kept.get(work)
            if found is None or not all(map(is_, found[0], inputs)):
                found = problem.kept[work] = inputs, work(problem)
            return found[1]

        return recalled

    return decorate


def differing(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    """The keys whose values differ, or that only one side has, sorted.

    Only the edits are looked at where the two share a journal. Otherwise the loop over them runs in C.
    """
    if old is new:
        return []
    edited = new.edited_since(old) if isinstance(old, Tracked) and isinstance(new, Tracked) else None
    return sorted(_scanned(old, new) if edited is None else (k for k in edited if old.get(k) != new.get(k)))


def _scanned(old: Mapping[str, object], new: Mapping[str, object]) -> list[str]:
    in_step = len(old) == len(new) and list(old) == list(new)  # which spares looking each key up
    replaced = compress(new, map(is_not, old.values() if in_step else map(old.get, new), new.values()))
    names = [name for name in replaced if old.get(name) != new[name]]
    if len(old) + sum(name not in old for name in names) > len(new):
        names += old.keys() - new.keys()
    return names


def is_untouched(original: Mapping[str, object], copy: Mapping[str, object]) -> bool:
    """Whether a copy still has the same entries, in the same order."""
    return list(original) == list(copy) and all(map(is_, original.values(), copy.values()))
