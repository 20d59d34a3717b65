"""The exam cell of a published timetable: a code, perhaps with a title, a section or other codes."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from examshift_engine.formats.tables.cells import values
from examshift_engine.formats.tables.cells.literals import unquoted
from examshift_engine.formats.tables.cells.names import Names, bare
from examshift_engine.formats.tables.table import ReadState

COURSE_CODE = re.compile(r"([A-Z][A-Z&]{1,7})([ -]?)([0-9]{2,5}[A-Z]{0,2})")
_LEADING_CODE = re.compile(rf"({COURSE_CODE.pattern})(?: ?[-:\u2013\u2014] ?| )(?=.*[^\W\d]{{3}})(.+)")
_TRAILING_CODE = re.compile(rf"(.+?) ?[(\[]({COURSE_CODE.pattern})[)\]]")
_BETWEEN = re.compile(r"\s*(?:[,;/&+=|\n()]| and )\s*")
_TIE = re.compile(r"[/&+=(]| and ")
_ALSO = re.compile(
    r"(?<=\S) ?[(\[](?:also(?: listed)?|(?:cross|x)[- ]?listed|joint(?:ly)?|same|with|aka)(?: with| as)?:? "
    r"([^()\[\]]+)[)\]]",
    re.IGNORECASE,
)
_SECTION = re.compile(
    r"(?:(?:sec(?:tion)?|lec|group|grp?)\.? ?)?([A-Z]{0,2}[0-9]{1,3}[A-Z]?|[A-Z])", re.IGNORECASE
)
_EDGES = " -:.,_/()[]\u2013\u2014"
_MOST_WORDS = 6  # in a code


@dataclass(frozen=True)
class Codes:
    """`tied` marks cross-listed codes, which are one paper under several names."""

    exams: tuple[str, ...]
    title: str = ""
    section: str = ""
    tied: bool = False


class CodeReader:
    """Finds the known exams in a cell. A known id is never cut, and what is not known is kept as typed."""

    def __init__(self, known: Iterable[str], reading: ReadState) -> None:
        self._known = set(known)
        self._names = Names("exam", self._known, reading)
        self._spellings: dict[str, list[str]] = defaultdict(list)
        for name in self._known:
            self._spellings[bare(name)].append(name)
        self._new: dict[str, str] = {}
        self._read: dict[str, Codes] = {}

    def find(self, name: str) -> str | None:
        if (found := self._names.find(name)) or unquoted(name):
            return found
        alike = self._spellings.get(bare(name), ())
        return alike[0] if len(alike) == 1 and bare(name) else None

    def is_respelt(self, cell: str) -> bool:
        return cell in self._names

    def knows(self, cell: str) -> bool:
        return any(exam in self._known for exam in self._codes(cell).exams)

    def read(self, cell: str) -> Codes:
        if cell not in self._read:
            codes = self._codes(cell)
            exams = tuple(dict.fromkeys(map(self._id, codes.exams)))
            self._read[cell] = Codes(exams, codes.title, codes.section, codes.tied)
        return self._read[cell]

    def _id(self, name: str) -> str:
        if name in self._known:
            return name
        if unquoted(name):
            return values.identifier(name, 2000)
        return self._new.setdefault(
            "".join(name.casefold().split()), values.identifier(name, 2000 if "~" in name else 200)
        )

    def _codes(self, cell: str) -> Codes:
        if found := self.find(cell):
            return Codes((found,))
        if unquoted(cell) or "~" in cell or len(cell) > 2000:
            return Codes((cell,))
        if (also := _ALSO.search(cell)) and (partners := self._partners(also[1])):
            own = self._codes((cell[: also.start()] + cell[also.end() :]).strip())
            return replace(own, exams=(*own.exams, *partners), tied=True)
        if several := self._several(cell):
            return Codes(several, tied=bool(_TIE.search(cell)))
        text = " ".join(cell.split())
        # Codes come before a title, which may itself hold commas and "and".
        for gap in reversed(list(re.finditer(r" ?[:\u2013\u2014] ?| - | (?=[^\W\d]{3})", text))[:20]):
            if several := self._several(text[: gap.start()]):
                return Codes(
                    several, text[gap.end() :].strip(_EDGES), tied=bool(_TIE.search(text[: gap.start()]))
                )
        return self._with_more(text) or self._by_shape(text)

    def _partners(self, text: str) -> tuple[str, ...]:
        one = self.find(text) or (text if COURSE_CODE.fullmatch(text) else None)
        return (one,) if one else self._several(text)

    def _several(self, cell: str) -> tuple[str, ...]:
        parts = [" ".join(part.split()) for part in _BETWEEN.split(cell) if part.strip()]
        if len(parts) == 1:
            parts = cell.split()
            return (
                tuple(filter(None, map(self.find, parts))) if parts[1:] and all(map(self.find, parts)) else ()
            )
        found: list[str] = []
        for at, part in enumerate(parts):
            name = self.find(part) or _completed(part, found[-1:], parts[at + 1 :])
            is_code = COURSE_CODE.fullmatch(name) or re.fullmatch(r"[A-Z]{3,8}[0-9][A-Z0-9]*", name)
            if not (self.find(name) or is_code):
                return ()
            found.append(self.find(name) or name)
        return tuple(found)

    def _with_more(self, text: str) -> Codes | None:
        """A known code at the start, or at the end."""
        ends = [found.end() for found in re.finditer(r"[^\W_]+", text)][:_MOST_WORDS]
        for end in reversed(ends):
            if any(map(str.isdigit, text[:end])) and (exam := self.find(text[:end])):
                rest = text[end:].strip(_EDGES)
                if section := _SECTION.fullmatch(rest):
                    return Codes((exam,), section=section[1])
                # "ALG101 Lab" is another exam than "ALG101" only if the timetable has both.
                return Codes((exam,), rest)
        last = re.fullmatch(r"(.+?)(?: ?[(\[]| - |: )([^()\[\]]+)[)\]]?", text)
        if last and (exam := self.find(last[2])):
            return Codes((exam,), last[1])
        inside = [code for code in COURSE_CODE.finditer(text) if re.search(r"(^|\s)$", text[: code.start()])]
        if (
            len(inside) == 1
            and not text[inside[0].end() :].strip(_EDGES)
            and (exam := self.find(inside[0][0]))
        ):
            return Codes((exam,), text[: inside[0].start()].strip(_EDGES))
        return None

    def _by_shape(self, text: str) -> Codes:
        if found := _LEADING_CODE.fullmatch(text):
            return Codes((found[1],), found[5].strip(_EDGES))
        if found := _TRAILING_CODE.fullmatch(text):
            return Codes((found[2],), found[1])
        return Codes((text,))


def _completed(part: str, before: list[str], after: list[str]) -> str:
    """The second code of "ALG 101/501", or the first of "ALG/MAT 101"."""
    earlier = COURSE_CODE.fullmatch(before[0]) if before else None
    number = re.fullmatch(r"([0-9]+)[A-Z]{0,2}", part)
    as_long = earlier and number and len(number[1]) == sum(map(str.isdigit, earlier[3]))
    if earlier and as_long and (part[0] != "0" or earlier[3][0] == "0"):  # "ALG101/001" is a section
        return earlier[1] + earlier[2] + part
    later = next(filter(None, map(COURSE_CODE.fullmatch, after[:5])), None)
    return part + later[2] + later[3] if later and re.fullmatch(r"[A-Z]{2,8}", part) else part


def sections_in(cell: str) -> frozenset[str]:
    """Those of "001, 003 to 005". None at all stands for every section that no other row names."""
    found: set[str] = set()
    for item in re.split(r"\s*(?:[,;/&+]| and )\s*", values.plain(cell)):
        run = re.fullmatch(r"([a-z]*)([0-9]{1,4}) ?(?:-|to) ?\1([0-9]{1,4})", item)
        letters = re.fullmatch(r"([a-z]) ?(?:-|to) ?([a-z])", item)
        if run and 0 < int(run[3]) - int(run[2]) < 100:
            found |= {f"{run[1]}{number}" for number in range(int(run[2]), int(run[3]) + 1)}
        elif letters:
            found |= set(map(chr, range(ord(letters[1]), ord(letters[2]) + 1)))
        elif item not in ("", "all", "all sections", "*"):
            found.add(section_key(item))
    return frozenset(found)


def section_key(section: str) -> str:
    text = re.sub(r"^(sec(tion)?|group|grp)\b\.? ?|(?<=[0-9]) [a-z]{4,}$", "", values.plain(section))
    return re.sub(r"(?<![0-9])0+(?=[0-9])", "", bare(text))
