#include "accuracy.h"

#define WORK         6e5 /* steps of characteristics, for all frames */
#define FEWEST       256
#define PILOT_POINTS 16

/* How many points can be afforded, judged from a few that every rank follows; 0 if those cannot be followed. */
static PetscErrorCode Afford(LyapModel model, const Reference *reference, PetscReal t, double frames, double *points)
{
  PetscReal z[3][PILOT_POINTS] = {0}, x[PILOT_POINTS];
  double    work               = 0;

  PetscFunctionBegin;
  *points = 0;
  if (reference->kind == REFERENCE_NONE) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt d = 0; d < model->dimensions; d++)
    for (int i = 0; i < PILOT_POINTS; i++) z[d][i] = model->length[d] * EvenSequence(model->dimensions, d, i + 1);
  PetscCall(ReferenceEvaluate(reference, t, PILOT_POINTS, (PetscReal *[]){z[0], z[1], z[2]}, x, &work));
  for (int i = 0; i < PILOT_POINTS; i++)
    if (!isfinite(x[i])) PetscFunctionReturn(PETSC_SUCCESS);
  *points = fmax(WORK / fmax(frames, 10) / fmax(work / PILOT_POINTS, 0.2), FEWEST);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccuracyCanBeMeasured(const Simulation *sim, Reference *reference, PetscBool *can)
{
  double points = 1;

  PetscFunctionBegin;
  for (int k = 4; k > 0 && points > 0; k--)
    PetscCall(Afford(sim->model, reference, sim->start + (sim->end - sim->start) * k / 4, 1, &points));
  *can = points > 0;
  if (!*can && reference->kind == REFERENCE_CHARACTERISTICS && sim->goal->check) reference->kind = REFERENCE_NONE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Compare(MPI_Comm comm, const Reference *reference, PetscReal t, const Sampling *sampling,
                              Accuracy *accuracy)
{
  PetscReal largest[5] = {0, -INFINITY, -INFINITY, -INFINITY, -INFINITY}, sums[3] = {0, 0, 0}, *exact;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(sampling->n, &exact));
  PetscCall(ReferenceEvaluate(reference, t, sampling->n, sampling->z, exact, NULL));
  for (PetscInt i = 0; i < sampling->n; i++) {
    const PetscReal x = sampling->x[i], values[] = {fabs(x - exact[i]), -exact[i], exact[i], -x, x};

    sums[isfinite(exact[i]) ? 1 : 2]++;
    if (!isfinite(exact[i])) continue;
    sums[0] += sampling->weight[i] * values[0];
    for (int k = 0; k < 5; k++) largest[k] = PetscMax(largest[k], values[k]);
  }
  PetscCall(PetscFree(exact));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, 5, MPIU_REAL, MPI_MAX, comm));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 3, MPIU_REAL, MPI_SUM, comm));
  /* A stray point without a reference, as on a dividing line of the flow, does not void the rest. */
  if (sums[2] > 0.01 * sums[1]) PetscFunctionReturn(PETSC_SUCCESS);
  accuracy->against    = reference->kind;
  accuracy->max        = largest[0];
  accuracy->low        = -largest[1];
  accuracy->high       = largest[2];
  accuracy->min_probed = -largest[3];
  accuracy->max_probed = largest[4];
  accuracy->l1         = sums[0];
  accuracy->points     = sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AccuracyMeasure(const Simulation *sim, PetscInt field, const Reference *reference, PetscReal t,
                               PetscReal estimate, double frames, Accuracy *accuracy)
{
  Sampling sampling;
  double   points;

  PetscFunctionBegin;
  *accuracy = (Accuracy){.low = INFINITY, .high = -INFINITY, .min_probed = INFINITY, .max_probed = -INFINITY};
  PetscCall(LyapBalanceGetRange(sim->balance, field, &accuracy->min_x, &accuracy->max_x));
  if (reference->kind == REFERENCE_NONE && sim->goal->check)
    PetscFunctionReturn(PETSC_SUCCESS); /* the second run tells */
  PetscCall(Afford(sim->model, reference, t, frames, &points));
  PetscCall(SamplingCreate(sim->balance, field, points, &sampling));
  accuracy->max = estimate;
  accuracy->l1  = estimate * sampling.rough_volume;
  if (points > 0) PetscCall(Compare(ModelComm(sim->model), reference, t, &sampling, accuracy));
  PetscCall(SamplingDestroy(&sampling));
  PetscFunctionReturn(PETSC_SUCCESS);
}
