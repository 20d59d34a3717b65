"""One connection to the SMTP server, and what its answers mean for a message."""

import base64
import re
import smtplib
import ssl
from contextlib import suppress
from typing import Literal, NamedTuple, cast

from examshift.errors import Conflict
from examshift.settings import ServiceSettings
from examshift_engine.formats.addresses import mailbox, one_line

_PORTS = {"starttls": 587, "tls": 465, "none": 25}
_CLOSING, _NEEDS_LOGIN = 421, 530
_OVER_QUOTA = re.compile(rb"\b5\.4\.5\b|SubmissionQuotaExceeded")  # the sender's, though it comes as a 5xx
_LONGEST_REPLY = 300


class ServerTrouble(Exception):
    """No message can go now, and this is no recipient's fault. The text names nobody."""


class Outcome(NamedTuple):
    """`lost` means that the connection broke, so that the server may or may not have the message."""

    kind: Literal["sent", "deferred", "refused", "lost"]
    reply: str = ""


def require_server(settings: ServiceSettings) -> None:
    if not settings.smtp_host:
        raise Conflict("no mail server is set; set EXAMSHIFT_SMTP_HOST and EXAMSHIFT_MAIL_FROM")


class Connection:
    """Raises `ServerTrouble` unless it is open, secured and logged in as the settings ask."""

    def __init__(self, settings: ServiceSettings) -> None:
        self._sender = mailbox(settings.mail_from or "")[1]
        host, port = settings.smtp_host or "", settings.smtp_port or _PORTS[settings.smtp_security]
        try:
            self._smtp = _open(settings, host, port, self._sender.rpartition("@")[2])
        except ssl.SSLCertVerificationError as error:
            raise ServerTrouble(f"the certificate of {host} is not trusted: {error.verify_message}") from None
        except smtplib.SMTPAuthenticationError as error:
            raise ServerTrouble(f"{host} refused the login: {_reply(*error.args)}") from None
        except smtplib.SMTPResponseException as error:
            raise ServerTrouble(f"{host} answered {_reply(error.smtp_code, error.smtp_error)}") from None
        except (OSError, UnicodeError) as error:
            raise ServerTrouble(f"cannot use {host}, port {port}: {one_line(str(error))}") from None

    def close(self) -> None:
        with suppress(OSError):
            self._smtp.quit()
        self._smtp.close()

    def send(self, address: str, message: bytes) -> Outcome:
        """Raises `ServerTrouble` only if the server is sure not to have taken the message."""
        smtp, plain = self._smtp, message.isascii() and (address + self._sender).isascii()
        if not plain and not smtp.has_extn("smtputf8"):
            return Outcome("refused", "the mail server cannot carry an address that is not ASCII (SMTPUTF8)")
        try:
            code, text = smtp.mail(self._sender, [] if plain else ["SMTPUTF8", "BODY=8BITMIME"])
        except OSError:
            raise ServerTrouble("the mail server closed the connection") from None
        if code != 250:
            raise ServerTrouble(f"the mail server refused the sender: {_reply(code, text)}")
        try:
            code, text = smtp.rcpt(address)
            if code in (250, 251):
                code, text = smtp.data(message)
        except smtplib.SMTPDataError as error:
            code, text = error.smtp_code, cast(bytes, error.smtp_error)
        except OSError:
            return Outcome("lost", "the connection to the mail server broke")
        if code == 250:
            return Outcome("sent")
        if code in (_CLOSING, _NEEDS_LOGIN) or _OVER_QUOTA.search(text):
            raise ServerTrouble(f"the mail server answered {_reply(code, text)}")
        with suppress(OSError):
            smtp.rset()
        return Outcome("refused" if 500 <= code < 600 else "deferred", _reply(code, text))


def _open(settings: ServiceSettings, host: str, port: int, own_name: str) -> smtplib.SMTP:
    timeout, security = settings.smtp_timeout_seconds, settings.smtp_security
    own_name = own_name.encode("idna").decode()
    context = None if security == "none" else ssl.create_default_context(cafile=settings.smtp_ca_file)
    if security == "tls":
        smtp: smtplib.SMTP = smtplib.SMTP_SSL(host, port, own_name, timeout=timeout, context=context)
    else:
        smtp = smtplib.SMTP(host, port, own_name, timeout=timeout)
    try:
        if security == "starttls":
            smtp.starttls(context=context)  # raises if it is not offered, so nothing goes in the clear
        smtp.ehlo_or_helo_if_needed()
        if settings.smtp_user and settings.smtp_password:
            _log_in(smtp, settings.smtp_user, settings.smtp_password.get_secret_value())
    except BaseException:
        smtp.close()
        raise
    return smtp


def _log_in(smtp: smtplib.SMTP, user: str, password: str) -> None:
    if (user + password).isascii():
        smtp.login(user, password)
        return
    # smtplib cannot encode these, though the PLAIN mechanism allows them.
    code, text = smtp.docmd("AUTH", "PLAIN " + base64.b64encode(f"\0{user}\0{password}".encode()).decode())
    if code != 235:
        raise smtplib.SMTPAuthenticationError(code, text)


def _reply(code: int, text: bytes | str) -> str:
    """Servers quote the recipient, whose address belongs in the contacts alone."""
    words = one_line(text if isinstance(text, str) else text.decode(errors="replace")).split()
    return " ".join([str(code), *("(address)" if "@" in word else word for word in words)])[:_LONGEST_REPLY]
