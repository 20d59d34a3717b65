"""A stream with nothing to say still ends when its token is revoked."""

from examshift.access import tokens
from examshift.timetables.queries import history
from tests.service.support import OFFICER, ok


def test_a_silent_stream_ends_with_its_token(client, repo, url, monkeypatch):
    made = ok(client.post("/v1/tokens", json={"name": "listener", "role": "viewer"}), 201)
    read, polls = history.events, []

    def revoke_then_read(*arguments, **options):
        polls.append(tokens.revoke(repo, OFFICER, made["id"]))
        assert len(polls) < 20, "the stream outlived its token"
        return read(*arguments, **options)

    monkeypatch.setattr(history, "events", revoke_then_read)
    heard = client.get(f"{url}/stream?after=1", headers={"Authorization": f"Bearer {made['token']}"})
    assert (heard.text, bool(polls)) == ("retry: 2000\n\n", True)
