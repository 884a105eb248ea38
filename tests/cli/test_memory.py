"""The memory check: the limits that it finds, and the need that it reckons with."""
import re
import sys

import pytest

from harness import LONG, SANITIZED, check, command, run

V1 = "36 32 0:33 {} /cg/memory rw - cgroup cgroup rw,cpu,memory\n"
V2 = "42 32 0:39 {} /cg rw shared:9 - cgroup2 cgroup2 rw\n"
NONE = "9223372036854771712"

# The lines of /proc/self/cgroup and mountinfo, other files, and the bytes that are left.
SYSTEMS = [
    ("0::/job/step/task", V2.format("/"),
     {"cg/job/memory.max": 9000, "cg/job/memory.stat": "file 7\nanon 100\nshmem 20", "cg/job/step/memory.max": 20000,
      "cg/job/step/task/memory.max": "max"}, 8880),
    ("0::/", V2.format("/"), {"cg/memory.max": 7000}, 7000),
    ("5:pids:/other\n4:cpu,memory:/slurm/job\n0::/", V1.format("/") + V2.format("/"),
     {"cg/memory/memory.limit_in_bytes": NONE, "cg/memory/other/memory.limit_in_bytes": 1,
      "cg/memory/slurm/job/memory.limit_in_bytes": 5000, "cg/memory/slurm/job/memory.stat": "rss 1\ntotal_rss 300"},
     4700),
    ("4:memory:/docker/a/inner", V1.format("/docker/a"),
     {"cg/memory/memory.limit_in_bytes": 6000, "cg/memory/inner/memory.limit_in_bytes": 4000}, 4000),
    ("0::/job", V2.format("/"), {"cg/job/memory.max": "max"}, 1024 * 120),
]


def test_limits_of_nested_groups_of_both_versions(tmp_path):
    for k, (groups, mounts, files, _) in enumerate(SYSTEMS):
        for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **files,
                           "proc/meminfo": "MemTotal: 900 kB\nMemAvailable: 100 kB\nSwapFree: 20 kB"}.items():
            (tmp_path / str(k) / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / str(k) / name).write_text(f"{text}\n")
    lines = run("tests/cli/headroom", *(tmp_path / str(k) for k in range(len(SYSTEMS)))).stdout.splitlines()
    assert [int(line.split()[0]) for line in lines] == [system[-1] for system in SYSTEMS]
    assert ["cgroup" in line for line in lines] == [True] * 4 + [False]


def peak(folder, *args):
    """A process inherits the peak of the one that starts it, which must therefore be small."""
    starter = ("import os, resource, sys; assert not os.spawnv(os.P_WAIT, sys.argv[1], sys.argv[1:]);"
               "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)")
    job = command("bin/advect", *args, "-ts_max_steps", 3, "-ts_max_time", 1e-3, "-frames", 1, "-quiet")
    return 1024 * int(check([sys.executable, "-S", "-c", starter, *job], folder).stdout)


CASES = [("-x0", "z")]
if LONG:
    CASES += [("-x0", "z", "-ts_type", name) for name in ("rk", "bdf", "arkimex", "rosw")]
    CASES += [("-order", 4), ("-order", 4, "-ts_type", "bdf"), ("-order", 2, "-fields", "a,b", "-x0", "z"),
              ("-order", 4, "-c1", 1, "-c2", 1, "-x0", "z1"), ("-order", 4, "-fields", "a,b", "-x0", "z", "-b", "-a*b")]


@pytest.mark.skipif(SANITIZED, reason="the sanitizer takes memory of its own")
@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join(map(str, case)))
def test_stated_need_is_the_real_one(tmp_path, case):
    """The need for each point, as the refusal of a large grid gives it, against the growth of the resident memory."""
    large, more, fewer = ("4e4,2.5e4", "3000,1000", "1000,1000") if "-c2" in case else (1e9, 3e6, 1e6)
    said = check(["sh", "-c", 'ulimit -v 4000000; exec "$@"', "sh", *command("bin/advect", *case, "-n", large)],
                 tmp_path, fails=True).stderr
    stated = float(re.search(r"needs (\S+) GB of memory", said)[1])
    real = (peak(tmp_path, *case, "-n", more) - peak(tmp_path, *case, "-n", fewer)) / 2e6
    assert 0.9 * real < stated < 1.5 * real
