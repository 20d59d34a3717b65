"""Lists of people as spreadsheets."""

from collections.abc import Iterable

from pydantic import BaseModel

from examshift_engine.formats import Export
from examshift_engine.formats.writing import export_rows


def as_sheet(title: str, model: type[BaseModel], items: Iterable[BaseModel], format: str) -> Export:
    """A column for each of the model's fields. A list with `person` and `email` uploads again as contacts."""
    rows = ([("" if value is None else value) for _, value in item] for item in items)
    return export_rows(title, [list(model.model_fields), *rows], format)
