"""The API and the console together, with a mail server on loopback."""

from contextlib import contextmanager

from fastapi.testclient import TestClient

from examshift import server
from examshift.access import tokens
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from tests.service.mail_support import Postbox
from tests.service.support import ADMIN, ADMIN_TOKEN


@contextmanager
def mailing_console(folder):
    """An admin's client, and the postbox. Mail leaves only when a test delivers it."""
    postbox = Postbox().start()
    own = {"database_url": f"sqlite:///{folder}/mail.db", "admin_token": ADMIN_TOKEN, "mail_per_minute": 1e9}
    try:
        with Repository(ServiceSettings(**own, **postbox.settings, smtp_connections=1)) as repo:
            tokens.ensure_admin(repo)
            yield TestClient(server.build(repo), headers=ADMIN), postbox
    finally:
        postbox.stop()
