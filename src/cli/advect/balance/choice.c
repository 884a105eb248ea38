#include "choice.h"

PetscErrorCode ChooseResolution(const Settings *settings, const Problem *problem, Resolution *resolution)
{
  (void)settings;
  (void)resolution;
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_SUP, "-error %g is not available: give -order and -n", problem->tolerance);
}
