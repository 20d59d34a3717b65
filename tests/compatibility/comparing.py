"""Whether the code of today gives all that a release did.

A surface is a tree of nodes, each with any of these keys:

    has      named parts, none of which may go
    needs    the parts that a caller must give, to which none may be added
    order    the parts that are given by position, which may only be added to at the end
    values   the allowed values, none of which may go
    either   alternatives, each of which must still be matched by one
    ref      the name of a node in `shapes`; names are followed and never compared

Any other key, such as `type` or `default`, must keep its value.
"""

import json
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
_STRUCTURE = {"has", "needs", "order", "values"}


def differences(recorded, found, where=""):
    """Where `found` lacks or alters something recorded. An object may have gained fields."""
    if isinstance(recorded, dict) and isinstance(found, dict):
        for key, value in recorded.items():
            if key in found:
                yield from differences(value, found[key], f"{where} {key}")
            else:
                yield f"{where} {key}: is gone"
    elif isinstance(recorded, list) and isinstance(found, list) and len(recorded) == len(found):
        for position, pair in enumerate(zip(recorded, found, strict=True)):
            yield from differences(*pair, f"{where}[{position}]")
    elif recorded != found:
        yield f"{where}: was {json.dumps(recorded)[:300]}, is {json.dumps(found)[:300]}"


def breaks(released, current):
    """What would stop a program that was written against `released`."""
    compared = {}

    def between(old, new, read):
        key = id(old), id(new), read
        if key not in compared:
            compared[key] = []  # ends the walk round a type that holds itself
            compared[key] = list(alternatives(old, new, read))
        return compared[key]

    def alternatives(old, new, read):
        olds, news = _options(old, released), _options(new, current)
        if read and {"type": "null"} in news and {"type": "null"} not in olds and {} not in olds:
            yield ": may now be null"
        for one in olds:
            if len(olds) == len(news) == 1 and one is old and news[0] is new:
                yield from parts(old, new, read)
                continue
            alike = [other for other in news if other.get("type") == one.get("type")] or news
            yield from min((between(one, other, read) for other in alike), key=len, default=[": is gone"])

    def parts(old, new, read):
        for name, part in old.get("has", {}).items():
            if name in new.get("has", {}):
                faults = between(part, new["has"][name], read or name == "(responses)")
                yield from (f" {name}{fault}" for fault in faults)
            else:
                yield f" {name}: is gone"
        if not read:
            yield from (
                f" {name}: is now required"
                for name in new.get("needs", ())
                if name not in old.get("needs", ())
            )
        if new.get("order", [])[: len(order := old.get("order", []))] != order:
            yield f": took {order} by position, and now takes {new.get('order', [])}"
        if "values" in new and "values" in old:
            yield from (f" {value}: is gone" for value in old["values"] if value not in new["values"])
        elif "values" in new and not read:
            yield f": now takes only {new['values']}"
        yield from differences({key: old[key] for key in old.keys() - _STRUCTURE}, new)

    return [fault.strip() for fault in between(released["root"], current["root"], False)]


def _options(node, surface):
    if "ref" in node:
        return _options(surface["shapes"][node["ref"]], surface)
    if "either" in node:
        return [option for one in node["either"] for option in _options(one, surface)]
    return [node]
