from pathlib import Path

import pytest

from imagery.errors import ImageryError
from imagery.io import limits

MEGABYTE = 10**6


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/outer/inner\n",
            {
                "outer/inner/memory.max": "max",
                "outer/memory.max": 600 * MEGABYTE,
                "outer/memory.current": 250 * MEGABYTE,
                "outer/memory.stat": f"anon 1\ninactive_file {50 * MEGABYTE}\n",
            },
        ),
        (
            "5:cpu,cpuacct:/\n4:memory:/seen/only/from/the/host\n",
            {
                "memory/memory.limit_in_bytes": 420 * MEGABYTE,
                "memory/memory.usage_in_bytes": 20 * MEGABYTE,
                "memory/memory.stat": "total_inactive_file 0\n",
            },
        ),
    ],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, membership, files):
    for name, content in {"cgroup": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(content))
    monkeypatch.setattr(limits, "_PROCESS_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(limits, "_GROUP_ROOT", tmp_path)
    assert limits.available_memory() == 400 * MEGABYTE
    limits.check_memory(Path("a.png"), 390 * MEGABYTE)
    with pytest.raises(
        ImageryError, match=r"a\.png: needs about 0\.50 GB of memory and 0\.40 GB is available; "
    ):
        limits.check_memory(Path("a.png"), 500 * MEGABYTE)
