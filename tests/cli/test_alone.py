"""What advect tells Open MPI when no launcher has started it."""
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import BUILD, ENV, LAUNCHER, check

BARE = {name: value for name, value in ENV.items() if not name.startswith("OMPI_MCA_")}
SMALL = [BUILD / "bin/advect", "-n", 20]


def told(folder, *launcher, **settings):
    env = {**BARE, "OMPI_MCA_mpi_show_mca_params": "enviro", **settings}
    said = check([*launcher, *SMALL], folder, env=env).stderr
    if "mpi_show_mca_params" not in said:
        pytest.skip("needs Open MPI")
    return dict(re.findall(r"\] (\w+)=(\S*)", said))


def test_only_a_lone_process_drops_the_networks_and_the_user_comes_first(tmp_path):
    assert told(tmp_path).items() >= {"btl": "self", "pml": "ob1"}.items()
    assert told(tmp_path, OMPI_MCA_btl="self,vader")["btl"] == "self,vader"
    assert "btl" not in told(tmp_path, *LAUNCHER, "-n", 1, OMPI_MCA_pml="ob1")


def test_lone_processes_do_not_disturb_one_another(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        runs = pool.map(lambda k: check([*SMALL, "-o", f"{k}.h5"], tmp_path, env=BARE), range(8))
        assert not any("session" in done.stderr for done in runs)
    assert len(list(tmp_path.glob("*.h5"))) == 8
