/* A' P + P A = -I by the method of Bartels and Stewart: with the real Schur form A = U T U', the matrix Y = U' P U
   solves the quasi-triangular equation T' Y + Y T = -I. */
#include <lyaptslinear.h>
#include "compat.h"
#include "schur.h"

#define MAX_SIZE 46340 /* n^2 must fit an int, for LAPACK and MPI */

typedef PetscBLASInt Int;

/* What the first rank tells the others. */
typedef struct {
  enum {
    SOLVED,
    NOT_FINITE,
    NO_SCHUR_FORM,
    UNSTABLE,
    MARGINAL
  } outcome;
  PetscReal re, im; /* the rightmost eigenvalue */
} SchurOutcome;

static PetscBool AllFinite(Int count, const PetscReal a[])
{
  for (Int k = 0; k < count; k++)
    if (PetscIsInfOrNanReal(a[k])) return PETSC_FALSE;
  return PETSC_TRUE;
}

/* T holds A on entry and P on return. U, Y and W are n by n work space, and w holds 66 n numbers. */
static SchurOutcome Solve(Int n, PetscReal T[], PetscReal U[], PetscReal Y[], PetscReal W[], PetscReal w[])
{
  const Int       plus = 1, room = 64 * n;
  const PetscReal one = 1, zero = 0;
  PetscReal      *re = w, *im = w + n, scale;
  Int             sorted, info, worst = 0;
  SchurOutcome    verdict = {SOLVED, 0, 0};

  if (!AllFinite(n * n, T)) return (SchurOutcome){NOT_FINITE, 0, 0};
  LAPACKgees_("V", "N", NULL, &n, T, &n, &sorted, re, im, U, &n, w + 2 * (size_t)n, &room, NULL, &info, 1, 1);
  if (info) return (SchurOutcome){NO_SCHUR_FORM, 0, 0};
  for (Int i = 0; i < n; i++)
    if (re[i] > re[worst]) worst = i;
  verdict.re = re[worst] + 0.0; /* never -0 */
  verdict.im = PetscAbsReal(im[worst]);
  if (verdict.re >= 0) return (SchurOutcome){UNSTABLE, verdict.re, verdict.im};

  for (Int k = 0; k < n * n; k++) Y[k] = k % (n + 1) ? 0 : -1;
  LAPACKtrsyl_("T", "N", &plus, &n, &n, T, &n, T, &n, Y, &n, &scale, &info, 1, 1);
  if (info || scale != 1) verdict.outcome = MARGINAL;
  BLASgemm_("N", "N", &n, &n, &n, &one, U, &n, Y, &n, &zero, W, &n);
  BLASgemm_("N", "T", &n, &n, &n, &one, W, &n, U, &n, &zero, Y, &n);
  for (Int i = 0; i < n; i++)
    for (Int j = 0; j < n; j++) T[i + j * n] = (Y[i + j * n] + Y[j + i * n]) / 2;
  return verdict;
}

/* The largest column sum of |A' P + P A + I|. Below 1, A' P + P A is negative definite, which is all that V needs.
   Rounding breaks that when A is too near to a matrix that is not Hurwitz. W is work space. */
static PetscReal Residual(Int n, const PetscReal A[], const PetscReal P[], PetscReal W[])
{
  const PetscReal one = 1, zero = 0;
  PetscReal       norm = 0;

  BLASgemm_("N", "N", &n, &n, &n, &one, P, &n, A, &n, &zero, W, &n);
  for (Int j = 0; j < n; j++) {
    PetscReal sum = 0;

    for (Int i = 0; i < n; i++) sum += PetscAbsReal(W[i + j * n] + W[j + i * n] + (i == j));
    if (!(sum <= norm)) norm = PetscIsNanReal(sum) ? PETSC_MAX_REAL : sum;
  }
  return norm;
}

/* A by columns, as a new array on the first rank. */
static PetscErrorCode Gather(Mat A, PetscInt n, PetscMPIInt rank, PetscReal **dense)
{
  PetscInt low, high;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n * n, dense));
  PetscCall(MatGetOwnershipRange(A, &low, &high));
  for (PetscInt i = low; i < high; i++) {
    const PetscInt  *columns;
    const PetscReal *values;
    PetscInt         count;

    PetscCall(MatGetRow(A, i, &count, &columns, &values));
    for (PetscInt k = 0; k < count; k++) (*dense)[i + columns[k] * n] = values[k];
    PetscCall(MatRestoreRow(A, i, &count, &columns, &values));
  }
  PetscCallMPI(MPI_Reduce(rank ? *dense : MPI_IN_PLACE, *dense, (PetscMPIInt)(n * n), MPIU_REAL, MPI_SUM, 0,
                          PetscObjectComm((PetscObject)A)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Overwrites A with P. */
static PetscErrorCode SolveDense(PetscInt n, PetscReal A[], SchurOutcome *verdict)
{
  PetscReal *T, *U, *Y, *W, *w;

  PetscFunctionBegin;
  PetscCall(PetscMalloc5(n * n, &T, n * n, &U, n * n, &Y, n * n, &W, 66 * n, &w));
  PetscCall(PetscArraycpy(T, A, n * n));
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  *verdict = Solve((Int)n, T, U, Y, W, w);
  if (verdict->outcome == SOLVED && Residual((Int)n, A, T, W) > 0.5) verdict->outcome = MARGINAL;
  PetscCall(PetscFPTrapPop());
  PetscCall(PetscArraycpy(A, T, n * n));
  PetscCall(PetscFree5(T, U, Y, W, w));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(MPI_Comm comm, SchurOutcome verdict)
{
  char eigenvalue[64];

  PetscFunctionBegin;
  if (verdict.im > 0) (void)snprintf(eigenvalue, sizeof eigenvalue, "%g +- %gi", verdict.re, verdict.im);
  else (void)snprintf(eigenvalue, sizeof eigenvalue, "%g", verdict.re);
  PetscCheck(verdict.outcome != NOT_FINITE, comm, PETSC_ERR_FP,
             "The matrix has an entry that is not a finite number: correct it");
  PetscCheck(verdict.outcome != NO_SCHUR_FORM, comm, PETSC_ERR_LIB,
             "LAPACK could not find the eigenvalues of the matrix: scale it better");
  PetscCheck(verdict.outcome != UNSTABLE, comm, PETSC_ERR_ARG_WRONG,
             "The matrix is not Hurwitz: it has the eigenvalue %s, so x' = A x does not decay and has no Lyapunov "
             "function. All eigenvalues need a negative real part",
             eigenvalue);
  PetscCheck(verdict.outcome != MARGINAL, comm, PETSC_ERR_ARG_WRONG,
             "The matrix is not Hurwitz to working precision: its rightmost eigenvalue is %s, and rounding spoils A' P "
             "+ P A = -I. Scale the unknowns better, or add damping",
             eigenvalue);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapSolveLyapunovEquation(Mat A, Mat *P)
{
  MPI_Comm     comm;
  PetscMPIInt  rank;
  PetscInt     n, columns, low, high, local_columns;
  PetscReal   *dense, *p;
  SchurOutcome verdict = {SOLVED, 0, 0};

  PetscFunctionBegin;
  PetscCall(PetscObjectGetComm((PetscObject)A, &comm));
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCall(MatGetSize(A, &n, &columns));
  PetscCheck(n == columns && n > 0, comm, PETSC_ERR_ARG_SIZ,
             "The matrix is %" PetscInt_FMT " by %" PetscInt_FMT ", but x' = A x needs a square one", n, columns);
  PetscCheck(
      n <= MAX_SIZE, comm, PETSC_ERR_SUP,
      "The matrix has %" PetscInt_FMT
      " rows, too many for the dense solution of the Lyapunov equation (at most %d): give the rule a V of your own",
      n, MAX_SIZE);
  PetscCall(Gather(A, n, rank, &dense));
  if (!rank) PetscCall(SolveDense(n, dense, &verdict));
  PetscCallMPI(MPI_Bcast(&verdict, sizeof verdict, MPI_BYTE, 0, comm));
  if (verdict.outcome != SOLVED) PetscCall(PetscFree(dense));
  PetscCall(Judge(comm, verdict));

  PetscCallMPI(MPI_Bcast(dense, (PetscMPIInt)(n * n), MPIU_REAL, 0, comm));
  PetscCall(MatGetOwnershipRange(A, &low, &high));
  PetscCall(MatGetLocalSize(A, NULL, &local_columns));
  PetscCall(MatCreateDense(comm, high - low, local_columns, n, n, NULL, P));
  PetscCall(MatDenseGetArrayWrite(*P, &p));
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = low; i < high; i++) p[i - low + j * (high - low)] = dense[i + j * n];
  PetscCall(MatDenseRestoreArrayWrite(*P, &p));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatSetOption(*P, MAT_SYMMETRIC, PETSC_TRUE));
  PetscCall(PetscFree(dense));
  PetscFunctionReturn(PETSC_SUCCESS);
}
