"""A problem with its solution, and what turns it into a case: units, a grid, frames and a tolerance.

A family states its problem on the unit line or box, with fields and times of the order of 1. The units are put into
its formulas here, so no family deals with them.
"""
import math
import random
import re
import shlex
from dataclasses import dataclass, field
from typing import Callable, Optional

import numpy as np
from scipy.special import erf

ROUNDING = 1e-12  # of a field's peak


@dataclass
class Problem:
    # {name: {option: number or formula}}, with the options in Case.factors(). A lone field is x.
    fields: dict
    end: float
    # solution(t, z) or solution(t, z1, z2[, z3]) gives a list with an array for each field, state and probe. Each
    # argument varies along its own axis of frames x n3 x n2 x n1, and the results need only broadcast to that shape.
    solution: Callable
    continuous: bool = True  # in z and t, the start included
    accuracy: float = ROUNDING  # of the solution, against each field's peak
    rate: Optional[float] = None  # at which the slowest difference of two solutions decays; negative if it grows
    flags: tuple = ()  # such as "periodic"
    directions: int = 1
    # The error at a kink that moves falls only about as 1/n, so a tight -error would cost more than any time limit.
    moving_kink: bool = False
    finest: float = 0  # the least -error that is asked for, where something else makes the error fall slowly
    states: dict = field(default_factory=dict)  # as the fields, with rate and x0. A delay is typed as delay(y,#TAU)
    lengths: dict = field(default_factory=dict)  # of the fields on their own lines; solution() gets shares of them
    probes: dict = field(default_factory=dict)  # {name: formula}
    of_probes: bool = False  # -error asks of them alone
    shock: bool = False  # the errors are the L1 ones


class Draw(random.Random):
    """Numbers of five digits: short to type, and too long for a jump to fall on a Gauss point."""

    def real(self, low, high):
        return float(f"{self.uniform(low, high):.5g}")

    def log(self, low, high):
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.5g}")

    def sign(self):
        return self.choice([-1, 1])

    def chance(self, probability):
        return self.random() < probability


class Feature:
    """A "box", "hat" or "bell" of height 1 within (0, span). A bell is under 1e-15 outside its width."""

    def __init__(self, draw, kinds=("box", "hat", "bell"), widths=(1e-3, 0.4), span=1):
        self.kind = draw.choice(kinds)
        width = draw.log(*widths)
        start = draw.uniform(0.02, 0.98 - width)
        self.start, self.stop = (float(f"{span * edge:.6g}") for edge in (start, start + width))
        self.middle = float(f"{(self.start + self.stop) / 2:.8g}")
        self.radius = float(f"{(self.stop - self.start) / (12 if self.kind == 'bell' else 2):.5g}")
        self.area = {"box": self.stop - self.start, "hat": self.radius,
                     "bell": self.radius * math.sqrt(math.pi)}[self.kind]

    def at(self, where):
        s = f"({where}-{self.middle})/{self.radius}"
        return {"box": f"({where}>{self.start})*({where}<{self.stop})", "hat": f"max(0,1-abs({s}))",
                "bell": f"exp(-({s})^2)"}[self.kind]

    def density(self, amount, where):
        """The feature, scaled so that its integral is the amount."""
        return f"{amount / self.area}*{self.at(where)}"

    def share(self, where):
        """Of its integral that lies before that place."""
        s = f"({where}-{self.middle})/{self.radius}"
        cut = f"min(max({s},-1),1)"
        return {"box": f"min(max(({where}-{self.start})/{self.area},0),1)",
                "hat": f"(0.5+{cut}*(1-abs({cut})/2))", "bell": f"(0.5+0.5*erf({s}))"}[self.kind]


FUNCTIONS = {"min": np.minimum, "max": np.maximum, "erf": erf, "abs": np.abs,
             **{name: getattr(np, name) for name in "pi exp log sqrt sin cos tanh floor".split()}}


def function(arguments, formulas):
    """The formulas as a Python function that returns a list. It shares nothing with advect's parser."""
    return eval(f"lambda {','.join(arguments)}: [{','.join(map(str, formulas))}]".replace("^", "**"), dict(FUNCTIONS))


def closed_form(*formulas, directions=1):
    return function(["t", "z"] if directions == 1 else ["t", "z1", "z2", "z3"][:directions + 1], formulas)


def put(formula, **values):
    """The formula with numbers or formulas in place of some variables."""
    return re.sub(rf"\b({'|'.join(values)})\b", lambda found: f"({values[found[0]]})", formula)


def closing(text, start):
    """The place of the parenthesis that closes the one at start."""
    depth = 0
    for place in range(start, len(text)):
        depth += (text[place] == "(") - (text[place] == ")")
        if not depth:
            return place
    raise ValueError(f"{text} lacks a parenthesis")


class Case:
    """A problem as it is typed, by the seed, the family and its number in that family alone."""

    def __init__(self, family, seed, number):
        draw = Draw(f"{seed} {family.__name__} {number}")
        self.problem = problem = family(draw)
        names = [*problem.fields, *problem.states, *problem.probes]
        plain, alike = draw.chance(0.3), draw.chance(0.5)
        self.length, self.time, *units = (1 if plain else float(f"{draw.log(1e-12, 1e20):.2g}")
                                          for _ in range(2 + len(names)))
        self.units = {name: units[0 if alike else k] for k, name in enumerate(names)}

        directions = problem.directions
        order = draw.randint(2, 5 if directions == 3 else 8)
        most = {1: 400, 2: 48, 3: 16}[directions]  # points along a direction
        n = [order * round(draw.log(2 if directions > 1 else 4, most / order)) for _ in range(directions)]
        self.grid = {"order": order, "n": ",".join(map(str, n)), "frames": draw.choice([1, 2, 3, 5, 10, 20])}

        self.peaks = self.sampled_peaks()
        finest = 1e-3 if problem.moving_kink else {1: 1e-7, 2: 1e-5, 3: 1e-4}[directions]
        self.tolerance = float(f"{draw.log(max(finest, problem.finest, 100 * problem.accuracy), 1e-2):.1g}")
        self.asked = np.array([name in problem.probes or not problem.of_probes for name in names])
        scale = self.peaks[self.asked].max() * (self.length if problem.shock else 1)
        self.absolute = float(f"{self.tolerance * scale:.2g}") if draw.chance(0.5) else None
        self.own_n = {name: order * round(draw.log(4, most / order)) for name in problem.lengths}

    def solution(self, t, axes):
        """In the case's units, as fields x frames x n3 x n2 x n1."""
        t, *reverse = np.ix_(t / self.time, *(z / self.length for z in axes[::-1]))
        shape = np.broadcast(t, *reverse).shape
        values = self.problem.solution(t, *reverse[::-1])
        values = np.array([unit * np.broadcast_to(x, shape) for unit, x in zip(self.units.values(), values)])
        assert len(values) == len(self.units) and np.isfinite(values).all()
        return values

    def sampled_peaks(self):
        """A field's peak may lie between the frames, or just after the start."""
        t = np.concatenate([np.linspace(0, 1, 24), np.geomspace(1e-5, 0.03, 8)]) * self.problem.end * self.time
        z = np.linspace(0, self.length, {1: 102, 2: 18, 3: 8}[self.problem.directions])
        return largest(self.solution(t, [z] * self.problem.directions))

    def in_units(self, value, factor):
        """factor * value, with the variables of the value divided by their units."""
        if not isinstance(value, str):
            return repr(float(value * factor))
        units = {**self.units, "t": self.time, **dict.fromkeys(["z", "z1", "z2", "z3"], self.length)}

        def divide(found):
            unit = units.get(found[1] or found[2] or found[0], 1)
            text = f"at({found[2]},{float(found[3]) * self.length!r})" if found[2] else found[0]
            return text if unit == 1 else f"({text}/{unit:g})"

        text = re.sub(r"\bout\((\w+)\)|\bat\((\w+),([\d.]+)\)|\b[a-z]\w*", divide, value)
        text = re.sub(r"#([\d.]+)", lambda found: repr(float(found[1]) * self.time), text)
        if self.length != 1:
            for start in [found.start() for found in re.finditer(r"\bintegral\(", text)][::-1]:
                stop = closing(text, start + len("integral")) + 1
                text = f"{text[:start]}({text[start:stop]}/{self.length ** self.problem.directions}){text[stop:]}"
        return text if factor == 1 else f"{factor}*({text})"

    def factors(self, name):
        """The unit of each option of a field or state."""
        unit, speed = self.units[name], self.length / self.time
        return {"b": 1 / self.time, "diffusion": self.length ** 2 / self.time, "area": 1,
                **dict.fromkeys(["source", "rate"], unit / self.time), **dict.fromkeys(["c", "c1", "c2", "c3"], speed),
                **dict.fromkeys(["x0", "inflow", "storage", "left_value"], unit),
                **dict.fromkeys(["flux", "right_flux"], unit * speed)}

    def options(self, mode):
        """For lyapts.load(), in the mode "grid" or "error". A flag has the value True."""
        problem, lone = self.problem, list(self.problem.fields) == ["x"]
        options = {**self.grid, "length": f"{self.length:g}"} if problem.fields else {"frames": self.grid["frames"]}
        options.update(ts_max_time=repr(problem.end * self.time), **dict.fromkeys(problem.flags, True))
        if mode == "error":
            options["error"] = f"{self.absolute:g}" if self.absolute else f"{100 * self.tolerance:g}%"
            options.update({"error_of": "probes"} if problem.of_probes else {})
        lists = {"fields": [] if lone else problem.fields, "states": problem.states,
                 "probes": [f"{name}={self.in_units(text, self.units[name])}" for name, text in problem.probes.items()]}
        options.update({key: ",".join(items) for key, items in lists.items() if items})
        for name, terms in {**problem.fields, **problem.states}.items():
            bare = lone and name == "x"
            for key, value in {**({"b": 0} if bare else {}), "x0": 0, **terms}.items():
                options[key if bare else f"{name}_{key}"] = self.in_units(value, self.factors(name)[key])
        for name, length in problem.lengths.items():
            options.update({f"{name}_length": repr(length * self.length), f"{name}_n": self.own_n[name]})
        return options

    def command(self, mode):
        return "advect " + " ".join(f"-{name}" if value is True else f"-{name} {shlex.quote(str(value))}"
                                    for name, value in self.options(mode).items())


def largest(values):
    """The largest magnitude in each field."""
    return np.abs(values).reshape(len(values), -1).max(axis=1)
