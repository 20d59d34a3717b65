"""The key of a timetable's standing links, and the switch of its public page."""

from examshift.store.tables.base import Owned, secret_field


class LinkKeyRow(Owned, table=True):
    """One for each timetable at most, under the timetable's own id."""

    __tablename__ = "link_keys"

    key: str = secret_field()


class PublicPageRow(Owned, table=True):
    """There, under the timetable's own id, while its public timetable is on."""

    __tablename__ = "public_pages"
