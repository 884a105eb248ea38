/* P solves (A + sigma)'P + P(A + sigma) = -Q, where Q is sigma plus the positive part of -(A + A'). What the grid damps
   quickly thus keeps a weight near 1, and the condition of P does not grow with the points; with Q = I it would. All is
   done in the basis of the real Schur form A = U T U'. */
#include "quadratic.h"
#include "schur.h"

#define WORK_ROWS 64 /* LAPACK's work space, in rows: enough for its blocks */

typedef struct {
  PetscBLASInt n, room;
  PetscReal   *T, *U, *damping, *W; /* damping is the positive part of -(T + T'), below its diagonal */
  PetscReal   *value, *work;
} SchurForm;

static const PetscReal one = 1, zero = 0;

/* Minus the largest real part of an eigenvalue. */
static PetscReal Decompose(SchurForm *s)
{
  PetscReal    rate = INFINITY;
  PetscBLASInt sorted, info;

  for (PetscInt k = 0; k < s->n * s->n; k++)
    if (!isfinite(s->T[k])) return NAN;
  LAPACKgees_("V", "N", NULL, &s->n, s->T, &s->n, &sorted, s->value, s->W, s->U, &s->n, s->work, &s->room, NULL, &info,
              1, 1);
  for (PetscInt i = 0; i < s->n; i++) rate = PetscMin(rate, -s->value[i]);
  return info ? NAN : rate;
}

static PetscBool FindDamping(SchurForm *s)
{
  const PetscInt n = s->n;
  PetscBLASInt   info, positive = 0;

  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < n; i++) s->W[i + j * n] = -(s->T[i + j * n] + s->T[j + i * n]);
  LAPACKsyev_("V", "L", &s->n, s->W, &s->n, s->value, s->work, &s->room, &info);
  for (PetscInt j = n - 1; j >= 0 && s->value[j] > 0; j--, positive++)
    for (PetscInt i = 0; i < n; i++) s->W[i + j * n] *= sqrt(s->value[j]);
  BLASsyrk_("L", "N", &s->n, &positive, &one, s->W + (n - positive) * n, &s->n, &zero, s->damping, &s->n);
  return info == 0;
}

/* Fills P, and returns its condition number; infinite unless it is positive definite. */
static PetscReal Solve(SchurForm *s, PetscReal sigma, PetscReal P[])
{
  const PetscInt     n    = s->n;
  const PetscBLASInt plus = 1;
  PetscBLASInt       info;
  PetscReal          scale;

  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = 0; i < n; i++) {
      s->W[i + j * n] = s->T[i + j * n] + (i == j) * sigma;
      P[i + j * n]    = -s->damping[PetscMax(i, j) + PetscMin(i, j) * n] - (i == j) * sigma;
    }
  LAPACKtrsyl_("T", "N", &plus, &s->n, &s->n, s->W, &s->n, s->W, &s->n, P, &s->n, &scale, &info, 1, 1);
  if (info || scale != 1) return INFINITY;
  BLASgemm_("N", "N", &s->n, &s->n, &s->n, &one, s->U, &s->n, P, &s->n, &zero, s->W, &s->n);
  BLASgemm_("N", "T", &s->n, &s->n, &s->n, &one, s->W, &s->n, s->U, &s->n, &zero, P, &s->n);
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = j; i < n; i++) s->W[i + j * n] = P[i + j * n] = P[j + i * n] = (P[i + j * n] + P[j + i * n]) / 2;
  LAPACKsyev_("N", "L", &s->n, s->W, &s->n, s->value, s->work, &s->room, &info);
  if (info || !(s->value[0] > 0)) return INFINITY;
  for (PetscInt k = 0; k < n * n; k++) P[k] /= s->value[n - 1];
  return s->value[n - 1] / s->value[0];
}

/* Whether the inequality holds for A itself, by a Cholesky factorization. Rounding spoils it if P is too ill
   conditioned. */
static PetscBool Holds(SchurForm *s, const PetscReal A[], PetscReal sigma, const PetscReal P[])
{
  const PetscInt n = s->n;
  PetscBLASInt   info;

  BLASgemm_("N", "N", &s->n, &s->n, &s->n, &one, P, &s->n, A, &s->n, &zero, s->W, &s->n);
  for (PetscInt j = 0; j < n; j++)
    for (PetscInt i = j; i < n; i++) s->W[i + j * n] = -(s->W[i + j * n] + s->W[j + i * n] + 2 * sigma * P[i + j * n]);
  LAPACKpotrf_("L", &s->n, s->W, &s->n, &info);
  return info == 0;
}

PetscErrorCode QuadraticFormFind(PetscInt n, const PetscReal A[], PetscReal most, PetscReal P[], FormOutcome *outcome)
{
  static const PetscReal share[] = {0.95, 0.7, 0.35}; /* of the rate. The span grows without end as it nears 1 */
  SchurForm              s       = {(PetscBLASInt)n, .room = (PetscBLASInt)(WORK_ROWS * n)};

  PetscFunctionBegin;
  PetscCall(PetscMalloc6(n * n, &s.T, n * n, &s.U, n * n, &s.damping, n * n, &s.W, n, &s.value, s.room, &s.work));
  PetscCall(PetscArraycpy(s.T, A, n * n));
  *outcome = (FormOutcome){.rate = Decompose(&s)};
  if (outcome->rate > 0 && FindDamping(&s))
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(share) && outcome->sigma == 0; k++) {
      const PetscReal sigma = share[k] * PetscMin(outcome->rate, most);

      outcome->span = Solve(&s, sigma, P);
      if (outcome->span < 1 / PETSC_MACHINE_EPSILON && Holds(&s, A, sigma, P)) outcome->sigma = sigma;
    }
  PetscCall(PetscFree6(s.T, s.U, s.damping, s.W, s.value, s.work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
