"""A console beside a provider, and the people who sign on to it."""

import re
from contextlib import contextmanager

from fastapi.testclient import TestClient

from examshift import server
from examshift.access import tokens
from examshift.settings import ServiceSettings
from examshift.timetables.repository import Repository
from tests.service.support import ADMIN, ADMIN_TOKEN
from tests.web.support import Officer

HOME = "http://localhost"
ROLES = {"it": "admin", "office": "scheduler", "porters": "observer", "tutors": "viewer"}


class Person(Officer):
    """`page` is where signing on led."""

    def __init__(self, app, provider, subject, **query):
        self.client = TestClient(app, base_url=HOME)
        self.get = self.client.get
        self.page = self.get(provider.way_back(self.client, subject, **query))
        found = re.search(r'name="proof" value="(\w+)"', self.page.text)
        self.proof = found and found[1]

    @property
    def is_signed_in(self):
        return self.get("/").url.path != "/sign-in"


class Site:
    def __init__(self, app, provider):
        self.app, self.provider, self.repo = app, provider, app.state.repo
        self.api = TestClient(app, headers=ADMIN)

    def sign_on(self, subject, query=None, **claims):
        self.provider.knows(subject, **claims)
        return Person(self.app, self.provider, subject, **query or {})


@contextmanager
def site_on(database_url, provider, **settings):
    """Two on one database stand for two processes, as they share nothing else."""
    settings = provider.settings | {"oidc_roles": ROLES, "oidc_student_claim": "student_id"} | settings
    with Repository(ServiceSettings(database_url=database_url, admin_token=ADMIN_TOKEN, **settings)) as repo:
        tokens.ensure_admin(repo)
        yield Site(server.build(repo), provider)


def needs_sign_in(app, method, address):
    answer = TestClient(app, follow_redirects=False).request(method, address)
    return answer.headers.get("location", "").startswith("/sign-in")
