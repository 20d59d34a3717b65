"""Who is a candidate: sorting a table's rows by their statuses, roles and dates."""

from collections import Counter, defaultdict
from collections.abc import Callable
from datetime import datetime
from functools import cached_property

from examshift_engine.formats.limits import quoted
from examshift_engine.formats.questions import question
from examshift_engine.formats.tables import candidate_columns as columns, enrolment_words as words
from examshift_engine.formats.tables.entities import oneroster
from examshift_engine.formats.tables.table import ReadState, Row, Table, is_blank
from examshift_engine.formats.tables.vocabulary import key_of, words_of
from examshift_engine.messages import counted

Numbered = tuple[int, list[str]]
Meanings = dict[str, bool | None]

_ANSWERS = ["include", "exclude"]
_UNKNOWN = {
    "status": (
        "statuses",
        "it is not known whether the status {value} ({rows:count row}) is a candidate's; say so with "
        "{option:statuses}, as {typed}=include or {typed}=exclude",
    ),
    "role": (
        "roles",
        "it is not known whether the role {value} ({rows:count row}) is a candidate's; say so with "
        "{option:roles}, as {typed}=include or {typed}=exclude",
    ),
}
_ANSWER_OR_IGNORE = (
    "; say so with {option:statuses}, as {typed}=include or {typed}=exclude, "
    "or ignore the column with {option:columns}"
)
_TELLS = "{value} ({rows:count row}) may mean that the student does not sit the exam" + _ANSWER_OR_IGNORE
_TERMS = (
    "there are several terms, and it is not known whether these exams are for {value} ({rows:count row})"
    + _ANSWER_OR_IGNORE
)
_FAILED_LOOKUP = "#N/A"
_SEEN = {
    "status": "{table}, column {heading}: {readings:each ; } ({option:statuses}).",
    "role": "{table}, column {heading}: {readings:each ; } ({option:roles}).",
}
_CONTRADICTION = (
    "row {earlier} enrols this student in this exam, and this row does not; give "
    "{option:conflicting_rows=last} if later rows replace earlier ones, or {option:conflicting_rows=enrolled}"
)
_MOST_SHOWN = 40


class Candidates:
    """`sitting` and `leaving` are students' rows. Those of teachers and observers are in neither.

    `doubtful` rows have a fault. `of_everyone` says that the table is known to be a whole list.
    """

    def __init__(self, table: Table, reading: ReadState, *, of_everyone: bool) -> None:
        self._table, self._reading, self._of_everyone = table, reading, of_everyone
        self._status, self._is_roster = columns.status_field(table), columns.is_roster(table)
        self.doubtful: list[Numbered] = []
        self.students, _ = self._sorted(self._one_exam_each(table.rows), "role", "role")
        self.students, _ = self._told_apart(self.students, of_terms=True)
        self.sitting: list[Numbered] = []
        self.leaving: list[Numbered] = []

    def read_statuses(self) -> None:
        self.sitting, self.leaving = self._sorted(self.students, self._status, "status")
        self.sitting, out = self._told_apart(self.sitting, of_terms=False)
        self.leaving += out
        if self._is_roster:
            self.sitting, ended, doubtful = oneroster.by_dates(self.sitting, self._table, self._reading)
            self.leaving += ended
            self.doubtful += doubtful

    def not_sitting(self, rows: list[Numbered]) -> set[int]:
        """The numbers of those rows that a telling column puts out, or in doubt."""
        return {row[0] for row in rows} - {row[0] for row in self._told_apart(rows, of_terms=False)[0]}

    def _told_apart(self, rows: list[Numbered], *, of_terms: bool) -> tuple[list[Numbered], list[Numbered]]:
        """The rows that are in, and those that a telling column puts out."""
        table, given = self._table, self._reading.options.statuses or {}
        answers = {spelling(value): answer == "include" for value, answer in given.items()}
        # Against a status that says the student sits, such a column only raises a question.
        is_contradicted = self._status in table.columns
        read: dict[int, Meanings] = {}
        for column, found in table.telling.items():
            if found.of_terms == of_terms:
                counts = Counter([cells[column] for _, cells in rows])
                read[column] = {
                    value: answers.get(spelling(value), None if is_contradicted else sits)
                    for value, sits in found.meanings.items()
                    if value in counts and value not in table.source.errors
                }
                self._show(table.headings[column], "status", read[column], counts, others="the rest")
        return self._parted(rows, read, "status", _TERMS if of_terms else _TELLS)

    def _one_exam_each(self, rows: list[Numbered]) -> list[Numbered]:
        """Moodle's role2 and enrolstatus2 go with its course2 alone, so such rows are taken apart."""
        table, groups = self._table, defaultdict(list)
        for field in ("exam", "role", self._status):
            for column in table.columns.get(field, ()):
                if (last := (words_of(table.headings[column]) or [""])[-1]).isdecimal():
                    groups[last].append(column)
        exams = set(table.columns.get("exam", ()))
        if table.ticked or all(exams.issuperset(group) for group in groups.values()):
            return rows
        numbered, apart = {column for group in groups.values() for column in group}, []
        if not exams <= numbered:
            return rows
        for number, cells in rows:
            for group in groups.values():
                if any(cells[column] for column in group if column in exams):
                    hidden = numbered.difference(group)
                    apart.append((number, ["" if at in hidden else cell for at, cell in enumerate(cells)]))
        return apart

    def _sorted(self, rows: list[Numbered], field: str, noun: str) -> tuple[list[Numbered], list[Numbered]]:
        """The rows that are in, and those that any of the field's columns puts out."""
        read = {at: self._meanings(rows, at, noun) for at in self._table.columns.get(field, ())}
        return self._parted(rows, read, noun, _UNKNOWN[noun][1])

    def _parted(
        self, rows: list[Numbered], read: dict[int, Meanings], noun: str, template: str
    ) -> tuple[list[Numbered], list[Numbered]]:
        out: list[Numbered] = []
        for column, meanings in read.items():
            if gone := {value for value, sits in meanings.items() if sits is False}:
                out += [row for row in rows if row[1][column] in gone]
                rows = [row for row in rows if row[1][column] not in gone]
        for column, meanings in read.items():
            if unknown := {value for value, sits in meanings.items() if sits is None}:
                self._ask([row for row in rows if row[1][column] in unknown], column, noun, template)
                rows = [row for row in rows if row[1][column] not in unknown]
        return rows, out

    def _meanings(self, rows: list[Numbered], column: int, noun: str) -> Meanings:
        heading, options = self._table.headings[column], self._reading.options
        counts = Counter([cells[column] for _, cells in rows])
        signs = {"+": True, "+1": True, "-": False, "-1": False} if "+" in counts or "+1" in counts else {}
        values = [value for value in counts if not is_blank(value) or value in signs]
        # A failed lookup of a status hides it. Under "Dropped" or "Drop date" it only found no drop.
        if (
            _FAILED_LOOKUP in counts
            and columns.unnumbered(heading) not in words.YES_LEAVES | words.DATE_LEAVES
        ):
            values += [_FAILED_LOOKUP] * (options.error_cells != "blank")
        meanings = (columns.roles_in if noun == "role" else columns.statuses_in)(heading, values)
        given = (options.roles if noun == "role" else options.statuses) or {}
        answers = {spelling(value): answer == "include" for value, answer in given.items()}
        for value in values:
            if spelling(value) in answers or value in signs:
                meanings[value] = answers.get(spelling(value), signs.get(value))
            elif value in self._table.source.errors or value == _FAILED_LOOKUP:
                meanings[value] = None
            elif self._is_roster and noun == "role":
                meanings[value] = key_of(value) == "student"
            elif meanings[value] is None and noun == "status" and self._is_action(heading, value):
                meanings[value] = key_of(value) in words.ADDS
            elif meanings[value] is None and self._of_everyone and len(counts) == 1:
                meanings[value] = True  # a list of enrolments has candidates, and these are all there are
        self._show(heading, noun, meanings, counts)
        return meanings

    def _is_action(self, heading: str, value: str) -> bool:
        is_action = self._table.kind == "changes" or not columns.is_status_heading(heading)
        return is_action and key_of(value) in words.ADDS | words.DROPS

    def _show(
        self, heading: str, noun: str, meanings: Meanings, counts: Counter[str], others: str = "blank"
    ) -> None:
        shown = [
            f"{quoted(value)} {'included' if sits else 'left out'} ({counted(counts[value], 'row')})"
            for value, sits in meanings.items()
            if sits is not None
        ]
        if meanings and columns.unnumbered(heading) in words.DATE_LEAVES:
            dated = sum(counts[value] for value, sits in meanings.items() if sits is False)
            shown = [f"a date left out ({counted(dated, 'row')})"]
        if len(shown) > _MOST_SHOWN:
            shown[_MOST_SHOWN:] = [f"{len(shown) - _MOST_SHOWN:,} more"]
        if shown and (blank := counts.total() - sum(counts[value] for value in meanings)):
            shown += [f"{others} included ({counted(blank, 'row')})"] * (
                key_of(heading) == columns.unnumbered(heading)
            )
        if shown:
            params = {"table": self._table.name, "heading": quoted(heading), "readings": shown}
            self._reading.advise(
                f"{_UNKNOWN[noun][0]}_read", _SEEN[noun], **params, meanings=_answers_of(meanings)
            )

    def _ask(self, rows: list[Numbered], column: int, noun: str, template: str) -> None:
        option = _UNKNOWN[noun][0]
        counts, asked = Counter(cells[column] for _, cells in rows), set()
        for number, cells in rows:
            # Rejected rows are each returned. Otherwise one question for each value is enough.
            if (value := cells[column]) not in asked or self._reading.options.partial:
                asked.add(value)
                about = {"value": quoted(value), "key": value, "typed": quoted(value), "rows": counts[value]}
                doubt = question(f"unknown_{noun}", template, option, _ANSWERS, **about)
                self._reading.faults.add(doubt, self._table.name, number, self._table.headings[column])
        self.doubtful += rows

    def settle_conflicts(self, *, in_order: bool) -> bool:
        """Whether rows disagreed about a registration. With `in_order`, a later row replaces an earlier."""
        table, choice = self._table, self._reading.options.conflicting_rows
        if not self.leaving or not self.sitting:
            return False
        key = self._registration()
        left = {key(cells) for _, cells in self.leaving}
        both = {key(cells) for _, cells in self.sitting} & left
        histories: dict[tuple[str, ...], list[tuple[Numbered, bool]]] = defaultdict(list)
        for sits, rows in ((True, self.sitting), (False, self.leaving)):
            for row in rows if both else ():
                if key(row[1]) in both:
                    histories[key(row[1])].append((row, sits))
            rows[:] = [row for row in rows if key(row[1]) not in both] if both else rows
        heading = table.heading(self._status) if self._status in table.columns else None
        in_order |= self._is_roster or not (heading is None or columns.is_status_heading(heading))
        for history in histories.values():
            newest = self._newest(sorted(history, key=lambda entry: entry[0][0]))
            enrolling = [row for row, sits in newest if sits]
            if not newest:
                self.doubtful += [row for row, _ in history]
            elif enrolling and (newest[-1][1] or choice == "enrolled" or self._is_replaced(newest)):
                self.sitting.append(enrolling[-1])
            elif not enrolling or in_order or choice == "last":
                self.leaving.append(newest[-1][0])
            else:
                code, earlier = "conflicting_rows", enrolling[-1][0]
                doubt = question(code, _CONTRADICTION, code, ["last", "enrolled"], earlier=earlier)
                self._reading.faults.add(doubt, table.name, newest[-1][0][0], heading)
                self.doubtful += [row for row, _ in history]
        if histories:
            self.sitting.sort(key=lambda row: row[0])
            self._reading.assume(
                f"{table.name}: rows disagree on {counted(len(histories), 'enrolment')}; "
                f"{'an enrolling' if choice == 'enrolled' else 'the newest'} row counts."
            )
        return bool(histories)

    def _registration(self) -> Callable[[list[str]], tuple[str, ...]]:
        table = self._table
        at = [*table.columns["student"], *table.columns["exam"]]
        at += [
            c
            for c, heading in enumerate(table.headings)
            if words.SECTION_WORDS.intersection(words_of(heading))
        ]
        at = [column for column in at if column not in table.columns.get(self._status, ())]
        return lambda cells: tuple([cells[column] for column in at])

    def _is_replaced(self, newest: list[tuple[Numbered, bool]]) -> bool:
        """A roster may delete one record and make another in the same instant, in either order."""
        keys = list(map(key_of, self._table.headings))
        if (
            not self._is_roster
            or "sourcedid" not in keys
            or not Row(self._reading, self._table, *newest[0][0]).text("modified")
        ):
            return False
        return any({cells[keys.index("sourcedid")]: sits for (_, cells), sits in newest}.values())

    def _newest(self, history: list[tuple[Numbered, bool]]) -> list[tuple[Numbered, bool]]:
        """The rows with the latest time; all, if any has none; none, if a time cannot be read."""
        rows = [Row(self._reading, self._table, *row) for row, _ in history]
        if not all(row.text("modified") for row in rows):
            return history
        times = [row.get("modified", self._moment, datetime.min) for row in rows]
        if any(row.faulty for row in rows):
            return []
        return [entry for entry, time in zip(history, times, strict=True) if time == max(times)]

    @cached_property
    def _moment(self) -> Callable[[str], datetime]:
        return oneroster.moment_reader(self._table, "modified", self._reading)


def spelling(value: str) -> str:
    return " ".join(value.casefold().split())


def _answers_of(meanings: Meanings) -> list[list[str]]:
    known = [[value[:200], _ANSWERS[not sits]] for value, sits in meanings.items() if sits is not None]
    return known[:_MOST_SHOWN]
