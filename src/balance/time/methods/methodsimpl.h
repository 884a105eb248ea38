/* What the files of this folder share. They are listed in the order of their calls. */
#pragma once

#include "adapt/twin.h"
#include "balance/space/jacobian/direct.h"
#include "balance/time/controller.h"
#include "scaled.h"
#include "types.h"

#define DEFAULT_TOLERANCE   1e-4 /* of a TS */
#define MAX_NEWTON_FAILURES 500

/* Of an explicit method. */
typedef struct {
  PetscReal advection, decay; /* on dt times Rates.courant, and on dt times a decay rate; 0 until they are found */
  PetscReal crossing_steps;   /* the Courant number of the time for which the first was found */
} StabilityLimits;

/* The linear and nonlinear solver of an implicit method. */
typedef struct {
  PetscBool     configured, scan, constant; /* constant: the Jacobian depends on neither x nor t */
  Mat           J, assembled; /* with the scan J is a shell, and the other is made only if a product is asked for */
  Direct       *direct;
  ScaledSystem *scaled;  /* without the scan */
  Mat           product; /* the TS's operator: J, or what acts as J did before it was scaled */
  Vec           X;       /* where the scan's matrix is taken */
  PetscReal     t, shift, step_start;
  PetscBool     current, product_current;
  PetscReal     last_update, failing_since;
  PetscBool     careful;          /* Newton's method has failed before */
  PetscInt      failures, solves; /* solves: since they were last asked for */
  KSP           own_pc;           /* the KSP, if its preconditioner is ours to change */
  PetscBool     multigrid;        /* and it has been changed */
} StageSolver;

typedef struct {
  PetscErrorCode (*step)(TS); /* the method's own */
  Mat J;
  KSP ksp;
} AdjointSolver;

/* The mass balance of the try in progress. */
typedef struct {
  int       next;     /* evaluation */
  PetscReal complete; /* the size of the last try that had all its evaluations, or 0 */
  Turnover  sum[LYAP_MAX_FIELDS], mean[LYAP_MAX_FIELDS];
  Vec      *stages;
  PetscErrorCode (*host_hook)(TS, PetscReal, PetscInt, Vec *);
} MassTally;

struct Methods {
  Integration      *run;
  const LyapMethod *kind;
  PetscBool         implicit, history; /* LYAP_IMPLICIT and LYAP_PAST_ERROR of that */
  LyapTableau       tableau;
  StabilityLimits   limits;
  StageSolver       solver;
  AdjointSolver     adjoint;
  MassTally         tally;
  PetscBool         chosen;     /* the type is the library's choice */
  PetscBool         controlled; /* an error controller watches the steps */
  PetscBool         bounded, own_V;
  PetscBool         limits_output; /* and the steps go on from the state before that; see bounds.c */

  MethodsBeginFn *begin;
  void           *owner;
  PetscErrorCode (*inner_step)(TS), (*bare_step)(TS); /* with and without the adaptor's guard */
  PetscBool       aimed, jump;                        /* by MethodsStep(), at target */
  PetscReal       target;
  PetscReal       earliest, latest; /* terms are evaluated between these times */
  PetscReal       jumped;           /* the time of the last jump */
  PetscReal       left_time, left_dt_max, asked_dt_max;
  PetscBool       started;
  PetscInt        restarts; /* in a row */
  LyapBalanceStep record;
  Vec             F, old, limited, unlimited;
  PetscReal       shown_mass[LYAP_MAX_FIELDS]; /* what the limiter has added to that state, on this rank */

  /* Of each field. A size of 0 is not known yet. */
  PetscReal      size[LYAP_MAX_FIELDS], unit[LYAP_MAX_FIELDS];
  PetscReal      tolerance[LYAP_MAX_FIELDS]; /* of one step, under the method's own estimate */
  PetscReal      newton[LYAP_MAX_FIELDS];    /* the error that Newton's method may leave, over the size */
  PetscReal      speed[LYAP_MAX_FIELDS];     /* the largest |x'| at the last comparison */
  MethodAccuracy accuracy;
  PetscInt       until_survey;
  PetscBool      own_rtol, own_atol; /* the user has not given them */
  PetscReal      left_rtol, left_atol;
  Vec            atol, weights;
  Vec limiting; /* by how much the limiter last changed the state, which an implicit method takes for an error */
};

/* step.c. The step function goes on the TS in front of the adaptor's. */
PetscErrorCode StepInstall(Methods *m);
PetscErrorCode StepRemove(Methods *m);
PetscBool      StepIsOutermost(const Methods *m);
PetscErrorCode StepRestart(Methods *m);

/* adjoint.c. Likewise the adjoint's. */
void           AdjointInstall(Methods *m);
PetscErrorCode AdjointRemove(Methods *m);

/* bounds.c: limits X after a step, and accounts for the mass. */
PetscErrorCode BoundsEnforce(Methods *m, Vec X);
/* With limits_output: the same, and its undoing before the next step unless the host has changed X. */
PetscErrorCode BoundsShow(Methods *m, Vec X);
PetscErrorCode BoundsUndo(Methods *m, Vec X);

/* adaptor.c: gives the adaptor its V or weights, and its error controller. */
PetscErrorCode AdaptorConnect(Methods *m);
PetscErrorCode AdaptorDisconnect(Methods *m);
/* Goes on under "stable". */
PetscErrorCode AdaptorWithdraw(Methods *m);
/* Fills V, L_f V and the supply for a step h from X, where the right-hand side is F. */
PetscErrorCode AdaptorMeasure(Methods *m, PetscReal t, PetscReal h, Vec X, Vec F, LyapBalanceStep *record);

/* inspect.c. largest has the fields' sizes after the step from t. *again is the size with which it must be taken again,
   or 0. */
PetscErrorCode InspectStep(Methods *m, PetscReal t, const PetscReal largest[], StepRefinement *refinement,
                           PetscReal *again);

/* tolerances.c: which of the TS's are the user's; and from a survey, the others, the fields' units and the limits. */
PetscErrorCode TolerancesNote(Methods *m);
PetscErrorCode TolerancesSurvey(Methods *m, PetscReal t, Vec X);

/* equations.c: the TS's callbacks, and the mass balance. */
PetscErrorCode EquationsConnect(Methods *m);
PetscErrorCode EquationsDisconnect(TS ts);
/* Adds the step that has just been taken from t to the accounts. start has the rates there. */
PetscErrorCode EquationsAccount(Methods *m, PetscReal t, PetscReal h, const Turnover start[]);

/* solver.c */
PetscErrorCode SolverConnect(Methods *m);
/* Gives the TS its matrices and their callback. */
PetscErrorCode SolverAttach(Methods *m);
PetscErrorCode SolverDestroy(Methods *m);

/* limits.c. crossing_steps is Rates.courant times the time for which an error stays in the domain. */
PetscErrorCode LimitsFind(TS ts, int order, PetscReal crossing_steps, StabilityLimits *limits);
/* The largest step, without and with regard to its error; and that of an implicit method with no error estimate. */
PetscReal LimitsAllowedStep(const Methods *m);
PetscReal LimitsLargestStep(const Methods *m);
PetscReal LimitsBlindStep(const Integration *run);

static inline PetscReal TermTime(const Methods *m, PetscReal t)
{
  return PetscClipInterval(t, m->earliest, m->latest);
}

/* The rates of the mass balance are then summed as the method evaluates them. Those of arkimex are found from its
   stages afterwards, and those of the others from the two ends of the step. */
static inline PetscBool CountsEvaluations(const Methods *m)
{
  return !m->implicit && m->kind->family != LYAP_METHOD_GLEE;
}

static inline PetscErrorCode HasOption(TS ts, const char name[], PetscBool *has)
{
  return LyapObjectHasOption(ts, name, has);
}

/* The arguments that any speed depends on. */
static inline uint64_t SpeedsUse(const Equation *equation)
{
  uint64_t uses = 0;

  for (PetscInt i = 0; i < equation->fields; i++)
    for (int d = 0; d < 3; d++) uses |= ~equation->field[i].speed[d].ignores | ~equation->field[i].factor[d].ignores;
  return uses;
}
