"""A real OpenID provider on loopback, whose answers a test can spoil."""

import threading
import warnings
from contextlib import contextmanager

import flask
import httpx2
from joserfc import jwt
from joserfc.jwk import RSAKey
from werkzeug.serving import make_server

with warnings.catch_warnings(record=True):  # the mock uses parts of Authlib that are on their way out
    import oidc_provider_mock


class Provider:
    """`spoil[path]` rewrites that endpoint's JSON. `heard[path]` is the last request's fields."""

    def __init__(self):
        self.spoil, self.heard, self.down = {}, {}, False
        app = oidc_provider_mock.app(require_nonce=True)
        app.before_request(self._before)
        app.after_request(self._after)
        self.server = make_server("127.0.0.1", 0, app, threaded=True)
        self.url = f"http://127.0.0.1:{self.server.server_port}"
        self.client = httpx2.Client(base_url=self.url, trust_env=False, timeout=60)
        self.settings = {"oidc_issuer": self.url, "oidc_client_id": "exams", "oidc_client_secret": "agreed"}

    def _before(self):
        self.heard[flask.request.path] = flask.request.values.to_dict()
        self._storage = flask.g.oidc_provider_mock_storage
        return ("Down for maintenance", 503) if self.down else None

    def _after(self, response):
        if spoil := self.spoil.get(flask.request.path):
            response.set_data(flask.json.dumps(spoil(response.json)))
        return response

    def knows(self, subject, **claims):
        self.client.put(f"/users/{subject}", json=claims).raise_for_status()

    def rotate_key(self):
        self._storage.jwk = type(self._storage.jwk).generate_key(is_private=True)

    def reissuing(self, key=None, **changed):
        """From now on ID tokens have these claims changed, or left out if None, and are signed by `key`."""

        def reissue(answer):
            own = RSAKey.import_key(self._storage.jwk.as_dict(is_private=True))
            token = jwt.decode(answer["id_token"], own)
            claims = {name: value for name, value in (token.claims | changed).items() if value is not None}
            return answer | {"id_token": jwt.encode(token.header, claims, key or own)}

        self.spoil["/oauth2/token"] = reissue

    def way_back(self, browser, subject, **query):
        """Leave the console, say who is there, and give the address that the provider sends them back to."""
        leaving = browser.get("/sign-in/start", params=query, follow_redirects=False)
        form = {"sub": subject} if subject else {"action": "deny"}
        return self.client.post(leaving.headers["location"], data=form).headers["location"]


@contextmanager
def running_provider():
    provider = Provider()
    thread = threading.Thread(target=provider.server.serve_forever, args=(0.05,))
    thread.start()
    try:
        with provider.client:
            yield provider
    finally:
        provider.server.shutdown()
        thread.join()
        provider.server.server_close()
