"""The commands that the compose file suggests."""

import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_the_password_is_made_once_and_kept_private(tmp_path):
    make, start = re.findall(r"^#   (.*)", (ROOT / "docker/compose.yaml").read_text(), re.MULTILINE)
    assert f"{make}\n{start}" in (ROOT / "docs/deployment.md").read_text()
    assert "PASSWORD" not in start  # a variable would override the file
    kept, seen = tmp_path / "docker/.env", set()
    kept.parent.mkdir()
    for _ in range(2):
        subprocess.run(["sh", "-c", make], cwd=tmp_path, check=True)
        seen.add(kept.read_text())
    (line,) = seen
    assert re.fullmatch(r"POSTGRES_PASSWORD=[0-9a-f]{32}\n", line)
    assert kept.stat().st_mode & 0o077 == 0
    assert ".env" in (ROOT / ".gitignore").read_text().split()
