import os
from pathlib import Path

import pytest

from imagery._runtime import allowance, thread_count
from imagery.errors import ImageryError
from imagery.io import limits

MEGABYTE = 10**6


def lay_out(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(str(content))


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/outer/inner\n",
            {
                "outer/inner/memory.max": "max",
                "outer/memory.max": 600 * MEGABYTE,
                "outer/memory.current": 250 * MEGABYTE,
                "outer/memory.stat": "shmem 9\ninactive_file 20000000\nactive_file 30000000\n",
            },
        ),
        (
            "5:cpu,cpuacct:/\n4:memory:/seen/only/from/the/host\n",
            {
                "memory/memory.limit_in_bytes": 420 * MEGABYTE,
                "memory/memory.usage_in_bytes": 420 * MEGABYTE,
                "memory/memory.stat": f"active_file 5\ntotal_active_file {400 * MEGABYTE}\n",
            },
        ),
    ],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, membership, files):
    lay_out(tmp_path, {"cgroup": membership, **files})
    monkeypatch.setattr(allowance, "PROCESS_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(allowance, "GROUP_ROOT", tmp_path)
    assert limits.available_memory() == 400 * MEGABYTE
    limits.check_memory(Path("a.png"), 390 * MEGABYTE)
    with pytest.raises(
        ImageryError, match=r"a\.png: needs about 0\.50 GB of memory and 0\.40 GB is available; "
    ):
        limits.check_memory(Path("a.png"), 500 * MEGABYTE)


@pytest.mark.parametrize(
    ("files", "threads"),
    [
        ({"cgroup": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000\n"}, 3),
        ({"cgroup": "3:cpu,cpuacct:/", "cpu/cpu.cfs_quota_us": 50000, "cpu/cpu.cfs_period_us": 100000}, 1),
        ({"cgroup": "3:cpu,cpuacct:/", "cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
    ],
)
def test_a_containers_cpu_quota_counts(tmp_path, monkeypatch, request, files, threads):
    lay_out(tmp_path, files)
    monkeypatch.setattr(allowance, "PROCESS_GROUPS", tmp_path / "cgroup")
    monkeypatch.setattr(allowance, "GROUP_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name in ("IMAGERY_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    allowance.allowed_threads.cache_clear()
    request.addfinalizer(allowance.allowed_threads.cache_clear)
    assert thread_count() == threads
