"""An id in the wrong case is not acted on, and the right one is offered."""

from tests.service.mail_support import Office
from tests.service.support import ok


def test_each_refusal_offers_the_id_as_it_is_spelt(client, url):
    office = Office(client, url, ["a1", "Gone"])
    office.options(enabled=True)
    for answer, status, meant in (
        (client.get(f"{url}/personal-data?person=A1"), 404, "a1"),
        (client.get(f"{url}/personal-data?person=gONE"), 404, "Gone"),
        (client.delete(f"{url}/personal-data?person=A1&confirm=A1"), 404, "a1"),
        (client.post(f"{url}/standing-links/revocations", json={"person": "T1"}), 404, "t1"),
        (client.delete(f"{url}/contacts?person=A1"), 404, "a1"),
        (client.get(f"{url}/mail/preview?of=everyone&person=A1"), 404, "a1"),
        (client.post(f"{url}/mail/mailings", json={"people": ["A1"]}), 422, "a1"),
    ):
        assert f"did you mean {meant}?" in str(ok(answer, status)), answer.url
    assert "did you mean" not in client.get(f"{url}/personal-data?person=a9").text
