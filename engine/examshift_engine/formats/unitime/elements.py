"""Reading the attributes and references of UniTime's elements, with faults that name the line."""

import math
from collections import Counter
from collections.abc import Mapping

from examshift_engine.formats.limits import Faults, quoted
from examshift_engine.formats.xml_files import Element
from examshift_engine.messages import message

# Students and instructors are numbered apart, so an instructor without a name needs a mark.
INSTRUCTOR = "instructor "


def not_carried_over(parts: list[str]) -> str:
    return message("not_carried_over", "Not carried over: {parts:each ; }.", parts=parts)


class Document:
    """The root element, with the faults and the notes gathered so far."""

    def __init__(self, name: str, root: Element) -> None:
        self.name, self.root = name, root
        self.faults = Faults()
        self.notes: list[str] = []
        self._dropped = Counter[str]()
        self.parameters = {one.attributes.get("name", ""): one for one in root.all("parameters", "property")}

    def fault(self, element: Element, attribute: str, text: str) -> None:
        self.faults.add(text, self.name, element.line, f"{element.tag} {attribute}".strip())

    def drop(self, what: str, count: int = 1) -> None:
        """Record something that has no counterpart here."""
        if count:
            self._dropped[what] += count

    def assumptions(self) -> tuple[str, ...]:
        if not self._dropped:
            return tuple(self.notes)
        parts = [f"{what} ({count:,})" for what, count in self._dropped.items()]
        return (*self.notes, not_carried_over(parts))

    def whole(
        self,
        element: Element,
        attribute: str,
        default: int | None = None,
        lowest: int = 0,
        highest: int = 10**6,
    ) -> int:
        text = element.attributes.get(attribute, "").strip()
        if not text and default is not None:
            return default
        if text.removeprefix("-").isdecimal() and len(text) < 19 and lowest <= int(text) <= highest:
            return int(text)
        wanted = f"a whole number from {lowest:,} to {highest:,}"
        self.fault(element, attribute, f"{quoted(text)} is not {wanted}" if text else "this is missing")
        return max(lowest, 0)

    def flag(self, element: Element, attribute: str, default: bool) -> bool:
        text = element.attributes.get(attribute, str(default))
        if text.strip().lower() not in ("true", "false"):
            self.fault(element, attribute, f"{quoted(text)} is neither true nor false")
        return text.strip().lower() == "true"

    def switch(self, name: str) -> bool:
        return name in self.parameters and self.flag(self.parameters[name], "value", False)

    def number(self, name: str, default: float) -> float:
        if name not in self.parameters:
            return default
        text = self.parameters[name].attributes.get("value", "")
        try:
            if math.isfinite(found := float(text)):
                return found
        except ValueError:
            pass
        self.fault(self.parameters[name], name, f"{quoted(text)} is not a number")
        return default

    def identified(self, *path: str, mark: str = "") -> dict[str, tuple[str, Element]]:
        """By UniTime's id, the id to use here and the element. Names serve if they tell all apart."""
        found: dict[str, Element] = {}
        for element in self.root.all(*path):
            if not (key := element.attributes.get("id", "").strip()):
                self.fault(element, "id", "this is missing")
            elif found.setdefault(key, element) is not element:
                self.fault(element, "id", f"{quoted(key)} is also on line {found[key].line}")
        names = {key: element.attributes.get("name") or mark + key for key, element in found.items()}
        barred = "~" if path[-1] == "exam" else "\0"
        is_usable = all(
            name.isprintable() and len(name) <= 200 and barred not in name for name in names.values()
        )
        if len(set(names.values())) < len(names) or not is_usable:
            self.notes.append(f"The {path[0]} go by UniTime's ids, as their names cannot all serve as ids.")
            names = {key: mark + key for key in found}
        return {key: (names[key], element) for key, element in found.items()}

    def referred(self, parent: Element, tag: str, known: Mapping[str, str]) -> dict[str, Element]:
        """The children with this tag, by the ids of the things they name."""
        found = {}
        for child in parent.children:
            if child.tag == tag:
                if name := known.get(key := child.attributes.get("id", "").strip()):
                    found[name] = child
                else:
                    self.fault(child, "id", f"there is no {tag} {quoted(key)}")
        return found

    def unavailable(self, element: Element, periods: Mapping[str, str]) -> frozenset[str]:
        """From `period` children, or from the old form: a 0 or a 1 for each period."""
        children = self.referred(element, "period", periods)
        away = {name for name, child in children.items() if not self.flag(child, "available", True)}
        marks = zip(periods.values(), element.attributes.get("available", ""), strict=False)
        return frozenset(away.union(name for name, mark in marks if mark == "0"))
