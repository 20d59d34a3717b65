"""Kill and freeze servers and workers, and take their database away, under writers, runs and webhooks.

python -m benchmarks.faults [--kills 1000] [--seed 0] [--postgres URL]

The kills are shared between SQLite and PostgreSQL. Without --postgres it starts a cluster of its own, and
crashes it. With it, it makes and drops a database on that server, and cuts only its own connections.
It needs Linux, and exits with 1 if a check fails.
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from benchmarks.faults import campaign, checks, databases
from benchmarks.faults.campaign import UNAIMED, Outcome
from benchmarks.faults.traps import MOMENTS
from benchmarks.reference import print_table


def figures(outcome: Outcome) -> dict[str, object]:
    timetables, retries = outcome.evidence.timetables.values(), Counter(outcome.evidence.retries)
    runs = [run for timetable in timetables for run in timetable.runs]
    messages = [message[0][1] for timetable in timetables for message in timetable.messages]
    failed = checks.faults_in(outcome.evidence)
    return {
        "Kills": outcome.kills.total(),
        "Kills with a write in flight": outcome.kills.total() - outcome.kills[UNAIMED],
        **{f"... {moment}": outcome.kills[str(moment)] for moment in MOMENTS},
        "Freezes": outcome.freezes.total(),
        "Freezes with a write in flight": outcome.freezes.total() - outcome.freezes[UNAIMED],
        "Outages": ", ".join(f"{kind}: {times}" for kind, times in outcome.outages.items()),
        "Events acknowledged": sum(len(timetable.acknowledged) for timetable in timetables),
        "Requests retried after a lost connection": retries["broken"],
        "Requests retried after a 503": retries["503"],
        "Runs": len(runs),
        "Runs given up after five dead workers": sum(map(checks.was_given_up, runs)),
        "Messages": len(set(messages)),
        "Messages repeated": len(messages) - len(set(messages)),
        "Seconds": round(outcome.seconds),
        **{name: "NO" if name in failed else "yes" for name in checks.CHECKS},
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--postgres", metavar="URL")
    asked = parser.parse_args()
    postgres = databases.given_postgres(asked.postgres) if asked.postgres else databases.own_postgres()
    with tempfile.TemporaryDirectory() as name, postgres as second:
        folder, half = Path(name), asked.kills // 2
        shares = (databases.sqlite(folder), half), (second, asked.kills - half)
        outcomes = {target.name: campaign.run(target, kills, asked.seed, folder) for target, kills in shares}
    columns = list(map(figures, outcomes.values()))
    print_table(
        [f"Seed {asked.seed}", *outcomes], [[row, *(one[row] for one in columns)] for row in columns[0]]
    )
    faults = [
        f"{name}: {fault}"
        for name, outcome in outcomes.items()
        for found in checks.faults_in(outcome.evidence).values()
        for fault in found[:10]
    ]
    if faults:
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
