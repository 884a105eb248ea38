/* The sums of the speed test, in one pass and one reduction. */
#include "stableimpl.h"

PetscErrorCode LyapGetTolerances(TS ts, LyapTolerances *tolerances)
{
  PetscFunctionBegin;
  *tolerances = (LyapTolerances){&ts->atol, &ts->rtol, ts->vatol ? 1 : 0, ts->vrtol ? 1 : 0};
  if (ts->vatol) PetscCall(VecGetArrayRead(ts->vatol, &tolerances->atol));
  if (ts->vrtol) PetscCall(VecGetArrayRead(ts->vrtol, &tolerances->rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRestoreTolerances(TS ts, LyapTolerances *tolerances)
{
  PetscFunctionBegin;
  if (ts->vatol) PetscCall(VecRestoreArrayRead(ts->vatol, &tolerances->atol));
  if (ts->vrtol) PetscCall(VecRestoreArrayRead(ts->vrtol, &tolerances->rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One over the entry's tolerance, as in TSErrorWeightedNorm(). */
static inline PetscReal Weight(const LyapTolerances *tol, PetscInt i, PetscReal x, PetscReal xnext)
{
  const PetscReal size      = PetscMax(fabs(x), fabs(xnext));
  const PetscReal tolerance = tol->atol[i * tol->atol_stride] + tol->rtol[i * tol->rtol_stride] * size;

  return tolerance > 1e-290 ? 1 / tolerance : 0;
}

enum {
  OLD,
  CANDIDATE,
  G,
  GNEXT,
  G0,
  WEIGHTS,
  VECTORS
};

/* A number in each norm. */
typedef PetscReal Pair __attribute__((vector_size(LYAP_NORMS * sizeof(PetscReal))));

/* What the ranks add up. */
typedef struct {
  LyapSpeedSums speed;
  PetscReal     defect2;
} Sums;

static void Sum(PetscInt n, PetscReal h, const LyapTolerances *tolerances, const PetscScalar *const v[VECTORS],
                Sums sums[])
{
  Pair g2 = {0}, gnext2 = {0}, dg_dx = {0}, dx2 = {0}, dg2 = {0}, x2 = {0}, forced2 = {0}, defect2 = {0};

  for (PetscInt i = 0; i < n; i++) {
    const Pair w = {v[WEIGHTS] ? sqrt(v[WEIGHTS][i]) : Weight(tolerances, i, v[OLD][i], v[CANDIDATE][i]), 1};
    const Pair x = w * v[OLD][i], dx = w * (v[CANDIDATE][i] - v[OLD][i]);
    const Pair g = w * v[G][i], gnext = w * v[GNEXT][i], g0 = w * v[G0][i], dg = gnext - g0;
    const Pair defect = dx - h / 2 * (g + gnext);

    g2 += g * g;
    gnext2 += gnext * gnext;
    dg_dx += dg * dx;
    dx2 += dx * dx;
    dg2 += dg * dg;
    x2 += x * x;
    forced2 += (g0 - g) * (g0 - g);
    defect2 += defect * defect;
  }
  for (int k = 0; k < LYAP_NORMS; k++)
    sums[k] = (Sums){{g2[k], gnext2[k], dg_dx[k], dx2[k], dg2[k], x2[k], forced2[k]}, defect2[k]};
}

PetscErrorCode LyapFindSums(TS ts, Vec weights, LyapTry *trial)
{
  const PetscBool    forced           = trial->g0 != trial->g;
  const Vec          vectors[VECTORS] = {trial->old,   trial->candidate,          trial->g,
                                         trial->gnext, forced ? trial->g0 : NULL, weights};
  const PetscScalar *v[VECTORS]       = {NULL};
  LyapTolerances     tolerances;
  Sums               sums[LYAP_NORMS];
  PetscInt           n, weighted;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(trial->old, &n));
  if (weights) {
    PetscCall(VecGetLocalSize(weights, &weighted));
    PetscCheck(weighted == n, PETSC_COMM_SELF, PETSC_ERR_ARG_SIZ,
               "TSAdaptStableSetWeights() was given %" PetscInt_FMT " local entries, but the state has %" PetscInt_FMT
               ": make the weights with VecDuplicate()",
               weighted, n);
  }
  PetscCall(LyapGetTolerances(ts, &tolerances));
  for (int k = 0; k < VECTORS; k++)
    if (vectors[k]) PetscCall(VecGetArrayRead(vectors[k], &v[k]));
  if (!forced) v[G0] = v[G];
  Sum(n, trial->h, &tolerances, v, sums);
  for (int k = 0; k < VECTORS; k++)
    if (vectors[k]) PetscCall(VecRestoreArrayRead(vectors[k], &v[k]));
  PetscCall(LyapRestoreTolerances(ts, &tolerances));
  PetscCall(PetscLogFlops(56.0 * (PetscLogDouble)n));
  PetscCallMPI(
      MPI_Allreduce(MPI_IN_PLACE, sums, sizeof(sums) / (sizeof(PetscReal)), MPIU_REAL, MPIU_SUM, LyapComm(ts)));
  for (int k = 0; k < LYAP_NORMS; k++) {
    trial->sums[k]    = sums[k].speed;
    trial->defect2[k] = sums[k].defect2;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
