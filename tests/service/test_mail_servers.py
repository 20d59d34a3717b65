"""SMTP servers as they come: TLS, logins, and addresses that are not ASCII."""

import pytest
from aiosmtpd.smtp import AuthResult

from examshift.errors import Conflict
from examshift.mail import previews
from examshift.settings import read_settings
from examshift.timetables.commands import importing
from examshift_engine import InputError
from tests.service.mail_support import SENDER, self_signed
from tests.service.support import OFFICER, small_file

pytestmark = pytest.mark.filterwarnings("ignore:Session.login_data", "ignore:Requiring AUTH while not")


@pytest.fixture
def send(open_repo, sqlite_url):
    timetable = importing.import_files(
        open_repo(sqlite_url), OFFICER, "small", {"small.json": small_file()}
    ).id

    def send_one(box, to="officer@example.edu", **settings):
        return previews.send_test(open_repo(sqlite_url, **box.settings | settings), OFFICER, timetable, to)

    return send_one


@pytest.mark.parametrize(("security", "password"), [("starttls", "secret"), ("tls", "geheimß")])
def test_tls_and_a_login(send, open_postbox, tmp_path, security, password):
    def check(server, session, envelope, mechanism, given):
        return AuthResult(
            success=(given.login, given.password) == (b"exams", password.encode()), handled=False
        )

    context, certificate = self_signed(tmp_path)
    secured = (
        {"tls_context": context}
        if security == "starttls"
        else {"ssl_context": context, "auth_require_tls": False}
    )
    box = open_postbox(authenticator=check, auth_required=True, **secured)
    trusting = {"smtp_security": security, "smtp_ca_file": certificate}
    good = trusting | {"smtp_user": "exams", "smtp_password": password}
    for wrong, words in (
        (good | {"smtp_ca_file": None}, "certificate of 127.0.0.1 is not trusted"),
        (good | {"smtp_password": password + "!"}, "refused the login: 535"),
        (trusting, "530"),
    ):
        with pytest.raises(Conflict, match=words):
            send(box, **wrong)
    assert box.envelopes == []
    send(box, **good)
    assert box.mail_of("officer")[0]["subject"] == "[Test] Your exam timetable: small"


def test_a_certificate_for_another_host_and_a_server_without_starttls_get_nothing(
    send, open_postbox, tmp_path
):
    context, certificate = self_signed(tmp_path, "127.0.0.2")
    for box, words in ((open_postbox(tls_context=context), "mismatch"), (open_postbox(), "STARTTLS")):
        with pytest.raises(Conflict, match=words):
            send(box, smtp_security="starttls", smtp_ca_file=certificate)
        assert box.envelopes == []


def test_addresses_in_other_scripts(send, open_postbox):
    modern, old = open_postbox(), open_postbox(enable_SMTPUTF8=False)
    send(modern, "学生@example.edu")
    send(old, "officer@bücher.example.edu")
    with pytest.raises(Conflict, match="SMTPUTF8"):
        send(old, "学生@example.edu")
    assert "To: 学生@example.edu\r\n" in modern.envelopes[0].content.decode()
    assert [one.rcpt_tos for one in old.envelopes] == [["officer@xn--bcher-kva.example.edu"]]


def test_there_is_no_default_server(send, postbox):
    with pytest.raises(Conflict, match="no mail server is set"):
        send(postbox, smtp_host=None)


@pytest.mark.parametrize(
    ("settings", "blamed"),
    [
        ({"smtp_host": "127.0.0.1"}, "MAIL_FROM"),
        ({"mail_from": f"{SENDER}\nBcc: spy"}, "MAIL_FROM"),
        ({"smtp_user": "exams"}, "SMTP_PASSWORD"),
        ({"smtp_user": "exams", "smtp_password": "secret", "smtp_security": "none"}, "SMTP_PASSWORD"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_the_start(settings, blamed):
    with pytest.raises(InputError, match=f"^EXAMSHIFT_{blamed}: "):
        read_settings(**settings)
