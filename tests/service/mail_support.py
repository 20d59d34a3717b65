"""A real SMTP server on loopback, and an office that mails through it."""

import email
import email.policy
import ssl
from collections import Counter
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

from aiosmtpd.controller import Controller
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from examshift.mail import delivery
from tests.service.support import free_port, ok

SENDER = "Exams Office <exams@example.edu>"
PEOPLE = ("a1", "a2", "a3", "b1", "c1", *(f"d{number}" for number in range(1, 8)), "t1")


class Postbox:
    """`at_rcpt` and `at_data` give, by recipient, the answers to use up before a message is taken.

    `after_data` is called once a message is kept, and before the sender hears so.
    """

    def __init__(self, **options):
        self.port, self.options, self.envelopes = free_port(), options, []
        self.at_rcpt, self.at_data, self.after_data = {}, {}, None
        self.controller = None

    @property
    def settings(self):
        return {
            "smtp_host": "127.0.0.1",
            "smtp_port": self.port,
            "smtp_security": "none",
            "mail_from": SENDER,
        }

    def start(self):
        self.controller = Controller(
            self, "127.0.0.1", self.port, ready_timeout=60, server_hostname="postbox", **self.options
        )
        self.controller.start()
        return self

    def stop(self):
        if self.controller:
            self.controller.stop()
        self.controller = None

    async def handle_RCPT(self, server, session, envelope, address, options):
        if self.at_rcpt.get(address.partition("@")[0]):
            return self.at_rcpt[address.partition("@")[0]].pop(0)
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if self.at_data.get(who := envelope.rcpt_tos[0].partition("@")[0]):
            return self.at_data[who].pop(0)
        self.envelopes.append(envelope)
        if self.after_data:
            self.after_data(server, who)
        return "250 OK"

    @property
    def counts(self):
        return Counter(to.partition("@")[0] for one in self.envelopes for to in one.rcpt_tos)

    def mail_of(self, person):
        theirs = (one for one in self.envelopes if one.rcpt_tos[0].partition("@")[0] == person)
        return [email.message_from_bytes(one.content, policy=email.policy.default) for one in theirs]

    def texts_of(self, person):
        return [one.get_body().get_content().replace("\r\n", "\n") for one in self.mail_of(person)]


def self_signed(folder, host="127.0.0.1"):
    """A server's TLS context, and the file that a client needs to trust it."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "postbox")])
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
    builder = builder.add_extension(x509.SubjectAlternativeName([x509.IPAddress(ip_address(host))]), False)
    pem, private = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    certificate, secret = folder / f"{host}.pem", folder / f"{host}.key"
    certificate.write_bytes(builder.sign(key, hashes.SHA256()).public_bytes(pem))
    secret.write_bytes(key.private_bytes(pem, private, serialization.NoEncryption()))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, secret)
    return context, certificate


def moved(exam, period):
    return {"type": "exam_moved", "exam": exam, "period": period}


class Office:
    """One timetable that publishes manually, with an address for each of `people`."""

    def __init__(self, client, url, people=PEOPLE):
        self.client, self.url = client, url
        ok(client.put(f"{url}/publishing", json={"mode": "manual"}))
        self.contacts(*({"person": one, "email": f"{one}@example.edu"} for one in people))

    def contacts(self, *items):
        ok(self.client.put(f"{self.url}/contacts", json={"items": items}))

    def options(self, **options):
        return ok(self.client.put(f"{self.url}/mail", json=options))

    def record(self, *events):
        ok(self.client.post(f"{self.url}/events", json=events))

    def publish(self, *events, **body):
        if events:
            self.record(*events)
        assert self.client.post(f"{self.url}/publications", json=body).status_code in (200, 201)

    def post(self, path, status=202, **body):
        return ok(self.client.post(f"{self.url}/mail/{path}", json=body), status)

    def get(self, path="", **query):
        return ok(self.client.get(f"{self.url}/mail{path}", params=query))

    def not_reached(self):
        return {one["person"]: one["reason"] for one in self.get("/not-reached")["items"]}

    def deliver(self):
        return delivery.deliver_now(self.client.app.state.repo)
