/* The two Runge-Kutta methods, each as one sweep that ends with f at the new state: the next step's first stage. */
#include "stepper.h"

typedef struct {
  int       order, stages;
  PetscReal safety;                /* the default step over the stable one */
  PetscReal advection, real;       /* its limits: over RK4's for advection, and on the negative real axis */
  PetscReal weight[SWEEP_STAGES];  /* of each stage's f in the step; the first is G's */
  PetscReal clipped[SWEEP_STAGES]; /* and of what the limiter adds to each stage */
  PetscReal sample[2];             /* the inner times at which the inflow is taken, as parts of the step */
  Stage     stage[SWEEP_STAGES];   /* with no arrays, and for a step from 0 to 1. A blend is of the latest stages */
} SweptScheme;

/* The stages are no approximations of the solution at their times beyond first order, so an exact inflow would not
   match them, and the order would fall to 2 beside it. They get what RK4 makes of the cubic p through four of its
   values: p + h p'/2,  p + h p'/2 + h^2 p''/4,  and  p + h p' + h^2 p''/2 + h^3 p'''/4. */
static const SweptScheme rk4 = {
    .order     = 4,
    .stages    = 5,
    .safety    = 0.9,
    .advection = 1,
    .real      = 2.785,
    .weight    = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6},
    .sample    = {1.0 / 3, 2.0 / 3},
    .stage     = {
            {.scale = 0.5},
            {.scale = 0.5, .t = 0.5, .inflow = {0, 4.5, -2.25, 0.5}},
            {.scale = 1, .t = 0.5, .inflow = {0, -6.75, 6.75, -1.75}},
            {.scale = 1.0 / 6, .t = 1, .inflow = {0, 6.75, -6.75, 3.25}, .terms = 3, .weight = {1.0 / 3, 2.0 / 3, 1.0 / 3}},
            {.t = 1, .anchor = 3}}};

/* Shu and Osher's: each stage is a mean of limited Euler steps. It takes the inflow as it is, which keeps its range.
   It keeps bounds up to 0.7 of RK4's limit, at every order. */
static const SweptScheme ssp3 = {
    .order     = 3,
    .stages    = 4,
    .safety    = 0.78,
    .advection = 0.897,
    .real      = 2.512,
    .weight    = {1.0 / 6, 1.0 / 6, 2.0 / 3},
    .clipped   = {1.0 / 6, 2.0 / 3, 1},
    .sample    = {0.5, 0.5},
    .stage     = {{.scale = 1, .limited = PETSC_TRUE},
                  {.scale = 0.25, .t = 1, .anchor = 3, .terms = 1, .weight = {0.25}, .limited = PETSC_TRUE},
                  {.scale = 2.0 / 3, .t = 0.5, .anchor = 1, .terms = 1, .weight = {2.0 / 3}, .limited = PETSC_TRUE},
                  {.t = 1, .anchor = 3}}};

static const SweptScheme *SchemeOf(Stepper *s)
{
  return s->bounded ? &ssp3 : &rk4;
}

int StepperOrder(Stepper *s)
{
  return SchemeOf(s)->order;
}

PetscReal StepperSafety(Stepper *s)
{
  return SchemeOf(s)->safety;
}

PetscReal StepperStableStep(Stepper *s, PetscReal courant)
{
  Integration       *run    = s->run;
  const SweptScheme *scheme = SchemeOf(s);

  return 1 / (courant / (scheme->advection * run->grid->basis.rk4_limit) +
              (run->rates.diffusion + run->rates.reaction) / scheme->real);
}

static void Plan(const SweptScheme *scheme, const StepSpan *step, const StatePair *c, const TiledArray Y[],
                 Sweep *sweep)
{
  const int last = scheme->stages - 1;

  sweep->time[0] = step->from;
  for (int m = 0; m < 2; m++) sweep->time[1 + m] = step->t + scheme->sample[m] * step->h;
  sweep->time[3] = step->to;
  for (int k = 0; k <= last; k++) {
    const Stage *given = &scheme->stage[k];
    Stage       *stage = &sweep->stage[k];

    *stage       = *given;
    stage->t     = given->t == 1 ? step->to : step->t + given->t * step->h;
    stage->scale = k < last ? given->scale * step->h : 1;
    stage->base  = k < last ? c->x0 : NULL;
    stage->out   = k < last - 1 ? &Y[k] : k < last ? c->x : c->g;
    if (k) stage->x = stage[-1].out;
    else stage->slope = c->g0;
    for (int i = 0; i < given->terms; i++) stage->blend[i] = &Y[k - given->terms + i];
  }
}

/* From (x0, g0) to x, and to g unless that is NULL. */
static PetscErrorCode Run(Stepper *s, const StepSpan *step, StatePair c, PetscBool measure, SweepResult *result)
{
  Integration       *run    = s->run;
  const SweptScheme *scheme = SchemeOf(s);
  Sweep              sweep;

  PetscFunctionBegin;
  sweep.stages = scheme->stages - !c.g;
  sweep.parts  = PART_ALL;
  sweep.finish = measure ? StepperMeasureTile : NULL;
  sweep.ctx    = &c;
  sweep.also   = measure && run->certificate.summary.found ? &s->weights : NULL;
  Plan(scheme, step, &c, s->stage, &sweep);
  PetscCall(OperatorSweep(run->op, &sweep, result));
  run->rates.courant = result->courant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperTry(Stepper *s, const StepSpan *step)
{
  const TiledArray *work = s->run->op->work;

  PetscFunctionBegin;
  PetscCall(Run(s, step, (StatePair){s, &s->X, &s->G, &work[0], &work[1]}, PETSC_TRUE, &s->tried));
  PetscCall(StepperMeasure(s, step->to, &work[0], &s->next));
  s->control.courant = s->run->rates.courant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperHalves(Stepper *s, const StepSpan *step)
{
  const PetscReal   h = step->h / 2, middle = step->t + h;
  const TiledArray *work = s->run->op->work;
  SweepResult       result;

  PetscFunctionBegin;
  PetscCall(Run(s, &(StepSpan){step->t, h, middle, step->from, middle},
                (StatePair){s, &s->X, &s->G, &work[0], &work[1]}, PETSC_FALSE, &result));
  PetscCall(Run(s, &(StepSpan){middle, h, step->end, middle, step->to},
                (StatePair){s, &work[0], &work[1], &s->spare, NULL}, PETSC_FALSE, &result));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Swap(TiledArray *a, TiledArray *b)
{
  const TiledArray first = *a;

  *a = *b;
  *b = first;
}

void StepperAccept(Stepper *s, const StepSpan *step)
{
  Integration       *run    = s->run;
  const SweptScheme *scheme = SchemeOf(s);

  for (PetscInt f = 0; f < run->equation->fields; f++) {
    Turnover sum = {0}, *total = &run->account[f].turnover;

    for (int k = 0; k < scheme->stages - 1; k++) {
      const Turnover *rate = k ? &s->tried.turnover[k][f] : &s->rate[f];

      sum.entered += scheme->weight[k] * rate->entered;
      sum.left += scheme->weight[k] * rate->left;
      sum.produced += scheme->weight[k] * rate->produced;
      total->clipped += scheme->clipped[k] * s->tried.turnover[k][f].clipped;
    }
    total->entered += step->h * sum.entered;
    total->left += step->h * sum.left;
    total->produced += step->h * sum.produced;
    s->rate[f]       = s->tried.turnover[scheme->stages - 1][f];
    s->now.outlet[f] = s->next.outlet[f];
    memcpy(s->now.sum[f], s->next.sum[f], sizeof(s->now.sum[f]));
  }
  s->now.V   = s->next.V;
  s->now.LfV = s->next.LfV;
  Swap(&s->X, &run->op->work[0]);
  Swap(&s->G, &run->op->work[1]);
  s->time  = step->end;
  s->ahead = PETSC_TRUE;
}

PetscErrorCode StepperRefresh(Stepper *s, PetscReal t)
{
  Integration *run  = s->run;
  StatePair    self = {s, &s->X, &s->G, &s->X, &s->G};
  SweepResult  result;

  PetscFunctionBegin;
  PetscCall(OperatorEvaluate(run->op, t, &s->X, PART_ALL, &s->G, StepperMeasureTile, &self, &result));
  run->rates.courant = result.courant;
  PetscCall(PetscArraycpy(s->rate, result.turnover[0], run->equation->fields));
  PetscCall(StepperMeasure(s, t, &s->X, &s->now));
  s->current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
