/* The right-hand side on a patch: the reactions, and then the transport. */
#include "transport.h"

/* Those that have to be evaluated at each node go straight into f. */
static void React(Patch *patch, PetscReal t, const PetscReal signal[], const PetscReal x[], PetscReal f[])
{
  PatchWork *work = patch->work;

  for (PetscInt k = 0; k < work->reactions.moving; k++) {
    Sampled *term = work->reactions.mover[k];

    term->value.at = f + (term - work->reaction) * patch->points;
  }
  SiteEvaluate(&work->reactions, &t, signal, x);
}

PetscErrorCode PatchApply(Patch *patch, PetscReal t, const PetscReal signal[], const PetscReal x[], PetscReal f[])
{
  const PatchWork *work = patch->work;

  PetscFunctionBeginHot;
  if (!work->pipes.plain) TransportSetState(patch, t, signal, x);
  if (!work->pipes.count || work->pipes.reacts) React(patch, t, signal, x, f);
  if (work->pipes.count) {
    PipesApply(patch, signal, x, f);
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (PetscInt k = 0, at = 0; k < patch->region->fields; k++, at += patch->points) {
    const Values base = ValueOrChange(&work->reaction[k], PETSC_FALSE);

    if (base.at != f + at) PatchKernels(patch)->multiply_add(patch->points, Zeros(), Zeros(), base, f + at);
  }
  PetscCall(TransportAdd(patch, signal, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}
