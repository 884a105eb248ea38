#include "normal.h"
#include <petscblaslapack.h>

/* Of J'J with a unit diagonal: a smaller eigenvalue is 0 within the error of the sensitivities. */
#define NULL_EIGENVALUE 1e-12
#define INVOLVED        1e-6 /* the square of a parameter's share in such a direction, above which it is part of it */

/* Of that matrix. A parameter that is left out has a row of zeros. */
typedef struct {
  PetscReal norm[MAX_FITTED], value[MAX_FITTED], vector[MAX_FITTED][MAX_FITTED];
} NormalModes;

static PetscErrorCode Diagonalize(PetscInt size, const PetscReal matrix[], const PetscBool left_out[], NormalModes *m)
{
  PetscBLASInt n = (PetscBLASInt)size, stride = MAX_FITTED, room = 4 * MAX_FITTED, info;
  PetscReal    work[4 * MAX_FITTED];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < size; i++) m->norm[i] = left_out && left_out[i] ? 0 : sqrt(matrix[i * size + i]);
  for (PetscInt i = 0; i < size; i++)
    for (PetscInt j = 0; j < size; j++)
      m->vector[i][j] = m->norm[i] > 0 && m->norm[j] > 0 ? matrix[i * size + j] / m->norm[i] / m->norm[j] : 0;
  PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));
  PetscCallBLAS("LAPACKsyev", LAPACKsyev_("V", "U", &n, m->vector[0], &stride, m->value, work, &room, &info));
  PetscCall(PetscFPTrapPop());
  PetscCheck(!info, PETSC_COMM_SELF, PETSC_ERR_FP, "-fit: the derivatives are too large; try another first guess");
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscReal ColumnSquares(const FitColumn *column, const PetscReal value[], PetscReal unit)
{
  PetscReal sum = 0;

  for (PetscInt i = 0; i < column->data.rows; i++)
    sum += PetscSqr((value[column->first + i] - column->data.u[i]) / unit);
  return sum;
}

PetscReal FitSquares(const FitScales *scales, const FitPoint *point)
{
  PetscReal sum = 0;

  for (PetscInt c = 0; c < scales->problem->columns; c++)
    sum += ColumnSquares(&scales->problem->column[c], point->value, scales->noise[c]);
  return sum;
}

static void AddColumn(const FitScales *scales, const FitPoint *point, PetscInt c, NormalEquations *normal)
{
  const FitColumn *column = &scales->problem->column[c];
  const PetscInt   n      = scales->problem->parameters;
  PetscReal        row[MAX_FITTED];

  for (PetscInt i = 0; i < column->data.rows; i++) {
    const PetscReal  r     = (point->value[column->first + i] - column->data.u[i]) / scales->noise[c];
    const PetscReal *slope = point->slope + (size_t)(column->first + i) * (size_t)n;

    for (PetscInt k = 0; k < n; k++) row[k] = slope[k] * FitStretch(scales, point, k) / scales->noise[c];
    for (PetscInt k = 0; k < n; k++) normal->gradient[k] += row[k] * r;
    for (PetscInt k = 0; k < n * n; k++) normal->matrix[k] += row[k / n] * row[k % n];
  }
}

PetscErrorCode NormalEquationsCompute(const FitScales *scales, const FitPoint *point, NormalEquations *normal)
{
  const FitProblem *problem          = scales->problem;
  const PetscInt    n                = problem->parameters;
  PetscBool         held[MAX_FITTED] = {0};
  NormalModes       m;

  PetscFunctionBegin;
  *normal = (NormalEquations){.squares = FitSquares(scales, point)};
  for (PetscInt c = 0; c < problem->columns; c++) AddColumn(scales, point, c, normal);
  if (problem->values > n) normal->deviation = sqrt(normal->squares / (PetscReal)(problem->values - n));
  for (PetscInt k = 0; k < n; k++)
    held[k] = point->p[k] == (normal->gradient[k] > 0 ? problem->parameter[k].low : problem->parameter[k].high);
  PetscCall(Diagonalize(n, normal->matrix, held, &m));
  for (PetscInt i = 0; i < n; i++) {
    PetscReal along = 0;

    for (PetscInt k = 0; k < n; k++) along += m.norm[k] > 0 ? m.vector[i][k] * normal->gradient[k] / m.norm[k] : 0;
    if (m.value[i] > NULL_EIGENVALUE) normal->offset = hypot(normal->offset, along / sqrt(m.value[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The covariance of u is deviation^2 (J'J)^-1. */
PetscErrorCode FitFindUncertainty(const FitScales *scales, const FitPoint *point, const NormalEquations *normal,
                                  FitUncertainty *out)
{
  const PetscInt  n                                = scales->problem->parameters;
  const PetscReal deviation                        = scales->problem->values > n ? normal->deviation : NAN;
  PetscReal       inverse[MAX_FITTED * MAX_FITTED] = {0}, lost[MAX_FITTED] = {0};
  NormalModes     m;

  PetscFunctionBegin;
  PetscCall(Diagonalize(n, normal->matrix, NULL, &m));
  for (PetscInt i = 0; i < n; i++) {
    const PetscReal *v = m.vector[i];

    for (PetscInt k = 0; k < n * n; k++) inverse[k] += v[k / n] * v[k % n] / fmax(m.value[i], NULL_EIGENVALUE);
    for (PetscInt k = 0; k < n && m.value[i] <= NULL_EIGENVALUE; k++) lost[k] += v[k] * v[k];
  }
  for (PetscInt k = 0; k < n; k++) {
    out->inflation[k] = m.norm[k] > 0 ? inverse[k * n + k] : 1;
    out->error[k] =
        lost[k] > INVOLVED ? INFINITY : deviation * sqrt(out->inflation[k]) / m.norm[k] * FitStretch(scales, point, k);
    for (PetscInt j = 0; j < n; j++)
      out->correlation[k * n + j] = j == k ? 1 : inverse[k * n + j] / sqrt(inverse[k * n + k] * inverse[j * n + j]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
