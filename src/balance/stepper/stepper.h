/* The method TSBALANCE: explicit steps on tiles, with the sums for their test in the same sweep. A file calls only
   those declared after it. */
#pragma once

#include <petsc/private/tsimpl.h>
#include "balance/operator/operator.h"

#define STEPPER_STATE_SIZE 24

/* A step from t to end. Where a term may jump at either, it is evaluated just inside: at `from` and `to`. */
typedef struct {
  PetscReal t, h, end, from, to;
} Interval;

/* Of a state x and g = f(x), over all ranks. */
typedef struct {
  PetscReal V, LfV;
  PetscReal sum[LYAP_MAX_FIELDS][SUM_COUNT]; /* against the state before; only SUM_GG unless the rule is stable */
  PetscReal outlet[LYAP_MAX_FIELDS];
} Measurement;

/* What decides the next step. */
typedef struct {
  PetscReal courant;                /* Rates.courant of the last try */
  PetscReal accurate;               /* the largest step whose error is below the grid's */
  PetscReal ceiling;                /* after a rejection */
  PetscInt  wait;                   /* steps until the ceiling rises */
  PetscInt  due, interval;          /* steps until the next check of the error, and between the last two */
  PetscReal checked_at;             /* the time of the last */
  PetscReal speed[LYAP_MAX_FIELDS]; /* SUM_GG then */
  PetscBool jumped;                 /* a term may jump at the present time */
} Control;

/* The try that is being judged goes from X and G to the operator's two work arrays. */
struct Stepper {
  Array   X, G, spare, stage[3];
  Array   weights, equilibrium; /* of the certificate */
  double *sums;                 /* [field][with the quadrature weights, with the certificate's][SUM_COUNT][lane] */

  PetscReal   time;    /* of X */
  PetscBool   current; /* G, `now` and `rate` belong to X */
  PetscBool   ahead;   /* X is newer than the object's Vec */
  Measurement now, next;
  Turnover    rate[LYAP_MAX_FIELDS], tried[MAX_STAGES][LYAP_MAX_FIELDS]; /* of G, and of the stages of the try */
  Control     control;
  PetscBool   bounded, timed;          /* EquationHasBounds() and EquationUsesTime() */
  PetscReal   outlet[LYAP_MAX_FIELDS]; /* for the record of the last step */
  PetscReal   left_dt;                 /* the TS's step, as this method left it */
  PetscReal   equilibrium_V;           /* V of the state 0 */
};

/* step.c. One accepted step, not past target; jump: a term may jump there. It sets the time and step of the TS. */
PetscErrorCode StepperStep(LyapBalance b, PetscReal target, PetscBool jump, LyapBalanceStep *record);
PetscErrorCode StepperGetState(LyapBalance b, PetscReal state[STEPPER_STATE_SIZE]);
PetscErrorCode StepperSetState(LyapBalance b, const PetscReal state[STEPPER_STATE_SIZE]);
/* The step that it would take next, were there no time to land on. */
PetscReal StepperPropose(LyapBalance b);

/* accuracy.c. Tries the step, and two of half its size, and sets control.accurate. `most` is the step that
   would be taken if its error did not matter. */
typedef struct {
  PetscReal h, excess; /* of the last try that was too large; h is 0 if there was none */
  PetscBool given_up;  /* a smaller step was no better */
} Refinement;
PetscErrorCode StepperTryChecked(LyapBalance b, const Interval *step, PetscReal most, Refinement *refinement,
                                 PetscBool *accept);
/* The same survey of X, for a step that the user has chosen. */
PetscErrorCode StepperSurvey(LyapBalance b);

/* judge.c. cut is the share of the largest step that earlier rejections have left. */
typedef enum {
  VERDICT_ACCEPT,
  VERDICT_REJECT,
  VERDICT_NOT_FINITE
} Verdict;
PetscErrorCode StepperJudge(LyapBalance b, const Interval *step, PetscReal cut, PetscReal *supply, Verdict *verdict);

/* scheme.c. Try() also fills `next`; Halves() leaves the result of two half steps in `spare`. */
PetscErrorCode StepperTry(LyapBalance b, const Interval *step);
PetscErrorCode StepperHalves(LyapBalance b, const Interval *step);
/* Makes the try the present state. */
void StepperAccept(LyapBalance b, const Interval *step);
/* Finds G and `now`. */
PetscErrorCode StepperRefresh(LyapBalance b, PetscReal t);
/* The method's order, and its largest stable step at a Courant rate. */
int       StepperOrder(LyapBalance b);
PetscReal StepperStableStep(LyapBalance b, PetscReal courant);
/* The share of that which it takes by default. */
PetscReal StepperSafety(LyapBalance b);

/* measure.c. MeasureTile() adds a tile of the Comparison in ctx to the sums, and Measure() totals and clears them. */
typedef struct {
  const Array *x0, *g0, *x, *g;
} Comparison;
void           StepperMeasureTile(LyapBalance b, const Tile *tile, void *ctx);
PetscErrorCode StepperMeasure(LyapBalance b, PetscReal t, const Array *x, Measurement *m);

/* storage.c. SetUp() fits the arrays to a new operator or certificate, and loads the Vec. */
PetscErrorCode StepperSetUp(LyapBalance b);
PetscErrorCode StepperDestroy(LyapBalance b);
/* From and to the object's Vec; they do nothing under another method. */
PetscErrorCode StepperLoad(LyapBalance b);
PetscErrorCode StepperStore(LyapBalance b);

static inline PetscBool IsFinite(LyapBalance b, const Measurement *m)
{
  PetscReal sum = m->V + m->LfV;

  for (PetscInt f = 0; f < b->equation.fields; f++) sum += m->sum[f][SUM_GG];
  return isfinite(sum) ? PETSC_TRUE : PETSC_FALSE;
}
