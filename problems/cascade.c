/* A cascade as in the paper's Section 3. A spiral z drives six unknowns, whose rates span a factor of 32:

       z' = (-z1 + z2, -z1 - z2),
       x_i' = -2^i (1 + x_i^2) x_i + f_i,    f_0 = z1,    f_i = sin(x_{i-1}) + z2 x_0 / (2 + 2 x_0^2).

   The state is (z, x). No gain outweighs the damping, so V = (|z|^2 + |x|^2) / 2 is a Lyapunov function. */
#include "problem.h"

static PetscErrorCode Rate(PetscInt i, PetscReal xi, PetscReal *a, PETSC_UNUSED void *ctx)
{
  *a = ldexp(1 + xi * xi, (int)i);
  return PETSC_SUCCESS;
}

static PetscErrorCode Input(PetscInt i, PETSC_UNUSED PetscReal t, const PetscReal z[], const PetscReal x[],
                            PetscReal *f, PETSC_UNUSED void *ctx)
{
  *f = i ? sin(x[i - 1]) + z[1] * x[0] / (2 + 2 * x[0] * x[0]) : z[0];
  return PETSC_SUCCESS;
}

/* Each rank has a copy of the driver, which takes options with the prefix -driver_. */
static PetscErrorCode AddDriver(TS ts)
{
  extern ProblemSetUpFn Spiral;
  Model                 driver = {0};

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_SELF, &driver.ts));
  PetscCall(TSSetOptionsPrefix(driver.ts, "driver_"));
  PetscCall(TSSetType(driver.ts, TSRK));
  PetscCall(TSRKSetType(driver.ts, TSRK4));
  PetscCall(LyapTSUseRule(driver.ts, &driver.rule));
  PetscCall(TSAdaptLyapunovSetGrowthWarning(driver.rule, PETSC_FALSE));
  PetscCall(Spiral(&driver));
  PetscCall(TSSetSolution(driver.ts, driver.X));
  PetscCall(TSSetFromOptions(driver.ts));
  PetscCall(TSSmallGainSetDriver(ts, driver.ts));
  PetscCall(VecDestroy(&driver.X));
  PetscCall(TSDestroy(&driver.ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Cascade(Model *model)
{
  static const SmallSystem system = {.n = 8, .x0 = {1, 0, 1, -1, 1, -1, 1, -1}, .weight = 0.5};

  PetscFunctionBeginUser;
  PetscCall(SmallSystemSetUp(&system, model));
  PetscCall(TSSmallGainSetCascade(model->ts, PETSC_DETERMINE, Rate, Input, NULL));
  PetscCall(AddDriver(model->ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}
