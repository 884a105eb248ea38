#include "setup.h"
#include "certificate/certificate.h"
#include "space/operator.h"
#include "time/breaks.h"
#include "time/clipping.h"
#include "time/outlook.h"
#include "time/peaks.h"
#include "time/rule.h"
#include "velocity.h"
#include "adapt/lyapunov/fused.h"

#define VERIFYING_INTERVAL 16   /* explicit steps between two checks of the clipped fields */
#define FEW_STEPS          1000 /* in a run: so long a step is checked each time */
#define UNASKED_BYTES      1e9  /* that a change to the implicit method may take on a rank */

PetscErrorCode BalancePlanGrid(LyapBalance b)
{
  const Grid *grid     = &b->grid;
  double      unknowns = (double)b->equation.fields;

  PetscFunctionBegin;
  if (b->dm) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BalanceRefusePlant(b));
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

PetscErrorCode BalanceGetGrid(LyapBalance b, PetscInt field, const Grid **grid)
{
  PetscFunctionBegin;
  BalanceDelegateCall(b, get_grid, b, field, grid);
  PetscCall(BalanceCheckField(b, field));
  PetscCall(BalanceFixGrid(b));
  *grid = &b->grid;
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
  PetscFunctionBegin;
  PetscCall(BalanceBegin(b, INFINITY));
  PetscCall(BalanceReview(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UseStiffDefault(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(MethodsCreate(&b->run, BeginForMethods, b, &b->methods));
  PetscCall(MethodsUseStiffDefault(b->methods));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ChooseMethod(LyapBalance b)
{
  Integration *run = &b->run;
  PetscBool    own;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)b->ts, TSBALANCE, &own));
  if (LyapTSTimeStep(b->ts) > 0) run->named_dt = LyapTSTimeStep(b->ts);
  if (!own) run->type_named = PETSC_TRUE;
  if (!run->type_named && StiffnessAtStart(run)) PetscCall(UseStiffDefault(b));
  b->chosen = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whichever the TS's type calls for. */
static PetscErrorCode SetUpMethod(LyapBalance b)
{
  PetscBool own;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)b->ts, TSBALANCE, &own));
  if (own ? b->methods != NULL : !b->methods) b->run.type_named = PETSC_TRUE; /* the host has changed it */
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
  if (!LyapTSSteps(b->ts)) LyapRuleBeginSolve(LyapTSAdapt(b->ts));
  StepperPropose(b->stepper);
  b->run.max_dt = LyapTSTimeStep(b->ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceChangeMethod(LyapBalance b)
{
  PetscFunctionBegin;
  PetscCall(
      PetscInfo(b, "At t = %g the run changes to %s steps\n", LyapTSTime(b->ts), b->stepper ? "implicit" : "explicit"));
  PetscCall(StepperStore(b->stepper));
  if (b->stepper) PetscCall(UseStiffDefault(b));
  else {
    PetscCall(MethodsDestroy(&b->methods));
    PetscCall(TSSetType(b->ts, TSBALANCE));
  }
  PetscCall(SetUpMethod(b));
  PetscCall(TSSetUp(b->ts));
  StiffnessBeginSpan(&b->run, !b->stepper, &b->cost);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The implicit method's memory was not asked for at the start. */
static PetscErrorCode HasTurnedStiff(LyapBalance b, PetscBool *stiff)
{
  PetscReal bytes;

  PetscFunctionBegin;
  *stiff = StiffnessIsSuspected(&b->run, &b->cost);
  if (!*stiff) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MethodsBytes(&b->run, TSARKIMEX, &bytes));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &bytes, 1, MPIU_REAL, MPI_MAX, BalanceComm(b)));
  PetscCall(StepperStore(b->stepper));
  PetscCall(StiffnessIsConfirmed(&b->run, &b->cost, stiff));
  if (bytes > UNASKED_BYTES) *stiff = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BalanceReview(LyapBalance b)
{
  const TS  ts     = b->ts;
  PetscBool change = PETSC_FALSE, freed, failing;
  PetscInt  solves;

  PetscFunctionBegin;
  if (b->run.signs.in_use && (!b->stepper || !b->stepper->ahead || LyapTSSteps(ts) % VERIFYING_INTERVAL == 0 ||
                              LyapTSTimeStep(ts) > b->run.horizon / FEW_STEPS)) {
    PetscCall(StepperStore(b->stepper));
    PetscCall(ClippingVerify(&b->run, LyapTSTime(ts) + 2 * BreakWidth(LyapTSTime(ts)), &freed));
    if (freed) PetscCall(SetUpMethod(b));
  }
  if (b->run.type_named || b->run.follows || LyapTSEvent(ts) || LyapTSTrajectory(ts))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (b->stepper) PetscCall(HasTurnedStiff(b, &change));
  else if (MethodsTakeCost(b->methods, &solves, &failing))
    change = StiffnessHasPassed(&b->run, solves, failing, &b->cost);
  if (change) PetscCall(BalanceChangeMethod(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The operator, and what the solution and the inflows show of the fields' sizes. */
static PetscErrorCode BuildOperator(LyapBalance b, PetscReal end, uint64_t *negative_inflows)
{
  Integration *run = &b->run;

  PetscFunctionBegin;
  b->ready = b->set_up = PETSC_FALSE;
  PetscCall(StepperStore(b->stepper));
  b->equation.clipped = 0;
  PetscCall(OperatorDestroy(&run->op));
  PetscCall(OperatorCreate(BalanceComm(b), &b->grid, &b->equation, LyapTSTime(b->ts), b->kernel_name, b->reduction,
                           &b->counters, &run->op));
  run->rates = run->op->rates;
  if (!LyapTSSteps(b->ts) || !(run->horizon > 0)) {
    run->horizon       = IntegrationHorizon(run, run->rates.courant, end);
    b->horizon_guessed = !(run->horizon > 0);
    if (b->horizon_guessed) run->horizon = 1;
  }
  PetscCall(OperatorLimitVec(run->op, b->X, NULL));
  if (!LyapTSSteps(b->ts)) PetscCall(OpenAccounts(b));
  PetscCall(OutlookFind(run, LyapTSTime(b->ts), negative_inflows));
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
  if (!b->ready) PetscCall(BuildOperator(b, INFINITY, &(uint64_t){0}));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCertificate(Integration *run)
{
  Outset outset = {run->op, run->X, LyapTSTime(run->ts), run->horizon, .rates = run->rates};

  for (PetscInt f = 0; f < run->equation->fields; f++) outset.scale[f] = run->account[f].scale;
  return CertificateFind(&outset, &run->certificate);
}

PetscErrorCode BalanceSetUp(LyapBalance b, PetscReal end)
{
  uint64_t negative_inflows;

  PetscFunctionBegin;
  PetscCall(BalanceFixGrid(b));
  PetscCall(VelocitiesUpdate(b));
  if (b->ready && b->set_up) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BuildOperator(b, end, &negative_inflows));
  if (b->certify) PetscCall(FindCertificate(&b->run));
  else PetscCall(CertificateReset(&b->run.certificate, "none was sought"));
  PetscCall(StiffnessNoteGrid(&b->run));
  PeaksForget(&b->run);
  PetscCall(ClippingChoose(&b->run, negative_inflows));
  if (!LyapTSSteps(b->ts)) b->cost = (MethodCost){.since = LyapTSTime(b->ts)};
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
    PetscCall(PetscObjectTypeCompare((PetscObject)LyapTSAdapt(ts), b->run.rule, &as_left));
    if (own != !!b->stepper || !(as_left || b->run.adapt_named)) b->ready = PETSC_FALSE;
  }
  if (b->ready && !LyapTSSteps(ts)) {
    PetscCall(PetscObjectStateGet((PetscObject)b->X, &state));
    stale = state != b->analysed || b->horizon_guessed;
    PetscCall(LyapReductionSum(b->reduction, &stale, 1));
    if (stale > 0) b->ready = PETSC_FALSE;
  }
  /* TSSolve() and events shorten the step for their own ends. Any other change is the host's choice. */
  if (b->stepper && LyapTSTimeStep(ts) != b->stepper->left_dt && LyapTSTimeStep(ts) > 0 && !LyapTSEvent(ts) &&
      !LyapTSKeptTimes(ts) && LyapTSTimeStep(ts) != LyapTSMaxTime(ts) - LyapTSTime(ts))
    b->run.named_dt = LyapTSTimeStep(ts);
  if (b->ready) PetscCall(StepperLoad(b->stepper));
  PetscCall(BalanceSetUp(b, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}
