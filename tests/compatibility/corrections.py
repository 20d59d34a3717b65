"""The only ways in which a version stored in format 1 may read differently today.

Each is worked out from the release's own answers, so that today's code does not vouch for itself.
docs/deployment.md tells users of both.
"""

from copy import deepcopy

FORMAT_1 = {"93ec425"}


def corrected(answers, found):
    """The recorded answers, as they should now be."""
    answers = deepcopy(answers)
    for url, answer in answers.items():
        timetable, body = url.partition("?")[0], answer["body"]
        if timetable.count("/") == 3 and "violations" in body:
            export = answers[f"{timetable}/export?format=json&version={body['version']}"]["body"]
            _add_inherited_rules(body, found[url]["body"]["violations"], export)
        elif url.endswith("/diff"):
            _add_the_reseated(body, answers[url.replace("/diff", "/notices")]["body"]["items"])
    return answers


def _add_inherited_rules(summary, today, export):
    """A sitting keeps to its exam's rooms, and a special one to its periods and order too."""
    broken = list(broken_by_sittings(export))
    recorded = iter(summary["violations"])
    # The new ones stand wherever today's list has them, and none may be missing from it.
    merged = [
        broken.pop(broken.index(said))
        if (said := {"kind": one["kind"], "exams": one["exams"]}) in broken
        else next(recorded, "nothing")
        for one in today
    ]
    summary["violations"] = [*merged, *recorded, *broken]
    summary["feasible"] = not summary["violations"]


def broken_by_sittings(export):
    """The kind and exams of each rule that a sitting takes from its exam, and breaks."""
    placed, order = export["timetable"] or {}, [period["id"] for period in export["periods"]]
    for name, place in placed.items():
        exam, _, suffix = name.partition("~")
        special, period = suffix.startswith("special"), place["period"]
        for rule in export["constraints"] if suffix else ():
            kind, own = rule["kind"], rule["exam"] == exam
            if kind == "required_rooms" and own:
                outside = (one for one in place["rooms"] if one["room"] not in rule["rooms"])
                yield from ({"kind": kind, "exams": [name]} for _ in outside)
            elif kind in ("allowed_periods", "forbidden_periods") and own and special:
                if (period in rule["periods"]) != (kind == "allowed_periods"):
                    yield {"kind": kind, "exams": [name]}
            elif kind == "after" and special and rule["other"] == exam and rule["exam"] in placed:
                between = order.index(placed[rule["exam"]]["period"]) - order.index(period) - 1
                if between < rule["min_gap"]:
                    yield {"kind": kind, "exams": [rule["exam"], name]}


def _add_the_reseated(diff, notices):
    """A diff names everyone whose time or room changed, as the notices always did."""
    told = {
        one["person"]
        for one in notices
        if one["role"] == "student" and one["change"] in ("time", "length", "room")
    }
    diff["students"] = sorted(told.union(diff["students"]))
