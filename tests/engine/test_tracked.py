"""Comparing dictionaries by their journals finds what a scan does."""

import copy
import pickle
import random

from examshift_engine.model import tracked
from examshift_engine.model.kept import differing
from examshift_engine.model.tracked import Tracked

EDITS = (
    lambda entries, key, value: entries.__setitem__(key, value),
    lambda entries, key, value: key in entries and entries.__delitem__(key),
    lambda entries, key, value: entries.pop(key, None),
    lambda entries, key, value: entries and entries.popitem(),
    lambda entries, key, value: entries.setdefault(key, value),
    lambda entries, key, value: entries.update({key: value}, z=value),
    lambda entries, key, value: entries.update(dict.fromkeys("abcdefghijklmnopqrstuvwxyz", value)),
    lambda entries, key, value: entries.__ior__([(key, value)]),
    lambda entries, key, value: key == "a" and entries.clear(),
)
COPIES = (Tracked, Tracked.copy, copy.copy, lambda entries: entries | {"y": 0})


def test_every_way_of_altering_one_is_noticed(monkeypatch):
    monkeypatch.setattr(tracked, "LONGEST_JOURNAL", 20)
    rng, versions, by_journal = random.Random(0), [(Tracked({"a": 1}), {"a": 1})], 0
    for _ in range(2000):
        entries, plain = rng.choice(versions[-3:])
        if rng.random() < 0.4:
            entries = Tracked(rng.choice(COPIES)(entries))
            versions.append((entries, plain := dict(entries)))
        edit, given = rng.choice(EDITS), (rng.choice("abcdefgh"), rng.randrange(3))
        edit(entries, *given)
        edit(plain, *given)
        assert list(entries.items()) == list(plain.items())
        other, its_plain = rng.choice(versions[-6:])
        assert differing(other, entries) == sorted({key for key, _ in plain.items() ^ its_plain.items()})
        by_journal += bool(entries.edited_since(other))
    assert by_journal > 200


def test_it_pickles_as_a_plain_dictionary():
    entries = Tracked({"a": 1}) | {"b": 2}
    assert pickle.dumps(pickle.loads(pickle.dumps(entries))) == pickle.dumps({"a": 1, "b": 2})
