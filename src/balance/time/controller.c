#include "controller.h"

#define GRID_SHARE         0.5  /* of the grid's estimated error, which is about twice the true one */
#define FADED_SHARE        1e-6 /* of its largest so far: below this a field is no longer followed in relative terms */
#define RISING_SHARE       1e-3 /* of Integration.expected: the same, while a field rises steeply */
#define STEEP_RISE         4    /* its rate of growth, times the horizon */
#define UNIFORM_TOLERANCE  1e-9 /* of a field that is the same everywhere, so that the grid has no error */
#define ROUNDING_SHARE     1e-15
#define MAX_GROWTH         8  /* of the step at one comparison, and of the steps between them */
#define FORCED_COMPARISONS 16 /* at least, in a run that depends on t */
#define MAX_INTERVAL       512

void ControllerReset(Integration *run)
{
  run->controller = (Controller){.accurate = INFINITY, .checked_at = LyapTSTime(run->ts)};
}

/* On a line with two ends, errors leave with the flow. */
static PetscReal Duration(const Integration *run, PetscInt field)
{
  const Operator *op = run->op;

  if (!HasOutlets(run->grid) || op->moving || op->paced || op->feedback || run->equation->fields > 1)
    return run->horizon;
  return PetscMin(run->horizon, IntegrationPoints(run) / op->joint_rate[field]);
}

/* A field that the equation may let grow again is followed that much further down. One that rises steeply outgrows its
   errors, unless it rises by itself. */
FieldTolerance ControllerTolerance(const Integration *run, MethodAccuracy method, PetscReal t,
                                   const StateSurvey *survey, PetscInt field)
{
  const FieldResolution *r   = &survey->resolution[field];
  const PetscReal        now = fmax(-r->min, r->max), scale = survey->scale[field], before = run->account[field].scale;
  const PetscReal        regrowth = run->regrowth[field], recalled = fmax(now, scale * exp(-regrowth));
  const PetscReal        rise = scale > before ? log(scale / before) / (t - run->controller.checked_at) : 0;
  const PetscReal ahead = rise * run->horizon > STEEP_RISE || scale == 0 ? RISING_SHARE * run->expected[field] : 0;
  const PetscReal soon  = ahead * exp(-regrowth);
  const PetscReal least =
      r->max - r->min <= 1e-3 * UNIFORM_TOLERANCE * now ? fmax(method.least, UNIFORM_TOLERANCE) : method.least;
  FieldTolerance f = {.size = fmax(now, FADED_SHARE * recalled), .unit = fmax(scale, ahead)};

  f.by_grid = !(run->step_tolerance > 0);
  if (f.by_grid)
    f.tolerance = fmin(fmax(GRID_SHARE * (method.rough ? r->kink : 1) * r->largest, least * fmax(f.size, soon)),
                       method.most * f.size);
  else f.tolerance = fmax(run->step_tolerance * recalled, fmin(run->step_tolerance * soon, method.most * f.size));
  f.rounding = fmax(ROUNDING_SHARE * fmax(recalled, soon), 1e-290);
  f.duration = fmin(Duration(run, field), (1 + regrowth) / rise);
  return f;
}

PetscReal ControllerFirstStep(const Integration *run)
{
  const Rates *rates = &run->rates;

  return fmax(0.01 / (rates->courant + rates->diffusion + rates->reaction + 1e4 / run->horizon),
              1e-12 * fabs(LyapTSTime(run->ts)));
}

/* Whether the error sits on a jump in the field, where the grid damps it at once, and no fast reaction adds to it. */
static PetscBool SitsOnJump(int order, PetscReal reacted, const FieldResolution *r, PetscReal mean, PetscReal largest)
{
  return ResolutionJumpShare(r, order) > 0.03 && mean * r->largest <= 4 * largest * r->mean && reacted < 0.1;
}

/* A field's error over what it may be, in the mean or at its largest, whichever is less: only the mean tells how an
   error beside the inflow adds up, and only the largest how little a smooth part matters beside a kink. The grid damps
   what it barely resolves, and the error in that with it, so a rough field is allowed more, unless a low order spreads
   its error over all scales. */
static PetscReal Excess(const Integration *run, int order, const ComparedStep *step, PetscInt field,
                        const FieldTolerance *f)
{
  const FieldResolution *r       = &step->survey->resolution[field];
  const StepDifference  *d       = &step->difference[field];
  const PetscReal        mean    = FadedError(d->mean, d->lasting_mean, d->lifetime, step->h, f->duration);
  const PetscReal        largest = FadedError(d->largest, d->lasting_largest, d->lifetime, step->h, f->duration);
  const PetscReal        share = PetscMin(step->h / f->duration, 1), spread = r->largest > 0 ? r->mean / r->largest : 0;
  const PetscReal        rough =
      order < 3 ? 1 : PetscMin(1 + 1000 * sqrt(r->max > r->min ? r->largest / (r->max - r->min) : 0), 5);
  const PetscReal by_grid = f->by_grid ? GRID_SHARE * r->kink * r->largest : 0;

  if (!isfinite(d->mean + r->mean)) return INFINITY;
  if (run->account[field].scale == 0) return f->size > f->rounding && step->h > ControllerFirstStep(run) ? INFINITY : 0;
  if (SitsOnJump(run->grid->order, step->h * step->survey->reaction, r, d->mean, d->largest))
    return d->largest / (4 * r->largest);
  return PetscMin(mean / fmax(share * spread * fmax(rough * by_grid, f->tolerance), f->rounding),
                  largest / fmax(share * fmax(PetscMin(rough, 2) * by_grid, f->tolerance), f->rounding));
}

/* On a ladder, so that rounding in a parallel sum does not change the step. */
static PetscReal Rung(const Integration *run, PetscReal h)
{
  return run->horizon * exp2(floor(8 * log2(h / run->horizon)) / 8);
}

void ControllerSchedule(Integration *run, PetscReal t, PetscBool settled, const StateSurvey *survey)
{
  Controller *c = &run->controller;

  c->due = c->interval = PetscClipInterval(settled ? MAX_GROWTH * c->interval : 0, MAX_GROWTH, MAX_INTERVAL);
  IntegrationKeepSurvey(run, t, survey);
}

/* The relative error of a field that is only leaving 0 says nothing of later steps, nor of other fields. */
static PetscReal ErrorUnit(const Integration *run, PetscInt field)
{
  return fmax(run->account[field].scale, run->expected[field]);
}

void ControllerMeasure(Integration *run, PetscReal h, const StepDifference difference[])
{
  Controller *c = &run->controller;

  c->measured_h     = h;
  c->measured_error = 0;
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    const StepDifference *d     = &difference[f];
    const PetscReal       scale = ErrorUnit(run, f);

    if (!(scale > 0 && d->largest > ROUNDING_SHARE * scale)) continue;

    const PetscReal error = FadedError(d->largest, d->lasting_largest, d->lifetime, h, Duration(run, f)) / scale;

    if (error > c->measured_error) c->measured_error = error, c->measured_field = f;
  }
}

void ControllerExtrapolate(Integration *run, int order, PetscReal h)
{
  const Controller *c     = &run->controller;
  const PetscReal   error = c->measured_h > 0 ? fmin(c->measured_error * pow(h / c->measured_h, order + 1), 1) : 0;

  for (PetscInt f = 0; f < run->equation->fields; f++)
    run->local_error[f] = f == c->measured_field ? error * ErrorUnit(run, f) : 0;
}

PetscBool ControllerJudge(Integration *run, MethodAccuracy method, const ComparedStep *step, StepRefinement *refinement)
{
  Controller     *c = &run->controller;
  const PetscReal h = step->h, earlier = c->accurate;
  PetscReal       excess = 0, error = 0;
  PetscBool       small = PETSC_TRUE;

  for (PetscInt i = 0; i < run->equation->fields; i++) {
    const FieldResolution *r   = &step->survey->resolution[i];
    const FieldTolerance   f   = ControllerTolerance(run, method, step->end, step->survey, i);
    const PetscReal        own = Excess(run, method.order, step, i, &f);

    if (!(own <= excess)) excess = own, error = step->difference[i].largest / fmax(-r->min, r->max) / h;
    if (run->account[i].scale > 0 && !(step->difference[i].largest <= (c->on_peak ? f.tolerance : 0.02 * f.unit)))
      small = PETSC_FALSE;
  }
  const PetscReal factor = PetscClipInterval(0.95 * pow(excess, -1.0 / method.order), 1.0 / MAX_GROWTH, MAX_GROWTH);

  small = small && isfinite(excess);
  if (excess > 1 && !(refinement->given_up && small)) {
    /* Where a term switches or the limiter acts, the error hardly falls with the step, and is the grid's. The excess
       alone does not tell, since a field that starts uniform has a tolerance that falls with the step too. */
    const PetscReal slow = refinement->h > 0 ? pow(h / refinement->h, fmin(1.5, 0.5 * method.order)) : INFINITY;

    if (small && excess > slow * refinement->excess && !(error <= slow * refinement->error)) {
      refinement->given_up = PETSC_TRUE;
      c->accurate          = refinement->h;
    } else {
      *refinement = (StepRefinement){small ? h : 0, excess, error, PETSC_FALSE};
      c->accurate = Rung(run, factor * h);
    }
    return PETSC_FALSE;
  }
  c->accurate = PetscMax(Rung(run, (excess > 1 ? 2 : factor) * h), h);
  /* A step that was cut short to land says little about longer ones. */
  if (factor == MAX_GROWTH && isfinite(earlier)) c->accurate = PetscMax(c->accurate, earlier);
  ControllerSchedule(run, step->end, fabs(PetscMin(c->accurate, step->most) / PetscMin(earlier, step->most) - 1) < 0.3,
                     step->survey);
  if (EquationUsesTime(run->equation)) /* the error then comes and goes with the forcing */
    c->due = c->interval = (PetscInt)fmin((PetscReal)c->interval, fmax(run->horizon / (FORCED_COMPARISONS * h), 4));
  ControllerMeasure(run, h, step->difference);
  if (factor == MAX_GROWTH && c->accurate < step->most && c->accurate != earlier) c->due = 1;
  return PETSC_TRUE;
}
