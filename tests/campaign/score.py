"""The six targets of an error that can be trusted, and the report on them.

Each judge says of one run whether it is good (True), an offender (False), or beside the point (None). A run of several
fields is good only if each field is.
"""
import math
from dataclasses import dataclass, field
from typing import Any, Callable, NamedTuple

import numpy as np


@dataclass
class Outcome:
    family: str
    number: int
    mode: str  # "grid" or "error"
    command: str
    fields: list
    continuous: bool
    failure: str = ""  # an error, a crash or a time-out: there is no answer, and so no silent one
    warnings: list = field(default_factory=list)
    seconds: float = 0
    # For each field, the largest over frames and points:
    true: Any = None
    reported: Any = None
    peak: Any = None
    floor: Any = None  # rounding, or the accuracy of the solution
    allowed: Any = None  # by -error
    outlets_off: bool = False  # by over 0.1%
    sigma: float = math.nan
    rate: float = math.nan
    rate_floor: float = 0

    def within(self, bound):
        """Whether the true errors may be within the bound. None is within NaN, unless it is under the floor."""
        return not self.failure and bool(np.all(self.true <= np.nan_to_num(bound) + self.floor))


def honest(run):
    return None if run.failure else bool(run.warnings) or run.within(3 * run.reported)


def sharp(run):
    if run.mode != "grid":
        return None
    if run.failure:
        return False
    above = run.true > run.floor
    ratio = run.reported[above] / run.true[above]
    return bool(np.all((ratio >= 1 / 30) & (ratio <= 30))) if above.any() else None


def calm(run):
    """Under -error, a warning that a tolerance was missed is right at any error."""
    accurate = not run.failure and run.within(1e-3 * run.peak) and not run.outlets_off
    return not run.warnings if accurate and run.mode == "grid" else None


def candid(run):
    return bool(run.warnings) or run.within(run.allowed) if run.mode == "error" and not run.failure else None


def met(run):
    return run.within(run.allowed) if run.mode == "error" and run.continuous else None


def certified(run):
    return None if math.isnan(run.sigma) else bool(run.sigma <= run.rate + run.rate_floor)


class Target(NamedTuple):
    heading: str
    offence: str
    judge: Callable
    goal: str
    reached: Callable  # of the numbers of offenders and of runs judged


TARGETS = [
    Target("silent", "true error above 3 times the reported one, with no warning", honest,
           "none", lambda bad, runs: bad == 0),
    Target("loose", "reported error not within 30 times the true one, above rounding", sharp,
           "at most 10%", lambda bad, runs: 10 * bad <= runs),
    Target("needless", "a warning on a run whose error is under 0.1%", calm,
           "under 2%", lambda bad, runs: 50 * bad < max(runs, 1)),
    Target("missed", "-error missed with no warning", candid,
           "none", lambda bad, runs: bad == 0),
    Target("unmet", "-error not met, where the solution is continuous", met,
           "at most 5%", lambda bad, runs: 20 * bad <= runs),
    Target("rate", "a certified rate above the true one", certified,
           "none", lambda bad, runs: bad == 0),
]


def count(target, runs):
    verdicts = [target.judge(run) for run in runs]
    return verdicts.count(False), len(verdicts) - verdicts.count(None)


def all_reached(runs):
    return all(target.reached(*count(target, runs)) for target in TARGETS)


def table(runs):
    """Offenders over runs judged, for each family and for all."""
    yield f"{'':14}" + "".join(f"{word:>10}" for word in [*(t.heading for t in TARGETS), "failed", "seconds"])
    for name in [*dict.fromkeys(run.family for run in runs), "all"]:
        own = [run for run in runs if name in (run.family, "all")]
        cells = ["{}/{}".format(*count(target, own)) for target in TARGETS]
        cells += [f"{sum(bool(run.failure) for run in own)}/{len(own)}", f"{sum(run.seconds for run in own):.1f}"]
        yield f"{name:14}" + "".join(f"{cell:>10}" for cell in cells)
    yield ""
    for target in TARGETS:
        bad, judged = count(target, runs)
        yield (f"{target.heading:9}{target.offence:65}{bad:4} = {bad / max(judged, 1):6.1%}   {target.goal:12}"
               + ("reached" if target.reached(bad, judged) else "NOT REACHED"))


def describe(run):
    yield f"# {run.family} {run.number}, {run.mode}" + (f": {run.failure}".replace("\n", " ") if run.failure else "")
    if not run.failure:
        for name, true, reported, peak in zip(run.fields, run.true, run.reported, run.peak):
            yield f"#   {name}: true error {true:.3g}, reported {reported:.3g}, peak {peak:.3g}"
    if certified(run) is False:
        yield f"#   sigma {run.sigma:.10g}, true rate {run.rate:.10g}"
    for text in run.warnings or ["none"]:
        yield "#   warning: " + text.replace("\n", " ")
    yield run.command


def offenders(runs):
    """Each as a command under its comments. sigma is a rate on the run's grid, so those whose grid is coarse (an error
    over 1%) stand apart. They count all the same: the target makes no exception for them."""
    lists = {target.offence: [run for run in runs if target.judge(run) is False and not run.failure]
             for target in TARGETS}
    rates = lists[TARGETS[-1].offence]
    lists[TARGETS[-1].offence] = [run for run in rates if run.within(0.01 * run.peak)]
    lists[TARGETS[-1].offence + ", on a coarse grid"] = [run for run in rates if not run.within(0.01 * run.peak)]
    lists["no answer, which counts as loose or unmet"] = [run for run in runs if run.failure]
    for title, found in lists.items():
        if found:
            yield f"\n## {title}: {len(found)}"
        for run in found:
            yield from describe(run)
