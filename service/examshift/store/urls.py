"""Reading the database's URL."""

import re
from pathlib import Path

from sqlalchemy import URL, exc, make_url

from examshift_engine import Fault, InputError

# As libpq writes several hosts: postgresql://USER@ONE:5432,TWO:5432/DATABASE
_SEVERAL_HOSTS = re.compile(r"(postgres[\w+]*://(?:[^@]*@)?)([^@/?]*,[^@/?]*)((?:[/?][^@]*)?)")
_HOST = re.compile(r"\[?(.+?)\]?(?::([0-9]+))?")


def parse(text: str) -> URL:
    try:
        url = _read(text)
    except (exc.ArgumentError, ValueError):
        raise refusal("write sqlite:///FILE or postgresql://USER:PASSWORD@HOST/DATABASE") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        if "@" in hosts(url):  # or else the rest of the password would be looked up, and shown, as a host
            raise refusal("write an @ in the password as %40")
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise refusal("only SQLite and PostgreSQL are supported")
    if url.database in (None, "", ":memory:"):
        raise refusal("SQLite needs a file, as in sqlite:///examshift.db")
    return url.set(drivername="sqlite", database=str(Path(str(url.database)).expanduser().resolve()))


def refusal(message: str) -> InputError:
    return InputError(Fault(message, field="EXAMSHIFT_DATABASE_URL"))


def hosts(url: URL) -> str:
    return url.host or ",".join(url.normalized_query.get("host", ["localhost"]))


def _read(text: str) -> URL:
    if not (several := _SEVERAL_HOSTS.fullmatch(text)):
        return make_url(text)
    found = [host for part in several[2].split(",") if (host := _HOST.fullmatch(part))]
    return make_url(several[1] + several[3]).update_query_dict(
        {"host": ",".join(host[1] for host in found), "port": ",".join(host[2] or "5432" for host in found)}
    )
