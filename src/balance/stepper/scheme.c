/* The two Runge-Kutta methods, each as one sweep that ends with f at the new state: the next step's first stage. */
#include "stepper.h"
#include "balance/vectors.h"

typedef struct {
  int       order, stages;
  PetscReal safety;              /* the default step over the stable one */
  PetscReal advection, real;     /* its limits: over RK4's for advection, and on the negative real axis */
  PetscReal weight[MAX_STAGES];  /* of each stage's f in the step; the first is G's */
  PetscReal clipped[MAX_STAGES]; /* and of what the limiter adds to each stage */
} Scheme;

/* The second keeps bounds up to 0.7 of RK4's limit, at every order. */
static const Scheme rk4  = {4, 5, 0.9, 1, 2.785, {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6}, {0}};
static const Scheme ssp3 = {3, 4, 0.78, 0.897, 2.512, {1.0 / 6, 1.0 / 6, 2.0 / 3}, {1.0 / 6, 2.0 / 3, 1}};

static const Scheme *SchemeOf(LyapBalance b)
{
  return b->stepper->bounded ? &ssp3 : &rk4;
}

int StepperOrder(LyapBalance b)
{
  return SchemeOf(b)->order;
}

PetscReal StepperSafety(LyapBalance b)
{
  return SchemeOf(b)->safety;
}

PetscReal StepperStableStep(LyapBalance b, PetscReal courant)
{
  const Scheme *scheme = SchemeOf(b);

  return 1 / (courant / (scheme->advection * b->grid.basis.rk4_limit) +
              (b->rates.diffusion + b->rates.reaction) / scheme->real);
}

/* The stages are no approximations of the solution at their times beyond first order, so an exact inflow would not
   match them, and the order would fall to 2 beside it. They get what RK4 makes of the cubic p through four of its
   values: p + h p'/2,  p + h p'/2 + h^2 p''/4,  and  p + h p' + h^2 p''/2 + h^3 p'''/4. */
static void PlanRK4(const Interval *step, const Comparison *c, const Array Y[], Sweep *sweep)
{
  const PetscReal h = step->h, middle = step->t + h / 2;
  Stage          *stage = sweep->stage;

  sweep->time[1] = step->t + h / 3;
  sweep->time[2] = step->t + 2 * h / 3;
  stage[0]       = (Stage){.base = c->x0, .scale = h / 2, .slope = c->g0, .out = &Y[0]};
  stage[1] =
      (Stage){.base = c->x0, .scale = h / 2, .t = middle, .x = &Y[0], .out = &Y[1], .inflow = {0, 4.5, -2.25, 0.5}};
  stage[2] =
      (Stage){.base = c->x0, .scale = h, .t = middle, .x = &Y[1], .out = &Y[2], .inflow = {0, -6.75, 6.75, -1.75}};
  stage[3] = (Stage){.base   = c->x0,
                     .terms  = 3,
                     .weight = {1.0 / 3, 2.0 / 3, 1.0 / 3},
                     .blend  = {&Y[0], &Y[1], &Y[2]},
                     .scale  = h / 6,
                     .t      = step->to,
                     .x      = &Y[2],
                     .out    = c->x,
                     .inflow = {0, 6.75, -6.75, 3.25}};
}

/* Shu and Osher's: each stage is a mean of limited Euler steps. It takes the inflow as it is, which keeps its range. */
static void PlanSSP3(const Interval *step, const Comparison *c, const Array Y[], Sweep *sweep)
{
  const PetscReal h = step->h, weight[] = {1.0 / 4, 2.0 / 3};

  sweep->time[1] = sweep->time[2] = step->t + h / 2;
  sweep->stage[0] = (Stage){.base = c->x0, .scale = h, .slope = c->g0, .out = &Y[0], .limited = PETSC_TRUE};
  for (int k = 0; k < 2; k++)
    sweep->stage[1 + k] = (Stage){.base    = c->x0,
                                  .terms   = 1,
                                  .weight  = {weight[k]},
                                  .blend   = {&Y[k]},
                                  .scale   = weight[k] * h,
                                  .t       = k ? sweep->time[1] : step->to,
                                  .anchor  = k ? 1 : 3,
                                  .x       = &Y[k],
                                  .out     = k ? c->x : &Y[1],
                                  .limited = PETSC_TRUE};
}

/* From (x0, g0) to x, and to g unless that is NULL. */
static PetscErrorCode Run(LyapBalance b, const Interval *step, Comparison c, PetscBool measure)
{
  const Scheme *scheme = SchemeOf(b);
  Sweep         sweep;

  PetscFunctionBegin;
  sweep.stages  = scheme->stages - !c.g;
  sweep.parts   = PART_ALL;
  sweep.time[0] = step->from;
  sweep.time[3] = step->to;
  sweep.finish  = measure ? StepperMeasureTile : NULL;
  sweep.ctx     = &c;
  sweep.also    = measure && b->certificate.found ? &b->stepper->weights : NULL;
  (scheme == &rk4 ? PlanRK4 : PlanSSP3)(step, &c, b->stepper->stage, &sweep);
  sweep.stage[scheme->stages - 1] = (Stage){.scale = 1, .t = step->to, .anchor = 3, .x = c.x, .out = c.g};
  PetscCall(OperatorSweep(b, &sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperTry(LyapBalance b, const Interval *step)
{
  Stepper     *s    = b->stepper;
  const Array *work = b->op->work;

  PetscFunctionBegin;
  PetscCall(Run(b, step, (Comparison){&s->X, &s->G, &work[0], &work[1]}, PETSC_TRUE));
  PetscCall(StepperMeasure(b, step->to, &work[0], &s->next));
  s->control.courant = b->rates.courant;
  for (int k = 0; k < MAX_STAGES; k++)
    for (PetscInt f = 0; f < b->equation.fields; f++) s->tried[k][f] = b->op->rate[k][f];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperHalves(LyapBalance b, const Interval *step)
{
  const PetscReal h = step->h / 2, middle = step->t + h;
  const Stepper  *s    = b->stepper;
  const Array    *work = b->op->work;

  PetscFunctionBegin;
  PetscCall(Run(b, &(Interval){step->t, h, middle, step->from, middle}, (Comparison){&s->X, &s->G, &work[0], &work[1]},
                PETSC_FALSE));
  PetscCall(Run(b, &(Interval){middle, h, step->end, middle, step->to},
                (Comparison){&work[0], &work[1], &s->spare, NULL}, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline void Swap(Array *a, Array *b)
{
  const Array first = *a;

  *a = *b;
  *b = first;
}

void StepperAccept(LyapBalance b, const Interval *step)
{
  const Scheme *scheme = SchemeOf(b);
  Stepper      *s      = b->stepper;

  for (PetscInt f = 0; f < b->equation.fields; f++) {
    Turnover sum = {0}, *total = &b->account[f].turnover;

    for (int k = 0; k < scheme->stages - 1; k++) {
      const Turnover *rate = k ? &s->tried[k][f] : &s->rate[f];

      sum.entered += scheme->weight[k] * rate->entered;
      sum.left += scheme->weight[k] * rate->left;
      sum.produced += scheme->weight[k] * rate->produced;
      total->clipped += scheme->clipped[k] * s->tried[k][f].clipped;
    }
    total->entered += step->h * sum.entered;
    total->left += step->h * sum.left;
    total->produced += step->h * sum.produced;
    s->rate[f]       = s->tried[scheme->stages - 1][f];
    s->now.outlet[f] = s->next.outlet[f];
    memcpy(s->now.sum[f], s->next.sum[f], sizeof(s->now.sum[f]));
  }
  s->now.V   = s->next.V;
  s->now.LfV = s->next.LfV;
  Swap(&s->X, &b->op->work[0]);
  Swap(&s->G, &b->op->work[1]);
  s->time  = step->end;
  s->ahead = PETSC_TRUE;
}

PetscErrorCode StepperRefresh(LyapBalance b, PetscReal t)
{
  Stepper   *s    = b->stepper;
  Comparison self = {&s->X, &s->G, &s->X, &s->G};

  PetscFunctionBegin;
  PetscCall(OperatorEvaluate(b, t, &s->X, PART_ALL, &s->G, StepperMeasureTile, &self));
  PetscCall(PetscArraycpy(s->rate, b->op->rate[0], b->equation.fields));
  PetscCall(StepperMeasure(b, t, &s->X, &s->now));
  s->current = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
