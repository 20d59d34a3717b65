"""The fonts of the sheets, and which characters they can print."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

from examshift_engine.errors import Fault, InputError
from examshift_engine.messages import message

STAND_IN = "□"  # printed for a character that no font has
_SUFFIXES = (".ttf", ".otf", ".ttc", ".otc")
_JOINERS = "\u200c\u200d"  # invisible, but Persian and Indic names are misspelt without them


@dataclass(frozen=True)
class Font:
    """`source` is an office's file, or the name of a font in the pymupdf-fonts package."""

    source: Path | str

    @property
    def data(self) -> bytes:
        return self.source.read_bytes() if isinstance(self.source, Path) else _packaged(self.source)

    @cached_property
    def characters(self) -> frozenset[str]:
        import uharfbuzz

        return frozenset(map(chr, uharfbuzz.Face(self.data).unicodes))


REGULAR, BOLD = Font("figo"), Font("figbo")  # FiraGO
_LAST_RESORTS = (Font("notos"), Font("symbol2"))  # Noto Sans has rarer Latin, Greek and Cyrillic letters


class Fonts:
    """FiraGO, and for what it lacks the office's own font files, in order."""

    def __init__(self, files: Iterable[Path] = ()) -> None:
        self.fallbacks = (*map(_checked, files), *_LAST_RESORTS)

    def font_for(self, character: str) -> Font | None:
        return next((font for font in (REGULAR, *self.fallbacks) if character in font.characters), None)

    def lacking(self, text: str) -> set[str]:
        if text.isascii():
            return set()
        return {one for one in tidied(text) if one not in _JOINERS and self.font_for(one) is None}

    def printable(self, text: str) -> str:
        lacking = self.lacking(text)
        return tidied(text).translate(dict.fromkeys(map(ord, lacking), STAND_IN))


def tidied(text: str) -> str:
    """On one line, and without the controls that could hide or reorder what is beside them."""
    if text.isascii() and text.isprintable():
        return text
    composed = unicodedata.normalize("NFC", " ".join(text.split()))
    return "".join(one for one in composed if one in _JOINERS or not _is_invisible(one))


def _is_invisible(character: str) -> bool:
    selects_variant = "VARIATION SELECTOR" in unicodedata.name(character, "")
    return selects_variant or unicodedata.category(character) in ("Cc", "Cf", "Cs")


@cache
def _packaged(name: str) -> bytes:
    import pymupdf_fonts

    return bytes(pymupdf_fonts.myfont(name))


def _checked(path: Path) -> Font:
    font = Font(path)
    try:
        if path.suffix.lower() in _SUFFIXES and path.is_file() and font.characters:
            return font
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    raise not_a_font(path)


def not_a_font(path: Path) -> InputError:
    text = message("not_a_font", "this is not a usable font; give a .ttf, .otf, .ttc or .otc file")
    return InputError(Fault(text, str(path)))
