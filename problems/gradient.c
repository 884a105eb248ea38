/* A generalised gradient system x' = -(P(x) + G(x)) grad V, as in the paper's Example 4.18, with

       V = |x|^2 / 2 + (x1 + x2)^4 / 4,    P = diag(1 + x2^2, 1),    G = (2 + x1) [0 1; -1 0].

   G is skew, so L_f V = -grad V' P grad V. V is convex, so it falls in a step of implicit Euler of any size. */
#include "problem.h"

static void V(const PetscReal x[], PetscReal v[])
{
  v[0] = (x[0] * x[0] + x[1] * x[1]) / 2 + pow(x[0] + x[1], 4) / 4;
}

static void GradV(const PetscReal x[], PetscReal g[])
{
  for (int i = 0; i < 2; i++) g[i] = x[i] + pow(x[0] + x[1], 3);
}

static void Hessian(const PetscReal x[], PetscReal H[])
{
  H[1] = H[2] = 3 * pow(x[0] + x[1], 2);
  H[0] = H[3] = 1 + H[1];
}

static void F(const PetscReal x[], PetscReal f[])
{
  const PetscReal p = 1 + x[1] * x[1], skew = 2 + x[0];
  PetscReal       g[2];

  GradV(x, g);
  f[0] = -p * g[0] - skew * g[1];
  f[1] = skew * g[0] - g[1];
}

PetscErrorCode Gradient(Model *model)
{
  static const SmallSystem system = {.n = 2, .x0 = {1, 0.5}, .f = F, .V = V, .gradient = GradV, .hessian = Hessian};

  return SmallSystemSetUp(&system, model);
}
