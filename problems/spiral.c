/* A linear spiral: f_1 of the paper's Example 4.11. V = |x|^2 has L_f V = -2 |x|^2. */
#include "problem.h"

static void F(const PetscReal x[], PetscReal f[])
{
  f[0] = -x[0] + x[1];
  f[1] = -x[0] - x[1];
}

static void Jacobian(PETSC_UNUSED const PetscReal x[], PetscReal J[])
{
  J[0] = -1, J[1] = 1;
  J[2] = -1, J[3] = -1;
}

PetscErrorCode Spiral(Model *model)
{
  static const SmallSystem system = {.n = 2, .x0 = {1, 0}, .f = F, .jacobian = Jacobian, .weight = 1};

  return SmallSystemSetUp(&system, model);
}
