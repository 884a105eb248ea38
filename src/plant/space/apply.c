/* The right-hand side on a patch: the reactions, and then the transport. */
#include "transport.h"

/* Those that have to be evaluated at each node go straight into f. */
static void React(Patch *patch, const PetscReal signal[], const PetscReal x[], PetscReal f[])
{
  PatchWork *work = patch->work;

  for (PetscInt k = 0; k < work->reactions.moving; k++) {
    Sampled *term = work->reactions.mover[k];

    term->value.at = f + (term - work->reaction) * patch->points;
  }
  SiteEvaluate(&work->reactions, &work->t, signal, x);
}

PetscErrorCode PatchApply(Patch *patch, PetscReal t, const PetscReal signal[], const PetscReal x[], PetscReal f[])
{
  const PatchWork *work = patch->work;

  PetscFunctionBeginHot;
  TransportSetState(patch, t, signal, x);
  React(patch, signal, x, f);
  for (PetscInt k = 0, at = 0; k < patch->region->fields; k++, at += patch->points) {
    const LineTerms *terms = work->terms[k];
    const Values     base  = ValueOrChange(&work->reaction[k], PETSC_FALSE);
    const PetscReal  c     = work->pipes && terms->speed.formula ? *terms->speed.value.at : 0;

    if (c != 0)
      work->kernels->pipe(patch, c, *ValueOrChange(&terms->outside[c < 0], PETSC_FALSE).at, x + at, base, f + at);
    else if (base.at != f + at) PatchKernels(patch)->multiply_add(patch->points, Zeros(), Zeros(), base, f + at);
  }
  if (!work->pipes) PetscCall(TransportAdd(patch, signal, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}
