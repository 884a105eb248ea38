/* Small equations for the tests of the adaptor stable. Each gives entry i of its slope from the whole state. */
#pragma once

#include <petscts.h>

typedef struct {
  PetscInt  n;
  PetscReal k, size, input; /* a rate, the unit of the state, and what the host steers */
} Parameters;

typedef PetscReal Slope(const Parameters *p, PetscReal t, const PetscReal x[], PetscInt i);

static PetscReal Grid(const Parameters *p, PetscInt i)
{
  return (PetscReal)(i + 1) / (PetscReal)(p->n + 1);
}

/* x_zz on n points of (0, 1), with zeros at both ends. */
static PetscReal Second(const PetscReal x[], PetscInt n, PetscInt i)
{
  return ((i ? x[i - 1] : 0) - 2 * x[i] + (i + 1 < n ? x[i + 1] : 0)) * PetscSqr((PetscReal)n + 1);
}

static PetscReal Upwind(const Parameters *p, const PetscReal x[], PetscInt i)
{
  return ((i ? x[i - 1] : 0) - x[i]) * (PetscReal)(p->n + 1);
}

/* Whether two neighbouring differences agree in sign, and then the smaller. */
static PetscReal Minmod(const PetscReal x[], PetscInt n, PetscInt i)
{
  const PetscReal left = x[i] - x[(i + n - 1) % n], right = x[(i + 1) % n] - x[i];

  return left * right <= 0 ? 0 : fabs(left) < fabs(right) ? left : right;
}

#define SLOPE(name, formula)                                                                                           \
  static PetscReal name(const Parameters *p, PetscReal t, const PetscReal x[], PetscInt i)                             \
  {                                                                                                                    \
    const PetscInt n = p->n, half = n / 2;                                                                             \
    (void)t, (void)half;                                                                                               \
    return formula;                                                                                                    \
  }

SLOPE(Heat, Second(x, n, i) + p->input)
SLOPE(Forced, Second(x, n, i) + 30 * sin(40 * t) * Grid(p, i))
SLOPE(Switched, Second(x, n, i) + (fmod(t, 0.04) < 0.02 ? 0 : 20))
SLOPE(Stiffening, (1 + 40 * t) * Second(x, n, i) + 10)
SLOPE(Softening, Second(x, n, i) / (1 + 400 * t))
SLOPE(Porous, (1 + 3 * x[i] * x[i]) * Second(x, n, i))
SLOPE(Fisher, 0.01 * Second(x, n, i) + 5 * x[i] * (1 - x[i]))
SLOPE(Burgers, 0.05 * Second(x, n, i) + x[i] * Upwind(p, x, i))
SLOPE(Pipe, Upwind(p, x, i) + (i ? 0 : (PetscReal)(n + 1) * sin(3 * t)))
SLOPE(Limited, (PetscReal)n *(x[(i + n - 1) % n] + Minmod(x, n, (i + n - 1) % n) / 2 - x[i] - Minmod(x, n, i) / 2))
SLOPE(Wave, i < half ? x[i + half] : Second(x, half, i - half))
/* A slow field of size 1 beside a stiff one of p->size. */
SLOPE(Fields, i < half ? -x[i] : Second(x + half, half, i - half))
SLOPE(Spiral, i ? -x[0] - x[1] : -x[0] + x[1])
SLOPE(Spring, i ? -p->k * p->k *x[0] : x[1])
SLOPE(Pendulum, i ? -9.81 * sin(x[0]) : x[1])
SLOPE(Lorenz, i == 0 ? 10 * (x[1] - x[0]) : i == 1 ? x[0] * (28 - x[2]) - x[1] : x[0] * x[1] - 8 * x[2] / 3)
SLOPE(VanDerPol, i ? p->k *(1 - x[0] * x[0]) * x[1] - x[0] : x[1])
SLOPE(Friction, i ? -x[0] - 0.1 * PetscSign(x[1]) : x[1])
SLOPE(Ball, i ? -9.81 : x[1])
SLOPE(Growth, p->k *x[i])
SLOPE(Cubic, -p->k *x[i] * x[i] * x[i])
SLOPE(CubeRoot, -cbrt(x[i]))
SLOPE(Robertson, (i == 2 ? 0 : (i ? 1 : -1) * (0.04 * x[0] - 1e4 * x[1] * x[2])) +
                     (i == 0 ? 0 : (i == 1 ? -3e7 : 3e7) * x[1] * x[1]))
SLOPE(Reaction, p->k *(x[i] - x[i] * x[i] * x[i]))
SLOPE(Transport, p->k *Upwind(p, x, i))
SLOPE(Diffusion, 0.1 * Second(x, n, i))

typedef struct {
  const char *name;
  PetscInt    n;        /* 0 for a grid */
  Slope      *slope;    /* the right-hand side */
  Slope      *implicit; /* a further term, which the TS gets as an implicit function */
  PetscReal   start[3];
} Equation;

static const Equation equations[] = {
    {"heat", 0, Heat, NULL, {0}},
    {"forced", 0, Forced, NULL, {0}},
    {"switched", 0, Switched, NULL, {0}},
    {"stiffening", 0, Stiffening, NULL, {0}},
    {"softening", 0, Softening, NULL, {0}},
    {"porous", 0, Porous, NULL, {0}},
    {"fisher", 0, Fisher, NULL, {0}},
    {"burgers", 0, Burgers, NULL, {0}},
    {"pipe", 0, Pipe, NULL, {0}},
    {"limited", 0, Limited, NULL, {0}},
    {"wave", 0, Wave, NULL, {0}},
    {"fields", 0, Fields, NULL, {0}},
    {"reaction", 0, Reaction, Diffusion, {0}},
    {"transport", 0, Transport, Diffusion, {0}},
    {"spiral", 2, Spiral, NULL, {1, 0}},
    {"spring", 2, Spring, NULL, {1, 0}},
    {"pendulum", 2, Pendulum, NULL, {3, 0}},
    {"lorenz", 3, Lorenz, NULL, {1, 1, 1}},
    {"vanderpol", 2, VanDerPol, NULL, {2, 0}},
    {"friction", 2, Friction, NULL, {1, 0}},
    {"ball", 2, Ball, NULL, {1, 0}},
    {"growth", 1, Growth, NULL, {1}},
    {"cubic", 1, Cubic, NULL, {1}},
    {"cuberoot", 1, CubeRoot, NULL, {1}},
    {"robertson", 3, Robertson, NULL, {1, 0, 0}},
};
