"""Runs cases through the Python package, in processes that are replaced when a run crashes or takes too long."""
import multiprocessing
import os
import signal
import sys
import tempfile
import time
import warnings
from multiprocessing.connection import wait

import numpy as np

from families import FAMILIES
from harness import BUILD, ENV, ROOT, SESSIONS
from problems import ROUNDING, Case
from score import Outcome

sys.path.insert(0, str(ROOT / "src/python"))
import lyapts  # noqa: E402


def set_limit(seconds):
    """The kernel ends the process. It counts processor time, so that a score does not depend on the machine's load."""
    signal.setitimer(signal.ITIMER_PROF, seconds)


def solve(case, outcome, limit, errors):
    """Fills in the outcome. The file `errors` is this process's standard error."""
    errors.seek(0)
    errors.truncate()
    options, result, start = case.options(outcome.mode), None, time.process_time()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        set_limit(limit)
        try:
            result = lyapts.load(**options).run()
        except lyapts.Error as error:
            outcome.failure = f"error: {error}"
        set_limit(0)
    outcome.seconds = time.process_time() - start
    errors.seek(0)
    outcome.warnings = [str(item.message) for item in caught] + errors.read().decode(errors="replace").splitlines()
    if result is not None and abs(result.t[-1] / (case.problem.end * case.time) - 1) > 1e-9:
        outcome.failure = f"ended early, at t = {result.t[-1]:g}"
    if not outcome.failure:
        measure(case, result, outcome)


def compare(case, result):
    """Yields the computed and the true values of each field, state and probe, and its reported errors."""
    problem, fields = case.problem, None
    for k, name in enumerate(problem.fields):
        if name in problem.lengths:
            fields = case.solution(result.t, [result[f"z_{name}"] / problem.lengths[name]])
        elif fields is None:
            fields = case.solution(result.t, result.z if problem.directions > 1 else [result.z])
        frames = slice(-1 if problem.shock else 0, None)  # before a shock forms, the largest error is reported
        yield result[name][frames], fields[k][frames], result.field_error[frames, k]
    for k, name in enumerate([*problem.states, *problem.probes], len(problem.fields)):
        exact = case.solution(result["probes/t"], [np.zeros(1)])[k, :, 0]
        yield result[f"probes/{name}"], exact, result[f"probe_error/{name}"]


def outlets_are_off(case, result):
    """A pulse may pass between two frames, so that only the probe of an outlet shows its error."""
    for k, name in enumerate(case.problem.fields):
        if f"probes/out_{name}" in result and not case.problem.shock:
            exact = case.solution(result["probes/t"], [np.full(1, case.length)])[k, :, 0]
            if np.abs(result[f"probes/out_{name}"] - exact).max() > 1e-3 * np.abs(exact).max():
                return True
    return False


def measure(case, result, outcome):
    """A fan is continuous, and the run may say of it that it has no shock."""
    in_l1 = case.problem.shock and "in L1" in result.summary

    def norm(gap):
        return (np.abs(gap) @ result["dz"] if in_l1 else np.abs(gap)).max()

    true, outcome.reported, peak = np.transpose([(norm(values - exact), reported.max(), np.abs(exact).max())
                                                 for values, exact, reported in compare(case, result)])
    outcome.true, outcome.peak = np.nan_to_num(true, nan=np.inf), np.maximum(case.peaks, peak)
    outcome.peak *= case.length if in_l1 else 1
    outcome.outlets_off = outlets_are_off(case, result)
    outcome.floor = max(case.problem.accuracy, ROUNDING) * outcome.peak
    outcome.allowed = np.where(case.asked, case.absolute or case.tolerance * outcome.peak, np.inf)
    if case.problem.rate is not None:
        outcome.rate, outcome.sigma = case.problem.rate / case.time, result.certificate.sigma
        outcome.rate_floor = 1e-9 * (abs(outcome.rate) + 1 / case.time)


def serve(connection, seed, limit):
    """For each task sends the outcome twice: as it stands should this process die, and after the run."""
    os.environ.update(ENV, OMPI_MCA_orte_tmpdir_base=tempfile.mkdtemp(dir=SESSIONS.name))
    os.environ.setdefault("LYAPTS_LIBRARY", str(BUILD / "lib/liblyapts.so"))
    lyapts.load(b=0)  # starts PETSc, outside any run's time
    terminal, errors = os.dup(2), tempfile.TemporaryFile(buffering=0)
    made = case = None
    for family, number, mode in iter(connection.recv, None):
        if made != (family, number):
            made, case = (family, number), Case(FAMILIES[family].problem, seed, number)
        outcome = Outcome(family, number, mode, case.command(mode), list(case.units), case.problem.continuous)
        connection.send(outcome)
        os.dup2(errors.fileno(), 2)
        try:
            solve(case, outcome, limit, errors)
        finally:
            os.dup2(terminal, 2)
        connection.send(outcome)


class Worker:
    """Forked, so that it need not import scipy again. The parent never starts MPI."""

    def __init__(self, seed, limit):
        context = multiprocessing.get_context("fork")
        self.connection, theirs = context.Pipe()
        self.process = context.Process(target=serve, args=(theirs, seed, limit), daemon=True)
        self.process.start()
        theirs.close()
        self.begun = None  # the outcome of the run in progress

    def remains(self, limit):
        """The outcome of the run in which the process died."""
        self.process.join()
        status, outcome = self.process.exitcode, self.begun
        if outcome is None:
            raise RuntimeError(f"a worker ended outside a run, with status {status}")
        if -status == signal.SIGPROF:
            outcome.failure, outcome.seconds = f"time-out after {limit:g} s", limit
        else:
            outcome.failure = f"crash, with status {status}"
        return outcome


def run_all(tasks, seed, limit, jobs):
    """Yields the outcome of each (family, number, mode), as it ends."""
    waiting, busy = list(tasks)[::-1], {}

    def employ(worker=None):
        if waiting:
            worker = worker or Worker(seed, limit)
            worker.connection.send(waiting.pop())
            busy[worker.connection] = worker
        elif worker:
            worker.connection.send(None)
            worker.process.join()

    for _ in range(jobs):
        employ()
    while busy:
        for connection in wait(list(busy)):
            worker = busy[connection]
            try:
                outcome = connection.recv()
            except (EOFError, ConnectionResetError):
                yield busy.pop(connection).remains(limit)
                employ()
                continue
            if worker.begun is None:
                worker.begun = outcome
            else:
                worker.begun = None
                yield outcome
                employ(busy.pop(connection))
