"""Jobs across two hosts. Each is a network namespace with its own name, and one virtual cable joins them."""
import contextlib
import mmap
import os
import shutil
import signal
import subprocess
import time
from pathlib import Path

import h5py
import pytest

from harness import BUILD, ENV, LAUNCHER, LONG, check
from run_files import SWIRL, advect, assert_begins, assert_same_run, load

pytestmark = pytest.mark.skipif(not LONG, reason="needs LYAPTS_LONG")

ADDRESSES = {"left": "192.0.2.1", "right": "192.0.2.2"}  # reserved for examples


class Host:
    """It lasts while a process is in it, and its first one ends when this program does."""

    def __init__(self, name):
        self.first = subprocess.Popen(["unshare", "--net", "--uts", "sh", "-c", f"hostname {name} && echo && exec cat"],
                                      stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        self.network = os.readlink(f"/proc/{self.first.pid}/ns/net") if self.first.stdout.readline() else None
        self.enter = ["nsenter", "--target", str(self.first.pid), "--net", "--uts"]

    def kill(self, name=None):
        for process in Path("/proc").glob("[0-9]*"):
            with contextlib.suppress(OSError):
                if os.readlink(process / "ns/net") == self.network and name in (None, (process / "comm").read_text()):
                    os.kill(int(process.name), signal.SIGKILL)

    def bytes_received(self):
        return int(Path(f"/proc/{self.first.pid}/net/dev").read_text().split("cable:")[1].split()[0])

    def close(self):
        self.kill()
        self.first.communicate()


class Cluster:
    def __init__(self, left, right, folder):
        self.left, self.right, self.agent = left, right, folder / "enter"
        self.agent.write_text(f'#!/bin/sh\nshift\nexec {" ".join(right.enter)} sh -c "$*"\n')
        self.agent.chmod(0o755)
        self.env = {**ENV, "OMPI_MCA_btl": "self,tcp", "OMPI_MCA_plm_rsh_agent": str(self.agent),
                    "PRTE_MCA_plm_ssh_agent": str(self.agent)}

    def command(self, ranks, *words):
        hosts = ",".join(f"{address}:{ranks // 2}" for address in ADDRESSES.values())
        return [*self.left.enter, *LAUNCHER, "--host", hosts, "-n", str(ranks), *map(str, words)]

    def advect(self, folder, *args, ranks):
        before = self.right.bytes_received()
        check(self.command(ranks, BUILD / "bin/advect", *args), folder, timeout=900, env=self.env)
        assert self.right.bytes_received() > before
        return load(folder / "run.h5")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    if not all(map(shutil.which, ("unshare", "nsenter", "ip", "hostname"))):
        pytest.skip("needs unshare, nsenter, ip and hostname")
    if not any(name in check([*LAUNCHER, "--version"]).stdout for name in ("Open MPI", "OpenRTE")):
        pytest.skip("needs Open MPI's launcher")
    with contextlib.ExitStack() as stack:
        left, right = hosts = [stack.enter_context(contextlib.closing(Host(name))) for name in ADDRESSES]
        cable = f"ip link add cable type veth peer name cable netns {right.first.pid}".split()
        if not left.network or not right.network or subprocess.run([*left.enter, *cable]).returncode:
            pytest.skip("cannot make network namespaces here")
        for host, address in zip(hosts, ADDRESSES.values()):
            for words in ("link set lo up", f"address add {address}/24 dev cable", "link set cable up"):
                check([*host.enter, "ip", *words.split()])
        made = Cluster(left, right, tmp_path_factory.mktemp("hosts"))
        assert sorted(check(made.command(2, "hostname"), env=made.env).stdout.split()) == list(ADDRESSES)
        yield made


def assert_no_page_is_shared(path):
    with h5py.File(path) as f:
        sets = [values for values in (*f.values(), *f["history"].values()) if isinstance(values, h5py.Dataset)]
        assert {values.id.get_offset() % mmap.PAGESIZE for values in sets} == {0}


def test_main_job(cluster, tmp_path):
    spread = cluster.advect(tmp_path, "-n", 100000, "-o", "run.h5", ranks=64)
    assert_same_run(advect(tmp_path, "-n", 100000, name="whole.h5"), spread)
    assert_no_page_is_shared(tmp_path / "run.h5")


def test_run_in_two_dimensions_moves_from_one_host_to_two(cluster, tmp_path):
    case = (*SWIRL, "-n", "33,27", "-ts_max_time", 1)
    whole = advect(tmp_path, *case, name="whole.h5")
    assert_same_run(whole, cluster.advect(tmp_path, *case, "-o", "run.h5", ranks=4))
    advect(tmp_path, *case, "-ts_max_steps", 7)
    assert_same_run(whole, cluster.advect(tmp_path, "-restart", "run.h5", ranks=6))
    assert_no_page_is_shared(tmp_path / "run.h5")


def test_kill_of_one_host_and_restart(cluster, tmp_path):
    case = (*SWIRL, "-n", "66,54", "-ts_max_time", 4, "-frames", 200)
    whole = advect(tmp_path, *case, name="whole.h5")
    words = cluster.command(4, BUILD / "bin/advect", *case, "-o", "run.h5")
    with subprocess.Popen(words, cwd=tmp_path, env=cluster.env, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                          stderr=subprocess.DEVNULL) as job:
        try:
            limit = time.monotonic() + 120
            while not ((tmp_path / "run.h5").exists() and len(load(tmp_path / "run.h5").t) > 5):
                assert job.poll() is None and time.monotonic() < limit
                time.sleep(0.01)
            cluster.right.kill("advect\n")
            job.wait(timeout=120)
        finally:
            job.kill()
    left = load(tmp_path / "run.h5")
    assert not left.attrs["finished"]
    assert_begins(whole, left)
    assert_same_run(whole, cluster.advect(tmp_path, "-restart", "run.h5", ranks=2))
