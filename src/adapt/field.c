/* The vector field f(t, x) of a TS in any form: the x' that solves F(t, x, x') = G(t, x).

   The mass matrix M = dF/dx' is applied by differences of F, because the host's Jacobian matrices and their cached
   shifts must stay as they are. Its rows are scaled by their sizes, which a few products reveal. */
#include "adaptor.h"

#define NEWTON_STEPS 20

/* The vectors of a LyapMass. */
enum {
  BASE,  /* F(t, x, f) */
  ROWS,  /* the size of each row of M */
  MOVED, /* f plus a difference */
  PROBE,
  IMAGE,
  VECTORS
};

struct LyapMass {
  KSP       ksp;
  Vec      *v;
  TS        ts;
  PetscReal t, increment; /* the size of the differences in x' */
  Vec       X, Xdot;
};

PetscErrorCode LyapMassDestroy(LyapMass **mass)
{
  PetscFunctionBegin;
  if (!*mass) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(KSPDestroy(&(*mass)->ksp));
  PetscCall(VecDestroyVecs(VECTORS, &(*mass)->v));
  PetscCall(PetscFree(*mass));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* MU = M U for a U whose entries are at most about 1. */
static PetscErrorCode Difference(const LyapMass *m, Vec U, Vec MU)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(m->v[MOVED], m->increment, U, m->Xdot));
  PetscCall(TSComputeIFunction(m->ts, m->t, m->X, m->v[MOVED], MU, PETSC_TRUE));
  PetscCall(VecAXPBY(MU, -1 / m->increment, 1 / m->increment, m->v[BASE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MatMult_Mass(Mat M, Vec U, Vec MU)
{
  LyapMass *m;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(M, &m));
  PetscCall(Difference(m, U, MU));
  PetscCall(VecPointwiseDivide(MU, MU, m->v[ROWS]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateMass(TS ts, Vec X, LyapMass **mass)
{
  PetscInt n, size;
  VecType  type;
  Mat      M;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(PetscNew(mass));
  PetscCall(VecDuplicateVecs(X, VECTORS, &(*mass)->v));
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetSize(X, &size));
  PetscCall(VecGetType(X, &type));
  PetscCall(MatCreateShell(LyapComm(X), n, n, size, size, *mass, &M));
  PetscCall(MatShellSetVecType(M, type));
  PetscCall(MatShellSetOperation(M, MATOP_MULT, LyapAnyFunction(MatMult_Mass)));
  PetscCall(KSPCreate(LyapComm(X), &(*mass)->ksp));
  PetscCall(PetscObjectSetOptions((PetscObject)(*mass)->ksp, ((PetscObject)ts)->options));
  PetscCall(KSPSetOptionsPrefix((*mass)->ksp, ((PetscObject)ts)->prefix));
  PetscCall(KSPAppendOptionsPrefix((*mass)->ksp, "ts_adapt_lyapunov_mass_"));
  PetscCall(KSPSetOperators((*mass)->ksp, M, M));
  PetscCall(MatDestroy(&M));
  PetscCall(KSPSetTolerances((*mass)->ksp, LYAP_MASS_TOLERANCE / 100, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC((*mass)->ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetFromOptions((*mass)->ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ROWS = the largest |M z| over three vectors z with entries 0.1 or 1.9. *regular: no row is zero or overflows. */
static PetscErrorCode SizeRows(const LyapMass *m, PetscBool *regular)
{
  PetscReal smallest, sum;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(m->v[ROWS]));
  for (int seed = 0; seed < 3; seed++) {
    PetscCall(VecSet(m->v[IMAGE], 1));
    PetscCall(LyapPerturb(m->v[IMAGE], 0.9, seed, m->v[PROBE]));
    PetscCall(Difference(m, m->v[PROBE], m->v[IMAGE]));
    PetscCall(VecPointwiseMaxAbs(m->v[ROWS], m->v[ROWS], m->v[IMAGE]));
  }
  PetscCall(VecMin(m->v[ROWS], NULL, &smallest));
  PetscCall(VecNorm(m->v[ROWS], NORM_1, &sum));
  *regular = smallest > 0 && isfinite(sum);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* IMAGE = (U - W)/ROWS, and its norm. */
static PetscErrorCode ScaledGap(const LyapMass *m, Vec U, Vec W, PetscReal *gap)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(m->v[IMAGE], -1, W, U));
  PetscCall(VecPointwiseDivide(m->v[IMAGE], m->v[IMAGE], m->v[ROWS]));
  PetscCall(VecNorm(m->v[IMAGE], NORM_INFINITY, gap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether BASE equals G to a small share of `start`, or to the rounding in F, which is more near a steady state. */
static PetscErrorCode IsSolved(const LyapMass *m, Vec G, PetscReal start, PetscBool *solved)
{
  PetscReal gap, rounding;

  PetscFunctionBegin;
  PetscCall(ScaledGap(m, G, m->v[BASE], &gap));
  *solved = gap <= LYAP_MASS_TOLERANCE * start;
  if (*solved) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapPerturb(m->X, 16 * PETSC_MACHINE_EPSILON, 0, m->v[MOVED]));
  PetscCall(TSComputeIFunction(m->ts, m->t, m->v[MOVED], m->Xdot, m->v[PROBE], PETSC_TRUE));
  PetscCall(ScaledGap(m, m->v[PROBE], m->v[BASE], &rounding));
  *solved = gap <= 4 * rounding;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Newton's method from x' = 0. F is almost always affine in x', and then the first step is exact if its differences
   are so wide that the other terms of F vanish beside them. Later steps take narrow differences. */
static PetscErrorCode Solve(LyapMass *m, Vec G, PetscBool *solved)
{
  PetscReal start   = 0, gap, size, equation;
  PetscBool regular = PETSC_FALSE;

  PetscFunctionBegin;
  *solved = PETSC_FALSE;
  PetscCall(VecNorm(m->Xdot, NORM_INFINITY, &equation));
  PetscCall(VecNorm(m->X, NORM_INFINITY, &size));
  PetscCall(VecZeroEntries(m->Xdot));
  PetscCall(TSComputeIFunction(m->ts, m->t, m->X, m->Xdot, m->v[BASE], PETSC_TRUE));
  m->increment = 1e30 * fmax(1, size);
  for (int k = 0; k < NEWTON_STEPS && !*solved; k++) {
    PetscCall(SizeRows(m, &regular));
    if (!regular && k) break;
    if (regular) {
      PetscCall(ScaledGap(m, G, m->v[BASE], &gap));
      if (k < 2) start = gap;
      if (gap > 0) PetscCall(VecScale(m->v[IMAGE], 1 / gap));
      PetscCall(KSPSolve(m->ksp, m->v[IMAGE], m->v[PROBE]));
      PetscCall(VecAXPY(m->Xdot, gap, m->v[PROBE]));
      PetscCall(TSComputeIFunction(m->ts, m->t, m->X, m->Xdot, m->v[BASE], PETSC_TRUE));
      PetscCall(IsSolved(m, G, start, solved));
    }
    PetscCall(VecNorm(m->Xdot, NORM_INFINITY, &size));
    m->increment = 1e-6 * fmax(size, equation);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves F(t, X, Xdot) = G. Hosts seldom declare that the mass matrix is the identity, so that is tested first. */
static PetscErrorCode Invert(LyapAdaptor *a, TS ts, PetscReal t, Vec X, Vec G, Vec Xdot)
{
  const Vec *norms;
  PetscReal  size[3];
  PetscBool  solved;
  Vec        R;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(a, X, LYAP_WORK_E, &R));
  PetscCall(VecZeroEntries(Xdot));
  PetscCall(TSComputeIFunction(ts, t, X, Xdot, R, PETSC_TRUE));
  PetscCall(VecWAXPY(Xdot, -1, R, G));
  PetscCall(TSComputeIFunction(ts, t, X, Xdot, R, PETSC_TRUE));
  PetscCall(VecAXPY(R, -1, G));
  norms = (const Vec[]){R, Xdot, G};
  for (int k = 0; k < 3; k++) PetscCall(VecNormBegin(norms[k], NORM_1, &size[k]));
  for (int k = 0; k < 3; k++) PetscCall(VecNormEnd(norms[k], NORM_1, &size[k]));
  if (size[0] <= 1e-12 * size[1] + 16 * PETSC_MACHINE_EPSILON * size[2] || size[1] < 1e-290 || !isfinite(size[1]))
    PetscFunctionReturn(PETSC_SUCCESS);

  if (!a->mass) PetscCall(CreateMass(ts, X, &a->mass));
  *a->mass = (LyapMass){.ksp = a->mass->ksp, .v = a->mass->v, .ts = ts, .t = t, .X = X, .Xdot = Xdot};
  PetscCall(Solve(a->mass, G, &solved));
  PetscCheck(solved, LyapComm(ts), PETSC_ERR_NOT_CONVERGED,
             "The Lyapunov rule cannot solve F(t, x, x') = G(t, x) for x' at t = %g. If the mass matrix is singular or "
             "badly conditioned, give L_f V with TSAdaptLyapunovSetDerivative(), or tune the solver with "
             "-ts_adapt_lyapunov_mass_ksp_*",
             t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *F is a work vector of the adaptor. */
PetscErrorCode LyapComputeField(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec *F)
{
  LyapAdaptor *a = adapt->data;
  PetscErrorCode (*implicit)(TS, PetscReal, Vec, Vec, Vec, void *);
  PetscBool arkimex, together = PETSC_TRUE;
  Vec       G;
  DM        dm;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(a, X, LYAP_WORK_F, F));
  PetscCall(TSGetDM(ts, &dm));
  PetscCall(DMTSGetIFunction(dm, &implicit, NULL));
  if (!implicit) {
    PetscCall(TSComputeRHSFunction(ts, t, X, *F));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* As an IMEX method, arkimex adds G to the slope that F gives: the mass matrix does not act on it. */
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSARKIMEX, &arkimex));
  if (arkimex) PetscCall(TSARKIMEXGetFullyImplicit(ts, &together));
  PetscCall(LyapGetWork(a, X, LYAP_WORK_G, &G));
  if (together) PetscCall(TSComputeRHSFunction(ts, t, X, G));
  else PetscCall(VecZeroEntries(G));
  PetscCall(Invert(a, ts, t, X, G, *F));
  if (together) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSComputeRHSFunction(ts, t, X, G));
  PetscCall(VecAXPY(*F, 1, G));
  PetscFunctionReturn(PETSC_SUCCESS);
}
