"""Answers to a reader's questions that serve a timetable's next file."""

from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats.limits import quoted
from examshift_engine.formats.option_uses import Unstated, uses_of
from examshift_engine.formats.options import ChangeList, ReadOptions, TableReading
from examshift_engine.formats.tables import mappings
from examshift_engine.formats.tables.entities.candidates import spelling
from examshift_engine.formats.tables.mappings import TableMapping
from examshift_engine.messages import Message, message

_USED = "Read with this timetable's earlier answers ({option:forget_answers}): {answers:each ; }."
_MOST_TABLES = 50  # every file has a new name, so the oldest layouts must go at some point


@dataclass(frozen=True)
class Answers:
    """`options` are values of `ReadOptions`. `tables` are found again by their headings, newest first."""

    options: dict[str, Any] = field(default_factory=dict)
    tables: tuple[TableMapping, ...] = ()

    @classmethod
    def given(cls, options: ReadOptions, tables: Sequence[TableReading]) -> "Answers":
        """Those of the options that hold for more than the files that were read with them."""
        uses = uses_of(ReadOptions)
        lasting = {
            name: value
            for name, value in _stated(options).items()
            if uses[name].remembered and value not in uses[name].once
        }
        return cls(lasting, tuple(mappings.given(options, tables)))

    def then(self, later: "Answers") -> "Answers":
        tables = mappings.merged(later.tables, self.tables)[:_MOST_TABLES]
        return Answers(_laid_over(self.options, later.options), tables)

    def read(
        self,
        options: ReadOptions,
        parse: Callable[[ReadOptions], ChangeList],
        describe: Callable[[ReadOptions], Sequence[TableReading]],
    ) -> ChangeList:
        """Read a file with these answers as the defaults of `options`, and note those that were used."""
        filled = self.fill(options, describe)
        waiting = {k: v for k, v in self._remembered("if asked").items() if k not in _stated(options)}
        while True:
            try:
                found = parse(filled)
                if not (asked := _taken(waiting, found.rejects)):
                    break
            except InputError as error:
                if not (asked := _taken(waiting, error.faults)):
                    raise
            filled = replace(filled, **asked)
        applied = self.options.keys() - waiting.keys()  # an answer that nothing asked for played no part
        if used := list(_used(filled, options, found, applied)) if found.tables else None:
            note = message("answers_remembered", _USED, answers=used)
            return replace(found, assumptions=(note, *found.assumptions))
        return found

    def fill(
        self, options: ReadOptions, describe: Callable[[ReadOptions], Sequence[TableReading]]
    ) -> ReadOptions:
        values = _laid_over(self._remembered("default"), _stated(options))
        filled = replace(options, **values)
        return mappings.applied(self.tables, filled, describe(filled)) if self.tables else filled

    def _remembered(self, when: str) -> dict[str, Any]:
        uses = uses_of(ReadOptions)
        return {
            name: one for name, one in self.options.items() if name in uses and uses[name].remembered == when
        }


def _taken(waiting: dict[str, Any], faults: Iterable[Fault]) -> dict[str, Any]:
    """Takes out the answers that these faults ask for, and offer."""
    found = {}
    for params in (fault.phrase["params"] for fault in faults if fault.phrase):
        name = params.get("settled_by", "")
        if name in waiting and waiting[name] in (params.get("answers") or [waiting[name]]):
            found[name] = waiting.pop(name)
    return found


def _stated(options: ReadOptions) -> dict[str, Any]:
    return {
        name: one for name, one in vars(options).items() if not (one is None or isinstance(one, Unstated))
    }


def _laid_over(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    """Each status and role is an answer of its own."""
    values = earlier | later
    for name in earlier.keys() & later.keys():
        if isinstance(later[name], dict):
            again = set(map(spelling, later[name]))
            values[name] = {key: one for key, one in earlier[name].items() if spelling(key) not in again}
            values[name] |= later[name]
    return values


def _used(
    filled: ReadOptions, own: ReadOptions, found: ChangeList, remembered: Container[str]
) -> Iterator[str]:
    phrases = [note.phrase for note in found.assumptions if isinstance(note, Message)]
    seen = {spelling(value) for phrase in phrases for value, _ in phrase["params"].get("meanings", ())}
    stated = _stated(own)
    for name, value in _stated(filled).items():
        if name not in remembered:
            continue
        if isinstance(value, dict):
            for key, answer in value.items():
                if key not in stated.get(name, ()) and spelling(key) in seen:
                    how = "included" if answer == "include" else "left out"
                    yield message("value_remembered", "{value} {how}", value=quoted(key), how=how)
        elif name not in stated:
            plain = str(value).replace("{", "").replace("}", "")
            yield message("option_remembered", f"{{option:{name}={plain}}}")
    yield from mappings.described(filled, own)
