/* Plain PETSc as a good user would write it: fifth-order upwind differences on a DMDA, RK4 with a fixed step, and
   subnormal numbers flushed. -dimensions chooses the case, which cases.py describes; -n is the points along a side,
   and -cfl the step times the largest sum over directions of |c| n.

   It runs on one rank, so it reads the state where it lies and saves the copy to a ghosted vector. */
#include "peer.h"
#include <petscts.h>

#define PIECE 512 /* points of a row that one call of the kernel takes */
#define REACH 3   /* of the stencil, upstream */

/* Inlined, a kernel would lose its restrict, and gcc would not vectorise it. */
#define KERNEL static __attribute__((noinline))

typedef struct {
  PetscInt   dimensions, n;
  PetscReal *speed; /* of the rotation, 2 pi (z - 1/2), at each point of a side */
  PetscReal *zero;  /* a row outside the domain */
} Problem;

/* The six points of the stencil along one direction, from upstream to downstream. */
typedef struct {
  const PetscReal *at[6];
} Stencil;

/* -60 h times the derivative along the flow. */
static inline PetscReal Difference(Stencil s, PetscInt i)
{
  return 2 * s.at[0][i] - 15 * s.at[1][i] + 60 * s.at[2][i] - 20 * s.at[3][i] - 30 * s.at[4][i] + 3 * s.at[5][i];
}

KERNEL void React(PetscInt m, PetscReal a, Stencil s, PetscReal *restrict f)
{
  for (PetscInt i = 0; i < m; i++) f[i] = a * Difference(s, i) + (1 - s.at[3][i] * s.at[3][i]) * s.at[3][i];
}

KERNEL void Rotate(PetscInt m, PetscReal a1, PetscReal a2, const PetscReal c2[], Stencil s1, Stencil s2,
                   PetscReal *restrict f)
{
  for (PetscInt i = 0; i < m; i++) f[i] = a1 * Difference(s1, i) + a2 * c2[i] * Difference(s2, i);
}

KERNEL void Translate(PetscInt m, PetscReal a, Stencil s1, Stencil s2, Stencil s3, PetscReal *restrict f)
{
  for (PetscInt i = 0; i < m; i++) f[i] = a * (Difference(s1, i) + Difference(s2, i) + Difference(s3, i));
}

/* Along a row, for its m points from i on. Beside the row's ends it points into a copy with ghost points. */
static inline Stencil Along(const Problem *p, const PetscReal row[], PetscInt i, PetscInt m, int sign, PetscReal copy[])
{
  const PetscReal *x = row + i;
  Stencil          s;

  if (i < REACH || i + m + REACH > p->n) {
    const PetscReal *beyond = p->dimensions == 3 ? row : p->zero;

    x = memcpy(copy + REACH, x, (size_t)m * sizeof(*x));
    for (PetscInt k = 0; k < REACH; k++) {
      const PetscInt low = i - REACH + k, high = i + m + k;

      copy[k]             = low < 0 ? beyond[low + p->n] : row[low];
      copy[REACH + m + k] = high >= p->n ? beyond[high - p->n] : row[high];
    }
  }
  for (PetscInt k = 0; k < 6; k++) s.at[k] = x + sign * (k - REACH);
  return s;
}

/* Across the rows, which lie `stride` apart, at the point x of row j. */
static inline Stencil Across(const Problem *p, const PetscReal x[], PetscInt j, PetscInt stride, int sign)
{
  Stencil s;

  for (PetscInt k = 0; k < 6; k++) {
    const PetscInt to = j + sign * (k - REACH), wrap = to < 0 ? p->n : to >= p->n ? -p->n : 0;

    s.at[k] = wrap && p->dimensions < 3 ? p->zero : x + (to + wrap - j) * stride;
  }
  return s;
}

static void Row(const Problem *p, PetscInt j, PetscInt k, const PetscReal x[], PetscReal f[])
{
  const PetscInt  n = p->n, turn = p->dimensions == 2 ? n / 2 : 0; /* where the rotation changes its sign */
  const PetscReal a = (PetscReal)n / 60;
  PetscReal       copy[PIECE + 2 * REACH];

  for (PetscInt i = 0, m; i < n; i += m) {
    const int     sign1 = p->dimensions == 2 && j >= turn ? -1 : 1, sign2 = i < turn ? -1 : 1;
    const Stencil s1 = Along(p, x, i, m = PetscMin(PIECE, (i < turn ? turn : n) - i), sign1, copy);

    if (p->dimensions == 1) React(m, a, s1, f + i);
    else if (p->dimensions == 2)
      Rotate(m, a * fabs(p->speed[j]), a * sign2, p->speed + i, s1, Across(p, x + i, j, n, sign2), f + i);
    else Translate(m, a, s1, Across(p, x + i, j, n, 1), Across(p, x + i, k, n * n, 1), f + i);
  }
}

static PetscErrorCode RHS(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  const Problem     *p = ctx;
  const PetscScalar *x;
  PetscScalar       *f;

  PetscFunctionBeginUser;
  (void)ts, (void)t;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(F, &f));
  for (PetscInt k = 0, at = 0; k < (p->dimensions > 2 ? p->n : 1); k++)
    for (PetscInt j = 0; j < (p->dimensions > 1 ? p->n : 1); j++, at += p->n) Row(p, j, k, x + at, f + at);
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(0);
}

/* The solution at a point, at the start or the end. */
static PetscReal Exact(const Problem *p, PetscInt point, PetscReal t)
{
  PetscReal z[3], start;

  for (int d = 0; d < 3; d++, point /= p->n) z[d] = ((PetscReal)(point % p->n) + 0.5) / (PetscReal)p->n;
  if (p->dimensions == 2) return exp(-(PetscSqr(z[0] - 0.5) + PetscSqr(z[1] - 0.7)) / 0.0036);
  if (p->dimensions == 3) return exp(-(PetscSqr(z[0] - 0.5) + PetscSqr(z[1] - 0.5) + PetscSqr(z[2] - 0.5)) / 0.02);
  start = Profile(&(Peer){0}, z[0] - t);
  return start * exp(t) / sqrt(1 + start * start * expm1(2 * t));
}

static PetscErrorCode CreateGrid(Problem *p, DM *da)
{
  const DMBoundaryType edge = p->dimensions == 3 ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;

  PetscFunctionBeginUser;
  PetscCall(DMDACreate(PETSC_COMM_SELF, da));
  PetscCall(DMSetDimension(*da, p->dimensions));
  PetscCall(DMDASetSizes(*da, p->n, p->dimensions > 1 ? p->n : 1, p->dimensions > 2 ? p->n : 1));
  PetscCall(DMDASetBoundaryType(*da, edge, edge, edge));
  PetscCall(DMDASetDof(*da, 1));
  PetscCall(DMDASetStencilWidth(*da, 0));
  PetscCall(DMSetUp(*da));
  PetscCall(PetscCalloc2(p->n, &p->speed, p->n, &p->zero));
  for (PetscInt i = 0; i < p->n; i++) p->speed[i] = 2 * PETSC_PI * (((PetscReal)i + 0.5) / (PetscReal)p->n - 0.5);
  PetscFunctionReturn(0);
}

static PetscErrorCode Solve(Problem *p, DM da, PetscReal end, PetscInt steps, Vec X, double *seconds)
{
  TS ts;

  PetscFunctionBeginUser;
  PetscCall(TSCreate(PETSC_COMM_SELF, &ts));
  PetscCall(TSSetDM(ts, da));
  PetscCall(TSSetRHSFunction(ts, NULL, RHS, p));
  PetscCall(TSSetType(ts, TSRK));
  PetscCall(TSRKSetType(ts, TSRK4));
  PetscCall(TSSetTimeStep(ts, end / (PetscReal)steps));
  PetscCall(TSSetMaxSteps(ts, steps));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSSetSolution(ts, X));
  PetscCall(TSSetUp(ts));
  *seconds = MPI_Wtime();
  PetscCall(TSSolve(ts, X));
  *seconds = MPI_Wtime() - *seconds;
  PetscCall(TSDestroy(&ts));
  PetscFunctionReturn(0);
}

int main(int argc, char **argv)
{
  const PetscReal end[] = {0.5, 1, 1}, fastest[] = {1, 2 * PETSC_PI, 3};
  Problem         p   = {.dimensions = 1, .n = 100};
  PetscReal       cfl = 1.7, error;
  PetscInt        steps, points;
  PetscScalar    *x;
  double          seconds = 0;
  DM              da;
  Vec             X;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
#if defined(__x86_64__)
  _mm_setcsr(_mm_getcsr() | 0x8040);
#endif
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-dimensions", &p.dimensions, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-n", &p.n, NULL));
  PetscCall(PetscOptionsGetReal(NULL, NULL, "-cfl", &cfl, NULL));
  PetscCheck(p.dimensions >= 1 && p.dimensions <= 3 && p.n >= 6 && cfl > 0, PETSC_COMM_SELF, PETSC_ERR_ARG_OUTOFRANGE,
             "Give -dimensions from 1 to 3, -n of at least 6, and a positive -cfl");
  steps = (PetscInt)ceil(end[p.dimensions - 1] * fastest[p.dimensions - 1] * (PetscReal)p.n / cfl);
  PetscCall(CreateGrid(&p, &da));
  PetscCall(DMCreateGlobalVector(da, &X));
  PetscCall(VecGetSize(X, &points));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = 0; i < points; i++) x[i] = Exact(&p, i, 0);
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(Solve(&p, da, end[p.dimensions - 1], steps, X, &seconds));
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = 0; i < points; i++) x[i] -= Exact(&p, i, end[p.dimensions - 1]);
  PetscCall(VecRestoreArray(X, &x));
  PetscCall(VecNorm(X, NORM_INFINITY, &error));
  PetscCall(PetscPrintf(PETSC_COMM_SELF, "seconds %.6e steps %ld error %.6e\n", seconds, (long)steps, error));
  PetscCall(PetscFree2(p.speed, p.zero));
  PetscCall(VecDestroy(&X));
  PetscCall(DMDestroy(&da));
  PetscCall(PetscFinalize());
  return 0;
}
