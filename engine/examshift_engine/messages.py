"""Messages as codes with parameters, which each entry point words for its own user.

A template's format specs say what each parameter is: `{first:exam}`, `{where:room}`, `{seats:count seat}`.
`{option:date_order=dmy}` names an option, and needs no parameter. `Wording` has a method for each spec.
A spec with a capital, such as `{where:Room}`, starts a sentence.
"""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from string import Formatter
from typing import Annotated, Any

from pydantic import SkipValidation
from typing_extensions import TypedDict

MOST_LISTED = 12  # more ids than this are not read, and would swamp the sentence


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(ids: Iterable[str], conjunction: str = "and") -> str:
    """Join ids, shortest first so that numbers come in order; a long list is cut."""
    names = sorted(ids, key=lambda name: (len(name), name))
    if len(names) > MOST_LISTED:
        names[MOST_LISTED - 1 :] = [f"{len(names) - MOST_LISTED + 1:,} more"]
    return f"{', '.join(names[:-1])} {conjunction} {names[-1]}" if len(names) > 1 else "".join(names)


class Phrase(TypedDict):
    """A message in parts. It carries its template, so one that was stored can always be worded again."""

    code: str
    template: str
    params: dict[str, Any]


class Message(str):
    """Reads as its plain wording, which suits Python and JSON. Make one with `message`."""

    phrase: Phrase

    @classmethod
    def of(cls, text: str, phrase: Phrase) -> "Message":
        made = cls(text)
        made.phrase = phrase
        return made


Sentence = Annotated[str, SkipValidation]  # as a pydantic field, it keeps a `Message` whole


class Wording(Formatter):
    """The plain wording: things go by their ids, and options by their field names."""

    templates: Mapping[str, str] = {}  # by code, for messages that an entry point puts another way

    def say(self, text: str | Phrase) -> str:
        if isinstance(text, str):
            return self.say(text.phrase) if isinstance(text, Message) else text
        template = self.templates.get(text["code"], text["template"])
        return self.vformat(template, (), {"option": None, **text["params"]})

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, dict):
            return self.say(Phrase(**value))  # type: ignore[typeddict-item]
        if value is None:
            name, _, setting = format_spec.partition("=")
            return self.option(name, setting)
        method, *arguments = format_spec.split(" ", 1)
        if not method.isalpha():
            return format(value, format_spec)
        text: str = getattr(self, method.lower())(value, *arguments)
        return text if method.islower() else text[:1].upper() + text[1:]

    def option(self, name: str, setting: str) -> str:
        return f"{name}={setting}" if setting else name

    def count(self, number: int, noun: str) -> str:
        return counted(number, noun)

    def each(self, parts: list[str | Phrase], between: str) -> str:
        return between.join(map(self.say, parts))

    def ids(self, ids: str | list[str], conjunction: str = "and") -> str:
        return ids if isinstance(ids, str) else listed(ids, conjunction)

    def exam(self, ids: str | list[str], conjunction: str = "and") -> str:
        """Exams or sittings, with no noun before them."""
        return self.ids(ids, conjunction)

    def people(self, ids: str | list[str]) -> str:
        return self.ids(ids)

    def room(self, ids: str | list[str], conjunction: str = "and") -> str:
        several = not isinstance(ids, str) and len(ids) > 1 and conjunction == "and"
        return f"room{'s' * several} {self.ids(ids, conjunction)}"

    def period(self, ids: str | list[str], conjunction: str = "and") -> str:
        return f"period {self.ids(ids, conjunction)}"

    def during(self, ids: str | list[str], conjunction: str = "and") -> str:
        return f"in {self.period(ids, conjunction)}"


PLAIN = Wording()


def message(code: str, template: str, /, **params: object) -> Message:
    """Users' text goes in `params`, never in the template."""
    phrase = Phrase(code=code, template=template, params={name: _as_json(v) for name, v in params.items()})
    return Message.of(PLAIN.say(phrase), phrase)


def used_by(template: str, params: Mapping[str, object]) -> dict[str, object]:
    return {name: value for name, value in params.items() if f"{{{name}" in template}


def joined(parts: Iterable[str], between: str = "; ") -> Message:
    return message("joined", f"{{parts:each {between}}}", parts=list(parts))


def _as_json(value: object) -> object:
    if isinstance(value, Set):
        return sorted(value)
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    return value.phrase if isinstance(value, Message) else value


@dataclass(frozen=True)
class Worded:
    """A record with a `message`. `phrase` holds its code and parameters, which so survive JSON."""

    message: str
    phrase: Phrase | None = field(default=None, kw_only=True, compare=False, repr=False)

    def __post_init__(self) -> None:
        if isinstance(self.message, Message):
            object.__setattr__(self, "phrase", self.message.phrase)
        elif self.phrase:
            object.__setattr__(self, "message", Message.of(self.message, self.phrase))
