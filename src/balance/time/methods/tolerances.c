/* The controller's tolerances as the TS and its solver take them. Only maxima over the grid enter, so that the steps
   are the same on any number of ranks. */
#include "methodsimpl.h"
#include <lyaptsstable.h>
#include "balance/time/rule.h"

/* The error of a run over the tolerance of one step, under an embedded pair: 80 for arkimex 3 on a smooth pulse. */
#define ERROR_OVER_TOLERANCE    250
#define ERROR_OVER_TOLERANCE_CN 10 /* and alpha, whose estimates are of first order: 3 on that pulse */
#define ROUNDING_MARGIN         30 /* of an embedded estimate, over the rounding of the state */

PetscErrorCode TolerancesNote(Methods *m)
{
  const TS  ts       = m->run->ts;
  PetscBool named[2] = {PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBegin;
  if (m->left_rtol == 0) {
    m->own_rtol = m->own_atol = PETSC_TRUE;
    m->left_rtol = m->left_atol = DEFAULT_TOLERANCE;
    PetscCall(HasOption(ts, "-ts_rtol", &named[0]));
    PetscCall(HasOption(ts, "-ts_atol", &named[1]));
  }
  if (named[0] || LyapTSRtol(ts) != m->left_rtol || LyapTSVectorRtol(ts)) m->own_rtol = PETSC_FALSE;
  if (named[1] || LyapTSAtol(ts) != m->left_atol || (LyapTSVectorAtol(ts) && LyapTSVectorAtol(ts) != m->atol))
    m->own_atol = PETSC_FALSE;
  if (!m->own_atol && m->atol && LyapTSVectorAtol(ts) == m->atol) PetscCall(VecDestroy(&LyapTSVectorAtol(ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lower limit keeps the number of steps free of n, and the upper one protects the rest of the domain from a layer
   that the grid does not resolve. */
static MethodAccuracy AccuracyOf(const Methods *m)
{
  static const PetscReal compared[] = {5e-3, 1e-5, 1e-8, 1e-11};
  const int              order      = m->tableau.order;
  const PetscBool        bdf = m->kind->family == LYAP_METHOD_BDF, coarse = order == 1 || (m->history && !bdf);

  if (!m->controlled) return (MethodAccuracy){.order = order, compared[PetscMin(order, 4) - 1], 0.25};
  if (order == 1) return (MethodAccuracy){.order = order, 1e-2, m->implicit ? 0.1 : 0.25};
  if (bdf) return (MethodAccuracy){.order = order, pow(1e-6, order / (order + 1.0)), 2e-2};
  if (coarse) return (MethodAccuracy){.order = order, 1e-5, 1e-3};
  return (MethodAccuracy){
      .order = order, order == 2 || (m->implicit && !m->chosen) ? 1.25e-6 : 2.5e-9, m->implicit ? 2.5e-3 : 0.25};
}

/* Embedded pairs go on with the better of two solutions, so their error over a run is in proportion to the tolerance.
   The errors of the others add up over steps whose number grows as it falls. */
static PetscReal ToleranceOfStep(const Methods *m, const FieldTolerance *f)
{
  const PetscBool add_up = m->tableau.order == 1 || m->kind->family == LYAP_METHOD_BDF;
  const PetscReal share  = add_up ? pow(2 * f->tolerance / f->size, 1.0 / m->tableau.order) : 1;

  return fmax(share * f->tolerance / (m->history && !add_up ? ERROR_OVER_TOLERANCE_CN : ERROR_OVER_TOLERANCE),
              ROUNDING_MARGIN * f->rounding);
}

static PetscErrorCode SetTolerances(Methods *m, const FieldTolerance field[])
{
  Integration   *run                   = m->run;
  const TS       ts                    = run->ts;
  const PetscInt fields                = run->equation->fields;
  PetscReal      atol[LYAP_MAX_FIELDS] = {0}, rtol = 1e-4;

  PetscFunctionBegin;
  PetscCall(TolerancesNote(m));
  for (PetscInt i = 0; i < fields; i++) {
    const FieldTolerance *f = &field[i];

    atol[i]         = 1e140;
    m->tolerance[i] = f->rounding;
    m->newton[i]    = 1e-9;
    if (!(f->size > 0)) continue;
    atol[i]         = !m->own_rtol && LyapTSRtol(ts) > 0
                          ? fmax(LyapTSRtol(ts) * f->size, fmin(LyapTSRtol(ts) / 1e-15, ROUNDING_MARGIN) * f->rounding)
                          : ToleranceOfStep(m, f);
    rtol            = fmin(rtol, atol[i] / f->size);
    m->tolerance[i] = atol[i] + (m->own_atol ? 0 : LyapTSAtol(ts));
    m->newton[i]    = PetscClipInterval(0.01 * m->tolerance[i] / f->size, 1e-14, 1e-9);
  }
  if (m->own_rtol) LyapTSRtol(ts) = m->left_rtol = m->own_atol ? rtol : 0.01 * rtol;
  if (m->own_atol) LyapTSAtol(ts) = m->left_atol = atol[0];
  if (!m->own_atol || (fields == 1 && !m->limiting)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!m->atol) PetscCall(VecDuplicate(run->X, &m->atol));
  PetscCall(FieldsSet(run->op, atol, m->atol));
  if (m->limiting) PetscCall(VecAXPY(m->atol, 1, m->limiting));
  PetscCall(TSSetTolerances(ts, LyapTSAtol(ts), m->atol, LyapTSRtol(ts), NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The norm of "stable": the integral of the squares of the fields, each in its own unit. */
static PetscErrorCode SetWeights(Methods *m)
{
  Integration *run = m->run;
  PetscScalar *w;
  PetscInt     k = 0;

  PetscFunctionBegin;
  if (RuleOf(run) != RULE_STABLE || m->implicit) PetscFunctionReturn(PETSC_SUCCESS);
  if (!m->weights) PetscCall(VecDuplicate(run->X, &m->weights));
  PetscCall(VecGetArrayWrite(m->weights, &w));
  for (PetscInt e = 0; e < run->grid->owned; e++) {
    for (PetscInt i = 0; i < run->equation->fields; i++) {
      const PetscReal inverse = m->size[i] > 0 || run->expected[i] > 0 ? 1 / fmax(m->unit[i], 1e-150) : 0;

      for (int j = 0; j < run->grid->nodes; j++)
        w[k++] =
            GridWeight(run->grid, j) / GridWeight(run->grid, 0) * GridElementSize(run->grid, e) * inverse * inverse;
    }
  }
  PetscCall(VecRestoreArrayWrite(m->weights, &w));
  PetscCall(TSAdaptStableSetWeights(LyapTSAdapt(run->ts), m->weights));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For how many points' crossing times an error stays in the domain. */
static PetscReal CrossingSteps(Integration *run)
{
  const Grid *grid  = run->grid;
  PetscReal   steps = run->rates.courant * run->horizon;

  if (grid->dimensions == 1 && !grid->periodic && !EquationHasFeedback(run->equation))
    steps = fmin(steps, 4 * IntegrationPoints(run));
  return steps;
}

PetscErrorCode TolerancesSurvey(Methods *m, PetscReal t, Vec X)
{
  Integration   *run    = m->run;
  PetscBool      rising = PETSC_FALSE, rescale = m->unit[0] == 0;
  FieldTolerance field[LYAP_MAX_FIELDS];
  StateSurvey    survey;

  PetscFunctionBegin;
  PetscCall(IntegrationSurvey(run, t, X, &survey));
  m->accuracy       = AccuracyOf(m);
  m->accuracy.rough = m->solver.careful;
  for (PetscInt i = 0; i < run->equation->fields; i++) {
    field[i]             = ControllerTolerance(run, m->accuracy, t, &survey, i);
    const PetscReal unit = field[i].unit;

    rising     = rising || field[i].size > 1.5 * m->size[i];
    m->size[i] = field[i].size;
    if (m->unit[i] > 0 && (unit == 0 || (unit < 4 * m->unit[i] && 4 * unit > m->unit[i]))) continue;
    m->unit[i] = unit > 0 ? unit : 1;
    rescale    = PETSC_TRUE;
  }
  IntegrationKeepSurvey(run, t, &survey);
  m->until_survey = rising && m->controlled ? 1 : m->implicit ? 4 : 8;
  PetscCall(SetTolerances(m, field));
  if (rescale) PetscCall(SetWeights(m));
  if (rescale && m->solver.scaled && run->equation->fields > 1) m->solver.current = PETSC_FALSE;
  if (m->implicit) PetscFunctionReturn(PETSC_SUCCESS);
  if (m->limits.decay == 0 || CrossingSteps(run) > 2 * m->limits.crossing_steps)
    PetscCall(LimitsFind(run->ts, run->grid->order, CrossingSteps(run), &m->limits));
  PetscFunctionReturn(PETSC_SUCCESS);
}
