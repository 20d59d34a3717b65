"""Reading a receiver's `Retry-After` header."""

from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

MOST_SECONDS = 86_400  # a receiver's later messages wait behind this one


def seconds_asked(header: str, now: datetime) -> float:
    """The wait that the header asks for, in seconds or as a date. 0 if it cannot be read."""
    text = header.strip()
    if text.isascii() and text.isdecimal():
        return min(float(text), MOST_SECONDS)
    try:
        date = parsedate_to_datetime(text)
        seconds = (date.replace(tzinfo=date.tzinfo or UTC) - now).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), MOST_SECONDS)
