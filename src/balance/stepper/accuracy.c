/* Keeps the error of the steps below the grid's, so that the order in space is the order of the run.

   Now and then a step is also taken as two halves. Their difference, which sees forcing, reactions and boundaries
   alike, is summed over the steps of the run and compared with the first mode that the elements lack. */
#include "stepper.h"

#define FINEST       3e-13 /* no error below this, relative to a field's size, is aimed at */
#define ROUNDING     1e-15 /* nor is any seen below this in one step */
#define MAX_GROWTH   8     /* of the step at one check, and of the steps between checks */
#define MAX_INTERVAL 512

/* The part of the grid's estimated error that the steps may add. Up to order 4 the two fall together, so that it may be
   large. Above, it would bend the observed order as the step leaves the stable one, unless a kink
   limits that order anyway. */
static PetscReal Share(LyapBalance b, const Resolution *r)
{
  return PetscMin(r->kink * PetscMax(0.5 * pow(0.125, b->grid.order - StepperOrder(b)), 0.03), 0.5);
}

/* The time over which errors add up: on a line with two ends, they leave with the flow. */
static PetscReal Duration(LyapBalance b, PetscInt field)
{
  const Operator *op = b->op;

  if (!HasOutlets(&b->grid) || op->moving || op->paced || op->feedback || b->equation.fields > 1) return b->horizon;
  return PetscMin(b->horizon, b->grid.elements[0] * b->grid.order / op->joint_rate[field]);
}

/* Whether the steps' error sits on a jump in the field, where the grid damps it at once, and no fast reaction adds to
 * it.
 */
static PetscBool SitsOnJump(LyapBalance b, PetscReal h, const Resolution *r, PetscReal mean, PetscReal largest)
{
  return ResolutionJumpShare(r, b->grid.order) > 0.03 && mean * r->largest <= 4 * largest * r->mean &&
         h * b->rates.reaction < 0.1;
}

/* The steps' error over what it may be, in the mean or at its largest, whichever is less: only the mean tells how an
   error beside the inflow adds up, and only the largest how little a smooth part matters beside a kink. The grid damps
   what it barely resolves, and the error in that with it, so a rough field is allowed more. */
static PetscReal Excess(LyapBalance b, PetscReal h, const Resolution resolution[], const Statistics difference[],
                        const PetscReal before[], PetscBool *small)
{
  PetscReal excess = 0;

  *small = PETSC_TRUE;
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    const Resolution *r   = &resolution[f];
    const PetscReal scale = PetscMax(b->account[f].scale, b->op->expected[f]), share = PetscMin(h / Duration(b, f), 1);
    const PetscReal mean      = difference[f].absolute / GridVolume(&b->grid),
                    largest   = PetscMax(-difference[f].min, difference[f].max);
    const PetscReal roughness = r->max > r->min ? r->largest / (r->max - r->min) : 0;
    const PetscReal allowed   = Share(b, r) * share * r->kink * PetscMin(1 + 1000 * sqrt(roughness), 5);
    const PetscReal least     = PetscMax(PetscMax(FINEST * share, ROUNDING) * scale, 1e-290);
    const PetscReal spread    = r->largest > 0 ? r->mean / r->largest : 0;
    const PetscReal asked     = b->step_tolerance * share * b->account[f].scale;

    /* Against its own size, a field that grows from 0 as a high power of t has the same error in any step. */
    if (before[f] == 0 && h < 1e-6 * b->horizon && isfinite(mean)) continue;
    if (!isfinite(mean + r->mean)) excess = INFINITY;
    else if (SitsOnJump(b, h, r, mean, largest)) excess = PetscMax(excess, largest / (4 * r->largest));
    else
      excess =
          PetscMax(excess, PetscMin(mean / fmax(allowed * r->mean, fmax(least, asked * spread)),
                                    largest / fmax(fmin(allowed, r->kink * share) * r->largest, fmax(least, asked))));
    if (!(largest <= 0.02 * scale)) *small = PETSC_FALSE;
  }
  return excess;
}

/* On a ladder, so that rounding in a parallel sum does not change the step. */
static PetscReal Rung(LyapBalance b, PetscReal h)
{
  return b->horizon * exp2(floor(8 * log2(h / b->horizon)) / 8);
}

static void Schedule(LyapBalance b, PetscReal t, PetscBool settled, const Measurement *m, const Resolution resolution[])
{
  Control *control = &b->stepper->control;

  control->interval = PetscClipInterval(settled ? MAX_GROWTH * control->interval : 0, MAX_GROWTH, MAX_INTERVAL);
  control->due      = control->interval;
  for (PetscInt f = 0; f < b->equation.fields; f++) control->speed[f] = m->sum[f][SUM_GG];
  OperatorAccountDamping(b, t - control->checked_at, resolution);
  control->checked_at = t;
}

PetscErrorCode StepperSurvey(LyapBalance b)
{
  Stepper   *s = b->stepper;
  Resolution resolution[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(OperatorSurvey(b, s->time, &s->X, &s->spare, resolution));
  Schedule(b, s->time, PETSC_TRUE, &s->now, resolution);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperTryChecked(LyapBalance b, const Interval *step, PetscReal most, Refinement *refinement,
                                 PetscBool *accept)
{
  Stepper        *s       = b->stepper;
  Control        *control = &s->control;
  const PetscReal h = step->h, reaction = b->rates.reaction, earlier = control->accurate;
  Resolution      resolution[LYAP_MAX_FIELDS];
  Statistics      difference[LYAP_MAX_FIELDS];
  PetscReal       scale[LYAP_MAX_FIELDS], excess, factor;
  PetscBool       small;

  PetscFunctionBegin;
  for (PetscInt f = 0; f < b->equation.fields; f++) scale[f] = b->account[f].scale;
  PetscCall(StepperHalves(b, step));
  PetscCall(OperatorSurvey(b, step->to, &s->spare, &b->op->work[1], resolution));
  PetscCall(StepperTry(b, step));
  PetscCall(OperatorDescribe(b, &b->op->work[0], &s->spare, difference));
  excess = Excess(b, h, resolution, difference, scale, &small);
  factor = PetscClipInterval(0.95 * pow(excess, -1.0 / StepperOrder(b)), 1.0 / MAX_GROWTH, MAX_GROWTH);

  /* Where a term switches or the limiter acts, the error hardly falls with the step, and is the grid's. */
  *accept = excess <= 1 || (refinement->given_up && small);
  if (!*accept && small && refinement->h > 0 && excess > refinement->excess * pow(h / refinement->h, 1.5)) {
    refinement->given_up = PETSC_TRUE;
    control->accurate    = refinement->h;
  } else if (!*accept) {
    *refinement       = (Refinement){small ? h : 0, excess, PETSC_FALSE};
    control->accurate = Rung(b, factor * h);
  } else control->accurate = PetscMax(Rung(b, (excess > 1 ? 2 : factor) * h), h);

  if (*accept) {
    const PetscReal before = PetscMin(earlier, most);

    /* A step that was cut short to land says little about longer ones. */
    if (factor == MAX_GROWTH && isfinite(earlier)) control->accurate = PetscMax(control->accurate, earlier);
    Schedule(b, step->end, fabs(PetscMin(control->accurate, most) / before - 1) < 0.3, &s->next, resolution);
    if (factor == MAX_GROWTH && control->accurate < most && control->accurate != earlier) control->due = 1;
  } else { /* the state that was surveyed may be nonsense */
    for (PetscInt f = 0; f < b->equation.fields; f++) b->account[f].scale = scale[f];
    b->rates.reaction = reaction;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
