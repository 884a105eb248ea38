/* The fastest modes of the right-hand side at a state: a few steps of Arnoldi's method on its Jacobian J, whose
   products are differences of f. The work is done in the variables x_i / scale_i. */
#include "stableimpl.h"
#include <petscblaslapack.h>

#define DIFFERENCE_STEP 1e-6 /* of a difference, in scaled variables */
#define SEED_NOISE      1e-3 /* added to the seed, so that no mode is missing */
#define POWER_STEPS     3    /* bring out the fast modes where there is no seed */
#define EVEN_WEIGHTS    4    /* scales that differ by less count as even */

enum {
  SIZE, /* of the whole state, in each entry's unit */
  SCALE,
  BASE, /* the state about which differences are taken */
  MOVED,
  SLOPE, /* at BASE */
  BASIS,
  VECTORS = BASIS + LYAP_MODES + 1
};

typedef PetscErrorCode SlopeFn(TSAdapt, TS, PetscReal, Vec, Vec);
typedef PetscReal      Square[LYAP_MODES][LYAP_MODES + 1]; /* by columns */

typedef struct {
  TSAdapt   adapt;
  TS        ts;
  PetscReal t;
  Vec      *v;
  int       n;
  Square    explicit_part, implicit_part; /* their Jacobians in the basis */
} Krylov;

/* In [-1, 1), from an entry and its slope. So a symmetry that the steps keep to the last bit is kept here too, and the
   modes which it rules out do not count. */
static PetscReal Noise(PetscReal x, PetscReal g)
{
  const union {
    PetscReal value[2];
    uint64_t  bits[2];
  } entry    = {{x, g}};
  uint64_t z = entry.bits[0] * UINT64_C(0x9e3779b97f4a7c15) + entry.bits[1];

  for (int k = 0; k < 3; k++) z = (z ^ z >> 29) * UINT64_C(0xd1342543de82ef95);
  return x == 0 && g == 0 ? 0 : ldexp((PetscReal)(z >> 11), -52) - 1;
}

/* The user's weights give each entry a unit, 1/sqrt(w). Without them, or where w is 0, all have the size `plain`. */
static PetscErrorCode FindSizes(const Krylov *k, const LyapJacobianPoint *probe, PetscReal plain)
{
  const Vec    weights = ((TSAdapt_Stable *)LyapAdaptData(k->adapt))->weights, root = k->v[SIZE], work = k->v[MOVED];
  PetscReal    size, speed;
  PetscScalar *entry;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecSet(root, plain));
  if (!weights) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecCopy(weights, root));
  PetscCall(VecSqrtAbs(root));
  PetscCall(VecPointwiseMult(work, root, probe->X));
  PetscCall(VecNorm(work, NORM_INFINITY, &size));
  PetscCall(VecPointwiseMult(work, root, probe->G));
  PetscCall(VecNorm(work, NORM_INFINITY, &speed));
  size += 1e-3 * probe->h * speed;
  PetscCall(VecGetLocalSize(root, &n));
  PetscCall(VecGetArray(root, &entry));
  for (PetscInt i = 0; i < n; i++) entry[i] = isnormal(size / entry[i]) ? size / entry[i] : plain;
  PetscCall(VecRestoreArray(root, &entry));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* SCALE is the size that the tolerances give to each entry, and BASIS is noise. BASE is the state, but so far from zero
   that no difference changes a sign: many right-hand sides are not defined beyond. */
static PetscErrorCode Scale(const Krylov *k, const LyapJacobianPoint *probe)
{
  const PetscScalar *x, *g, *size;
  PetscScalar       *scale, *noise;
  LyapTolerances     tol;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(probe->X, &n));
  PetscCall(LyapGetTolerances(k->ts, &tol));
  PetscCall(VecGetArrayRead(probe->X, &x));
  PetscCall(VecGetArrayRead(probe->G, &g));
  PetscCall(VecGetArrayRead(k->v[SIZE], &size));
  PetscCall(VecGetArray(k->v[SCALE], &scale));
  PetscCall(VecGetArray(k->v[BASIS], &noise));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal small = fmin(tol.atol[i * tol.atol_stride] / tol.rtol[i * tol.rtol_stride], size[i]);

    scale[i] = fabs(x[i]) + 1e-3 * probe->h * fabs(g[i]) + (small > 0 ? small : 1e-30 * size[i]);
    noise[i] = Noise(x[i], g[i]);
  }
  PetscCall(VecRestoreArray(k->v[BASIS], &noise));
  PetscCall(VecRestoreArray(k->v[SCALE], &scale));
  PetscCall(VecRestoreArrayRead(k->v[SIZE], &size));
  PetscCall(VecRestoreArrayRead(probe->G, &g));
  PetscCall(VecRestoreArrayRead(probe->X, &x));
  PetscCall(LyapRestoreTolerances(k->ts, &tol));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PlaceBase(const Krylov *k, Vec X)
{
  const PetscScalar *scale;
  PetscScalar       *x;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecCopy(X, k->v[BASE]));
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(k->v[SCALE], &scale));
  PetscCall(VecGetArray(k->v[BASE], &x));
  for (PetscInt i = 0; i < n; i++) x[i] = (x[i] < 0 ? -1 : 1) * fmax(fabs(x[i]), 2 * DIFFERENCE_STEP * scale[i]);
  PetscCall(VecRestoreArray(k->v[BASE], &x));
  PetscCall(VecRestoreArrayRead(k->v[SCALE], &scale));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* JU = J U for a unit vector U. */
static PetscErrorCode Multiply(const Krylov *k, SlopeFn *f, Vec U, Vec JU)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(k->v[MOVED], k->v[SCALE], U));
  PetscCall(VecAYPX(k->v[MOVED], DIFFERENCE_STEP, k->v[BASE]));
  PetscCall(f(k->adapt, k->ts, k->t, k->v[MOVED], JU));
  PetscCall(VecAXPBY(JU, -1 / DIFFERENCE_STEP, 1 / DIFFERENCE_STEP, k->v[SLOPE]));
  PetscCall(VecPointwiseDivide(JU, JU, k->v[SCALE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *norm is 0 for a vector that is zero or not finite, which is left alone. */
static PetscErrorCode Normalize(Vec U, PetscReal *norm)
{
  PetscFunctionBegin;
  PetscCall(VecNorm(U, NORM_2, norm));
  if (isnormal(*norm)) PetscCall(VecScale(U, 1 / *norm));
  else *norm = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the seed to the noise in the first vector of the basis. */
static PetscErrorCode Sow(const Krylov *k, Vec seed, PetscBool *seeded)
{
  const Vec *Q    = k->v + BASIS;
  PetscReal  norm = 0;

  PetscFunctionBegin;
  PetscCall(Normalize(Q[0], &norm));
  *seeded = PETSC_FALSE;
  if (!seed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecPointwiseDivide(Q[1], seed, k->v[SCALE]));
  PetscCall(Normalize(Q[1], &norm));
  *seeded = norm > 0;
  if (*seeded) PetscCall(VecAYPX(Q[0], SEED_NOISE, Q[1]));
  PetscCall(Normalize(Q[0], &norm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves k->n at the number of steps taken, which is 0 if f is not finite. */
static PetscErrorCode Arnoldi(Krylov *k, int power_steps, int most)
{
  Vec      *Q    = k->v + BASIS;
  PetscReal norm = 1, dots[LYAP_MODES];

  PetscFunctionBegin;
  PetscCall(LyapSlopesEvaluateExplicit(k->adapt, k->ts, k->t, k->v[BASE], k->v[SLOPE]));
  for (int j = 0; j < power_steps && norm > 0; j++) {
    PetscCall(Multiply(k, LyapSlopesEvaluateExplicit, Q[0], Q[1]));
    PetscCall(Normalize(Q[1], &norm));
    if (norm > 0) PetscCall(VecCopy(Q[1], Q[0]));
  }
  for (int j = 0; j < most; j++) {
    PetscReal *column = k->explicit_part[j], length = 0;

    PetscCall(Multiply(k, LyapSlopesEvaluateExplicit, Q[j], Q[j + 1]));
    for (int pass = 0; pass < 2; pass++) {
      PetscCall(VecMDot(Q[j + 1], j + 1, Q, dots));
      for (int i = 0; i <= j; i++) {
        column[i] += dots[i];
        length  = hypot(length, dots[i]);
        dots[i] = -dots[i];
      }
      if (!isfinite(length)) PetscFunctionReturn(PETSC_SUCCESS);
      PetscCall(VecMAXPY(Q[j + 1], j + 1, dots, Q));
    }
    PetscCall(Normalize(Q[j + 1], &column[j + 1]));
    k->n = j + 1;
    if (column[j + 1] <= 1e-9 * length) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ProjectImplicitPart(Krylov *k)
{
  Vec *Q = k->v + BASIS;

  PetscFunctionBegin;
  PetscCall(LyapSlopesEvaluateImplicit(k->adapt, k->ts, k->t, k->v[BASE], k->v[SLOPE]));
  for (int j = 0; j < k->n; j++) {
    PetscCall(Multiply(k, LyapSlopesEvaluateImplicit, Q[j], Q[k->n]));
    PetscCall(VecMDot(Q[k->n], k->n, Q, k->implicit_part[j]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* (|J^n q| / |J^(n-2) q|)^(1/2), the power method's estimate of the fastest rate. */
static PetscReal PowerEstimate(const Krylov *k)
{
  PetscReal u[LYAP_MODES + 1] = {1}, growth = 1, before = 1;

  for (int step = 0; step < k->n && growth > 0; step++) {
    PetscReal next[LYAP_MODES + 1] = {0};

    before = growth;
    growth = 0;
    for (int i = 0; i <= step + 1; i++) {
      for (int j = 0; j <= step; j++) next[i] += k->explicit_part[j][i] * u[j];
      growth = hypot(growth, next[i]);
    }
    for (int i = 0; i <= step + 1; i++) u[i] = next[i] / growth;
  }
  return sqrt(growth) * sqrt(before);
}

/* Adds the Ritz value re + i im, whose unit vector is p + i q. Far from a normal J, Ritz values can lie well outside
   the spectrum. So unless the basis spans all there is, the power method bounds them, and growth must exceed the
   residual to count. */
static void AddMode(const Krylov *k, PetscReal re, PetscReal im, const PetscReal p[], const PetscReal q[],
                    LyapModes *modes)
{
  const int       last     = k->n - 1;
  const PetscReal residual = k->explicit_part[last][k->n] * hypot(p[last], q[last]), size = hypot(re, im);
  const PetscReal bound   = k->n < LYAP_MODES ? INFINITY : (residual < 0.1 * size ? 2 : 1.2) * PowerEstimate(k);
  const PetscReal shrink  = size > bound ? bound / size : 1;
  PetscReal       damping = 0;

  for (int j = 0; j < k->n; j++)
    for (int i = 0; i < k->n; i++) damping += k->implicit_part[j][i] * (p[i] * p[j] + q[i] * q[j]);
  modes->mode[modes->n].re        = shrink * (re > 0 ? fmax(re - residual, 0) : re);
  modes->mode[modes->n].im        = shrink * im;
  modes->mode[modes->n++].damping = damping < 0 && isfinite(damping) ? damping : 0;
}

static PetscErrorCode FindRitzValues(const Krylov *k, LyapModes *modes)
{
  PetscBLASInt    n = k->n, rows = LYAP_MODES + 1, room = 8 * LYAP_MODES, info;
  const PetscReal zero[LYAP_MODES] = {0};
  PetscReal       re[LYAP_MODES], im[LYAP_MODES], work[8 * LYAP_MODES];
  Square          H, Y;

  PetscFunctionBegin;
  memcpy(H, k->explicit_part, sizeof(H));
  PetscCallBLAS("LAPACKgeev",
                LAPACKgeev_("N", "V", &n, H[0], &rows, re, im, Y[0], &rows, Y[0], &rows, work, &room, &info));
  for (int j = 0; j < k->n && !info; j++)
    if (im[j] >= 0) AddMode(k, re[j], im[j], Y[j], im[j] > 0 ? Y[j + 1] : zero, modes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapFindModes(TSAdapt adapt, TS ts, const LyapJacobianPoint *probe, PetscBool weighted, LyapModes *modes,
                             PetscBool *uneven)
{
  Krylov    k = {.adapt = adapt, .ts = ts, .t = probe->t};
  PetscReal size, speed, smallest, largest;
  PetscBool seeded = PETSC_FALSE;
  PetscInt  n;

  PetscFunctionBegin;
  modes->n = 0;
  *uneven  = PETSC_FALSE;
  PetscCall(VecGetSize(probe->X, &n));
  PetscCall(VecNorm(probe->X, NORM_INFINITY, &size));
  PetscCall(VecNorm(probe->G, NORM_INFINITY, &speed));
  size += 1e-3 * probe->h * speed;
  if (!isfinite(size) || size < 1e-250) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(probe->X, VECTORS, &k.v));
  PetscCall(FindSizes(&k, probe, size));
  PetscCall(Scale(&k, probe));
  PetscCall(Sow(&k, probe->seed, &seeded));
  PetscCall(VecMin(k.v[SCALE], NULL, &smallest));
  PetscCall(VecMax(k.v[SCALE], NULL, &largest));
  *uneven = n > LYAP_MODES && largest > EVEN_WEIGHTS * smallest;
  if (!weighted) PetscCall(VecCopy(k.v[SIZE], k.v[SCALE]));
  PetscCall(PlaceBase(&k, probe->X));
  PetscCall(Arnoldi(&k, seeded || n <= LYAP_MODES ? 0 : POWER_STEPS, (int)PetscMin(n, LYAP_MODES)));
  if (k.n && LyapIsIMEX(LyapAdaptData(adapt))) PetscCall(ProjectImplicitPart(&k));
  if (k.n) PetscCall(FindRitzValues(&k, modes));
  PetscCall(VecDestroyVecs(VECTORS, &k.v));
  PetscFunctionReturn(PETSC_SUCCESS);
}
