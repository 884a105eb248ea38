#include "setup.h"
#include "certificate/certificate.h"
#include "methods/methods.h"
#include "rule.h"
#include "stepper/stepper.h"
#include "vectors.h"
#include "velocity.h"
#include "adapt/lyapunov/fused.h"

PetscErrorCode BalancePlanGrid(LyapBalance b)
{
  const Grid *grid     = &b->grid;
  double      unknowns = (double)b->equation.fields;

  PetscFunctionBegin;
  if (b->dm) PetscFunctionReturn(PETSC_SUCCESS);
  for (int d = 0; d < grid->dimensions; d++) unknowns *= ceil((double)grid->n[d] / grid->order) * grid->order;
  PetscCheck(unknowns<PetscMin(0.99 * (double)PETSC_INT_MAX, 1e15), BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
                      "The grid has %.3g unknowns, too many for %s", unknowns, sizeof(PetscInt)> 4
                 ? "any machine"
                 : "the 32-bit indices of this PETSc: build on one with 64-bit indices");
  PetscCall(GridPlan(BalanceComm(b), &b->grid));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceFixGrid(LyapBalance b)
{
  PetscFunctionBegin;
  if (b->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BalancePlanGrid(b));
  PetscCall(GridCreateDM(BalanceComm(b), &b->grid, b->equation.fields, &b->dm));
  PetscCall(DMCreateGlobalVector(b->dm, &b->X));
  PetscCall(VecZeroEntries(b->X));
  PetscCall(TSSetDM(b->ts, b->dm));
  PetscCall(TSSetSolution(b->ts, b->X));
  PetscCall(LyapReductionCreate(BalanceComm(b), 12 * b->equation.fields, &b->reduction));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceGetMasses(LyapBalance b, PetscReal mass[], PetscReal min[], PetscReal max[])
{
  const PetscBool ahead = b->stepper && b->stepper->ahead;
  Statistics      s[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (!ahead) PetscCall(ArrayFromVec(&b->op->tiles, b->equation.fields, b->X, &b->op->work[0], NULL));
  PetscCall(OperatorDescribe(b, ahead ? &b->stepper->X : &b->op->work[0], NULL, s));
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    if (mass) mass[f] = s[f].sum;
    if (min) min[f] = isnan(s[f].sum) ? NAN : s[f].min;
    if (max) max[f] = isnan(s[f].sum) ? NAN : s[f].max;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A host that advances by short intervals still cares for the error over a whole crossing. */
static void ChooseHorizon(LyapBalance b, PetscReal end)
{
  const PetscReal t = b->ts->ptime, *rate = &b->rates.courant;
  PetscReal       points = 0;

  for (int d = 0; d < b->grid.dimensions; d++) points = PetscMax(points, b->grid.elements[d] * b->grid.order);
  if (b->ts->max_time < PETSC_MAX_REAL && b->ts->max_time > t) b->horizon = b->ts->max_time - t;
  else b->horizon = PetscMax(isfinite(end) ? end - t : 0, *rate > 0 ? points / *rate : 0);
  b->horizon_guessed = !(b->horizon > 0);
  if (b->horizon_guessed) b->horizon = 1;
}

static PetscErrorCode OpenAccounts(LyapBalance b)
{
  PetscReal mass[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(BalanceGetMasses(b, mass, NULL, NULL));
  for (PetscInt f = 0; f < b->equation.fields; f++) b->account[f] = (Account){.initial = mass[f]};
  b->fastest = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The type that the user has not named is chosen at the start of a run, and then kept. */
static PetscErrorCode SetUpMethod(LyapBalance b)
{
  const TS  ts = b->ts;
  PetscBool own;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSBALANCE, &own));
  if (!b->chosen) {
    if (ts->time_step > 0) b->named_dt = ts->time_step;
    if (!own) b->type_named = PETSC_TRUE;
    if (!b->type_named) PetscCall(MethodsChooseDefault(b));
    PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSBALANCE, &own));
    b->chosen = PETSC_TRUE;
  }
  PetscCall(BalanceChooseRule(b));
  if (!own) {
    PetscCall(StepperDestroy(b));
    PetscCall(MethodsSetUp(b, BalanceBegin));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MethodsDestroy(b));
  PetscCall(StepperSetUp(b));
  PetscCall(PetscStrncpy(b->method, StepperOrder(b) == 4 ? "rk4" : "ssp3", sizeof(b->method)));
  if (!ts->steps) LyapRuleBeginSolve(ts->adapt);
  ts->time_step = b->stepper->left_dt = b->max_dt = StepperPropose(b);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceSetUp(LyapBalance b, PetscReal end)
{
  const PetscReal t = b->ts->ptime;

  PetscFunctionBegin;
  PetscCall(BalanceFixGrid(b));
  PetscCall(VelocitiesUpdate(b));
  if (b->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StepperStore(b));
  PetscCall(OperatorDestroy(b));
  PetscCall(OperatorCreate(b));
  if (!b->ts->steps || !(b->horizon > 0)) ChooseHorizon(b, end);
  PetscCall(BalanceLimit(b, b->X, NULL));
  if (!b->ts->steps) PetscCall(OpenAccounts(b));
  PetscCall(ArrayFromVec(&b->op->tiles, b->equation.fields, b->X, &b->op->work[0], NULL));
  PetscCall(OperatorLookAhead(b, t));
  b->fastest    = PetscMax(b->fastest, b->rates.courant);
  b->next_break = -INFINITY;

  if (b->certify) {
    const Rates rates = b->rates;

    PetscCall(CertificateFind(b, t));
    b->rates = rates;
  } else {
    PetscCall(CertificateDestroy(b));
    b->certificate  = (LyapCertificate){.basis = "none was sought"};
    b->tests_with_V = PETSC_FALSE;
  }
  PetscCall(SetUpMethod(b));
  PetscCall(PetscObjectStateGet((PetscObject)b->X, &b->analysed));
  b->ready = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What set-up has found belongs to the state and the end time that the run starts with. */
PetscErrorCode BalanceBegin(LyapBalance b, PetscReal end)
{
  const TS         ts = b->ts;
  PetscObjectState state;
  PetscBool        own, as_left;
  PetscReal        stale;

  PetscFunctionBegin;
  if (b->ready) {
    PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSBALANCE, &own));
    PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, b->rule, &as_left));
    if (own != !!b->stepper || !(as_left || b->adapt_named)) b->ready = PETSC_FALSE;
  }
  if (b->ready && !ts->steps) {
    PetscCall(PetscObjectStateGet((PetscObject)b->X, &state));
    stale = state != b->analysed || b->horizon_guessed;
    PetscCall(LyapReductionSum(b->reduction, &stale, 1));
    if (stale > 0) b->ready = PETSC_FALSE;
  }
  /* TSSolve() and events shorten the step for their own ends. Any other change is the host's choice. */
  if (b->stepper && ts->time_step != b->stepper->left_dt && ts->time_step > 0 && !ts->event && !LyapTSKeptTimes(ts) &&
      ts->time_step != ts->max_time - ts->ptime)
    b->named_dt = ts->time_step;
  if (b->ready) PetscCall(StepperLoad(b));
  PetscCall(BalanceSetUp(b, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}
