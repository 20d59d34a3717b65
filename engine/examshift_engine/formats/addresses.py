"""E-mail addresses and people's names, as they are typed."""

import re
import unicodedata
from email.utils import parseaddr

from examshift_engine.formats.limits import bad_value

LONGEST_NAME = 200
_LONGEST_ADDRESS = 254
# Control codes, line separators, and the marks that reverse the direction of text.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def one_line(text: str) -> str:
    return " ".join(_UNPRINTABLE.sub(" ", text).split())


def person_name(text: str) -> str:
    if len(name := unicodedata.normalize("NFC", one_line(text))) > LONGEST_NAME:
        raise bad_value(name, f"is longer than the limit of {LONGEST_NAME} characters for a name")
    return name


def email_address(text: str) -> str:
    """One address, which may be written `Name <address>` or `mailto:address`. No server is asked."""
    from email_validator import EmailNotValidError, validate_email

    bare = text.strip().rstrip(";,")
    if bare.count("@") > 1:
        raise bad_value(text, "holds more than one address; keep one")
    if len(bare) > _LONGEST_ADDRESS + LONGEST_NAME or _UNPRINTABLE.search(bare):
        raise bad_value(text, "is not an e-mail address")
    if bare.endswith(">"):
        bare = bare[bare.rfind("<") + 1 : -1]
    try:
        found = validate_email(re.sub(r"(?i)^mailto:", "", bare), check_deliverability=False)
    except EmailNotValidError as error:
        why = str(error).rstrip(".")
        raise bad_value(text, f"is not an e-mail address ({why[:1].lower()}{why[1:]})") from None
    # Every server takes a domain in its ASCII form.
    return found.ascii_email or found.normalized


def mailbox(text: str) -> tuple[str, str]:
    """The name, which may be empty, and the address of `Name <address>`."""
    address, name = email_address(text), text.rpartition("<")[0].strip()
    return person_name(parseaddr(text)[0] if name.startswith('"') else name), address
