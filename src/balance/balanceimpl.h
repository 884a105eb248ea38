/* Private data of LyapBalance. */
#pragma once

#include "certificate/types.h"
#include "package.h"
#include "space/survey.h"

typedef FieldResolution   Resolution;
typedef struct Stepper    Stepper;    /* the method TSBALANCE */
typedef struct Methods    Methods;    /* what PETSc's methods need */
typedef struct Velocities Velocities; /* the host's Vecs that speeds come from */

/* What is kept of each field over a run, and saved with the state. */
typedef struct {
  Turnover  turnover; /* this rank's share */
  PetscReal initial;  /* mass */
  PetscReal scale;    /* the largest |x| or |inflow| so far; 0 while there has been none */
  PetscReal damped;   /* the integral of Resolution.damping over time */
} Account;

struct _p_LyapBalance {
  PETSCHEADER(int);
  Grid     grid;
  Equation equation;

  PetscReal courant, step_tolerance; /* 0 for the default */
  char     *kernel_name;
  PetscBool certify, assemble;
  PetscBool type_named, adapt_named; /* the user chose the TS's type, or its adaptor's */
  PetscReal named_dt;                /* the user's step, or 0 */

  DM  dm;
  Vec X;
  TS  ts;

  LyapReduction *reduction;
  PetscMPIInt    tag[2]; /* of values that travel down and up */

  PetscBool ready;   /* set up, and no term has changed since */
  PetscReal horizon; /* the length of the run: to the TS's end time, or else of the first advance or a crossing */
  Rates     rates;
  PetscReal max_dt;
  PetscReal fastest;                         /* the largest rates.courant so far */
  PetscBool horizon_guessed;                 /* nothing told of it */
  PetscReal next_break;                      /* stale unless it is after the time */
  PetscBool chosen, advancing, from_options; /* chosen: the method has been */
  char      rule[16];                        /* the adaptor's type, as this object left it */
  PetscObjectState analysed;                 /* of X, when it was set up */
  char             method[64];
  Account          account[LYAP_MAX_FIELDS];
  union {
    Certificate lyapunov;
    struct {
      LyapCertificate certificate;
      char            basis[512]; /* holds certificate.basis */
      PetscBool tests_with_V;     /* steps can be tested against the certificate: the span is small, the supply known */
    };
  };

  Operator   *op;
  Stepper    *stepper;
  Methods    *methods;
  Velocities *velocities; /* NULL unless the host has given one */

  LyapBalanceRecorderFn *recorder;
  LyapBalancePauseFn    *pause;
  void                  *recorder_ctx, *pause_ctx;
  union {
    Counters counters;
    struct {
      PetscInt64 evaluations, messages, bytes, reductions;
    };
  };
};

#define BalanceComm(b) PetscObjectComm((PetscObject)(b))

static inline PetscErrorCode BalanceCheckField(LyapBalance b, PetscInt field)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCheck(field >= 0 && field < b->equation.fields, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no field %" PetscInt_FMT " among the %" PetscInt_FMT
             " of LyapBalanceSetFieldCount(); they count from 0",
             field, b->equation.fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}
