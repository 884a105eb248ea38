/* What the files of this folder share. They are listed in the order of their calls. */
#pragma once

#include <petsc/private/tsimpl.h>
#include "balance/vectors.h"
#include "direct.h"
#include "methods.h"
#include "scaled.h"

#define MAX_STAGES        64
#define DEFAULT_TOLERANCE 1e-4 /* of a TS */

/* How the rates of the mass balance are integrated over a step. */
typedef enum {
  BY_EVALUATIONS, /* with the method's weights, as it evaluates the right-hand side */
  BY_STAGES,      /* with the method's weights, from its stages afterwards */
  BY_ENDS         /* from the two ends */
} Quadrature;

/* When an error controller chooses the step, unless the user names one. */
typedef enum {
  CONTROL_OWN,        /* if it does so in PETSc */
  CONTROL_BY_DEFAULT, /* unless the user has given a step and no tolerance */
  CONTROL_IF_ASKED    /* if the user has given a tolerance */
} Control;

typedef struct {
  const char *type;
  PetscBool   implicit;
  PetscBool   history; /* its error estimate comes from earlier steps, so a restart must begin with a small one */
  Control     control;
  Quadrature  quadrature;
  int         vectors; /* that it keeps, with PETSc's default scheme */
} Kind;

/* The scheme of that kind that the TS has. */
typedef struct {
  char      name[32];
  int       order;
  PetscBool blind;  /* its error estimate is 0 for a linear equation */
  int       stages; /* or evaluations; 0 if there are too many */
  PetscReal weight[MAX_STAGES], time[MAX_STAGES];
  PetscReal end_weight; /* for BY_ENDS */
  PetscReal advection_limit,
      real_limit;           /* of an explicit one: on dt times Rates.courant, and on dt times a decay rate */
  PetscReal crossing_steps; /* the Courant number of the time for which advection_limit was found */
} Scheme;

/* The linear and nonlinear solver of an implicit method. */
typedef struct {
  PetscBool configured, scan, constant; /* constant: the Jacobian depends on neither x nor t */
  Mat       J, assembled; /* with the scan J is a shell, and the other is made only if a product is asked for */
  Direct   *direct;
  Scaled   *scaled;  /* with several fields and no scan */
  Mat       product; /* the TS's operator: J, or what acts as J did before it was scaled */
  Vec       X;       /* where the scan's matrix is taken; without the scan, the fields' units */
  PetscReal t, shift, step_start;
  PetscBool current, product_current;
  PetscReal last_update;
  PetscInt  failures;
} Solver;

/* The mass balance of the try in progress. */
typedef struct {
  int       next;     /* evaluation */
  PetscReal complete; /* the size of the last try that had all its evaluations, or 0 */
  Turnover  sum[LYAP_MAX_FIELDS], mean[LYAP_MAX_FIELDS];
  Vec      *stages;
  PetscErrorCode (*host_hook)(TS, PetscReal, PetscInt, Vec *);
} Tally;

struct Methods {
  const Kind *kind;
  Scheme      scheme;
  Solver      solver;
  Tally       tally;
  PetscBool   chosen;     /* the type is the library's choice */
  PetscBool   controlled; /* an error controller watches the steps */
  PetscBool   bounded, own_V;

  MethodsBeginFn *begin;
  PetscErrorCode (*inner_step)(TS), (*bare_step)(TS); /* with and without the adaptor's guard */
  PetscBool       aimed, jump;                        /* by MethodsStep(), at target */
  PetscReal       target;
  PetscReal       earliest, latest; /* terms are evaluated between these times */
  PetscReal       jumped;           /* the time of the last jump */
  PetscReal       left_time, left_dt_max, asked_dt_max;
  PetscBool       started;
  PetscInt        restarts; /* in a row */
  LyapBalanceStep record;
  Vec             F, old, limited;

  /* Of each field. A size of 0 is not known yet. */
  PetscReal size[LYAP_MAX_FIELDS], expected[LYAP_MAX_FIELDS], unit[LYAP_MAX_FIELDS];
  PetscReal newton[LYAP_MAX_FIELDS]; /* the error that Newton's method may leave, over the size */
  PetscReal surveyed, expected_until, accurate_dt;
  PetscInt  until_survey;
  PetscBool own_rtol, own_atol; /* the user has not given them */
  PetscReal left_rtol, left_atol;
  Vec       atol, weights;
  Vec       limiting; /* by how much the limiter last changed the state, which an implicit method takes for an error */
};

/* step.c. The step function goes on the TS in front of the adaptor's. */
PetscErrorCode StepInstall(LyapBalance b);
PetscErrorCode StepRemove(LyapBalance b);
PetscErrorCode StepRestart(LyapBalance b);

/* bounds.c: limits X after a step, and accounts for the mass. */
PetscErrorCode BoundsEnforce(LyapBalance b, Vec X);

/* rule.c: gives the adaptor its V or weights, and its error controller. */
PetscErrorCode RuleConnect(LyapBalance b);
PetscErrorCode RuleDisconnect(LyapBalance b);
/* Goes on under "stable". */
PetscErrorCode RuleWithdraw(LyapBalance b);
/* Fills V, L_f V and the supply for a step h from X, where the right-hand side is F. */
PetscErrorCode RuleMeasure(LyapBalance b, PetscReal t, PetscReal h, Vec X, Vec F, LyapBalanceStep *record);

/* accuracy.c: the sizes of the fields, the tolerances, and the largest step. */
PetscErrorCode AccuracyNoteTolerances(LyapBalance b);
PetscErrorCode AccuracySurvey(LyapBalance b, PetscReal t, Vec X);
PetscReal      AccuracyLargestStep(LyapBalance b);
/* For an implicit method with no error estimate. */
PetscReal AccuracyBlindStep(LyapBalance b);

/* equations.c: the TS's callbacks, and the mass balance. */
PetscErrorCode EquationsConnect(LyapBalance b);
PetscErrorCode EquationsDisconnect(LyapBalance b);
/* Adds the step that has just been taken from t to the accounts. start has the rates there. */
PetscErrorCode EquationsAccount(LyapBalance b, PetscReal t, PetscReal h, const Turnover start[]);

/* solver.c */
PetscErrorCode SolverConnect(LyapBalance b);
PetscErrorCode SolverDestroy(LyapBalance b);

/* scheme.c. The kind is NULL for a type that is not supported. */
const Kind    *SchemeFindKind(TSType type);
PetscErrorCode SchemeDescribe(TS ts, const Kind *kind, Scheme *scheme);
/* crossing_steps is Rates.courant times the time for which an error stays in the domain. */
PetscErrorCode SchemeFindLimits(TS ts, int order, PetscReal crossing_steps, Scheme *scheme);

/* fields.c: the largest |x| of each field in `count` Vecs, infinite for a NaN; and X = value[field]. */
PetscErrorCode FieldsLargest(LyapBalance b, int count, const Vec X[], PetscReal largest[][LYAP_MAX_FIELDS]);
PetscErrorCode FieldsSet(LyapBalance b, const PetscReal value[], Vec X);

static inline PetscReal TermTime(const Methods *m, PetscReal t)
{
  return PetscClipInterval(t, m->earliest, m->latest);
}

/* See LYAP_ARKIMEX_NEEDS_RHS. */
PetscErrorCode SchemeZeroRHS(TS ts, PetscReal t, Vec X, Vec F, void *ctx);

static inline PetscErrorCode HasOption(TS ts, const char name[], PetscBool *has)
{
  return PetscOptionsHasName(((PetscObject)ts)->options, ((PetscObject)ts)->prefix, name, has);
}

/* The arguments that any speed depends on. */
static inline uint64_t SpeedsUse(const Equation *equation)
{
  uint64_t uses = 0;

  for (PetscInt i = 0; i < equation->fields; i++)
    for (int d = 0; d < 3; d++) uses |= ~equation->field[i].speed[d].ignores | ~equation->field[i].factor[d].ignores;
  return uses;
}
