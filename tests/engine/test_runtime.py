"""Compiling and caching the kernels."""

import pytest

from examshift_engine.kernels.runtime import cache


@pytest.mark.parametrize("name", ["kernels/a.py", "kernels/state/a.py", "methods/a.py", "methods/deep/a.py"])
def test_a_change_to_any_kernel_source_changes_the_cache_folder(name, tmp_path, monkeypatch):
    monkeypatch.setenv("EXAMSHIFT_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_ENGINE", tmp_path)
    source, folder = tmp_path / name, cache.cache_folder.__wrapped__
    source.parent.mkdir(parents=True)
    source.write_text("LIMIT = 1")
    before = folder()
    assert folder() == before
    source.write_text("LIMIT = 2")
    assert folder() != before
