/* The order of the default method on manufactured solutions that cover each term, and the closing of the mass balance.
   -long takes every case at every order; -show prints the errors. */
#include "manufactured.h"

static const Case cases[] = {
    {"inflow", 1, .speed = {1}},
    {"backward", 1, .speed = {-1}, .growth = 1},
    {"varying", 1, .speed = {1}, .ripple = 0.4},
    {"flux form", 1, .speed = {-1}, .ripple = 0.4, .conservative = PETSC_TRUE},
    {"periodic", 1, .speed = {1}, .ripple = 0.02, .growth = 1, .conservative = PETSC_TRUE, .periodic = PETSC_TRUE},
    {"tide", 1, .speed = {1}, .pace = FACTOR},
    {"moving", 1, .speed = {1}, .ripple = 0.3, .pace = MOVING},
    {"feedback", 1, .speed = {1}, .feedback = PETSC_TRUE},
    {"bounded", 1, .speed = {1}, .bounded = PETSC_TRUE},
    {"Danckwerts", 1, .speed = {1}, .diffusion = 0.01},
    {"Dirichlet", 1, .speed = {1}, .diffusion = 0.01, .dirichlet = PETSC_TRUE},
    {"Dirichlet backward", 1, .speed = {-0.1}, .diffusion = 0.01, .dirichlet = PETSC_TRUE},
    {"shear", 2, .speed = {1, -0.8}, .shear = 0.3, .periodic = PETSC_TRUE},
    {"plane", 2, .speed = {-1, 0.8}, .ripple = 0.2, .growth = 1},
    {"plume", 2, .speed = {1, 0.5}, .diffusion = 0.002, .conservative = PETSC_TRUE},
    {"box", 3, .speed = {1, -0.7, 0.5}, .ripple = 0.1, .conservative = PETSC_TRUE},
    {"graded", 1, .speed = {1}, .feedback = PETSC_TRUE, .graded = PETSC_TRUE},
    {"graded flux form", 1, .speed = {-1}, .ripple = 0.4, .conservative = PETSC_TRUE, .graded = PETSC_TRUE},
    {"graded, bounded", 1, .speed = {1}, .ripple = 0.3, .pace = MOVING, .bounded = PETSC_TRUE, .graded = PETSC_TRUE},
    {"graded Dirichlet", 1, .speed = {-0.1}, .diffusion = 0.01, .dirichlet = PETSC_TRUE, .graded = PETSC_TRUE},
    {"graded plume", 2, .speed = {1, 0.5}, .diffusion = 0.002, .conservative = PETSC_TRUE, .graded = PETSC_TRUE},
};

#define END 0.3

/* The largest error. */
static PetscErrorCode Solve(const Case *c, PetscInt order, PetscInt elements, PetscReal *error, PetscInt *steps)
{
  const PetscInt n = order * elements;
  Component      components[3];
  LyapBalance    b;
  LyapBudget     m;
  Vec            X, found;
  TS             ts;

  PetscFunctionBegin;
  PetscCall(Build(PETSC_COMM_WORLD, c, order, (PetscInt[]){n, n, n}, components, &b));
  PetscCall(LyapBalanceGetTS(b, &ts));
  PetscCall(TSSetMaxTime(ts, END));
  PetscCall(LyapBalanceSetFromOptions(b));
  PetscCall(LyapBalanceAdvance(b, END));
  PetscCall(TSGetStepNumber(ts, steps));
  PetscCall(LyapBalanceGetBudget(b, 0, &m));
  Expect((c->ripple != 0 && !c->conservative) ||
             fabs(m.initial + m.entered - m.left + m.produced + m.clipped - m.mass) < 1e-12,
         "%s: the mass balance is off by %g", c->name,
         m.initial + m.entered - m.left + m.produced + m.clipped - m.mass);

  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecDuplicate(X, &found));
  PetscCall(VecCopy(X, found));
  PetscCall(LyapBalanceSetProfile(b, 0, &(LyapTerm){.function = Exact, .ctx = (void *)c}));
  PetscCall(VecAXPY(found, -1, X));
  PetscCall(VecNorm(found, NORM_INFINITY, error));
  PetscCall(VecDestroy(&found));
  PetscCall(LyapBalanceDestroy(&b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define STEPS_FLOOR 3e-12 /* down to which the default steps keep the order */

/* In one dimension the orders take turns. */
static PetscBool InShortRun(const Case *c, int order)
{
  if (c->dimensions == 1) return c == cases || (order + (c - cases)) % 3 == 0;
  return order % 2 == 0 && order <= 10 - 2 * c->dimensions && (order == 4 || c->periodic || c->dimensions == 3);
}

int main(int argc, char **argv)
{
  PetscBool show = PETSC_FALSE, all = PETSC_FALSE;
  int       count = 0;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-show", &show, NULL));
  PetscCall(PetscOptionsGetBool(NULL, NULL, "-long", &all, NULL));
  for (const Case *c = cases; c < cases + PETSC_STATIC_ARRAY_LENGTH(cases); c++)
    for (int order = 1; order <= LYAP_MAX_ORDER; order++) {
      const int coarse = (int[]){48, 24, 12, 8, 6, 5, 4, 3}[order - 1] / (c->dimensions < 3 ? 1 : 2) *
                         (!c->periodic        ? 2
                          : c->dimensions > 1 ? 3
                                              : 4) /
                         2;
      PetscReal error[2], observed;
      PetscInt  steps[2];

      /* Unequal elements show their order only on finer grids, where the highest orders are at rounding. */
      if ((!all && !InShortRun(c, order)) || (c->graded && order > 6)) continue;
      const int elements = c->graded ? (coarse + 2) / 3 * 3 * (c->ripple > 0.3 ? 4 : 1) : coarse;

      for (int k = 0; k < 2; k++) PetscCall(Solve(c, order, elements << k, &error[k], &steps[k]));
      observed = log2(error[0] / error[1]);
      /* An order is a limit, and the first grids may be too far from it. */
      for (int k = 3; k <= 4 && observed <= order - 0.3 && error[1] > STEPS_FLOOR; k++) {
        error[0] = error[1];
        PetscCall(Solve(c, order, k * elements, &error[1], &steps[1]));
        observed = log(error[0] / error[1]) / log(k / (k - 1.0));
      }
      if (show)
        PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-20s order %d: %.2e %.2e, observed %.2f, steps %d %d\n", c->name,
                              order, error[0], error[1], observed, (int)steps[0], (int)steps[1]));
      else
        Expect(observed > order - 0.3 || error[1] <= STEPS_FLOOR, "%s at order %d: errors %g and %g", c->name, order,
               error[0], error[1]);
      count++;
    }
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%d cases\n", count));
  PetscCall(PetscFinalize());
  return 0;
}
