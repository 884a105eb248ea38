/* What a host asks of the solution and the run. lyaptsbalance.h describes the functions. */
#include "methods/jacobian.h"
#include "methods/methods.h"
#include "setup.h"
#include "stepper/stepper.h"
#include "vectors.h"

PetscErrorCode LyapBalanceSetUp(LyapBalance b)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(BalanceSetUp(b, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(LyapBalance b, PetscInt field)
{
  PetscFunctionBegin;
  PetscCall(BalanceCheckField(b, field));
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(StepperStore(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetOutlet(LyapBalance b, PetscInt field, PetscReal *outlet)
{
  PetscReal all[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(Prepare(b, field));
  PetscCheck(HasOutlets(&b->grid), BalanceComm(b), PETSC_ERR_ARG_WRONGSTATE, "Only a line with two ends has an outlet");
  PetscCall(BalanceObserve(b, b->ts->ptime, b->X, all, NULL, NULL));
  *outlet = all[field];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetBudget(LyapBalance b, PetscInt field, LyapBudget *budget)
{
  PetscReal mass[LYAP_MAX_FIELDS], sum[4];

  PetscFunctionBegin;
  PetscCall(Prepare(b, field));
  PetscCall(BalanceGetMasses(b, mass, NULL, NULL));
  memcpy(sum, &b->account[field].turnover, sizeof(sum));
  PetscCall(LyapReductionSum(b->reduction, sum, 4));
  *budget =
      (LyapBudget){mass[field], b->ts->steps ? b->account[field].initial : mass[field], sum[0], sum[1], sum[2], sum[3]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetRange(LyapBalance b, PetscInt field, PetscReal *min, PetscReal *max)
{
  PetscReal low[LYAP_MAX_FIELDS], high[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(Prepare(b, field));
  PetscCall(BalanceGetMasses(b, NULL, low, high));
  if (min) *min = low[field];
  if (max) *max = high[field];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a jump the modes do not decay, and the error is half its height. */
static PetscReal LocalError(const Resolution *r, int order)
{
  return r->kink * r->largest + (r->max - r->min) / 2 * pow(ResolutionJumpShare(r, order), 4);
}

/* Asking must not change the run, so the survey's findings are not kept. */
PetscErrorCode LyapBalanceEstimateErrors(LyapBalance b, PetscReal error[], PetscReal mode[])
{
  Resolution resolution[LYAP_MAX_FIELDS];
  Account    account[LYAP_MAX_FIELDS];
  Rates      rates;

  PetscFunctionBegin;
  PetscCall(Prepare(b, 0));
  rates = b->rates;
  PetscCall(PetscArraycpy(account, b->account, b->equation.fields));
  PetscCall(
      BalanceSurvey(b, b->ts->ptime, b->X, b->stepper ? b->ts->ptime - b->stepper->control.checked_at : 0, resolution));
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    error[f] = LocalError(&resolution[f], b->grid.order) + b->account[f].damped;
    mode[f]  = resolution[f].largest;
  }
  b->rates = rates;
  PetscCall(PetscArraycpy(b->account, account, b->equation.fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceEstimateError(LyapBalance b, PetscInt field, PetscReal *error)
{
  PetscReal errors[LYAP_MAX_FIELDS], modes[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(BalanceCheckField(b, field));
  PetscCall(LyapBalanceEstimateErrors(b, errors, modes));
  *error = errors[field];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetLyapunov(LyapBalance b, PetscReal *V)
{
  const PetscScalar *x, *w, *e;
  Statistics         s[LYAP_MAX_FIELDS];
  PetscInt           n;

  PetscFunctionBegin;
  PetscCall(Prepare(b, 0));
  *V = 0;
  if (!b->certificate.found) {
    PetscCall(ArrayFromVec(&b->op->tiles, b->equation.fields, b->X, &b->op->work[0], NULL));
    PetscCall(OperatorDescribe(b, &b->op->work[0], NULL, s));
    for (PetscInt f = 0; f < b->equation.fields; f++) *V += s[f].squares / 2;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(b->X, &n));
  PetscCall(VecGetArrayRead(b->X, &x));
  PetscCall(VecGetArrayRead(b->certificate.weights, &w));
  e = NULL;
  if (b->certificate.equilibrium) PetscCall(VecGetArrayRead(b->certificate.equilibrium, &e));
  for (PetscInt i = 0; i < n; i++) *V += w[i] * PetscSqr(x[i] - (e ? e[i] : 0)) / 2;
  if (b->certificate.equilibrium) PetscCall(VecRestoreArrayRead(b->certificate.equilibrium, &e));
  PetscCall(VecRestoreArrayRead(b->certificate.weights, &w));
  PetscCall(VecRestoreArrayRead(b->X, &x));
  PetscCall(LyapReductionSum(b->reduction, V, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetCertificate(LyapBalance b, LyapCertificate *certificate)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  *certificate = b->certificate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetInfo(LyapBalance b, LyapBalanceInfo *info)
{
  const Grid *grid = &b->grid;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(BalanceFixGrid(b));
  *info = (LyapBalanceInfo){.dimensions   = grid->dimensions,
                            .fields       = b->equation.fields,
                            .order        = grid->order,
                            .courant_rate = b->fastest,
                            .max_dt       = b->max_dt,
                            .method       = b->method,
                            .rule         = ((PetscObject)b->ts->adapt)->type_name,
                            .kernel       = b->op ? LyapTargetName(b->op->target) : "",
                            .evaluations  = b->evaluations,
                            .messages     = b->messages,
                            .bytes        = b->bytes,
                            .reductions   = b->reductions};
  for (int d = 0; d < 3; d++) {
    const PetscInt nodes = d < grid->dimensions ? grid->order : 1;

    info->n[d]      = grid->elements[d] * nodes;
    info->first[d]  = grid->first[d] * nodes;
    info->count[d]  = grid->count[d] * nodes;
    info->length[d] = grid->length[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A certificate has weights, and may have an equilibrium; the stepper keeps its own copies. */
PetscErrorCode LyapBalanceGetMemory(LyapBalance b, PetscReal *bytes)
{
  const int certificate = !b->certify ? 0 : b->grid.dimensions == 1 ? 2 : 1;
  PetscReal entries;
  PetscBool own;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(BalancePlanGrid(b));
  PetscCall(PetscObjectTypeCompare((PetscObject)b->ts, TSBALANCE, &own));
  PetscCall(MethodsGetMemory(b, bytes));
  entries = (PetscReal)b->grid.owned * b->grid.nodes * b->equation.fields;
  *bytes += sizeof(PetscScalar) * entries * (1 + certificate) + 4 * sizeof(PetscInt) * (PetscReal)b->grid.owned +
            (own ? OperatorBytes(b, 3 + certificate, 3) : OperatorBytes(b, 0, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceComputeRHS(LyapBalance b, PetscReal t, Vec X, Vec F)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(BalanceApply(b, t, X, PART_ALL, F, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceCreateJacobian(LyapBalance b, Mat *J)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(JacobianCreate(b, PART_ALL, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceComputeJacobian(LyapBalance b, PetscReal t, Vec X, Mat J)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(JacobianCompute(b, t, X, PART_ALL, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}
