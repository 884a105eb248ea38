"""The runs that make up a study."""
import math
from dataclasses import dataclass
from typing import Iterator, List, Optional, Sequence, Tuple

# Name: advect's options. The variants of smallgain come with proven bounds; the others are PETSc's own methods.
SCHEMES = {
    "euler": "-ts_type rk -ts_rk_type 1fe",
    "literal": "-ts_type smallgain -ts_smallgain_variant literal",
    "retimed": "-ts_type smallgain -ts_smallgain_variant retimed",
    "sweep": "-ts_type smallgain -ts_smallgain_variant sweep",
    "rk4": "-ts_type rk -ts_rk_type 4",
    **{name: f"-ts_type {name}" for name in ("beuler", "cn", "bdf", "arkimex", "rosw")},
}
EXPLICIT = ("euler", "retimed", "rk4")
OF_SCHEMES = ("stability", "rule", "speed", "accuracy")  # for the paper's equation at order 1
EXPERIMENTS = (*OF_SCHEMES, "order", "parameter", "spectrum", "boundary", "response")
OF_STEADY_STATE = ("spectrum", "boundary", "critical", "response")  # whose runs take no step
TIMED = ("accuracy", "order")
ORDERS = (1, 2, 4, 6)

SHARED = 20000        # points, from which on ranks share a case of a sweep
MIN_STEPS = 100       # of a stability run, so that growth shows even when one step outlasts the pulse
RULE_MAX_STEP = 0.01  # in crossing times L/c
PULSE_TIME = 0.4      # in crossing times; the pulse has not yet reached the outflow


@dataclass(frozen=True)
class Problem:
    options: Tuple[str, ...]  # the user's, for advect
    points: Tuple[int, ...]   # of the user's own grid, in each direction
    length: float             # NaN, like speed, unless it is the paper's equation at order 1
    speed: float              # the largest
    time: Optional[float]     # the end that was asked for

    @property
    def end(self) -> Optional[float]:
        """Of the runs that measure the error; None for the problem's own."""
        return self.time or (None if math.isnan(self.speed) else self.length / self.speed / 2)

    def grid(self, n: int) -> str:
        """n points along the first direction, and the others in proportion."""
        return ",".join(str(max(1, round(n * each / self.points[0]))) for each in self.points)


@dataclass(frozen=True)
class Sweep:
    name: str
    values: Tuple[float, ...]

    def options(self, value: float) -> Tuple[str, str]:
        return "-parameters", f"{self.name}={value!r}"


@dataclass(frozen=True)
class Case:
    experiment: str
    scheme: str
    n: int
    courant: float  # NaN where the rule chooses the step
    options: Tuple[str, ...]
    grid_order: float = 1    # NaN for the problem's own
    value: float = math.nan  # of the swept parameter
    value2: float = math.nan  # and of a second

    @property
    def small(self) -> bool:
        """Whether it belongs to a sweep, and is better run beside others than shared among ranks."""
        grid = [value for option, value in zip(self.options, self.options[1:]) if option == "-n"][-1]
        return self.experiment in (*OF_STEADY_STATE, "parameter") and math.prod(map(int, grid.split(","))) < SHARED


def allowed(scheme: str, courant: float) -> bool:
    """retimed's step is h/(1 + c h/dz), which stays below dz/c however large h is."""
    return scheme != "retimed" or courant <= 1


def plan_orders(problem: Problem, orders: Sequence[int], grids: Sequence[int]) -> List[Case]:
    """advect's default method and step, which keep the order."""
    end = ("-ts_max_time", repr(problem.end)) if problem.end else ()
    return [Case("order", "default", n, math.nan,
                 (*problem.options, *end, "-n", problem.grid(n), "-order", str(order)), order)
            for order in orders for n in grids]


def order_choices(orders: Sequence[int]) -> List[Tuple[float, List[str]]]:
    """With no orders, the problem's own."""
    return [(float(order), ["-order", str(order)]) for order in orders] or [(math.nan, [])]


def plan_on_grids(problem: Problem, experiment: str, options: Sequence[str], orders: Sequence[int],
                  grids: Sequence[int]) -> List[Case]:
    return [Case(experiment, "default", n, math.nan,
                 (*problem.options, *options, "-n", problem.grid(n), *option), order)
            for order, option in order_choices(orders) for n in grids]


def plan_boundary(problem: Problem, across: Sweep, up: Sweep, orders: Sequence[int], n: int) -> List[Case]:
    """The verdict does not depend on the grid, so there is one."""
    order, option = order_choices(orders)[-1]
    common = (*problem.options, "-n", problem.grid(n), *option, "-balance_certify", "0")
    span = f"{across.name}={across.values[0]!r}:{across.values[-1]!r}"
    cases = [Case("boundary", "default", n, math.nan,
                  (*common, "-spectrum", "1", "-parameters", f"{across.name}={a!r},{up.name}={b!r}"), order, a, b)
             for b in up.values for a in across.values]
    return cases + [Case("critical", "default", n, math.nan,
                         (*common, "-critical", span, *up.options(b)), order, value2=b)
                    for b in up.values if len(across.values) > 1]


def plan_sweep(problem: Problem, sweep: Sweep, orders: Sequence[int], grids: Sequence[int]) -> List[Case]:
    end = ("-ts_max_time", repr(problem.time)) if problem.time else ()
    return [Case("parameter", "default", n, math.nan,
                 (*problem.options, *end, "-n", problem.grid(n), *option, *sweep.options(value)), order, value)
            for order, option in order_choices(orders) for n in grids for value in sweep.values]


def plan_schemes(problem: Problem, experiments: Sequence[str], schemes: Sequence[str], grids: Sequence[int],
                 courants: Sequence[float]) -> List[Case]:
    crossing = problem.length / problem.speed
    error_time = problem.end or math.nan

    def case(experiment: str, scheme: str, n: int, courant: float, options: Sequence[object]) -> Case:
        return Case(experiment, scheme, n, courant, (*SCHEMES[scheme].split(), "-n", str(n), *map(str, options)))

    def fixed(experiment: str, scheme: str, n: int, courant: float, end: float, options: Sequence[str]) -> Case:
        """The rule is off, and the end is moved up to a whole number of steps, so that all are equal."""
        dt = courant * crossing / n
        return case(experiment, scheme, n, courant, [*options, "-ts_adapt_type", "none", "-cfl", courant,
                                                     "-ts_max_time", math.ceil(end / dt - 1e-9) * dt])

    def stability(scheme: str) -> Iterator[Case]:
        for n in grids:
            for nu in courants:
                if allowed(scheme, nu):
                    yield fixed("stability", scheme, n, nu, crossing * max(1, MIN_STEPS * nu / n), problem.options)

    def rule(scheme: str) -> Iterator[Case]:
        limit = [] if scheme == "retimed" else ["-ts_adapt_dt_max", RULE_MAX_STEP * crossing]
        for n in grids:
            yield case("rule", scheme, n, math.nan, [*problem.options, *limit, "-ts_max_time", crossing])

    def speed(scheme: str) -> Iterator[Case]:
        """A scheme's speed shows only with b = 0 and a constant c, so this is not the user's problem."""
        s = f"(z/{problem.length!r}-0.2)/0.15"
        pulse = ["-b", "0", "-c", repr(problem.speed), "-length", repr(problem.length),
                 "-x0", f"abs({s})<1 ? cos(_pi/2*{s})^4 : 0"]
        for nu in courants:
            if nu / max(grids) <= PULSE_TIME / 10 and (nu <= 1 or scheme not in EXPLICIT):
                yield fixed("speed", scheme, max(grids), nu, PULSE_TIME * crossing, pulse)

    def accuracy(scheme: str) -> Iterator[Case]:
        """At the largest Courant number up to 1 and, where the scheme is meant for it, at the one nearest to 10."""
        small, large = [nu for nu in courants if nu <= 1], [nu for nu in courants if nu > 1]
        chosen = [max(small)] if small else []
        if large and scheme not in (*EXPLICIT, "literal"):
            chosen.append(min(large, key=lambda nu: abs(math.log(nu / 10))))
        for nu in chosen:
            for n in grids:
                if nu * crossing / n <= error_time / 2:
                    yield fixed("accuracy", scheme, n, nu, error_time, problem.options)

    makers = dict(zip(OF_SCHEMES, (stability, rule, speed, accuracy)))
    return [each for name in OF_SCHEMES if name in experiments for scheme in schemes for each in makers[name](scheme)]
