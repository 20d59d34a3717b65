import pytest

from examshift_engine import InputError, formats

SMALL = {
    "enrolments": "student,exam\n001,MATH1\n001,PHYS1\n002,MATH1\n003,PHYS1\n003,HIST1\n",
    "rooms": "room,seats\nHall,1200\nSalle Émile,20\n",
    "periods": "date,start,length\n2027-05-12,09:00,180\n2027-05-12,13:30,120\n2027-05-13,09:00,90\n",
}


@pytest.fixture
def office():
    """Reads the small office with some tables replaced. A name may be a kind or a file's; None drops it."""

    def read(tables=None, /, **options):
        files = {
            name if "." in name else f"{name}.csv": content.encode() if isinstance(content, str) else content
            for name, content in (SMALL | (tables or {})).items()
            if content is not None
        }
        return formats.parse_problem(files, formats.ReadOptions(**options))

    return read


@pytest.fixture
def faults(office):
    def read(tables=None, /, **options):
        with pytest.raises(InputError) as caught:
            office(tables, **options)
        return [str(fault) for fault in caught.value.faults]

    return read


@pytest.fixture
def small():
    return dict(SMALL)
