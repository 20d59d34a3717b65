"""In a rehearsal, the dates that people see follow the same clock as the history."""

from tests.service.mail_support import Office, moved
from tests.service.support import ok


def test_requests_proposals_runs_and_mailings_are_dated_by_the_rehearsal_and_keep_their_order(
    client, url, clock
):
    clock("2027-02-03T10:00Z")
    office = Office(client, url)
    office.options(enabled=True)
    office.post("mailings", people="everyone")
    ok(client.put(f"{url}/publishing", json={"second_approver": True}))
    made = {"publication-requests": [], "proposals": [], "runs": []}
    for number in range(5):
        office.record(moved("C", "45"[number % 2]))
        made["publication-requests"].append(ok(client.post(f"{url}/publications"), 202)["request"]["id"])
        made["proposals"].append(ok(client.post(f"{url}/moves", json={"exam": "B", "period": "2"}))["id"])
        ok(client.post(f"{url}/proposals/{made['proposals'][-1]}/reject"))
        made["runs"].append(ok(client.post(f"{url}/optimisations", json={"iterations": 1}), 202)["id"])
        ok(client.post(f"{url}/runs/{made['runs'][-1]}/cancel"))
    records = office.get()["mailings"]
    for path, ids in made.items():
        items = [one for one in ok(client.get(f"{url}/{path}"))["items"] if one["id"] in ids]
        assert [one["id"] for one in items] == ids[::-1]
        records += items
    dates = {date[:16] for one in records for key, date in one.items() if key.endswith("_at") and date}
    assert dates == {"2027-02-03T10:00"}
