/* The stiff system of the paper's Example 5.1. V = |x|^2 / 2 has L_f V = -1000 x1^2 + x1 x2 - x2^2. */
#include "problem.h"

static void F(const PetscReal x[], PetscReal f[])
{
  f[0] = -1000 * x[0];
  f[1] = x[0] - x[1];
}

static void Jacobian(PETSC_UNUSED const PetscReal x[], PetscReal J[])
{
  J[0] = -1000, J[1] = 0;
  J[2] = 1, J[3] = -1;
}

PetscErrorCode Stiff(Model *model)
{
  static const SmallSystem system = {.n = 2, .x0 = {1, 1.1}, .f = F, .jacobian = Jacobian, .weight = 0.5};

  return SmallSystemSetUp(&system, model);
}
