"""The limits that the memory guard sees."""

import psutil
import pytest

from abm.ground import memory
from meanfield import InputError

GB = 10**9
UNLIMITED = "9223372036854771712"


@pytest.mark.parametrize(
    ("own", "root", "kind", "files"),
    [
        ("0::/slurm/job_7/step_0", "/", "cgroup2", {"slurm/job_7": GB, "slurm/job_7/step_0": "max"}),
        ("0::/slurm/job_7", "/", "cgroup2", {"slurm": 2 * GB, "slurm/job_7": GB, "slurm/job_8": 1}),
        ("5:cpu:/a\n4:memory:/slurm/job_7\n0::/", "/", "cgroup", {"": UNLIMITED, "slurm/job_7": GB, "a": 1}),
        ("4:memory:/docker/1/task", "/docker/1", "cgroup", {"": 2 * GB, "task": GB}),
        ("0::/", "/..", "cgroup2", {"": GB}),
    ],
)
def test_the_tightest_control_group_above_the_process_counts(tmp_path, monkeypatch, own, root, kind, files):
    (tmp_path / "cgroup").write_text(own)
    (tmp_path / "mountinfo").write_text(
        f"1 0 8:1 / / rw - ext4 /dev/sda rw\n2 1 0:9 {root} {tmp_path}/tree rw shared:4 - {kind} cgroup rw"
    )
    for group, limit in files.items():
        (tmp_path / "tree" / group).mkdir(parents=True, exist_ok=True)
        name = "memory.max" if kind == "cgroup2" else "memory.limit_in_bytes"
        (tmp_path / "tree" / group / name).write_text(f"{limit}\n")
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    memory.require_memory(0.7 * GB, "It", "")
    with pytest.raises(InputError, match=r"0\.9 GB of memory, and this job or container may use 1\.0 GB"):
        memory.require_memory(0.9 * GB, "It", "")


def test_without_control_groups_the_machine_is_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROCESS", tmp_path)
    assert 0 < memory.memory_limit() <= psutil.virtual_memory().total


def test_a_limit_on_addresses_counts_less_those_already_taken():
    resource = pytest.importorskip("resource")
    before, used = resource.getrlimit(resource.RLIMIT_AS), psutil.Process().memory_info()
    resource.setrlimit(resource.RLIMIT_AS, (used.vms + GB // 10, before[1]))
    try:
        assert memory.memory_limit() == pytest.approx(used.rss + GB // 10, abs=GB // 50)
        with pytest.raises(InputError, match="ulimit -v leaves"):
            memory.require_memory(used.rss + GB // 10, "It", "")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
