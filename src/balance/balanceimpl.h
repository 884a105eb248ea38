/* Private data of LyapBalance. */
#pragma once

#include "time/methods/methods.h"
#include "time/steplog.h"
#include "time/stepper/stepper.h"
#include "time/stiffness.h"

typedef struct Velocities Velocities; /* the host's Vecs that speeds come from */

struct _p_LyapBalance {
  LYAP_OBJECT_HEADER;
  Grid      grid;
  Equation  equation;
  char     *kernel_name;
  PetscBool certify;

  DM             dm;
  Vec            X;
  TS             ts;
  LyapReduction *reduction;
  Counters       counters;
  Velocities    *velocities; /* NULL unless the host has given one */

  /* Once it is set up, there is one of the two methods. */
  Integration run;
  Stepper    *stepper;
  Methods    *methods;
  MethodCost  cost;
  StepLog     log; /* if the run leads */

  PetscBool        ready;           /* the operator is that of the terms as they now stand */
  PetscBool        set_up;          /* and the certificate and the method belong to that operator */
  PetscBool        chosen;          /* the method has been */
  PetscBool        horizon_guessed; /* nothing told of it */
  PetscBool        advancing;
  PetscObjectState analysed; /* of X, when it was set up */

  LyapBalanceRecorderFn *recorder;
  LyapBalancePauseFn    *pause;
  void                  *recorder_ctx, *pause_ctx;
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
