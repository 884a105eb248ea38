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

/* One over the entry's tolerance, as in TSErrorWeightedNorm(). The change to come counts as size too, or an entry that
   a front is about to reach would outweigh all others. */
static inline PetscReal Weight(const LyapTolerances *tol, PetscInt i, PetscReal x, PetscReal xnext, PetscReal change)
{
  const PetscReal size      = PetscMax(PetscMax(fabs(x), fabs(xnext)), fabs(change));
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

static LyapTrySums Sum(PetscInt n, PetscReal h, const LyapTolerances *tolerances, const PetscScalar *const v[VECTORS])
{
  LyapSpeedSums s  = {0};
  PetscReal     g2 = 0, gnext2 = 0;

  for (PetscInt i = 0; i < n; i++) {
    const PetscReal w =
        v[WEIGHTS] ? sqrt(v[WEIGHTS][i]) : Weight(tolerances, i, v[OLD][i], v[CANDIDATE][i], h * v[GNEXT][i]);
    const PetscReal x = w * v[OLD][i], dx = w * (v[CANDIDATE][i] - v[OLD][i]);
    const PetscReal g = w * v[G][i], gnext = w * v[GNEXT][i], g0 = w * v[G0][i], dg = gnext - g0;

    s.g2 += g * g;
    s.gnext2 += gnext * gnext;
    s.dg_dx += dg * dx;
    s.dx2 += dx * dx;
    s.dg2 += dg * dg;
    s.x2 += x * x;
    s.forced2 += (g0 - g) * (g0 - g);
    g2 += v[G][i] * v[G][i];
    gnext2 += v[GNEXT][i] * v[GNEXT][i];
  }
  return (LyapTrySums){s, g2, gnext2};
}

PetscErrorCode LyapFindSums(TS ts, PetscReal h, Vec weights, Vec old, Vec candidate, Vec g, Vec gnext, Vec g0,
                            LyapTrySums *sums)
{
  const Vec          vectors[VECTORS] = {old, candidate, g, gnext, g0 == g ? NULL : g0, weights};
  const PetscScalar *v[VECTORS]       = {NULL};
  LyapTolerances     tolerances;
  PetscInt           n, weighted;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(old, &n));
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
  if (g0 == g) v[G0] = v[G];
  *sums = Sum(n, h, &tolerances, v);
  for (int k = 0; k < VECTORS; k++)
    if (vectors[k]) PetscCall(VecRestoreArrayRead(vectors[k], &v[k]));
  PetscCall(LyapRestoreTolerances(ts, &tolerances));
  PetscCall(PetscLogFlops(28.0 * (PetscLogDouble)n));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, sizeof(*sums) / sizeof(PetscReal), MPIU_REAL, MPIU_SUM, LyapComm(ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
