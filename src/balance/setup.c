#include "setup.h"
#include "certificate/certificate.h"
#include "space/operator.h"
#include "time/outlook.h"
#include "time/rule.h"
#include "time/stiffness.h"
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
  b->run.X = b->X;
  PetscTryMethod(b, "LyapBalanceGridFixed_C", (LyapBalance), (b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceGetMasses(LyapBalance b, PetscReal mass[], PetscReal min[], PetscReal max[])
{
  const PetscBool ahead = b->stepper && b->stepper->ahead;
  Statistics      s[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  if (!ahead) PetscCall(ArrayFromVec(&b->run.op->tiles, b->equation.fields, b->X, &b->run.op->work[0], NULL));
  PetscCall(OperatorDescribe(b->run.op, ahead ? &b->stepper->X : &b->run.op->work[0], NULL, s));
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
  const PetscReal t = b->ts->ptime, *rate = &b->run.rates.courant;
  PetscReal       points = 0;

  for (int d = 0; d < b->grid.dimensions; d++) points = PetscMax(points, b->grid.elements[d] * b->grid.order);
  if (b->ts->max_time < PETSC_MAX_REAL && b->ts->max_time > t) b->run.horizon = b->ts->max_time - t;
  else b->run.horizon = PetscMax(isfinite(end) ? end - t : 0, *rate > 0 ? points / *rate : 0);
  b->horizon_guessed = !(b->run.horizon > 0);
  if (b->horizon_guessed) b->run.horizon = 1;
}

static PetscErrorCode OpenAccounts(LyapBalance b)
{
  PetscReal mass[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(BalanceGetMasses(b, mass, NULL, NULL));
  for (PetscInt f = 0; f < b->equation.fields; f++) b->run.account[f] = (Account){.initial = mass[f]};
  b->run.fastest = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginForMethods(void *b)
{
  return BalanceBegin(b, INFINITY);
}

/* The type that the user has not named is chosen at the start of a run. */
static PetscErrorCode ChooseMethod(LyapBalance b)
{
  Integration *run = &b->run;
  PetscBool    own, stiff = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)b->ts, TSBALANCE, &own));
  if (b->ts->time_step > 0) run->named_dt = b->ts->time_step;
  if (!own) run->type_named = PETSC_TRUE;
  if (!run->type_named) PetscCall(StiffnessAtStart(run, &stiff));
  if (stiff) {
    PetscCall(MethodsCreate(run, BeginForMethods, b, &b->methods));
    PetscCall(MethodsUseStiffDefault(b->methods));
  }
  b->chosen = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whichever the TS's type calls for. */
static PetscErrorCode SetUpMethod(LyapBalance b)
{
  PetscBool own;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)b->ts, TSBALANCE, &own));
  PetscCall(RuleChoose(&b->run));
  if (!own) {
    PetscCall(StepperDestroy(&b->stepper));
    if (!b->methods) PetscCall(MethodsCreate(&b->run, BeginForMethods, b, &b->methods));
    PetscCall(MethodsSetUp(b->methods));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(MethodsDestroy(&b->methods));
  if (!b->stepper) PetscCall(StepperCreate(&b->run, &b->stepper));
  PetscCall(StepperSetUp(b->stepper));
  if (!b->ts->steps) LyapRuleBeginSolve(b->ts->adapt);
  StepperPropose(b->stepper);
  b->run.max_dt = b->ts->time_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator, and what the solution and the inflows show of the fields' sizes. */
static PetscErrorCode BuildOperator(LyapBalance b, PetscReal end)
{
  Integration *run = &b->run;

  PetscFunctionBegin;
  b->ready = b->set_up = PETSC_FALSE;
  PetscCall(StepperStore(b->stepper));
  PetscCall(OperatorDestroy(&run->op));
  PetscCall(OperatorCreate(BalanceComm(b), &b->grid, &b->equation, b->ts->ptime, b->kernel_name, b->reduction,
                           &b->counters, &run->op));
  run->rates = run->op->rates;
  if (!b->ts->steps || !(run->horizon > 0)) ChooseHorizon(b, end);
  PetscCall(OperatorLimitVec(run->op, b->X, NULL));
  if (!b->ts->steps) PetscCall(OpenAccounts(b));
  PetscCall(OutlookFind(run, b->ts->ptime));
  run->fastest    = PetscMax(run->fastest, run->rates.courant);
  run->next_break = -INFINITY;
  b->ready        = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceSetUpOperator(LyapBalance b)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(BalanceFixGrid(b));
  PetscCall(VelocitiesUpdate(b));
  if (!b->ready) PetscCall(BuildOperator(b, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCertificate(Integration *run)
{
  Outset outset = {run->op, run->X, run->ts->ptime, run->horizon, .rates = run->rates};

  for (PetscInt f = 0; f < run->equation->fields; f++) outset.scale[f] = run->account[f].scale;
  return CertificateFind(&outset, &run->certificate);
}

PetscErrorCode BalanceSetUp(LyapBalance b, PetscReal end)
{
  PetscFunctionBegin;
  PetscCall(BalanceFixGrid(b));
  PetscCall(VelocitiesUpdate(b));
  if (b->ready && b->set_up) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BuildOperator(b, end));
  if (b->certify) PetscCall(FindCertificate(&b->run));
  else PetscCall(CertificateReset(&b->run.certificate, "none was sought"));
  if (!b->chosen) PetscCall(ChooseMethod(b));
  PetscCall(SetUpMethod(b));
  PetscCall(PetscObjectStateGet((PetscObject)b->X, &b->analysed));
  b->set_up = PETSC_TRUE;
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
  if (!b->set_up) b->ready = PETSC_FALSE;
  if (b->ready) {
    PetscCall(PetscObjectTypeCompare((PetscObject)ts, TSBALANCE, &own));
    PetscCall(PetscObjectTypeCompare((PetscObject)ts->adapt, b->run.rule, &as_left));
    if (own != !!b->stepper || !(as_left || b->run.adapt_named)) b->ready = PETSC_FALSE;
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
    b->run.named_dt = ts->time_step;
  if (b->ready) PetscCall(StepperLoad(b->stepper));
  PetscCall(BalanceSetUp(b, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}
