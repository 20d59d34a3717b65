"""A reader's questions, and the controls that answer them, made from the read options' declarations."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from examshift.web.fields import Fields
from examshift.web.option_forms import KEYED, MAPPINGS, mapping_value, sent_parts
from examshift.web.table_forms import column_keys
from examshift.web.words import label
from examshift_engine import Fault
from examshift_engine.formats import TABLE_FIELDS, ReadOptions, TableReading
from examshift_engine.formats.option_uses import uses_of
from examshift_engine.messages import Message, Phrase, Wording
from examshift_engine.model.inputs import Input, inputs_of

_OPTIONS, _USES = inputs_of(ReadOptions), uses_of(ReadOptions)


@dataclass(frozen=True)
class Control:
    """With `choices`, as (value, words), it is a list that starts with `blank`. Else `option` gives its type.

    `key` finds it again after the page is renewed. One that is not `lasting` lapses with its file.
    """

    name: str
    text: str
    key: str
    option: Input
    lasting: bool
    choices: Sequence[tuple[str, str]] = ()
    blank: str = ""
    suggestions: Sequence[object] = ()


@dataclass
class Question:
    """`by_tables` says that it can be answered where the tables and their columns are listed."""

    asks: str
    faults: list[Fault] = field(default_factory=list)
    controls: list[Control] = field(default_factory=list)
    by_tables: bool = False


class ValuesRead(NamedTuple):
    """The note on a column of statuses or roles, and a control for each of its values."""

    note: str
    controls: list[Control]


class _OptionsNamed(Wording):
    def __init__(self, phrase: Phrase) -> None:
        settled_by = phrase["params"].get("settled_by")
        self.names: list[str] = [settled_by] if settled_by else []
        self.say(phrase)

    def option(self, name: str, setting: str) -> str:
        if name in _OPTIONS and name not in self.names:
            self.names.append(name)
        return name


def options_named(text: str) -> list[str]:
    """The read options that a message offers, starting with the one that settles it."""
    return _OptionsNamed(text.phrase).names if isinstance(text, Message) else []


class Questionnaire:
    """Every option that can apply has one control: in a question, with a reading, as an answer or a setting.

    `only` names the options' uses that apply. `elsewhere` are options for which the page has its own control.
    """

    def __init__(
        self,
        fields: Fields,
        only: Sequence[str],
        faults: Iterable[Fault] = (),
        notes: Iterable[str] = (),
        tables: Sequence[TableReading] = (),
        *,
        remembered: Iterable[str] = (),
        elsewhere: Iterable[str] = (),
    ) -> None:
        self.tables, self._remembered = tables, set(remembered)
        self._offered = [name for name, use in _USES.items() if use.only in (None, *only)]
        self._made = {mapping_value(name) for name in elsewhere}
        self.faults: list[Fault] = []
        self.questions = self._questions(faults)
        if "partial" in self._offered and not fields.flag("partial") and any(one.row for one in self.faults):
            self.questions.append(Question(_USES["partial"].asks, controls=list(self._plain("partial"))))
        notes = list(notes)
        self.readings = [reading for note in notes if (reading := self._reading(note))]
        self.notes = [note for note in notes if not any(note is reading.note for reading in self.readings)]
        self.answers = list(self._answers(fields))
        plain = (name for name in self._offered if name not in (*KEYED, *MAPPINGS))
        self.settings = [control for name in plain for control in self._plain(name)]

    def _questions(self, faults: Iterable[Fault]) -> list[Question]:
        found: dict[tuple[object, ...], Question] = {}
        for fault in faults:
            names = [name for name in options_named(fault.message) if name in self._offered]
            if not (names and fault.phrase):
                self.faults.append(fault)
                continue
            params, first = fault.phrase["params"], names[0]
            about = (fault.source, params.get("field"), params.get("kind")) if first in MAPPINGS else ()
            asks = _USES[first].asks or _OPTIONS[first].label.text
            question = found.setdefault((first, *about), Question(asks))
            question.faults.append(fault)
            for name in names:
                answers = params.get("answers", ()) if name == params.get("settled_by") else ()
                question.controls += self._controls(name, answers, fault.source, params)
                question.by_tables |= name in MAPPINGS
        return list(found.values())

    def _controls(
        self, name: str, answers: Sequence[Any], source: str | None, params: dict[str, Any]
    ) -> Iterator[Control]:
        if name == "tables":
            subjects = params.get("names") or ([source] if source else [one.name for one in self.tables])
            yield from self._which_table(subjects, answers or list(TABLE_FIELDS), source)
        elif name == "columns":
            if source and answers and params.keys() >= {"kind", "field"}:
                yield from self._which_column(source, params["kind"], params["field"], answers)
        elif name in KEYED:
            if "key" in params:
                yield from self._keyed(name, params["key"], "Choose")
        else:
            yield from self._plain(name, "Choose", answers)

    def _once(self, control: Control) -> Iterator[Control]:
        if control.key not in self._made:
            self._made.add(control.key)
            yield control

    def _plain(self, name: str, blank: str = "", answers: Sequence[Any] = ()) -> Iterator[Control]:
        one, use = _OPTIONS[name], _USES[name]
        # A question offers only what settles it.
        choices = [pair for pair in one.label.choices.items() if pair[0] in answers or not answers]
        blank = blank or ("As answered before" if name in self._remembered else "Work it out")
        choices = [(value, words) for value, words in choices if words != blank]
        lasting = bool(use.remembered and not use.once) or use.only == "problem"
        yield from self._once(
            Control(name, one.label.text, mapping_value(name), one, lasting, choices, blank, answers)
        )

    def _keyed(self, name: str, key: str, blank: str) -> Iterator[Control]:
        one = _OPTIONS[name]
        choices = [(mapping_value(key, value), words) for value, words in one.label.choices.items()]
        # The reader takes "AU" and "au" for one value, so one control serves both.
        same = mapping_value(name, " ".join(key.casefold().split()))
        yield from self._once(Control(name, f"“{key}”", same, one, True, choices, blank))

    def _which_table(
        self, names: Sequence[str], kinds: Sequence[str], source: str | None
    ) -> Iterator[Control]:
        choices = [
            (
                mapping_value(name, kind),
                f"{name} {'is not needed' if kind == 'ignore' else f'holds the {kind}'}",
            )
            for name in names
            for kind in kinds
            if kind != "changes" or "changes_as" in self._offered
        ]
        text = f"What {source} holds" if source else "Which table"
        text += f" holds the {kinds[0]}" if not source and kinds[0] != "ignore" else ""
        key = mapping_value(source or "", "asked", *kinds)
        if choices:
            yield from self._once(
                Control("table", f"{text}?", key, _OPTIONS["tables"], False, choices, "Choose")
            )

    def _which_column(self, table: str, kind: str, name: str, headings: Sequence[str]) -> Iterator[Control]:
        listed = (
            zip(one.columns, column_keys(one), strict=False) for one in self.tables if one.name == table
        )
        known = {column.heading: (column.examples, key) for column, key in next(listed, ())}
        choices = []
        for heading in filter(None, headings):
            words = (
                f"Column {heading[1:]}" if heading.startswith("#") and heading[1:].isdecimal() else heading
            )
            examples, column = known.get(heading, ((), heading))
            such = f" ({', '.join(examples)[:50]})" if examples else ""
            choices.append((mapping_value(table, kind, column, name), words + such))
        text, key = f"The {label(name).lower()} in {table}", mapping_value(table, "asked", name)
        if choices:
            yield from self._once(Control("column", text, key, _OPTIONS["columns"], False, choices, "Choose"))

    def _reading(self, note: str) -> ValuesRead | None:
        names = [name for name in options_named(note) if name in KEYED]
        if not (names and isinstance(note, Message) and "meanings" in note.phrase["params"]):
            return None
        params, words = note.phrase["params"], _OPTIONS[names[0]].label.choices
        # A column of drop dates is worded as a whole, and its dates are no statuses.
        meanings = params["meanings"] if len(params["meanings"]) <= len(params["readings"]) else ()
        controls = (self._keyed(names[0], value, f"As read: {words[how].lower()}") for value, how in meanings)
        return ValuesRead(note, [control for made in controls for control in made])

    def _answers(self, fields: Fields) -> Iterator[Control]:
        """What was answered is asked no more, but its control must stay in the form."""
        for name in self._offered:
            if name in KEYED:
                for key, _ in sent_parts(fields, name, 2):
                    yield from self._keyed(name, key, "Work it out")
            elif name not in MAPPINGS and fields.flag(name):
                yield from self._plain(name)
