/* Keeps the error of the steps below the grid's, so that the order in space is the order of the run.

   Now and then a step is also taken as two halves. Their difference, which sees forcing, reactions and boundaries
   alike, is summed over the steps of the run and compared with the first mode that the elements lack. */
#include "stepper.h"

#define FINEST_ERROR   3e-13 /* no error below this, relative to a field's size, is aimed at */
#define ROUNDING_SHARE 1e-15 /* nor is any seen below this in one step */
#define MAX_GROWTH     8     /* of the step at one check, and of the steps between checks */
#define MAX_INTERVAL   512

/* The part of the grid's estimated error that the steps may add. Up to order 4 the two fall together, so that it may be
   large. Above, it would bend the observed order as the step leaves the stable one, unless a kink
   limits that order anyway. */
static PetscReal Share(Stepper *s, const FieldResolution *r)
{
  return PetscMin(r->kink * PetscMax(0.5 * pow(0.125, s->run->grid->order - StepperOrder(s)), 0.03), 0.5);
}

/* The time over which errors add up: on a line with two ends, they leave with the flow. */
static PetscReal Duration(Integration *run, PetscInt field)
{
  const Operator *op = run->op;

  if (!HasOutlets(run->grid) || op->moving || op->paced || op->feedback || run->equation->fields > 1)
    return run->horizon;
  return PetscMin(run->horizon, run->grid->elements[0] * run->grid->order / op->joint_rate[field]);
}

/* Whether the steps' error sits on a jump in the field, where the grid damps it at once, and no fast reaction adds to
 * it.
 */
static PetscBool SitsOnJump(int order, PetscReal reacted, const FieldResolution *r, PetscReal mean, PetscReal largest)
{
  return ResolutionJumpShare(r, order) > 0.03 && mean * r->largest <= 4 * largest * r->mean && reacted < 0.1;
}

/* The steps' error over what it may be, in the mean or at its largest, whichever is less: only the mean tells how an
   error beside the inflow adds up, and only the largest how little a smooth part matters beside a kink. The grid damps
   what it barely resolves, and the error in that with it, so a rough field is allowed more. */
static PetscReal Excess(Stepper *s, PetscReal h, const StateSurvey *survey, const Statistics difference[],
                        PetscBool *small)
{
  Integration *run    = s->run;
  PetscReal    excess = 0;

  *small = PETSC_TRUE;
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    const FieldResolution *r = &survey->resolution[f];
    const PetscReal scale = PetscMax(survey->scale[f], run->expected[f]), share = PetscMin(h / Duration(run, f), 1);
    const PetscReal mean      = difference[f].absolute / GridVolume(run->grid),
                    largest   = PetscMax(-difference[f].min, difference[f].max);
    const PetscReal roughness = r->max > r->min ? r->largest / (r->max - r->min) : 0;
    const PetscReal allowed   = Share(s, r) * share * r->kink * PetscMin(1 + 1000 * sqrt(roughness), 5);
    const PetscReal least     = PetscMax(PetscMax(FINEST_ERROR * share, ROUNDING_SHARE) * scale, 1e-290);
    const PetscReal spread    = r->largest > 0 ? r->mean / r->largest : 0;
    const PetscReal asked     = run->step_tolerance * share * survey->scale[f];

    /* Against its own size, a field that grows from 0 as a high power of t has the same error in any step. */
    if (run->account[f].scale == 0 && h < 1e-6 * run->horizon && isfinite(mean)) continue;
    if (!isfinite(mean + r->mean)) excess = INFINITY;
    else if (SitsOnJump(run->grid->order, h * survey->reaction, r, mean, largest))
      excess = PetscMax(excess, largest / (4 * r->largest));
    else
      excess =
          PetscMax(excess, PetscMin(mean / fmax(allowed * r->mean, fmax(least, asked * spread)),
                                    largest / fmax(fmin(allowed, r->kink * share) * r->largest, fmax(least, asked))));
    if (!(largest <= 0.02 * scale)) *small = PETSC_FALSE;
  }
  return excess;
}

/* On a ladder, so that rounding in a parallel sum does not change the step. */
static PetscReal Rung(Integration *run, PetscReal h)
{
  return run->horizon * exp2(floor(8 * log2(h / run->horizon)) / 8);
}

static void Schedule(Stepper *s, PetscReal t, PetscBool settled, const StateSums *m, const StateSurvey *survey)
{
  StepControl *control = &s->control;

  control->interval = PetscClipInterval(settled ? MAX_GROWTH * control->interval : 0, MAX_GROWTH, MAX_INTERVAL);
  control->due      = control->interval;
  for (PetscInt f = 0; f < s->run->equation->fields; f++) control->speed[f] = m->sum[f][SUM_GG];
  IntegrationKeepSurvey(s->run, t - control->checked_at, survey);
  control->checked_at = t;
}

PetscErrorCode StepperSurvey(Stepper *s)
{
  StateSurvey survey;

  PetscFunctionBegin;
  PetscCall(IntegrationSurveyTiles(s->run, s->time, &s->X, &s->spare, &survey));
  Schedule(s, s->time, PETSC_TRUE, &s->now, &survey);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperTryChecked(Stepper *s, const StepSpan *step, PetscReal most, StepRefinement *refinement,
                                 PetscBool *accept)
{
  Integration    *run     = s->run;
  StepControl    *control = &s->control;
  const PetscReal h = step->h, earlier = control->accurate;
  StateSurvey     survey;
  Statistics      difference[LYAP_MAX_FIELDS];
  PetscReal       excess, factor;
  PetscBool       small;

  PetscFunctionBegin;
  PetscCall(StepperHalves(s, step));
  PetscCall(IntegrationSurveyTiles(run, step->to, &s->spare, &run->op->work[1], &survey));
  PetscCall(StepperTry(s, step));
  PetscCall(OperatorDescribe(run->op, &run->op->work[0], &s->spare, difference));
  excess = Excess(s, h, &survey, difference, &small);
  factor = PetscClipInterval(0.95 * pow(excess, -1.0 / StepperOrder(s)), 1.0 / MAX_GROWTH, MAX_GROWTH);

  /* Where a term switches or the limiter acts, the error hardly falls with the step, and is the grid's. */
  *accept = excess <= 1 || (refinement->given_up && small);
  if (!*accept && small && refinement->h > 0 && excess > refinement->excess * pow(h / refinement->h, 1.5)) {
    refinement->given_up = PETSC_TRUE;
    control->accurate    = refinement->h;
  } else if (!*accept) {
    *refinement       = (StepRefinement){small ? h : 0, excess, PETSC_FALSE};
    control->accurate = Rung(run, factor * h);
  } else control->accurate = PetscMax(Rung(run, (excess > 1 ? 2 : factor) * h), h);

  if (*accept) { /* otherwise the state that was surveyed may be nonsense */
    const PetscReal before = PetscMin(earlier, most);

    /* A step that was cut short to land says little about longer ones. */
    if (factor == MAX_GROWTH && isfinite(earlier)) control->accurate = PetscMax(control->accurate, earlier);
    Schedule(s, step->end, fabs(PetscMin(control->accurate, most) / before - 1) < 0.3, &s->next, &survey);
    if (factor == MAX_GROWTH && control->accurate < most && control->accurate != earlier) control->due = 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
