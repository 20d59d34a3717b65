"""Private links in bulk."""

from concurrent.futures import ThreadPoolExecutor

from examshift import backup
from examshift.mail import link_lists
from tests.service.mail_support import PEOPLE, Office
from tests.service.support import OFFICER, enrolled, ok


def feeds(client, url, **query):
    items = ok(client.post(f"{url}/standing-links", params=query))["items"]
    return {one["person"]: one["calendar"] for one in items}


def test_asking_again_gives_the_same_links_and_adds_newcomers(client, url):
    single = ok(client.post(f"{url}/links", json={"subject": "a1"}), 201)["path"]
    with ThreadPoolExecutor(3) as threads:
        first, *others = threads.map(lambda _: feeds(client, url), range(3))
    assert (others, tuple(first), len(set(first.values()))) == ([first, first], PEOPLE, 13)
    assert ("Botany" in client.get(first["b1"]).text, "Botany" in client.get(first["a1"]).text) == (
        True,
        False,
    )
    assert client.get(single).text == client.get(first["a1"]).text
    Office(client, url).record(enrolled("=new", "B"))
    second = feeds(client, url)
    assert "Botany" not in client.get(second.pop("=new")).text  # it is not published yet
    assert (second, feeds(client, url, role="staff")) == (first, {"t1": first["t1"]})
    rows = client.post(f"{url}/standing-links", params={"format": "csv"}).text.splitlines()
    assert (rows[0], rows[1][:15]) == ("person,role,name,email,page,calendar", "'=new,student,,")
    assert rows[2].startswith("a1,student,,a1@example.edu,http://testserver/my/")


def test_a_revoked_link_stays_so_until_it_is_renewed(client, url):
    def revoke(person, status=200, **body):
        return ok(client.post(f"{url}/standing-links/revocations", json={"person": person, **body}), status)

    revoke("b1")
    single, first = ok(client.post(f"{url}/links", json={"subject": "a1"}), 201)["path"], feeds(client, url)
    revoke("a1")
    revoke("stranger", 404)
    assert (first["b1"], feeds(client, url)) == (None, first | {"a1": None})
    (renewed,) = revoke("a1", renew=True)["items"]
    assert feeds(client, url) == first | {"a1": renewed["calendar"]}
    assert [client.get(one).status_code for one in (single, first["a1"], renewed["calendar"])] == [
        404,
        404,
        200,
    ]


def test_a_backup_with_access_gives_the_same_links_and_holds_none_of_them(
    repo, timetable, open_repo, tmp_path
):
    made = link_lists.everyones(repo, OFFICER, timetable, "")
    for access in (False, True):
        lines, copy = (
            b"".join(backup.dump(repo, access=access)),
            open_repo(f"sqlite:///{tmp_path}/{access}.db"),
        )
        assert made[0].page.removeprefix("/my/").encode() not in lines
        backup.restore(copy, "backup", lines.splitlines())
        assert (link_lists.everyones(copy, OFFICER, timetable, "") == made) == access
