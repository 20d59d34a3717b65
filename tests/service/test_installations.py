"""PostgreSQL as it is really set up, and PgBouncer and nginx with the configuration that the docs give."""

import json
import os
import re
import secrets
import shutil
import socket
import ssl
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import httpx2
import psycopg
import pytest
from sqlalchemy import make_url

from benchmarks.faults.cluster import UNPRIVILEGED, free_port
from examshift.errors import Locked
from examshift.store import urls
from examshift.timetables.commands import importing
from examshift_engine import InputError
from tests.service.freezing import frozen_in_a_write
from tests.service.support import (
    ADMIN,
    ADMIN_TOKEN,
    CLASH,
    CLASH_COST,
    EXAMSHIFT,
    OFFICER,
    enrolled,
    ok,
    small_file,
    upload,
    wait_for,
    wait_for_run,
)

DOCS = Path(__file__).parents[2] / "docs"
PASSWORD = "two words@home/50%+"


def documented(page, language, replacements):
    """The page's one block in this language, with only its addresses, paths and passwords replaced."""
    (block,) = re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)
    for old, new in replacements.items():
        assert old in block
        block = block.replace(old, str(new))
    return block


def program(name):
    if not (found := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return found


def text(url):
    return url.render_as_string(hide_password=False)


def command(url, *arguments):
    environment = os.environ | {"EXAMSHIFT_DATABASE_URL": text(url), "COLUMNS": "500"}
    return subprocess.run([*EXAMSHIFT, *arguments], env=environment, capture_output=True, text=True)


@pytest.fixture
def roles(postgres):
    """A new database with the docs' two roles. Gives the URL of each: the owner's, then the service's."""
    server, name = make_url(postgres()).set(query={}), f"examshift_{secrets.token_hex(4)}"
    names = {
        " examshift_owner": f" {name}_owner",
        "examshift;": f"{name};",
        "ROLE examshift ": f"ROLE {name} ",
    }
    with psycopg.connect(text(server), autocommit=True) as outside:
        outside.execute(f"CREATE DATABASE {name}")
        with psycopg.connect(text(own := server.set(database=name))) as inside:
            inside.execute(documented("postgresql.md", "sql", names | {"'PASSWORD'": f"'{PASSWORD}'"}))
        yield (
            own.set(username=f"{name}_owner", password="OWNER_PASSWORD"),
            own.set(username=name, password=PASSWORD),
        )
        outside.execute(f"DROP DATABASE {name} WITH (FORCE)")
        outside.execute(f"DROP ROLE {name}, {name}_owner")


@pytest.fixture
def daemon():
    """Gives a folder for configuration, and a function that runs a program until the test ends."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        folder.chmod(0o755)

        def run(port, *arguments, user=None):
            process = stack.enter_context(subprocess.Popen(arguments, user=user, cwd=folder))
            stack.callback(process.terminate)

            def listening():
                assert process.poll() is None
                with closing(socket.socket()) as line:
                    return line.connect_ex(("127.0.0.1", port)) == 0

            wait_for(listening)

        yield folder, run


def start_pgbouncer(daemon, *role_urls):
    (folder, run), port, url = daemon, free_port(), role_urls[0]
    (folder / "userlist.txt").write_text("".join(f'"{one.username}" "{one.password}"\n' for one in role_urls))
    here = {
        "host=127.0.0.1 port=5432": f"host={url.host} port={url.port or 5432}",
        "dbname=examshift": f"dbname={url.database}",
        "6432": port,
        "/etc/pgbouncer": folder,
    }
    (folder / "pgbouncer.ini").write_text(documented("postgresql.md", "ini", here))
    run(port, program("pgbouncer"), "pgbouncer.ini", user=UNPRIVILEGED)
    return [one.set(host="127.0.0.1", port=port, database="examshift") for one in role_urls]


def start_nginx(daemon, port, server):
    """Gives the TLS settings of a client that trusts it."""
    folder, run = daemon
    certify = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out fullchain.pem -subj /CN=examshift"
    names = ["-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(
        [program("openssl"), *certify.split(), *names], cwd=folder, check=True, capture_output=True
    )
    here = {
        "127.0.0.1:8000": server.url.removeprefix("http://"),
        "listen 443": f"listen 127.0.0.1:{port}",
        "/etc/ssl/examshift": folder,
        "/var/log/nginx": folder,
    }
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    spools = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    (folder / "nginx.conf").write_text(
        f"daemon off; pid {folder}/nginx.pid; events {{}}\n"
        f"http {{ access_log {folder}/access.log; {spools}\n{documented('proxy.md', 'nginx', here)}}}"
    )
    run(port, program("nginx"), "-e", "stderr", "-c", folder / "nginx.conf")
    return ssl.create_default_context(cafile=folder / "fullchain.pem")


def repair_on_a_worker(client, url):
    ok(client.post(f"{url}/events", json=[CLASH]))
    started = client.post(f"{url}/repairs", headers={"Prefer": "respond-async"})
    run = wait_for_run(client, started.headers["location"], "finished")
    assert ok(client.get(f"{url}/proposals/{run['proposal_id']}"))["cost"] == CLASH_COST


def use_the_api(client):
    url = upload(client, small_file() + b" " * 3 * 2**20)  # past nginx's usual limit
    repair_on_a_worker(client, url)
    with ThreadPoolExecutor(6) as threads:  # often enough to prepare statements, and on several connections
        list(
            threads.map(
                lambda n: ok(client.post(f"{url}/events", json=[enrolled("x", "C", reason=f"{n}")])),
                range(30),
            )
        )
    with client.stream("GET", f"{url}/stream") as stream:
        lines = stream.iter_lines()
        assert next(lines) == "retry: 2000"
        ok(client.post(f"{url}/events", json=[enrolled("live", "C")]))
        assert json.loads(next(line for line in lines if line.startswith("data:"))[5:])["student"] == "live"
    assert ok(client.get(f"{url}/verification"))["ok"]
    ok(client.get("/readyz"))
    return url


def use_the_console(browser, public, url):
    """Gives the secret of a private link."""
    form = {"token": ADMIN_TOKEN}
    assert browser.post("/sign-in", data=form, headers={"Origin": "https://other.example"}).status_code == 403
    browser.headers["Origin"] = public
    signed_in = browser.post("/sign-in", data=form)
    assert (signed_in.status_code, "; secure" in signed_in.headers["set-cookie"].lower()) == (303, True)
    page = url.removeprefix("/v1")
    assert browser.get(f"{page}/").headers["location"] == public + page
    hidden = dict(re.findall(r'name="(proof)" value="([^"]*)"', browser.get(page).text))
    made = browser.post(f"{page}/links", data=hidden | {"kind": "student", "id": "a1"})
    (link,) = re.findall(rf'value="({re.escape(public)}/my/[^"]+)"', made.text)
    browser.cookies.clear()
    own, secret = browser.get(link).text, link.rpartition("/")[2]
    assert "Algebra" in own
    assert set(re.findall(r"\w+://([^/\s]+)/calendars/", own)) == {public.removeprefix("https://")}
    assert "http://" not in own
    assert "Algebra" in browser.get(f"/calendars/{secret}.ics").text
    return secret


@pytest.mark.usefixtures("kernels")
def test_the_service_runs_through_pgbouncer_and_nginx_as_a_role_that_may_not_create(roles, daemon, start):
    owner, service = start_pgbouncer(daemon, *roles)
    refused = command(service, "token", "list")
    assert (refused.returncode, "Run `examshift migrate`" in refused.stderr) == (3, True), refused.stderr
    assert command(owner, "migrate").returncode == 0
    port = free_port()
    public = f"https://127.0.0.1:{port}"
    worker, server = start("worker", text(service)), start("serve", text(service), public_url=public)
    through = {
        "base_url": public,
        "verify": start_nginx(daemon, port, server),
        "trust_env": False,
        "timeout": 120,
    }
    with httpx2.Client(headers=ADMIN, **through) as client, httpx2.Client(**through) as browser:
        secret = use_the_console(browser, public, use_the_api(client))
        assert (server.stop(), worker.stop()) == (0, 0)
        assert browser.get(f"/my/{secret}").status_code == 502
    assert not re.search(r'"level": "(warning|error)"', server.log.read_text() + worker.log.read_text())
    assert secret not in "".join(log.read_text() for log in [server.log, *daemon[0].glob("*.log")])


@pytest.mark.usefixtures("kernels")
def test_a_worker_reads_the_url_as_a_server_does(roles, start):
    owner = roles[0]
    with psycopg.connect(text(owner), autocommit=True) as connection:
        connection.execute(f"ALTER ROLE {owner.username} PASSWORD 'two words'")
        connection.execute(
            f"ALTER ROLE {owner.username} SET search_path = nowhere"
        )  # so options= must arrive
    url = (
        f"postgresql://{owner.username}:two words@127.0.0.1:{free_port()},{owner.host}:{owner.port or 5432}"
        f"/{owner.database}?options=-c%20search_path%3Dpublic&target_session_attrs=read-write"
    )
    start("worker", url)
    client = start("serve", url).client
    repair_on_a_worker(client, upload(client))


def test_through_pgbouncer_a_frozen_writer_is_ended_and_a_slow_one_is_not(roles, daemon, open_repo):
    url = text(start_pgbouncer(daemon, roles[0])[0])
    repo = open_repo(url, stalled_seconds=1.5)
    timetable = importing.import_files(repo, OFFICER, "small", {"small.json": small_file()}).id
    with frozen_in_a_write(url, timetable, 2), repo.transaction(timetable, "slow", wait_seconds=60) as tx:
        with pytest.raises(Locked), open_repo(url).transaction(timetable, "next", wait_seconds=0.1):
            pass
        time.sleep(2.5)
        assert tx.state.version == 1
    with repo.database.read() as session:  # the pooled connection carries none of that to its next client
        assert session.connection().exec_driver_sql("SHOW lock_timeout").scalar() == "0"


def test_a_missing_grant_is_named(roles, open_repo):
    owner, service = roles
    with open_repo(text(owner)).database.write() as session:
        session.connection().exec_driver_sql(f"REVOKE ALL ON tokens FROM {service.username}")
    refused = command(service, "token", "list")
    assert (refused.returncode, "permission denied for table tokens" in refused.stderr) == (3, True)


@pytest.mark.parametrize(
    ("url", "password", "hosts", "ports"),
    [
        ("postgresql://me:a,b@one:1,two/db", "a,b", "one,two", "1,5432"),
        ("postgres://[::1]:1,[::2]:2/db", None, "::1,::2", "1,2"),
        ("postgresql://me:a,b/c@one/db", "a,b/c", "one", None),
        ("postgresql://me@/db?host=one,two&port=1,2", None, "one,two", "1,2"),
    ],
)
def test_several_hosts_are_read_as_libpq_reads_them(url, password, hosts, ports):
    read = urls.parse(url)
    assert (read.password, urls.hosts(read), read.query.get("port"), read.database) == (
        password,
        hosts,
        ports,
        "db",
    )


@pytest.mark.parametrize("where", ["127.0.0.1/exams", "127.0.0.1:1,127.0.0.1:2/exams"])
def test_a_bare_at_sign_in_the_password_is_refused_without_showing_it(where):
    with pytest.raises(InputError) as refusal:
        urls.parse(f"postgresql://user:SEK@RET@{where}")
    assert "RET" not in str(refusal.value)
