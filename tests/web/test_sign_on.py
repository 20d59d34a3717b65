"""Single sign-on: the protocol, and what goes wrong with it."""

import base64
import hashlib
import json
import time

import pytest
from fastapi.testclient import TestClient
from joserfc.jwk import RSAKey

from examshift.settings import read_settings
from examshift_engine import InputError
from tests.service.support import free_port, ok
from tests.web.signing_on import HOME, site_on
from tests.web.support import MARKUP, link_to, tags_of, text_of

DISCOVERY, TOKEN = "/.well-known/openid-configuration", "/oauth2/token"


def test_nothing_is_offered_until_it_is_set_up(app):
    stranger = TestClient(app)
    assert "university account" not in stranger.get("/sign-in").text
    for path in ("/sign-in/start", "/sign-in/callback"):
        assert "not set up" in text_of(stranger.get(path))


def test_the_code_flow_uses_pkce_and_returns_to_the_page_that_was_wanted(site, provider):
    officer = site.sign_on("o1", {"next": "/import?x=a.b"}, groups=["office"])
    assert str(officer.page.url) == f"{HOME}/import?x=a.b"
    asked, traded = provider.heard["/oauth2/authorize"], provider.heard[TOKEN]
    challenge = base64.urlsafe_b64encode(hashlib.sha256(traded["code_verifier"].encode()).digest())
    assert (asked["code_challenge_method"], asked["code_challenge"]) == (
        "S256",
        challenge.decode().rstrip("="),
    )
    assert len({asked["state"], asked["nonce"], traded["code_verifier"]}) == 3
    assert asked["redirect_uri"] == traded["redirect_uri"] == f"{HOME}/sign-in/callback"
    assert list(officer.client.cookies) == ["examshift_session"]
    assert str(site.sign_on("o1", {"next": "//else.invalid"}, groups=["office"]).page.url) == f"{HOME}/"


def test_behind_a_proxy_the_public_address_is_used_and_cookies_are_secure(site, provider):
    with site_on(
        site.repo.settings.database_url, provider, public_url="https://exams.example.edu"
    ) as proxied:
        stranger = TestClient(proxied.app, follow_redirects=False)
        start = link_to(stranger.get("/sign-in"), "Sign in with")
        assert start == "https://exams.example.edu/sign-in/start?next=%2F"
        leaving = stranger.get("/sign-in/start")
    assert "redirect_uri=https%3A%2F%2Fexams.example.edu%2Fsign-in%2Fcallback" in leaving.headers["location"]
    assert all(part in leaving.headers["set-cookie"] for part in ("Secure", "HttpOnly", "SameSite=lax"))


def test_an_answer_counts_once_and_only_in_the_browser_that_asked(site, provider):
    provider.knows("o1", groups=["office"])
    own, other = (TestClient(site.app, base_url=HOME) for _ in range(2))
    first, second = provider.way_back(own, "o1"), provider.way_back(own, "o1")  # two tabs
    provider.way_back(other, "o1")
    for browser, address in ((other, first), (own, first + "0"), (own, "/sign-in/callback?state=é")):
        assert "That sign-in has lapsed" in text_of(browser.get(address))
        assert "examshift_session" not in browser.cookies
    assert own.get(first).url.path == own.get(second).url.path == "/"
    assert "That sign-in has lapsed" in text_of(own.get(first))


def _unsigned(answer):
    header = base64.urlsafe_b64encode(json.dumps({"alg": "none"}).encode()).decode().rstrip("=")
    return answer | {"id_token": f"{header}.{answer['id_token'].split('.')[1]}."}


SPOILT = {
    "another issuer": lambda provider: provider.reissuing(iss="https://else.invalid"),
    "another audience": lambda provider: provider.reissuing(aud="library", azp="exams"),
    "another nonce": lambda provider: provider.reissuing(nonce="earlier"),
    "no nonce": lambda provider: provider.reissuing(nonce=None),
    "expired": lambda provider: provider.reissuing(exp=int(time.time()) - 3600),
    "another key": lambda provider: provider.reissuing(RSAKey.generate_key()),
    "unsigned": lambda provider: provider.spoil.update(
        {
            TOKEN: _unsigned,
            DISCOVERY: lambda found: found | {"id_token_signing_alg_values_supported": ["none"]},
        }
    ),
    "no ID token": lambda provider: provider.spoil.update({TOKEN: lambda found: found | {"id_token": None}}),
    "wrong secret": lambda provider: provider.spoil.update({TOKEN: lambda _: {"error": "invalid_client"}}),
    "somebody else's details": lambda provider: provider.spoil.update(
        {"/userinfo": lambda found: found | {"sub": "o2"}}
    ),
}


@pytest.mark.parametrize("fault", SPOILT)
def test_an_answer_that_does_not_check_out_lets_nobody_in(site, provider, fault, caplog):
    SPOILT[fault](provider)
    officer = site.sign_on("o1", groups=["office"])
    assert (officer.page.status_code, officer.is_signed_in) == (403, False)
    assert "could not be confirmed" in text_of(officer.page)
    assert "single sign-on failed" in caplog.text


def test_a_reissued_token_and_a_new_key_are_taken(site, provider):
    provider.reissuing()
    assert site.sign_on("o1", groups=["office"]).is_signed_in
    provider.rotate_key()
    assert site.sign_on("o1", groups=["office"]).is_signed_in


def test_groups_may_be_nested_or_only_in_the_user_info(site, provider):
    provider.reissuing(groups=None)
    assert site.sign_on("o1", groups="office").is_signed_in
    with site_on(site.repo.settings.database_url, provider, oidc_groups_claim="realm.roles") as nested:
        assert nested.sign_on("o1", realm={"roles": ["office"]}).is_signed_in
        assert not nested.sign_on("o1", realm="office").is_signed_in


def test_a_provider_that_is_down_gets_a_page_that_says_so(site, provider):
    officer, browser = site.sign_on("o1", groups=["office"]), TestClient(site.app, base_url=HOME)
    back = provider.way_back(browser, "o1", next="/import")
    provider.down = True
    pages = [browser.get(back), browser.get("/sign-in/start?next=/import")]
    provider.down, provider.spoil[DISCOVERY] = False, lambda _: ["not", "an", "object"]
    pages.append(browser.get("/sign-in/start?next=/import"))
    closed = f"http://127.0.0.1:{free_port()}"
    with site_on(site.repo.settings.database_url, provider, oidc_issuer=closed) as cut_off:
        pages.append(TestClient(cut_off.app, base_url=HOME).get("/sign-in/start?next=/import"))
    for page in pages:
        assert (page.status_code, "is not answering" in page.text) == (503, True)
        assert link_to(page, "Try again") == f"{HOME}/sign-in/start?next=%2Fimport"
    assert officer.is_signed_in


@pytest.mark.parametrize("changed", [{"issuer": "https://else.invalid"}, {"jwks_uri": None}])
def test_a_provider_that_describes_itself_wrongly_is_not_used(site, provider, changed):
    provider.spoil[DISCOVERY] = lambda found: found | changed
    assert TestClient(site.app, follow_redirects=False).get("/sign-in/start").status_code == 403


def test_somebody_who_cancels_or_has_no_role_is_told_and_not_recorded(site, provider):
    browser = TestClient(site.app, base_url=HOME)
    assert "was cancelled" in text_of(browser.get(provider.way_back(browser, None)))
    visitor = site.sign_on("v1", groups=["library"], preferred_username=MARKUP)
    assert (visitor.page.status_code, visitor.is_signed_in) == (403, False)
    assert f"You signed in as {MARKUP}, but that account has no role" in text_of(visitor.page)
    assert "xmp" not in dict(tags_of(visitor.page))
    assert ok(site.api.get("/v1/colleagues"))["items"] == []


def test_after_signing_out_the_provider_is_told_to_ask_again(site):
    officer = site.sign_on("o1", groups=["office"])
    start = link_to(officer.post("/sign-out"), "Sign in with")
    assert "prompt=login" in officer.get(start, follow_redirects=False).headers["location"]


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"OIDC_ISSUER": "https://id.example.edu"}, "OIDC_CLIENT_ID: .*needs both"),
        ({"OIDC_CLIENT_ID": "exams"}, "OIDC_CLIENT_ID: .*needs both"),
        ({"OIDC_ISSUER": "http://id.example.edu", "OIDC_CLIENT_ID": "exams"}, "OIDC_ISSUER: .*HTTPS"),
        ({"OIDC_ROLES": '{"office": "boss"}'}, "OIDC_ROLES: .*group office"),
        ({"OIDC_ROLES": '{"office": "admin:"}'}, "OIDC_ROLES: .*group office"),
        ({"OIDC_ROLES": '["office"]'}, "OIDC_ROLES: .*each group"),
        ({"OIDC_ROLES": "office=admin"}, "oidc_roles"),
    ],
)
def test_a_wrong_setting_is_named(monkeypatch, settings, fault):
    for name, value in settings.items():
        monkeypatch.setenv(f"EXAMSHIFT_{name}", value)
    with pytest.raises(InputError, match=fault):
        read_settings()
