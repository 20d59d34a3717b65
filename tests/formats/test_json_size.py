"""Counting JSON values without parsing them."""

import json

from hypothesis import given, settings, strategies as st

from examshift_engine.formats import json_size

TEXTS = st.text('"\\,[]{}:a\n', max_size=6)
VALUES = st.recursive(
    TEXTS | st.integers(),
    lambda inner: st.lists(inner, min_size=1) | st.dictionaries(TEXTS, inner, min_size=1),
    max_leaves=20,
)


def counted(value):
    if not isinstance(value, dict | list):
        return 1, 0
    inner = [counted(one) for one in (value.values() if isinstance(value, dict) else value)]
    return 1 + sum(values for values, _ in inner), 1 + sum(collections for _, collections in inner)


def test_text_in_quotes_is_not_counted_wherever_it_is_cut(monkeypatch):
    @settings(derandomize=True, deadline=None)
    @given(VALUES, st.integers(1, 30))
    def check(value, at_once):
        monkeypatch.setattr(json_size, "_AT_ONCE", at_once)
        assert json_size.json_size(json.dumps(value), 10**6) == counted(value)

    check()
