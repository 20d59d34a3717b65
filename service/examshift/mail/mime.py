"""A letter as the bytes of an e-mail. Users' text reaches a header only through `_words`."""

import re
from dataclasses import dataclass
from datetime import datetime
from email import charset, policy
from email.header import Header
from email.mime.multipart import MIMEMultipart
from email.mime.text import MIMEText
from email.utils import format_datetime

from examshift_engine.formats.addresses import one_line

Mailbox = tuple[str, str]  # a name, which may be empty, and an address that has been checked

# The newer policy decodes what looks like an encoded word in a title, and is several times slower.
_POLICY = policy.compat32.clone(linesep="\r\n", mangle_from_=False)
_READABLE = charset.Charset("utf-8")
_READABLE.body_encoding = charset.QP
_PLAIN_NAME = re.compile(r"[A-Za-z0-9 '-]*")


@dataclass(frozen=True)
class Letter:
    subject: str
    text: str
    calendar: bytes | None = None


def write_message(
    letter: Letter, sender: Mailbox, to: Mailbox, reply_to: Mailbox | None, key: str, date: datetime
) -> bytes:
    """The same `key` gives the same Message-ID, by which a mailbox can tell a repeat."""
    subject = one_line(letter.subject)
    headers = {
        "From": _mailbox(sender),
        "To": _mailbox(to),
        "Reply-To": _mailbox(reply_to) if reply_to else "",
        "Subject": _words(subject, plain=subject.isascii() and "=?" not in subject),
        "Date": format_datetime(date),
        "Message-ID": f"<{key}@{sender[1].rpartition('@')[2].encode('idna').decode()}>",
        "Auto-Submitted": "auto-generated",  # asks for no out-of-office replies
        "X-Auto-Response-Suppress": "OOF, AutoReply",
    }
    body: MIMEText | MIMEMultipart = MIMEText(letter.text, "plain", _READABLE)  # type: ignore[arg-type]
    if letter.calendar:
        calendar = MIMEText(letter.calendar.decode(), "calendar", "utf-8")
        calendar["Content-Disposition"] = 'attachment; filename="exams.ics"'
        # Neither encoding can hold "=_", so no text can imitate the boundary.
        body = MIMEMultipart(boundary="=_examshift", _subparts=[body, calendar])
    lines = (f"{name}: {value}\r\n" for name, value in headers.items() if value)
    return "".join(lines).encode() + body.as_bytes(policy=_POLICY)


def _words(text: str, plain: bool) -> str:
    return Header(text, "us-ascii" if plain else "utf-8", header_name="Reply-To").encode(linesep="\r\n")


def _mailbox(box: Mailbox) -> str:
    name, address = one_line(box[0]), box[1]
    if not name:
        return address
    if name.isascii() and "=?" not in name:
        escaped = re.sub(r'(["\\])', r"\\\1", name)
        return f"{name} <{address}>" if _PLAIN_NAME.fullmatch(name) else f'"{escaped}" <{address}>'
    return f"{_words(name, plain=False)}\r\n <{address}>"
