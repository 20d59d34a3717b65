"""Bytes to text: the one place that deals with encodings and line ends."""

import codecs
import re
import unicodedata
from collections.abc import Iterator

from examshift_engine.errors import Fault, InputError
from examshift_engine.formats import memory
from examshift_engine.formats.limits import quoted
from examshift_engine.messages import message

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LATIN_PAGES = ("cp1252", "cp1250", "mac_roman", "cp850")
_OTHER_PAGES = (
    *("cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874", "koi8_r"),
    *("cp932", "gb18030", "cp949", "big5", "euc_jp"),
)
_COMMON_SIGNS = frozenset("\u00a0\u2018\u2019\u201c\u201d\u2013\u2014\u2026°£€§«»ºª·")


def decode(name: str, data: bytes, encoding: str | None = None, assumptions: list[str] | None = None) -> str:
    """The file's text, with plain line ends. A guess at a code page is added to `assumptions`."""
    lines = max(data.count(b"\n"), data.count(b"\r"))
    # One wide letter makes Python keep four bytes for every character of the text.
    memory.require_room(name, len(data) * (2 if data.isascii() else 12) + lines * 2 * memory.CELL)
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    chosen = marked or _unmarked_utf16(data) or ("utf-8" if _decodes(data, "utf-8") else encoding)
    guessed = chosen is None
    if guessed and (repaired := _mostly_utf8(data)) is not None:
        data, chosen = repaired, "utf-8"
    chosen = chosen or _guess_code_page(name, data)
    try:
        text = data.decode(chosen)
    except UnicodeError as error:
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        template = "this is not {encoding} text; name the right one with {option:encoding}"
        raise InputError(Fault(message("wrong_encoding", template, encoding=chosen), name, row)) from None
    text = text.rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(Fault("this is not a text file", name))
    text = text.lstrip("\ufeff")
    if guessed and assumptions is not None:
        example = re.search(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text)
        spelling = f", which spells {quoted(example[0])}" if example else ""
        chosen = "UTF-8 mixed with cp1252" if chosen == "utf-8" else chosen
        template = "{file} is not clean UTF-8 and was read as {encoding}{sample} ({option:encoding})."
        assumptions.append(message("encoding_guessed", template, file=name, encoding=chosen, sample=spelling))
    if "\r\r" in text:
        return re.sub(r"\r+\n?", "\n", text)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def declared_encoding(data: bytes) -> str | None:
    """The code page that an XML file names in its first line."""
    found = re.match(
        rb"""<\?xml[^>]*encoding=["']((?:iso-8859|windows)-[0-9]{1,4})["']""", data[:200], re.IGNORECASE
    )
    try:
        return codecs.lookup(found[1].decode()).name if found else None
    except LookupError:
        return None


def tidied(text: str) -> str:
    """Typed text without invisible marks, and with accents composed, so that what looks equal is equal."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", text.replace("\ufeff", "").replace("\u200b", ""))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, trimmed, each with its number from 1."""
    for number, line in enumerate(text.split("\n"), 1):
        if line := line.strip():
            yield number, line


def whole_number(cell: str, what: str, lowest: int = 0, highest: int = 1_000_000) -> int:
    if re.fullmatch(r"-?[0-9]{1,18}", cell) and lowest <= int(cell) <= highest:
        return int(cell)
    raise InputError(f"{what} must be a whole number from {lowest} to {highest:,}, not {quoted(cell)}")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _mostly_utf8(data: bytes) -> bytes | None:
    """A UTF-8 file to which another program added a few letters of its own, made whole."""
    text, stray = data.decode("utf-8", "surrogateescape"), re.compile("[\udc80-\udcff]")
    strays = len(stray.findall(text))
    if len(text) - len(text.encode("ascii", "ignore")) - strays < strays:
        return None
    return stray.sub(lambda found: bytes([ord(found[0]) & 0xFF]).decode("cp1252", "replace"), text).encode()


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 8 and min(even, odd) * 4 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess_code_page(name: str, data: bytes) -> str:
    if b"\x00" in data.rstrip(b"\x00"):
        raise InputError(Fault("this is not a text file", name))
    lines = [line for line in data.splitlines() if not line.isascii()]
    sample = b"\n".join(list(dict.fromkeys(lines))[:500])
    runs = re.findall(rb"[\x80-\xff]+", sample)
    # Accents stand alone among ASCII letters. There, statistics on so few letters mislead.
    if sum(map(len, runs)) < 1.5 * len(runs):
        readable = [page for page in _LATIN_PAGES if _decodes(sample, page)]
        return min(readable, key=lambda page: _oddities(sample.decode(page)))
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=[*_LATIN_PAGES, *_OTHER_PAGES]).best()
    # A few Korean syllables make just as good Chinese.
    in_doubt = len(set(re.findall(rb"[\x80-\xff].", sample))) < 12 and all(
        _decodes(sample, page) for page in ("euc_kr", "gb2312")
    )
    if best and not (in_doubt and len(codecs.encode("\u4e00", best.encoding, "ignore")) == 2):
        return "cp1252" if "cp1252" in best.could_be_from_charset else best.encoding
    template = "the encoding cannot be told; save as UTF-8 or name it with {option:encoding}"
    raise InputError(Fault(message("unknown_encoding", template), name))


def _oddities(text: str) -> int:
    """Counts what words do not have: signs in the place of letters, and capitals after small letters."""
    odd = 0
    for found in re.finditer(r"[^\x00-\x7f]", text):
        letter, at = found[0], found.start()
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        if letter.isalpha():
            odd += (letter.isupper() and before.islower()) or letter in "ƒˆµ"
        elif letter not in _COMMON_SIGNS:
            odd += 1
        elif letter not in "\u2019\u00a0\u2013\u2014":
            odd += before.isalpha() and after.isalpha()
    return odd
