#include "integration.h"

PetscReal IntegrationPoints(const Integration *run)
{
  PetscReal points = 0;

  for (int d = 0; d < run->grid->dimensions; d++) points = PetscMax(points, GridFinestPoints(run->grid, d));
  return points;
}

PetscReal IntegrationExplicitSteps(const Integration *run, PetscReal time)
{
  const Rates *rates = &run->rates;

  return time * (rates->courant / run->grid->basis.rk4_limit + (rates->diffusion + rates->reaction) / RK4_REAL_LIMIT);
}

/* A host that advances by short intervals still cares for the error over a whole crossing. */
PetscReal IntegrationHorizon(const Integration *run, PetscReal courant, PetscReal end)
{
  const TS ts = run->ts;

  if (LyapTSMaxTime(ts) < PETSC_MAX_REAL && LyapTSMaxTime(ts) > LyapTSTime(ts))
    return LyapTSMaxTime(ts) - LyapTSTime(ts);
  return PetscMax(isfinite(end) ? end - LyapTSTime(ts) : 0, courant > 0 ? IntegrationPoints(run) / courant : 0);
}

PetscBool ReactsNonlinearly(const Equation *equation)
{
  for (const Field *f = equation->field; f < equation->field + equation->fields; f++)
    if (TermUses(&f->growth, LYAP_FIELDS) || (TermUses(&f->source, LYAP_FIELDS) && !f->source.affine))
      return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode IntegrationApply(Integration *run, PetscReal t, Vec X, int parts, Vec F, Turnover rate[])
{
  SweepResult result;

  PetscFunctionBegin;
  PetscCall(OperatorApply(run->op, t, X, parts, F, &result));
  run->rates.courant = result.courant;
  if (rate) PetscCall(PetscArraycpy(rate, result.turnover[0], run->equation->fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void GetScales(const Integration *run, PetscReal scale[LYAP_MAX_FIELDS])
{
  for (int f = 0; f < LYAP_MAX_FIELDS; f++) scale[f] = run->account[f].scale;
}

PetscErrorCode IntegrationSurvey(const Integration *run, PetscReal t, Vec X, StateSurvey *survey)
{
  PetscReal scale[LYAP_MAX_FIELDS];

  GetScales(run, scale);
  return OperatorSurveyVec(run->op, t, X, run->rates.courant, scale, survey);
}

PetscErrorCode IntegrationSurveyTiles(const Integration *run, PetscReal t, const TiledArray *x,
                                      const TiledArray *scratch, StateSurvey *survey)
{
  PetscReal scale[LYAP_MAX_FIELDS];

  GetScales(run, scale);
  return OperatorSurvey(run->op, t, x, scratch, run->rates.courant, scale, survey);
}

void IntegrationKeepSurvey(Integration *run, PetscReal t, const StateSurvey *survey)
{
  const PetscReal elapsed = fmax(t - run->controller.checked_at, 0);

  for (PetscInt f = 0; f < run->equation->fields; f++) {
    Account *account = &run->account[f];

    account->scale  = survey->scale[f];
    account->damped = OperatorDamped(run->op, f, account->damped, elapsed, survey->resolution[f].damping);
  }
  run->rates.reaction        = survey->reaction;
  run->controller.checked_at = t;
}

PetscErrorCode FieldsLargest(const Operator *op, int count, const Vec X[], PetscReal largest[][LYAP_MAX_FIELDS])
{
  const int nodes = op->grid->nodes;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(largest, count));
  for (int k = 0; k < count; k++) {
    const PetscScalar *array, *x;

    PetscCall(VecGetArrayRead(X[k], &array));
    x = array;
    for (PetscInt e = 0; e < op->grid->owned; e++) {
      for (PetscInt i = 0; i < op->equation->fields; i++, x += nodes) {
        for (int j = 0; j < nodes; j++)
          if (!(fabs(x[j]) <= largest[k][i])) largest[k][i] = isnan(x[j]) ? INFINITY : fabs(x[j]);
      }
    }
    PetscCall(VecRestoreArrayRead(X[k], &array));
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, count * LYAP_MAX_FIELDS, MPIU_REAL, MPI_MAX, op->comm));
  op->counters->reductions++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FieldsSet(const Operator *op, const PetscReal value[], Vec X)
{
  PetscScalar *x;
  PetscInt     k = 0;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(X, &x));
  for (PetscInt e = 0; e < op->grid->owned; e++)
    for (PetscInt i = 0; i < op->equation->fields; i++)
      for (int j = 0; j < op->grid->nodes; j++) x[k++] = value[i];
  PetscCall(VecRestoreArrayWrite(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}
