"""Parsing XML with entities off: a file can neither expand itself nor name another to be read."""

from collections.abc import Callable
from dataclasses import dataclass, field
from xml.parsers import expat

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import memory
from examshift_engine.formats.limits import MAX_ELEMENTS

_DEEPEST = 100  # no format that is read nests a tenth as deep


@dataclass(slots=True)
class Element:
    """Tags are without their namespace prefix. `line` is where the element opens."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def all(self, *path: str) -> list["Element"]:
        found = [self]
        for tag in path:
            found = [child for parent in found for child in parent.children if child.tag == tag]
        return found


def local(tag: str) -> str:
    return tag.rpartition(":")[2]


def _parser(name: str) -> expat.XMLParserType:
    def refuse(*_: object) -> None:
        text = "this XML declares or uses entities, which are not read; write their text out"
        raise InputError(Fault(text, name, parser.CurrentLineNumber))

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.specified_attributes = True  # a declared default would be copied into every element
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    return parser


def _run(parser: expat.XMLParserType, name: str, content: bytes | str) -> None:
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        text = f"this is not valid XML: {expat.ErrorString(error.code)} (column {error.offset + 1})"
        raise InputError(Fault(text, name, error.lineno)) from None


def require_well_formed(name: str, content: bytes) -> None:
    _run(_parser(name), name, content)


def scan(
    name: str,
    content: bytes,
    opened: Callable[[str, dict[str, str]], None],
    closed: Callable[[str], None],
    text: Callable[[str], None],
) -> None:
    """Go through a document without holding it."""
    parser = _parser(name)
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = opened, closed, text
    _run(parser, name, content)


def _count(content: bytes | str, mark: str) -> int:
    return content.count(mark) if isinstance(content, str) else content.count(mark.encode())


def parse(name: str, content: bytes | str) -> Element:
    """The root element."""
    marks, ends, attributes = (_count(content, mark) for mark in ("<", "</", "="))
    elements = marks - ends
    limits = f"this XML goes past the limit of {MAX_ELEMENTS:,} elements, nested {_DEEPEST} deep"
    if elements > MAX_ELEMENTS:
        raise InputError(Fault(limits, name))
    needed = elements * memory.XML_ELEMENT + attributes * 2 * memory.CELL
    memory.require_room(name, needed + len(content) * memory.CHARACTER)
    parser, path = _parser(name), [Element("", {}, 0)]

    def opened(tag: str, attributes: dict[str, str]) -> None:
        element = Element(local(tag) if ":" in tag else tag, attributes, parser.CurrentLineNumber)
        path[-1].children.append(element)
        path.append(element)
        if len(path) > _DEEPEST:
            raise InputError(Fault(limits, name, element.line))

    def text(piece: str) -> None:
        if not piece.isspace() and not path[-1].children:
            path[-1].text += piece

    parser.StartElementHandler, parser.CharacterDataHandler = opened, text
    parser.EndElementHandler = lambda _: path.pop()
    _run(parser, name, content)
    return path[0].children[0]
