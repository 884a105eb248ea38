/* A spiral that slows down as it nears 0: f_3 of the paper's Example 4.11. V = |x|^2 has L_f V = -2 |x|^4. */
#include "problem.h"

static void F(const PetscReal x[], PetscReal f[])
{
  const PetscReal r2 = x[0] * x[0] + x[1] * x[1];

  f[0] = r2 * (-x[0] + x[1]);
  f[1] = r2 * (-x[0] - x[1]);
}

static void Jacobian(const PetscReal x[], PetscReal J[])
{
  const PetscReal r2 = x[0] * x[0] + x[1] * x[1], g[2] = {-x[0] + x[1], -x[0] - x[1]};

  J[0] = 2 * x[0] * g[0] - r2;
  J[1] = 2 * x[1] * g[0] + r2;
  J[2] = 2 * x[0] * g[1] - r2;
  J[3] = 2 * x[1] * g[1] - r2;
}

PetscErrorCode SlowSpiral(Model *model)
{
  static const SmallSystem system = {.n = 2, .x0 = {1, 0}, .f = F, .jacobian = Jacobian, .weight = 1};

  return SmallSystemSetUp(&system, model);
}
