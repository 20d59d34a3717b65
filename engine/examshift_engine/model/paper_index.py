"""Which papers each person is in."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property

from examshift_engine.model.papers import Paper

MOST_ADDED = 50_000  # past this many entries a new index is smaller and quicker


class PaperIndex:
    """Shared by a problem's later versions, on every branch, so it only grows and may name too many papers.

    It costs nothing until it is first asked.
    """

    def __init__(self, papers: Mapping[str, Paper]) -> None:
        self._papers = papers
        self._added: dict[str, set[str]] = {}
        self._added_count = 0

    @cached_property
    def _at_first(self) -> dict[str, tuple[str, ...]]:
        found = defaultdict(list)
        for name, paper in self._papers.items():
            for person in paper.people:
                found[person].append(name)
        # The garbage collector learns to skip tuples of strings, but would walk lists for ever.
        return dict(zip(found, map(tuple, found.values()), strict=True))

    def load(self) -> None:
        self.of_person("")

    def of_person(self, person: str) -> Collection[str]:
        names = self._at_first.get(person, ())
        return self._added[person].union(names) if person in self._added else names

    def of(self, people: Iterable[str]) -> set[str]:
        return set[str]().union(*map(self.of_person, people))

    def extended(
        self, old: Mapping[str, Paper], new: Mapping[str, Paper], edited: Iterable[str]
    ) -> "PaperIndex":
        """An index for `new`, which differs in the `edited` papers from `old`, for which this is one."""
        for name in filter(new.__contains__, edited):
            joined = new[name].people - old[name].people if name in old else new[name].people
            if self._added_count + len(joined) > MOST_ADDED:
                return PaperIndex(new)
            self._added_count += len(joined)
            for person in joined:
                self._added.setdefault(person, set()).add(name)
        return self
