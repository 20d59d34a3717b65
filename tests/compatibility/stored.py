"""Setting up a release's database as that release left it, and reading answers from it."""

import csv
import gzip
import io
import sqlite3
import threading
from contextlib import closing, contextmanager
from graphlib import TopologicalSorter
from http.server import BaseHTTPRequestHandler, HTTPServer

import icalendar
import psycopg


def unpacked(path):
    return gzip.decompress(path.read_bytes()).decode()


def install(release, url, *edits):
    """Fill an empty database, with none of today's code. `edits` are SQL for the release's own schema."""
    on_sqlite = url.startswith("sqlite")
    with closing(sqlite3.connect(url.removeprefix("sqlite:///") if on_sqlite else ":memory:")) as source:
        source.executescript(unpacked(release / "sqlite.sql.gz"))
        # Idempotency keys expire, so they are made new.
        for edit in ("UPDATE answers SET created_at = datetime('now')", *edits):
            source.execute(edit)
        source.commit()
        if not on_sqlite:
            _copy_to_postgres(release, source, url)


def _copy_to_postgres(release, source, url):
    with psycopg.connect(url) as target:
        target.execute("SET LOCAL timezone = 'UTC'")
        target.execute(unpacked(release / "postgres.sql.gz"))
        tables = [name for (name,) in source.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        parents = 'SELECT "table" FROM pragma_foreign_key_list(?)'
        order = TopologicalSorter(
            {name: [row[0] for row in source.execute(parents, [name])] for name in tables}
        )
        for table in order.static_order():
            rows = source.execute(f"SELECT * FROM {table}")
            columns = ", ".join(f'"{column[0]}"' for column in rows.description)
            with target.cursor().copy(f"COPY {table} ({columns}) FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)


def answer(response):
    """A response as plain data, in which a new field, column or property is only a further key."""
    media = response.headers["content-type"]
    if "json" in media:
        body = response.json()
    elif "csv" in media:
        body = list(csv.DictReader(io.StringIO(response.content.decode("utf-8-sig"))))
    else:
        assert "calendar" in media, response.text
        entries = icalendar.Calendar.from_ical(response.content).walk("VEVENT")
        body = [{name: value.to_ical().decode() for name, value in entry.items()} for entry in entries]
    return {"status": response.status_code, "body": body}


@contextmanager
def receiver(status):
    """A webhook's address, and what it has been sent. `status` gives the answer to the nth message."""
    received = []

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append((self.rfile.read(int(self.headers["content-length"])), dict(self.headers)))
            self.send_response(status(len(received)))
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/hook", received
        finally:
            server.shutdown()
