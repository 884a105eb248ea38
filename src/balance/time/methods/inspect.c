/* What the controller makes of a step that the method has accepted. Until then m->old has the state before it, and m->F
   the right-hand side there. */
#include "methodsimpl.h"
#include "balance/time/peaks.h"

static PetscErrorCode Slope(Methods *m, PetscReal t, Vec X, Vec F)
{
  PetscFunctionBegin;
  PetscCall(OperatorLimitVec(m->run->op, X, NULL));
  PetscCall(OperatorApply(m->run->op, TermTime(m, t), X, PART_ALL, F, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* v[0] = the step by the classical method of order 4, in two parts or as many as it needs to be stable. */
static PetscErrorCode StepInParts(Methods *m, PetscReal t, PetscReal h, Vec v[4])
{
  const PetscReal weight[] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}, time[] = {0, 0.5, 0.5, 1};
  const int       parts = (int)PetscClipInterval(ceil(IntegrationExplicitSteps(m->run, h)), 2, 64);
  const Vec       X = v[0], start = v[1], stage = v[2], F = v[3];

  PetscFunctionBegin;
  h /= parts;
  PetscCall(VecCopy(m->old, X));
  for (int n = 0; n < parts; n++) {
    PetscCall(VecCopy(X, start));
    for (int k = 0; k < 4; k++) {
      if (k) PetscCall(VecWAXPY(stage, time[k] * h, F, start));
      else PetscCall(VecCopy(start, stage));
      PetscCall(Slope(m, t + (n + time[k]) * h, stage, F));
      PetscCall(VecAXPY(X, weight[k] * h, F));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadPair(Operator *op, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(ArrayFromVec(&op->tiles, op->equation->fields, X, &op->work[0], NULL));
  PetscCall(ArrayFromVec(&op->tiles, op->equation->fields, Y, &op->work[1], NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an explicit method with no estimate of its own. A field that has doubled its speed may have changed its nature.
 */
static PetscErrorCode Compare(Methods *m, PetscReal t, PetscReal h, StepRefinement *refinement, PetscReal *again)
{
  Integration   *run = m->run;
  Controller    *c   = &run->controller;
  PetscReal      speed[LYAP_MAX_FIELDS];
  StepDifference difference[LYAP_MAX_FIELDS];
  StateSurvey    survey;
  Vec           *v;

  PetscFunctionBegin;
  PetscCall(FieldsLargest(run->op, 1, &m->F, &speed));
  for (PetscInt f = 0; f < run->equation->fields; f++)
    if (speed[f] > 2 * m->speed[f] && c->due < c->interval - 1) c->due = 0;
  if (c->due > 0 && !c->on_peak && t != m->jumped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(run->X, 4, &v));
  PetscCall(StepInParts(m, t, h, v));
  PetscCall(IntegrationSurvey(run, TermTime(m, t + h), v[0], &survey));
  PetscCall(LoadPair(run->op, LyapTSSolution(run->ts), v[0]));
  PetscCall(VecDestroyVecs(4, &v));
  PetscCall(FadingCompare(run, TermTime(m, t + h), &run->op->work[0], &run->op->work[1], difference));
  PetscCall(PetscArraycpy(m->speed, speed, run->equation->fields));
  if (StepIsNamed(run)) {
    ControllerMeasure(run, h, difference);
    c->due = c->interval = 32;
  } else if (!ControllerJudge(run, m->accuracy, &(ComparedStep){h, t + h, LimitsAllowedStep(m), &survey, difference},
                              refinement))
    *again = c->accurate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For an implicit one: with omega = |x''|/|x'| from the slope at the start, |x'| h (omega h)^q/(q + 1)!. */
static PetscErrorCode EstimateByTaylor(Methods *m, PetscReal h)
{
  Integration *run = m->run;
  PetscReal    largest[2][LYAP_MAX_FIELDS];
  Vec         *v;

  PetscFunctionBegin;
  PetscCall(VecDuplicateVecs(run->X, 2, &v));
  PetscCall(VecWAXPY(v[0], -1, m->old, LyapTSSolution(run->ts)));
  PetscCall(VecWAXPY(v[1], -h, m->F, v[0]));
  PetscCall(FieldsLargest(run->op, 2, v, largest));
  PetscCall(VecDestroyVecs(2, &v));
  for (PetscInt f = 0; f < run->equation->fields; f++)
    run->local_error[f] = largest[0][f] * pow(fmin(2 * largest[1][f] / largest[0][f], 1), m->tableau.order) /
                          tgamma(m->tableau.order + 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's controller does not tell its estimate, but the step that it proposes does. */
static PetscErrorCode NoteError(Methods *m, PetscReal h)
{
  Integration *run = m->run;

  PetscFunctionBegin;
  if (m->controlled) {
    const PetscReal share = fmin(pow(0.9 * h / LyapTSTimeStep(run->ts), PetscMax(m->tableau.order, 2)), 1);

    for (PetscInt f = 0; f < run->equation->fields; f++) run->local_error[f] = share * m->tolerance[f];
  } else if (m->implicit) PetscCall(EstimateByTaylor(m, h));
  else ControllerExtrapolate(run, m->tableau.order, h);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InspectStep(Methods *m, PetscReal t, const PetscReal largest[], StepRefinement *refinement,
                           PetscReal *again)
{
  Integration    *run = m->run;
  const TS        ts  = run->ts;
  const PetscReal h = LyapTSTime(ts) - t, first = ControllerFirstStep(run);
  PetscReal       excess = 0;

  PetscFunctionBegin;
  *again = 0;
  if (run->peaks.count && (m->controlled || !StepIsNamed(run))) {
    PetscCall(LoadPair(run->op, m->old, LyapTSSolution(ts)));
    PetscCall(PeaksExcess(run, &run->op->work[0], &run->op->work[1], &excess, &run->controller.on_peak));
    LyapTSTimeStep(ts) = fmin(LyapTSTimeStep(ts), PEAK_STEP_SHARE * h / excess);
    if (excess > 1) *again = PEAK_STEP_SHARE * h / excess;
  }
  for (PetscInt f = 0; m->controlled && m->own_atol && f < run->equation->fields; f++) {
    if (!(m->size[f] == 0 && largest[f] > 0)) continue;
    m->until_survey = 0;
    if (h > 2 * first && largest[f] > m->tolerance[f]) *again = fmax(h / 16, first);
  }
  if (*again == 0 && !m->controlled && !m->implicit && (run->leads || !StepIsNamed(run)))
    PetscCall(Compare(m, t, h, refinement, again));
  if (*again == 0 && run->leads) PetscCall(NoteError(m, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}
