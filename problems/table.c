/* The problems of lyapode. */
#include "problem.h"

ProblemSetUpFn Spiral, CubicDamping, SlowSpiral, Planar, Stiff, Linear, Gradient, NonlinearProgram, Backstepping,
    BacksteppingTransformed, Cascade;

const Problem problems[] = {
    {"spiral", Spiral, 20, PETSC_FALSE, "linear spiral: x' = (-x1 + x2, -x1 - x2)"},
    {"cubic-damping", CubicDamping, 100, PETSC_FALSE, "x' = (x2, -x1) - |x|^2 x: false limit cycles at constant steps"},
    {"slow-spiral", SlowSpiral, 100, PETSC_FALSE, "x' = |x|^2 (-x1 + x2, -x1 - x2): stable, but not exponentially"},
    {"planar", Planar, 20, PETSC_FALSE, "x' = (-x1 + x2^2, -x2 - x1 x2)"},
    {"stiff", Stiff, 10, PETSC_FALSE, "x' = (-1000 x1, x1 - x2)"},
    {"linear", Linear, 20, PETSC_TRUE, "x' = A x for a Hurwitz -matrix, with V = x'Px from A'P + PA = -I"},
    {"gradient", Gradient, 20, PETSC_FALSE, "x' = -(P(x) + G(x)) grad V with a convex V"},
    {"nlp", NonlinearProgram, 50, PETSC_FALSE, "the flow that solves min f(x) subject to A x = b"},
    {"backstepping", Backstepping, 20, PETSC_FALSE, "a triangular system of order 3 under backstepping feedback"},
    {"backstepping-transformed", BacksteppingTransformed, 20, PETSC_FALSE,
     "the same, in coordinates in which V is convex"},
    {"cascade", Cascade, 20, PETSC_FALSE, "a driven cascade, for -ts_type smallgain"},
    {NULL, NULL, 0, PETSC_FALSE, NULL},
};
