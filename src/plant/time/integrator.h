/* The steps of a plant: explicit or implicit as it is stiff, or by the TS type that the user names. All functions are
   collective. */
#pragma once

#include <petscts.h>
#include "plant/plant.h"

typedef struct Integrator Integrator;

/* A step that has passed its error control, as arrays of the plant's Vecs. */
typedef struct {
  PetscReal        t, h;
  const PetscReal *x[2], *f[2]; /* the state and F, at its start and its end */
} TriedStep;

/* Sets V, LfV and supply of the record, which are those at the start, and says whether the step may stand. */
typedef PetscErrorCode StepTestFn(const TriedStep *step, LyapBalanceStep *record, PetscBool *accept, void *ctx);

/* What the steps are asked for; 0 for the default. */
typedef struct {
  PetscReal courant;   /* the largest step, as in LyapBalanceSetCourant() */
  PetscReal tolerance; /* as in LyapBalanceSetStepTolerance() */
  PetscReal stretch;   /* of a second run: its steps are about this many times as long as they would otherwise be */
} StepWishes;

typedef struct {
  const char      *method, *rule; /* in words, as they now are; the rule is "stable" unless a test was set */
  int              order;
  PetscBool        implicit;
  PetscReal        max_dt;   /* the usual or the largest step; finite */
  PetscReal        crossing; /* the time in which the slowest moving field crosses its region at the start, or 0 */
  const PetscReal *peak;     /* the largest |x| of each unknown so far */
  const PetscReal *unit;     /* the same, or what the terms foretell for one that starts at 0 */
} IntegratorInfo;

/* The TS has the time, the end, the limits, the counts and the reason, and has read its options. */
PetscErrorCode IntegratorCreate(Plant *plant, const StepWishes *wishes, Integrator **integrator);
PetscErrorCode IntegratorDestroy(Integrator **integrator);
TS             IntegratorGetTS(const Integrator *integrator);
/* Takes X, the state at the TS's time, which it makes consistent and from then on advances. If the TS has no end, it
   gives it that of one crossing; it is an error if nothing moves. Call it again after a change of X or a parameter. */
PetscErrorCode IntegratorStart(Integrator *integrator, Vec X);
/* In place of the rule "stable"; NULL brings that back. */
PetscErrorCode IntegratorSetTest(Integrator *integrator, const char name[], StepTestFn *test, void *ctx);
/* One accepted step, which lands on the breaks of the terms and on target, and passes neither. If it can take none, it
   sets the TS's reason or gives an error that names the cause. */
PetscErrorCode IntegratorStep(Integrator *integrator, PetscReal target, LyapBalanceStep *record);
/* The state at a time within the last step, to the order of the method. It changes no later step. */
PetscErrorCode IntegratorInterpolate(Integrator *integrator, PetscReal t, PetscReal x[]);
/* Not collective. */
IntegratorInfo IntegratorGetInfo(const Integrator *integrator);
/* The V of the rule "stable" in the present state: half the integral of the squares. */
PetscErrorCode IntegratorGetSquares(Integrator *integrator, PetscReal *V);

/* All but X that a restart needs, the TS's time and counts too; the same on every rank. Set it after IntegratorStart()
   on the first frame, once X holds the last. With new_step, the saved size of the step is dropped. */
PetscInt       IntegratorStateSize(const Integrator *integrator);
PetscErrorCode IntegratorGetState(Integrator *integrator, PetscReal state[]);
PetscErrorCode IntegratorSetState(Integrator *integrator, const PetscReal state[], PetscBool new_step);
