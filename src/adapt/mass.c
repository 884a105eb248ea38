/* The x' that solves F(t, x, x') = G(t, x) under a mass matrix.

   The mass matrix M = dF/dx' is applied by differences of F, because the host's Jacobian matrices and their cached
   shifts must stay as they are. Its rows are scaled by their sizes, which a few products reveal. A row of size zero is
   algebraic. It is given an infinite size, which drops it from the equation and leaves x' = 0 in it. That is right for
   a constant Dirichlet value, and is checked afterwards. */
#include "parts.h"

#define NEWTON_STEPS 20

/* The vectors of a LyapMass. */
enum {
  BASE,  /* F(t, x, f), or F - G when the algebraic rows are checked */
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
  PetscBool algebraic; /* some rows are */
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

/* PETSc cannot make nested vectors from a type and a size. */
static PetscErrorCode MatCreateVecs_Like(Mat M, Vec *right, Vec *left)
{
  PetscObject like;

  PetscFunctionBegin;
  PetscCall(PetscObjectQuery((PetscObject)M, "LyapLike", &like));
  if (right) PetscCall(VecDuplicate((Vec)like, right));
  if (left) PetscCall(VecDuplicate((Vec)like, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCreateSolver(TS ts, Vec X, PetscErrorCode (*multiply)(Mat, Vec, Vec), void *ctx, PetscReal tolerance,
                                KSP *ksp)
{
  PetscInt n, size;
  Mat      M;
  PC       pc;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetSize(X, &size));
  PetscCall(MatCreateShell(LyapComm(X), n, n, size, size, ctx, &M));
  PetscCall(PetscObjectCompose((PetscObject)M, "LyapLike", (PetscObject)X));
  PetscCall(MatShellSetOperation(M, MATOP_CREATE_VECS, LyapAnyFunction(MatCreateVecs_Like)));
  PetscCall(MatShellSetOperation(M, MATOP_MULT, LyapAnyFunction(multiply)));
  PetscCall(KSPCreate(LyapComm(X), ksp));
  PetscCall(PetscObjectSetOptions((PetscObject)*ksp, LyapObjectOptions(ts)));
  PetscCall(KSPSetOptionsPrefix(*ksp, LyapObjectPrefix(ts)));
  PetscCall(KSPAppendOptionsPrefix(*ksp, "ts_adapt_lyapunov_mass_"));
  PetscCall(KSPSetOperators(*ksp, M, M));
  PetscCall(MatDestroy(&M));
  PetscCall(KSPSetTolerances(*ksp, tolerance, 0, PETSC_DEFAULT, 1000));
  PetscCall(KSPGetPC(*ksp, &pc));
  PetscCall(PCSetType(pc, PCNONE));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Nested vectors have no VecPointwiseMaxAbs(). */
PetscErrorCode LyapKeepLarger(Vec Y, Vec X)
{
  const PetscScalar *x;
  PetscScalar       *y;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt i = 0; i < n; i++) y[i] = isnan(x[i] + y[i]) ? NAN : fmax(fabs(x[i]), fabs(y[i]));
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MarkAlgebraic(Vec Rows)
{
  PetscScalar *rows;
  PetscInt     n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(Rows, &n));
  PetscCall(VecGetArray(Rows, &rows));
  for (PetscInt i = 0; i < n; i++)
    if (rows[i] == 0) rows[i] = INFINITY;
  PetscCall(VecRestoreArray(Rows, &rows));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* ROWS = the largest |M z| over three vectors z with entries 0.1 or 1.9. *regular: no row overflows. */
static PetscErrorCode SizeRows(LyapMass *m, PetscBool *regular)
{
  PetscReal smallest, sum;

  PetscFunctionBegin;
  PetscCall(VecZeroEntries(m->v[ROWS]));
  for (int seed = 0; seed < 3; seed++) {
    PetscCall(VecSet(m->v[IMAGE], 1));
    PetscCall(LyapPerturb(m->v[IMAGE], 0.9, seed, m->v[PROBE]));
    PetscCall(Difference(m, m->v[PROBE], m->v[IMAGE]));
    PetscCall(LyapKeepLarger(m->v[ROWS], m->v[IMAGE]));
  }
  PetscCall(VecMin(m->v[ROWS], NULL, &smallest));
  PetscCall(VecNorm(m->v[ROWS], NORM_1, &sum));
  *regular     = isfinite(sum) != 0;
  m->algebraic = smallest == 0;
  if (m->algebraic) PetscCall(MarkAlgebraic(m->v[ROWS]));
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

/* IMAGE = the change of the residual from BASE, at the time t and the state MOVED. */
static PetscErrorCode ChangeOfResidual(const LyapMass *m, PetscReal t, PetscBool together)
{
  PetscFunctionBegin;
  PetscCall(TSComputeIFunction(m->ts, t, m->v[MOVED], m->Xdot, m->v[IMAGE], !together));
  PetscCall(VecAXPY(m->v[IMAGE], -1, m->v[BASE]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether |R| <= share PROBE in every algebraic row. */
static PetscErrorCode IsSmall(const LyapMass *m, Vec R, PetscReal share, PetscBool *small)
{
  const PetscScalar *r, *rows, *scale;
  PetscMPIInt        large = 0;
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(VecGetLocalSize(R, &n));
  PetscCall(VecGetArrayRead(R, &r));
  PetscCall(VecGetArrayRead(m->v[ROWS], &rows));
  PetscCall(VecGetArrayRead(m->v[PROBE], &scale));
  for (PetscInt i = 0; i < n; i++) large |= isinf(rows[i]) && !(fabs(r[i]) <= share * scale[i]);
  PetscCall(VecRestoreArrayRead(m->v[PROBE], &scale));
  PetscCall(VecRestoreArrayRead(m->v[ROWS], &rows));
  PetscCall(VecRestoreArrayRead(R, &r));
  PetscCall(MPIU_Allreduce(MPI_IN_PLACE, &large, 1, MPI_INT, MPI_LOR, LyapComm(R)));
  *small = !large;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The algebraic rows must hold at x, and still hold a little further along f. Their scale, in PROBE, is how far they
   move when x moves as much in any direction. */
static PetscErrorCode CheckAlgebraic(const LyapMass *m, PetscBool together)
{
  PetscReal size, speed, distance, delta;
  PetscBool hold, stay;

  PetscFunctionBegin;
  PetscCall(VecNorm(m->X, NORM_INFINITY, &size));
  PetscCall(VecNorm(m->Xdot, NORM_INFINITY, &speed));
  distance = 1e-6 * (size > 0 ? size : speed * LyapTSTimeStep(m->ts));
  delta    = distance < speed * LyapTSTimeStep(m->ts) ? distance / speed : LyapTSTimeStep(m->ts);
  PetscCall(TSComputeIFunction(m->ts, m->t, m->X, m->Xdot, m->v[BASE], !together));
  PetscCall(VecZeroEntries(m->v[PROBE]));
  for (int seed = 0; seed < 3; seed++) {
    PetscCall(VecSet(m->v[IMAGE], distance));
    PetscCall(LyapPerturb(m->v[IMAGE], 0.9, seed, m->v[MOVED]));
    PetscCall(VecAXPY(m->v[MOVED], 1, m->X));
    PetscCall(ChangeOfResidual(m, m->t, together));
    PetscCall(LyapKeepLarger(m->v[PROBE], m->v[IMAGE]));
  }
  PetscCall(IsSmall(m, m->v[BASE], 1e3, &hold));
  PetscCheck(hold, LyapComm(m->ts), PETSC_ERR_NOT_CONVERGED,
             "At t = %g the state does not satisfy the rows of F(t, x, x') = G(t, x) that hold no x', so the rule "
             "cannot find x'. Start from a state that has the boundary values, or give L_f V with "
             "TSAdaptLyapunovSetDerivative()",
             m->t);
  PetscCall(VecWAXPY(m->v[MOVED], delta, m->Xdot, m->X));
  PetscCall(ChangeOfResidual(m, m->t + delta, together));
  PetscCall(IsSmall(m, m->v[IMAGE], 1e-3, &stay));
  PetscCheck(stay, LyapComm(m->ts), PETSC_ERR_NOT_CONVERGED,
             "At t = %g the rows of F(t, x, x') = G(t, x) that hold no x' are not constant Dirichlet values, so the "
             "rule cannot find x'. For such a DAE, give L_f V with TSAdaptLyapunovSetDerivative()",
             m->t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapMassSolve(LyapAdaptor *a, TS ts, PetscReal t, Vec X, Vec G, PetscBool together, Vec Xdot)
{
  PetscBool solved;

  PetscFunctionBegin;
  if (!a->mass) {
    PetscCall(PetscNew(&a->mass));
    PetscCall(VecDuplicateVecs(X, VECTORS, &a->mass->v));
    PetscCall(LyapCreateSolver(ts, a->mass->v[BASE], MatMult_Mass, a->mass, LYAP_MASS_TOLERANCE / 100, &a->mass->ksp));
  }
  *a->mass = (LyapMass){.ksp = a->mass->ksp, .v = a->mass->v, .ts = ts, .t = t, .X = X, .Xdot = Xdot};
  PetscCall(Solve(a->mass, G, &solved));
  PetscCheck(solved, LyapComm(ts), PETSC_ERR_NOT_CONVERGED,
             "The Lyapunov rule cannot solve F(t, x, x') = G(t, x) for x' at t = %g. If the mass matrix is singular or "
             "badly conditioned, give L_f V with TSAdaptLyapunovSetDerivative(), or tune the solver with "
             "-ts_adapt_lyapunov_mass_ksp_*",
             t);
  if (a->mass->algebraic) PetscCall(CheckAlgebraic(a->mass, together));
  PetscFunctionReturn(PETSC_SUCCESS);
}
