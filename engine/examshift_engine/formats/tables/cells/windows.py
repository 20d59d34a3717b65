"""When a take-home exam opens and closes, in the columns of an exam list."""

from datetime import datetime, time, timedelta

from examshift_engine.formats.tables.cells import dates
from examshift_engine.formats.tables.cells.date_columns import DateColumn
from examshift_engine.formats.tables.table import ReadState, Row, Table
from examshift_engine.model.entities import Window

TAKE_HOME = "take-home"  # in place of a period, it marks a window however short
END_OF_DAY = timedelta(hours=23, minutes=59)


class WindowReader:
    def __init__(self, table: Table, reading: ReadState) -> None:
        self._dates: DateColumn | None = None
        with reading.faults.at(table.name):
            days = [dates.split_moment(cell)[0] for name in ("opens", "closes") for cell in table.cells(name)]
            self._dates = DateColumn(table, days, reading)

    def read(self, row: Row) -> Window | None:
        if (column := self._dates) is None or not (row.text("opens") or row.text("closes")):
            return None

        def moment(cell: str, otherwise: timedelta) -> datetime:
            day, clock, _ = dates.split_moment(cell)
            on = datetime.combine(column.read(day or cell), time())
            return on + (dates.in_daytime(dates.clock(clock)) if clock else otherwise)

        opens = row.need("opens", lambda cell: moment(cell, timedelta()))
        closes = row.need("closes", lambda cell: moment(cell, END_OF_DAY))
        if opens and closes and not opens <= closes < datetime(3000, 1, 1):
            row.fault("a window cannot close before it opens", "closes")
            return None
        return Window(opens, closes) if opens and closes else None
