/* A rotation with cubic damping: f_2 of the paper's Example 4.11. V = |x|^2 has L_f V = -2 |x|^4. Near 0 the damping
   is weaker than the error of an explicit method, so Euler's and Heun's end on a false limit cycle at any constant
   step. */
#include "problem.h"

static void F(const PetscReal x[], PetscReal f[])
{
  const PetscReal r2 = x[0] * x[0] + x[1] * x[1];

  f[0] = -r2 * x[0] + x[1];
  f[1] = -x[0] - r2 * x[1];
}

static void Jacobian(const PetscReal x[], PetscReal J[])
{
  J[0] = -3 * x[0] * x[0] - x[1] * x[1];
  J[1] = -2 * x[0] * x[1] + 1;
  J[2] = -2 * x[0] * x[1] - 1;
  J[3] = -x[0] * x[0] - 3 * x[1] * x[1];
}

PetscErrorCode CubicDamping(Model *model)
{
  static const SmallSystem system = {.n = 2, .x0 = {1, 0}, .f = F, .jacobian = Jacobian, .weight = 1};

  return SmallSystemSetUp(&system, model);
}
