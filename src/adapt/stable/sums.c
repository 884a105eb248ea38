/* The sums of the speed test, in one pass and one reduction. */
#include "stableimpl.h"

PetscErrorCode LyapGetTolerances(TS ts, LyapTolerances *tolerances)
{
  PetscFunctionBegin;
  *tolerances =
      (LyapTolerances){&LyapTSAtol(ts), &LyapTSRtol(ts), LyapTSVectorAtol(ts) ? 1 : 0, LyapTSVectorRtol(ts) ? 1 : 0};
  if (LyapTSVectorAtol(ts)) PetscCall(VecGetArrayRead(LyapTSVectorAtol(ts), &tolerances->atol));
  if (LyapTSVectorRtol(ts)) PetscCall(VecGetArrayRead(LyapTSVectorRtol(ts), &tolerances->rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapRestoreTolerances(TS ts, LyapTolerances *tolerances)
{
  PetscFunctionBegin;
  if (LyapTSVectorAtol(ts)) PetscCall(VecRestoreArrayRead(LyapTSVectorAtol(ts), &tolerances->atol));
  if (LyapTSVectorRtol(ts)) PetscCall(VecRestoreArrayRead(LyapTSVectorRtol(ts), &tolerances->rtol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum {
  OLD,
  CANDIDATE,
  G,
  GNEXT,
  G0,
  WEIGHTS,
  VECTORS,
  ATOL = VECTORS,
  RTOL,
  INPUTS
};

/* What the ranks add up: a LyapSpeedSums, then the defect. The first COMMON serve a run with an error controller. */
enum {
  G2,
  GNEXT2,
  DG_DX,
  DX2,
  DG2,
  X2,
  COMMON,
  FORCED2 = COMMON,
  DEFECT2,
  SUMS
};

/* The lanes are the same on every processor, and so are the bits. */
#define LANES 4
typedef PetscReal Lanes __attribute__((vector_size(LANES * sizeof(PetscReal)), aligned(sizeof(PetscReal)), may_alias));
typedef int64_t   LaneMask __attribute__((vector_size(LANES * sizeof(PetscReal))));

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
  #define ALSO_FOR_AVX2 __attribute__((target_clones("avx2", "default")))
#else
  #define ALSO_FOR_AVX2
#endif

/* Adds the first `count` sums over so many blocks of entries. An input moves on by its stride with each block. Without
   the user's weights, an entry's is one over its tolerance squared, as in TSErrorWeightedNorm(). */
static inline __attribute__((always_inline)) void AddBlocks(int count, PetscInt blocks, PetscReal h,
                                                            const Lanes *const in[INPUTS], const PetscInt stride[2],
                                                            PetscReal sums[LYAP_NORMS][SUMS])
{
  Lanes weighted[SUMS] = {{0}}, plain[SUMS] = {{0}};

  for (PetscInt i = 0; i < blocks; i++) {
    const Lanes x = in[OLD][i], xnext = in[CANDIDATE][i], g = in[G][i], gnext = in[GNEXT][i];
    const Lanes g0 = count == SUMS ? in[G0][i] : g, dx = xnext - x, dg = gnext - g0, defect = dx - h / 2 * (g + gnext);
    const Lanes term[SUMS] = {g * g, gnext * gnext,       dg * dx,        dx * dx, dg * dg,
                              x * x, (g0 - g) * (g0 - g), defect * defect};
    Lanes       w;

    if (in[WEIGHTS]) w = in[WEIGHTS][i];
    else {
      const LaneMask a = (LaneMask)x & INT64_MAX, b = (LaneMask)xnext & INT64_MAX, larger = (Lanes)a > (Lanes)b;
      const Lanes tolerance = in[ATOL][i * stride[0]] + in[RTOL][i * stride[1]] * (Lanes)((a & larger) | (b & ~larger));

      w = (Lanes)((LaneMask)(1 / (tolerance * tolerance)) & (tolerance > 1e-140));
    }
#pragma GCC unroll 8
    for (int k = 0; k < count; k++) {
      weighted[k] += w * term[k];
      plain[k] += term[k];
    }
  }
  for (int k = 0; k < count; k++)
    for (int lane = 0; lane < LANES; lane++) {
      sums[LYAP_WEIGHTED][k] += weighted[k][lane];
      sums[LYAP_PLAIN][k] += plain[k][lane];
    }
}

ALSO_FOR_AVX2 static void Sum(PetscBool all, PetscInt n, PetscReal h, const LyapTolerances *tol,
                              const PetscScalar *const v[VECTORS], PetscReal sums[LYAP_NORMS][SUMS])
{
  const PetscInt stride[] = {tol->atol_stride, tol->rtol_stride}, whole = n - n % LANES;
  Lanes          rest[INPUTS] = {{0}}; /* the last entries, filled up with zeros */
  const Lanes   *in[INPUTS];

  for (int k = 0; k < INPUTS; k++) {
    const PetscScalar *input  = k == ATOL ? tol->atol : k == RTOL ? tol->rtol : v[k];
    const PetscBool    scalar = k >= ATOL && !stride[k - ATOL];

    for (PetscInt lane = 0; input && lane < (scalar ? LANES : n - whole); lane++)
      rest[k][lane] = input[scalar ? 0 : whole + lane];
    in[k] = scalar ? &rest[k] : (const Lanes *)input;
  }
  if (all) AddBlocks(SUMS, n / LANES, h, in, stride, sums);
  else AddBlocks(COMMON, n / LANES, h, in, stride, sums);
  for (int k = 0; k < INPUTS; k++) in[k] = k == WEIGHTS && !v[k] ? NULL : &rest[k];
  AddBlocks(SUMS, 1, h, in, stride, sums);
}

/* The defect is found only if it is wanted. */
PetscErrorCode LyapFindSums(TS ts, Vec weights, PetscBool defect, LyapTry *trial)
{
  const PetscBool    forced           = trial->g0 != trial->g;
  const Vec          vectors[VECTORS] = {trial->old,   trial->candidate,          trial->g,
                                         trial->gnext, forced ? trial->g0 : NULL, weights};
  const PetscScalar *v[VECTORS]       = {NULL};
  LyapTolerances     tolerances;
  PetscReal          sums[LYAP_NORMS][SUMS] = {{0}};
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
  Sum(forced || defect, n, trial->h, &tolerances, v, sums);
  for (int k = 0; k < VECTORS; k++)
    if (vectors[k]) PetscCall(VecRestoreArrayRead(vectors[k], &v[k]));
  PetscCall(LyapRestoreTolerances(ts, &tolerances));
  PetscCall(PetscLogFlops(40.0 * (PetscLogDouble)n));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, LYAP_NORMS * SUMS, MPIU_REAL, MPIU_SUM, LyapComm(ts)));
  for (int k = 0; k < LYAP_NORMS; k++) {
    const PetscReal *s = sums[k];

    trial->sums[k]    = (LyapSpeedSums){s[G2], s[GNEXT2], s[DG_DX], s[DX2], s[DG2], s[X2], s[FORCED2]};
    trial->defect2[k] = s[DEFECT2];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
