"""Finding the first faults of a large value. Pydantic finds them all, which can take gigabytes."""

from collections.abc import Container
from functools import lru_cache, partial
from typing import Any

from pydantic import TypeAdapter
from pydantic_core import SchemaValidator, from_json

SMALL = 2000  # values; all the faults of so few are found in milliseconds
_LONGEST_KEY = 10_000  # a key is copied into each fault that lies under it
_UNKNOWN_FIELDS = 5
_COLLECTIONS = ("list", "tuple", "set", "frozenset", "dict")
_NOT_SCHEMAS = ("default", "expected", "metadata", "serialization")


def fail_fast(kind: Any, value: object, small: int = SMALL) -> None:
    """Raise `ValidationError` for a large, faulty value, with one faulty entry of each collection.

    Once this has passed, the value is cheap to validate as `kind`.
    """
    if _is_larger(value, small):
        _validator(kind).validate_python(value)


def validated_json(kind: Any, text: str) -> Any:
    """For JSON in a form's field, which is short enough to parse."""
    try:
        value = from_json(text)
    except (ValueError, TypeError):  # worded below
        value = None
    fail_fast(kind, value)
    return TypeAdapter(kind).validate_json(text)


def _is_larger(value: object, room: int) -> bool:
    waiting = [value]
    while waiting:
        one = waiting.pop()
        if isinstance(one, dict | list | tuple | set | frozenset):
            if (room := room - len(one)) < 0:
                return True
            if isinstance(one, dict) and _has_long_key(one):
                return True
            waiting += one.values() if isinstance(one, dict) else one
    return False


def _has_long_key(value: dict[Any, Any]) -> bool:
    return any(isinstance(key, str) and len(key) > _LONGEST_KEY for key in value)


@lru_cache(maxsize=256)
def _validator(kind: Any) -> SchemaValidator:
    # A record's own validator would be used in place of its rewritten schema.
    return SchemaValidator(_rewritten(TypeAdapter(kind).core_schema), _use_prebuilt=False)


def _rewritten(node: Any) -> Any:
    if isinstance(node, list | tuple):
        return type(node)(map(_rewritten, node))
    if not isinstance(node, dict):
        return node
    if not isinstance(kind := node.get("type"), str):  # fields or choices, by name
        return {key: _rewritten(part) for key, part in node.items()}
    schema = {key: part if key in _NOT_SCHEMAS else _rewritten(part) for key, part in node.items()}
    if kind in _COLLECTIONS:
        schema["fail_fast"] = True
    if kind == "dict":
        return _guarded(schema, None)
    if kind == "dataclass-args":
        return _guarded(schema, _names({field["name"]: field for field in schema["fields"]}))
    if kind in ("model-fields", "typed-dict"):
        return _guarded(schema, _names(schema["fields"]))
    return schema


def _names(fields: dict[str, Any]) -> set[str]:
    return {*fields, *(str(field.get("validation_alias", name)) for name, field in fields.items())}


def _guarded(schema: dict[str, Any], fields: Container[str] | None) -> dict[str, Any]:
    reference = {"ref": schema.pop("ref")} if "ref" in schema else {}
    function = {"type": "no-info", "function": partial(_with_few_unknown_keys, fields)}
    return {"type": "function-before", "function": function, "schema": schema, **reference}


def _with_few_unknown_keys(fields: Container[str] | None, value: object) -> object:
    if not isinstance(value, dict):
        return value
    if _has_long_key(value):
        raise ValueError(f"a key is longer than the limit of {_LONGEST_KEY:,} characters")
    if fields is None or len(value) <= _UNKNOWN_FIELDS:
        return value
    unknown = [key for key in value if key not in fields][:_UNKNOWN_FIELDS]
    return {key: part for key, part in value.items() if key in fields or key in unknown}
