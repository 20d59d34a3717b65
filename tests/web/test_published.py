"""A published timetable and its revisions, through the API, the console and the commands."""

import json

from typer.testing import CliRunner

from examshift.cli.main import app
from tests.service.support import ok
from tests.web.support import text_of

FIRST = (
    "Paper,Date,Time,Venue,Candidates\nGEO110,13 June 2090,9:30-11:00,Gym,120\n"
    "LAW220,12-15 June 2090,9:00-17:00,,\nMUS330,14 June 2090,9:30-11:00,Annex,9\n"
)
REVISED = FIRST.replace("13 June", "16 June").replace("12-15", "12-17")
PART = "Paper,Date,Time,Venue\nMUS330,13 June 2090,9:30-11:00,Annex\n"


def imported(api):
    files = [("files", ("june.csv", FIRST)), ("files", ("enrolments.csv", "student,exam\nu1,LAW220"))]
    return f"/timetables/{ok(api.post('/v1/timetables', data={'name': 'June'}, files=files), 201)['id']}"


def test_a_take_home_exam_and_a_head_count_are_shown(api, officer):
    base = imported(api)
    officer.record(base, "enrol", student="u2", exam="law220")
    for page in ("exam?id=LAW220", "student?id=u2", "search?show=exam"):
        assert "15 Jun 17:00" in text_of(officer.get(f"{base}/{page}")).replace(" 2090", ""), page
    assert "Head count 120" in text_of(officer.get(f"{base}/exam?id=GEO110"))
    assert ok(api.get(f"/v1{base}/explanation?exam=LAW220"))["placement"] is None
    assert "no exam LAW220" in text_of(
        officer.post(f"{base}/changes", form="rule", kind="pinned", exam="LAW220")
    )


def test_a_revision_is_recorded_and_reaches_the_calendar(api):
    base = imported(api)
    assert b"DTEND:20900615T170000Z" in api.get(f"/v1{base}/calendar?kind=student&subject=u1").content
    refused = ok(api.post(f"/v1{base}/changes", files={"file": ("june.csv", PART)}), 422)
    assert (refused["code"], "missing_exams=keep" in json.dumps(refused)) == ("confirmation_needed", True)
    ok(api.post(f"/v1{base}/changes", files={"file": ("june.csv", REVISED)}))
    [move] = ok(api.get(f"/v1{base}/diff?from=1"))["moves"]
    assert (move["exam"], move["after"]["period"], move["students"]) == ("GEO110", "2090-06-16T09:30", 120)
    assert b"DTEND:20900617T170000Z" in api.get(f"/v1{base}/calendar?kind=student&subject=u1").content


def test_the_console_takes_a_part_of_a_revision_when_told(api, officer):
    base, files = imported(api), {"files": ("june.csv", PART)}
    assert "would cancel 2 of the 3" in text_of(officer.post(f"{base}/changes", files, form="upload"))
    preview = officer.post(f"{base}/changes", files, form="upload", missing_exams="keep")
    assert "1 exam moved" in text_of(preview)


def test_a_real_term_is_pushed_in_turn_and_a_closed_hall_is_repaired(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        result = CliRunner().invoke(app, ["timetable", *map(str, words), "--json"], catch_exceptions=False)
        return json.loads(result.stdout)

    first, *revisions = sorted((data / "published" / "waterloo").glob("*.csv"))
    run("import", first, "--name", "term")
    versions = [run("push", "term", file)["version"] for file in revisions]
    lost = run("diff", "term", "--from", versions[10], "--to", versions[11])["moves"]
    assert {move["before"]["period"][:10] for move in lost} == {"2018-04-14", "2018-04-16"}
    assert sum(move["after"] is not None for move in lost) == 25
    halls = "; ".join(f"PAC {number}" for number in range(1, 9))
    (tmp_path / "closures.csv").write_text(f"room,date\n{halls},2018-04-20")
    assert run("push", "term", "closures.csv")["violations"]
    assert run("repair", "term", "--seconds", 20, "--accept")
    assert run("show", "term")["violations"] == []
