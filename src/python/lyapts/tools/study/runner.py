"""Runs advect for each case, and keeps a journal from which an interrupted study resumes."""
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Dict, List, Optional, Sequence, Set, Tuple

from .. import UserError
from ..runs import Run, read
from .cases import OF_STEADY_STATE, TIMED, Case
from .measure import measure
from .spectra import Row, join, read_findings

ALL = sys.maxsize
OUTPUT = ("-frames", "1", "-history_every", "1", "-quiet", "-o")
EIGENVALUES = "4"  # for each value of a sweep
UNSTABLE = ("V rises", "blow-up")  # outcomes that may well end a run


def environment(launcher: Sequence[str], beside: bool, scratch: str) -> Dict[str, str]:
    """Open MPI may run as root and oversubscribe. With no launcher it need not search for networks, which is slow."""
    chosen = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
              "OMPI_MCA_rmaps_base_oversubscribe": "1"}
    if launcher and not beside:
        return {**chosen, **os.environ}
    if launcher:  # which would put each run on the first core
        chosen.update(OMPI_MCA_hwloc_base_binding_policy="none", PRTE_MCA_hwloc_default_binding_policy="none")
    else:
        chosen.update(OMPI_MCA_ess_singleton_isolated="1", OMPI_MCA_pml="ob1", OMPI_MCA_btl="self")
    # Such runs race to make and remove one session folder, unless each has its own.
    return {**chosen, **os.environ, "OMPI_MCA_orte_tmpdir_base": os.path.abspath(scratch)}


class Runner:
    def __init__(self, launcher: Sequence[str], ranks: Optional[int], advect: str, folder: Path,
                 timeout: Optional[float]) -> None:
        self.launcher, self.ranks, self.advect, self.folder = list(launcher), ranks, advect, folder
        self.timeout = timeout
        self.journal = folder / "journal.jsonl"
        self.lock = threading.Lock()
        self.running: Set["subprocess.Popen[str]"] = set()
        self.stopping = False

    def launch(self, small: bool) -> List[str]:
        return [*self.launcher, "-n", "1" if small else str(self.ranks)] if self.ranks else self.launcher

    def execute(self, options: Sequence[str], points: int, timeout: Optional[float],
                small: bool = False) -> Tuple[Optional[Run], str]:
        """One run: what it wrote, if anything, and why it failed, if it did."""
        # In the study's folder, since all nodes of a cluster must see the file.
        with tempfile.TemporaryDirectory(prefix="run-", dir=self.folder) as scratch:
            path = os.path.join(os.path.abspath(scratch), "run.h5")
            with self.lock:
                if self.stopping:
                    return None, "interrupted"
                process = subprocess.Popen(
                    [*self.launch(small), self.advect, *options, *OUTPUT, path],
                    env=environment(self.launcher, small and bool(self.ranks), scratch),
                    stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE,
                    text=True, errors="replace")
                self.running.add(process)
            try:
                complaint = process.communicate(timeout=timeout)[1].strip()
            except subprocess.TimeoutExpired:
                return None, f"stopped after --timeout {timeout:g} seconds"
            finally:
                self.end(process)
            run = read(path, points=points, rows=ALL, side=1) if os.path.exists(path) else None
            if run is not None:
                run.attrs["findings"] = read_findings(path)
            if process.returncode == 0 and run is not None and run.attrs["finished"]:
                return run, ""
            # Open MPI adds its own account of the failure, after a line of dashes.
            return run, complaint.split("\n-----")[0] or f"advect ended early, with status {process.returncode}"

    def end(self, process: "subprocess.Popen[str]") -> None:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
        with self.lock:
            self.running.discard(process)

    def probe(self, options: Sequence[str], steady: bool) -> Run:
        """One step of the user's problem, so that a fault in it is reported once. With `steady` it need have no end."""
        run, complaint = self.execute([*options, "-ts_max_steps", "1"], 1, None)
        if run is None and steady and (run := self.execute([*options, "-spectrum", "1"], 1, None)[0]):
            run.attrs["options"] = run.attrs["options"].replace("-spectrum 1\n", "")
        if run is None:
            raise UserError(f"advect cannot run this problem:\n{complaint}")
        return run

    def find_spectrum(self, case: Case, transient: Row) -> Tuple[Row, str]:
        """On the grid of that run. A linear problem has a spectrum even if it has no steady state."""
        order = ("-order", str(int(transient["grid_order"]))) if transient else ()
        for steady in ("1", "0"):
            run, complaint = self.execute([*case.options, *order, "-steady", steady, "-spectrum", EIGENVALUES], 1,
                                          self.timeout, case.small)
            if run is not None:
                return run.attrs["findings"], ""
        return {}, complaint

    def result(self, case: Case) -> Row:
        """A blow-up is a result. A case that is "refused" or "failed" has none, and is tried again next time."""
        run, complaint = self.execute(case.options, ALL if case.experiment == "speed" else 1, self.timeout, case.small)
        if run is not None and case.experiment in OF_STEADY_STATE:
            row = {**run.attrs["findings"], "outcome": run.attrs.get("verdict", "solved")}
        else:
            row = {} if run is None else measure(case, run, "not finite" in complaint)
        if case.experiment == "parameter":
            findings, reason = self.find_spectrum(case, row)
            if findings or (row and (not complaint or "not finite" in complaint)):
                return {**join(row, findings), "message": " ".join((reason or complaint).split())}
        if complaint and row.get("outcome") not in UNSTABLE:
            refused = run is None and complaint.startswith("advect: ")
            row = {"outcome": "refused" if refused else "failed"}
        return {**row, "message": " ".join(complaint.split())}

    def remembered(self) -> Dict[str, Row]:
        rows = {}
        for line in self.journal.read_text(errors="replace").splitlines() if self.journal.exists() else []:
            try:
                key, row = json.loads(line)
                rows[key] = dict(row)
            except (ValueError, TypeError):
                continue  # cut short by a kill
        return rows

    def run_all(self, cases: List[Case], jobs: int, small_jobs: int, stamp: str) -> List[Row]:
        """The results of all cases. One from the journal counts only if its command and the stamp are the same."""
        keys = {case: json.dumps([stamp, case.experiment, *self.launch(case.small), *case.options])
                for case in cases}
        rows = self.remembered()
        todo = [case for case in cases if keys[case] not in rows]
        done = len(cases) - len(todo)
        print(f"{len(cases)} cases, {done} of them finished earlier", file=sys.stderr)

        def work(case: Case) -> None:
            nonlocal done
            row = self.result(case)
            with self.lock:
                if self.stopping:
                    return
                rows[keys[case]] = row
                if row["outcome"] not in ("refused", "failed"):
                    with self.journal.open("a") as journal:
                        journal.write("\n" + json.dumps([keys[case], row], default=float))
                done += 1
                if sys.stderr.isatty() or done % 20 == 0 or done == len(cases):
                    print(f"{done} of {len(cases)} done", end="\r" if sys.stderr.isatty() else "\n", file=sys.stderr)

        signal.signal(signal.SIGTERM, signal.default_int_handler)
        # The runs whose time is plotted have the machine to themselves.
        for kind, workers in (((True, False), small_jobs), ((False, False), jobs), ((False, True), 1)):
            with ThreadPoolExecutor(workers) as pool:
                try:
                    list(pool.map(work, [case for case in todo if (case.small, case.experiment in TIMED) == kind]))
                except BaseException:
                    self.stop()
                    print(f"\nStopped with {done} of {len(cases)} cases done. The same command resumes.",
                          file=sys.stderr)
                    raise
        return [{"experiment": case.experiment, "scheme": case.scheme, "n": case.n, "courant": case.courant,
                 "grid_order": case.grid_order, "value": case.value, "value2": case.value2, **rows[keys[case]]}
                for case in cases]

    def stop(self) -> None:
        with self.lock:
            self.stopping = True
            running = list(self.running)
        for process in running:
            self.end(process)
