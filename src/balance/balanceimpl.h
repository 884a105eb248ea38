/* Private data of LyapBalance. */
#pragma once

#include "time/methods/methods.h"
#include "time/steplog.h"
#include "time/stepper/stepper.h"
#include "time/stiffness.h"

typedef struct Velocities Velocities; /* the host's Vecs that speeds come from */

/* Sees each step of LyapBalanceAdvance(), which went from t to the TS's time. It may communicate. */
typedef PetscErrorCode BalanceStepFn(LyapBalance b, PetscReal t, void *ctx);

/* Takes the object's calls where its model is a plant. Those that it has no entry for are refused. */
typedef struct {
  PetscErrorCode (*set_up)(LyapBalance b);
  PetscErrorCode (*advance)(LyapBalance b, PetscReal until);
  PetscErrorCode (*get_solution)(LyapBalance b, Vec *X);
  PetscErrorCode (*get_grid)(LyapBalance b, PetscInt field, const Grid **grid);
  PetscErrorCode (*copy_field)(LyapBalance b, PetscInt field, const PetscReal from[], PetscReal to[]); /* one is NULL */
  PetscErrorCode (*get_outlet)(LyapBalance b, PetscInt field, PetscReal *outlet);
  PetscErrorCode (*get_probe)(LyapBalance b, const char name[], PetscReal *value);
  PetscErrorCode (*get_info)(LyapBalance b, LyapBalanceInfo *info);                             /* all but the grid */
  PetscErrorCode (*get_certificate)(LyapBalance b, LyapCertificate *certificate, PetscReal *V); /* or NULL */
  PetscErrorCode (*compute_rhs)(LyapBalance b, PetscReal t, Vec X, Vec F);
  PetscErrorCode (*destroy)(LyapBalance b);
} BalanceDelegate;

struct _p_LyapBalance {
  LYAP_OBJECT_HEADER;
  const BalanceDelegate *delegate; /* or NULL */
  void                  *delegate_data;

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
  BalanceStepFn         *see_step;
  void                  *recorder_ctx, *pause_ctx, *see_ctx;
};

#define BalanceComm(b) PetscObjectComm((PetscObject)(b))

#define BalanceDelegateCall(b, entry, ...)                                                                             \
  do {                                                                                                                 \
    PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);                                                              \
    if ((b)->delegate) PetscFunctionReturn((b)->delegate->entry(__VA_ARGS__));                                         \
  } while (0)

static inline PetscErrorCode BalanceRefusePlant(LyapBalance b)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCheck(!b->delegate, BalanceComm(b), PETSC_ERR_SUP,
             "This function does not serve a model that is a plant, whose grids and terms are set by its own options. "
             "lyaptsmodel.h lists those that do");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode BalanceCheckGridIsOpen(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(BalanceRefusePlant(b));
  PetscCheck(!b->dm, BalanceComm(b), PETSC_ERR_ORDER,
             "The grid is fixed: set it before asking for the DM, the solution or the points");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode BalanceCheckField(LyapBalance b, PetscInt field)
{
  PetscFunctionBegin;
  PetscCall(BalanceRefusePlant(b));
  PetscCheck(field >= 0 && field < b->equation.fields, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "There is no field %" PetscInt_FMT " among the %" PetscInt_FMT
             " of LyapBalanceSetFieldCount(); they count from 0",
             field, b->equation.fields);
  PetscFunctionReturn(PETSC_SUCCESS);
}
