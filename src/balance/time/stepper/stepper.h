/* The method TSBALANCE: explicit steps on tiles, with the sums for their test in the same sweep. A file calls only
   those declared after it. */
#pragma once

#include "balance/space/sweep.h"
#include "balance/time/controller.h"

/* A step from t to end. Where a term may jump at either, it is evaluated just inside: at `from` and `to`. */
typedef struct {
  PetscReal t, h, end, from, to;
} StepSpan;

/* Of a state x and g = f(x), over all ranks. */
typedef struct {
  PetscReal V, LfV;
  PetscReal sum[LYAP_MAX_FIELDS][SUM_COUNT]; /* against the state before; only SUM_GG unless the rule is stable */
  PetscReal outlet[LYAP_MAX_FIELDS];
} StateSums;

/* What decides the next step. */
typedef struct {
  PetscReal courant;                /* Rates.courant of the last try */
  PetscReal ceiling;                /* after a rejection */
  PetscInt  wait;                   /* steps until the ceiling rises */
  PetscReal speed[LYAP_MAX_FIELDS]; /* SUM_GG at the controller's last check */
  PetscBool jumped;                 /* a term may jump at the present time */
} StepControl;

/* The try that is being judged goes from X and G to the operator's two work arrays. */
typedef struct {
  Integration *run;
  TiledArray   X, G, spare, stage[3];
  TiledArray   weights, equilibrium; /* of the certificate */
  double      *sums;                 /* [field][with the quadrature weights, with the certificate's][SUM_COUNT][lane] */

  PetscReal   time;    /* of X */
  PetscBool   current; /* G, `now` and `rate` belong to X */
  PetscBool   ahead;   /* X is newer than the object's Vec */
  StateSums   now, next;
  Turnover    rate[LYAP_MAX_FIELDS]; /* of G */
  SweepResult tried;
  StepControl control;
  PetscBool   bounded, timed;          /* EquationHasBounds() and EquationUsesTime() */
  PetscReal   outlet[LYAP_MAX_FIELDS]; /* for the record of the last step */
  PetscReal   left_dt;                 /* the TS's step, as this method left it */
  PetscReal   equilibrium_V;           /* V of the state 0 */
} Stepper;

/* step.c. One accepted step, not past target; jump: a term may jump there. It sets the time and step of the TS. */
PetscErrorCode StepperStep(Stepper *s, PetscReal target, PetscBool jump, LyapBalanceStep *record);
PetscErrorCode StepperGetState(Stepper *s, PetscReal state[METHOD_STATE_SIZE]);
PetscErrorCode StepperSetState(Stepper *s, const PetscReal state[METHOD_STATE_SIZE]);
/* Sets the TS's step to the one that it would take next, were there no time to land on. */
void StepperPropose(Stepper *s);

/* halves.c. Tries the step, and two of half its size, and has the controller judge or measure it. `most` is the step
   that would be taken if its error did not matter. */
PetscErrorCode StepperTryChecked(Stepper *s, const StepSpan *step, PetscReal most, StepRefinement *refinement,
                                 PetscBool *accept);
/* The same survey of X, for a step that the user has chosen. */
PetscErrorCode StepperSurvey(Stepper *s);

/* judge.c. cut is the share of the largest step that earlier rejections have left. */
typedef enum {
  VERDICT_ACCEPT,
  VERDICT_REJECT,
  VERDICT_NOT_FINITE
} StepVerdict;
PetscErrorCode StepperJudge(Stepper *s, const StepSpan *step, PetscReal cut, PetscReal *supply, StepVerdict *verdict);

/* scheme.c. Try() also fills `next`; Halves() leaves the result of two half steps in `spare`. */
PetscErrorCode StepperTry(Stepper *s, const StepSpan *step);
PetscErrorCode StepperHalves(Stepper *s, const StepSpan *step);
/* Makes the try the present state. */
void StepperAccept(Stepper *s, const StepSpan *step);
/* Finds G and `now`. */
PetscErrorCode StepperRefresh(Stepper *s, PetscReal t);
/* The method's order, and its largest stable step at a Courant rate. */
int       StepperOrder(Stepper *s);
PetscReal StepperStableStep(Stepper *s, PetscReal courant);
/* The share of that which it takes by default. */
PetscReal StepperSafety(Stepper *s);

/* measure.c. MeasureTile() adds a tile of the StatePair in ctx to the sums, and Measure() totals and clears them. */
typedef struct {
  const Stepper    *stepper;
  const TiledArray *x0, *g0, *x, *g;
} StatePair;
void           StepperMeasureTile(const Tile *tile, void *ctx);
PetscErrorCode StepperMeasure(Stepper *s, PetscReal t, const TiledArray *x, StateSums *m);

/* storage.c. SetUp() fits the arrays to a new operator or certificate, and loads the Vec. */
PetscErrorCode StepperCreate(Integration *run, Stepper **s);
PetscErrorCode StepperSetUp(Stepper *s);
PetscErrorCode StepperDestroy(Stepper **s);
/* What it needs beyond the operator, with a certificate of so many Vecs. The grid need only be planned. */
PetscReal StepperBytes(const Grid *grid, const Equation *equation, int certificate_vectors);
/* From and to the run's Vec; they do nothing if s is NULL. */
PetscErrorCode StepperLoad(Stepper *s);
PetscErrorCode StepperStore(Stepper *s);

static inline PetscBool IsFinite(const Integration *run, const StateSums *m)
{
  PetscReal sum = m->V + m->LfV;

  for (PetscInt f = 0; f < run->equation->fields; f++) sum += m->sum[f][SUM_GG];
  return isfinite(sum) ? PETSC_TRUE : PETSC_FALSE;
}
