"""Contacts through the API, and where they never go."""

import sqlite3

import pytest

from tests.service.support import ok

LIST = (
    b"Student ID,First name,Surname,Email\na1,Given,Family,A1@Example.EDU\na2,,,a2@example.edu\n"
    b"zz,,,zz@example.edu\n"
)


def send(client, url, data=LIST, **form):
    dry_run = {"dry_run": form.pop("dry_run", False)}
    files, key = {"file": ("list.csv", data)}, {"Idempotency-Key": str(hash(data))}
    return client.post(f"{url}/contacts", files=files, data=form, params=dry_run, headers=key)


def stored(client, url, **query):
    items = ok(client.get(f"{url}/contacts", params=query))["items"]
    return {one["person"]: (one["name"], one["email"]) for one in items if one["email"] or query}


def test_a_list_adds_to_the_contacts_unless_it_replaces_them(client, url):
    assert (ok(send(client, url, dry_run=True))["added"], stored(client, url)) == (3, {})
    first = ok(send(client, url))
    assert (first["added"], first["without_exam"], first["without_address"]) == (3, 1, 11)
    second = ok(send(client, url, b"id;e-mail\na1;new@example.edu\na2;a2@example.edu\nt1;t1@example.edu"))
    assert [second[key] for key in ("added", "changed", "unchanged", "removed")] == [1, 1, 1, 0]
    assert stored(client, url)["a1"] == ("Given Family", "new@example.edu")
    assert list(stored(client, url, q="FAMILY")) == ["a1"]
    assert list(stored(client, url, missing=True))[:3] == ["a3", "b1", "c1"]
    only = {"items": [{"person": "b1", "email": "b1@example.edu"}], "replace": True}
    assert ok(client.put(f"{url}/contacts", json=only))["removed"] == 4
    assert [client.delete(f"{url}/contacts?person=b1").status_code for _ in range(2)] == [204, 404]
    assert stored(client, url) == {}


def test_a_bad_row_stores_nothing_unless_the_rest_is_asked_for(client, url):
    ok(send(client, url))
    before, spoilt = stored(client, url), b"id,email\na1,a1 at example.edu\nb1,b1@example.edu\n"
    assert (
        "list.csv, row 2, email: 'a1 at example.edu' is not" in ok(send(client, url, spoilt), 422)["detail"]
    )
    items = [
        {"person": "b1", "email": "b1@example.edu"},
        {"person": "c1", "email": "c1@example.edu\r\nBcc: x"},
    ]
    assert "items.1.email" in client.put(f"{url}/contacts", json={"items": items}).text
    assert stored(client, url) == before
    assert ok(send(client, url, spoilt, partial=True, replace=True))["rejects"][0]["row"] == 2
    assert stored(client, url) == {"a1": before["a1"], "b1": ("", "b1@example.edu")}


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_the_download_is_safe_in_a_spreadsheet_and_uploads_again_unchanged(client, url, format):
    items = [{"person": "a1", "name": "=1+1", "email": "+a1@example.edu"}, {"person": "007", "name": "Zoë"}]
    ok(client.put(f"{url}/contacts", json={"items": items}))
    sheet = client.get(f"{url}/contacts", params={"format": format}).content
    assert format == "xlsx" or b"a1,student,'=1+1,'+a1@example.edu" in sheet
    again = ok(client.post(f"{url}/contacts", files={"file": (f"contacts.{format}", sheet)}))
    assert (again["changed"], again["unchanged"]) == (0, 2)


@pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)
def test_no_other_table_holds_a_name_or_an_address(client, url, repo):
    ok(send(client, url))
    ok(client.put(f"{url}/mail", json={"enabled": True}))
    ok(
        client.post(f"{url}/mail/mailings", json={"people": "everyone"}, headers={"Idempotency-Key": "k"}),
        202,
    )
    ok(client.post(f"{url}/standing-links", headers={"Idempotency-Key": "l"}))
    lines = sqlite3.connect(repo.database.file).iterdump()
    assert {line.split()[2] for line in lines if "Family" in line or "example.edu" in line} == {'"contacts"'}
    assert ok(client.get(url))["version"] == 1
    assert "example.edu" not in client.get(f"{url}/log").text
