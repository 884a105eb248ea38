/* The system of the paper's Example 4.14. V = |x|^2 / 2 has L_f V = -|x|^2. */
#include "problem.h"

static void F(const PetscReal x[], PetscReal f[])
{
  f[0] = -x[0] + x[1] * x[1];
  f[1] = -x[1] - x[0] * x[1];
}

static void Jacobian(const PetscReal x[], PetscReal J[])
{
  J[0] = -1, J[1] = 2 * x[1];
  J[2] = -x[1], J[3] = -1 - x[0];
}

PetscErrorCode Planar(Model *model)
{
  static const SmallSystem system = {.n = 2, .x0 = {5, 1}, .f = F, .jacobian = Jacobian, .weight = 0.5};

  return SmallSystemSetUp(&system, model);
}
