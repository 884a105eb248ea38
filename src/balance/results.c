/* What a host asks of the solution and the run. lyaptsbalance.h describes the functions. */
#include "space/jacobian/jacobian.h"
#include "setup.h"
#include <lyaptsmodel.h>
#include "space/operator.h"

PetscErrorCode LyapBalanceSetUp(LyapBalance b)
{
  PetscFunctionBegin;
  BalanceDelegateCall(b, set_up, b);
  PetscCall(BalanceSetUp(b, INFINITY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Prepare(LyapBalance b, PetscInt field)
{
  PetscFunctionBegin;
  PetscCall(BalanceCheckField(b, field));
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(StepperStore(b->stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetOutlet(LyapBalance b, PetscInt field, PetscReal *outlet)
{
  PetscReal all[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  BalanceDelegateCall(b, get_outlet, b, field, outlet);
  PetscCall(Prepare(b, field));
  PetscCheck(HasOutlets(&b->grid), BalanceComm(b), PETSC_ERR_ARG_WRONGSTATE, "Only a line with two ends has an outlet");
  PetscCall(OperatorObserveVec(b->run.op, LyapTSTime(b->ts), b->X, all, NULL, NULL));
  *outlet = all[field];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetBudget(LyapBalance b, PetscInt field, LyapBudget *budget)
{
  PetscReal mass[LYAP_MAX_FIELDS], sum[4];

  PetscFunctionBegin;
  PetscCall(Prepare(b, field));
  PetscCall(BalanceGetMasses(b, mass, NULL, NULL));
  memcpy(sum, &b->run.account[field].turnover, sizeof(sum));
  PetscCall(LyapReductionSum(b->reduction, sum, 4));
  *budget = (LyapBudget){
      mass[field], LyapTSSteps(b->ts) ? b->run.account[field].initial : mass[field], sum[0], sum[1], sum[2], sum[3]};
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

PetscErrorCode LyapBalanceGetPeak(LyapBalance b, PetscInt field, PetscReal *peak)
{
  PetscReal min, max;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetRange(b, field, &min, &max));
  *peak = fmax(b->run.account[field].scale, fmax(-min, max));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At a jump the modes do not decay, and the error is half its height. */
static PetscReal LocalError(const FieldResolution *r, int order)
{
  return r->kink * r->largest + (r->max - r->min) / 2 * pow(ResolutionJumpShare(r, order), 4);
}

PetscErrorCode LyapBalanceEstimateErrors(LyapBalance b, PetscReal error[], PetscReal mode[])
{
  StateSurvey survey;

  PetscFunctionBegin;
  PetscCall(Prepare(b, 0));
  const PetscReal elapsed = b->stepper ? LyapTSTime(b->ts) - b->run.controller.checked_at : 0;

  PetscCall(IntegrationSurvey(&b->run, LyapTSTime(b->ts), b->X, &survey));
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    const FieldResolution *r = &survey.resolution[f];

    error[f] =
        LocalError(r, b->grid.order) + OperatorDamped(b->run.op, f, b->run.account[f].damped, elapsed, r->damping);
    mode[f] = r->largest;
  }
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
  BalanceDelegateCall(b, get_certificate, b, NULL, V);
  PetscCall(Prepare(b, 0));
  *V = 0;
  if (!b->run.certificate.summary.found) {
    PetscCall(ArrayFromVec(&b->run.op->tiles, b->equation.fields, b->X, &b->run.op->work[0], NULL));
    PetscCall(OperatorDescribe(b->run.op, &b->run.op->work[0], NULL, s));
    for (PetscInt f = 0; f < b->equation.fields; f++) *V += s[f].squares / 2;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(VecGetLocalSize(b->X, &n));
  PetscCall(VecGetArrayRead(b->X, &x));
  PetscCall(VecGetArrayRead(b->run.certificate.summary.weights, &w));
  e = NULL;
  if (b->run.certificate.summary.equilibrium) PetscCall(VecGetArrayRead(b->run.certificate.summary.equilibrium, &e));
  for (PetscInt i = 0; i < n; i++) *V += w[i] * PetscSqr(x[i] - (e ? e[i] : 0)) / 2;
  if (b->run.certificate.summary.equilibrium)
    PetscCall(VecRestoreArrayRead(b->run.certificate.summary.equilibrium, &e));
  PetscCall(VecRestoreArrayRead(b->run.certificate.summary.weights, &w));
  PetscCall(VecRestoreArrayRead(b->X, &x));
  PetscCall(LyapReductionSum(b->reduction, V, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetCertificate(LyapBalance b, LyapCertificate *certificate)
{
  PetscFunctionBegin;
  BalanceDelegateCall(b, get_certificate, b, certificate, NULL);
  PetscCall(LyapBalanceSetUp(b));
  *certificate = b->run.certificate.summary;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetProbe(LyapBalance b, const char name[], PetscReal *value)
{
  PetscFunctionBegin;
  BalanceDelegateCall(b, get_probe, b, name, value);
  SETERRQ(BalanceComm(b), PETSC_ERR_SUP,
          "Only a plant has probes on a LyapBalance: use LyapBalanceGetOutlet(), or a LyapRun");
}

PetscErrorCode LyapBalanceGetFieldInfo(LyapBalance b, PetscInt field, LyapBalanceInfo *info)
{
  const Grid *grid;

  PetscFunctionBegin;
  PetscCall(BalanceGetGrid(b, field, &grid));
  if (b->delegate) PetscCall(b->delegate->get_info(b, info));
  else
    *info = (LyapBalanceInfo){.fields       = b->equation.fields,
                              .courant_rate = b->run.fastest,
                              .max_dt       = b->run.max_dt,
                              .method       = b->run.method,
                              .rule         = LyapObjectType(LyapTSAdapt(b->ts)),
                              .kernel       = b->run.op ? LyapTargetName(b->run.op->target) : "",
                              .evaluations  = b->counters.evaluations,
                              .messages     = b->counters.messages,
                              .bytes        = b->counters.bytes,
                              .reductions   = b->counters.reductions};
  info->dimensions = grid->dimensions;
  info->order      = grid->order;
  for (int d = 0; d < 3; d++) {
    const PetscInt nodes = d < grid->dimensions ? grid->order : 1;

    info->n[d]      = grid->elements[d] * nodes;
    info->first[d]  = grid->first[d] * nodes;
    info->count[d]  = grid->count[d] * nodes;
    info->length[d] = grid->length[d];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetInfo(LyapBalance b, LyapBalanceInfo *info)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  if (b->delegate) PetscCall(b->delegate->get_info(b, info));
  if (!b->delegate || info->fields) PetscCall(LyapBalanceGetFieldInfo(b, 0, info));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The sum of what each part declares. A certificate has weights, and on a line it may have an equilibrium. */
PetscErrorCode LyapBalanceGetMemory(LyapBalance b, PetscReal *bytes)
{
  const Grid *grid = &b->grid;
  PetscBool   own, stiff = PETSC_FALSE;
  TSType      type;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(BalancePlanGrid(b));
  const int       certificate = !b->certify ? 0 : grid->dimensions == 1 ? 2 : 1;
  const PetscReal vector = sizeof(PetscScalar) * (PetscReal)grid->owned * grid->nodes * (PetscReal)b->equation.fields;
  const PetscReal dm     = 4 * sizeof(PetscInt) * (PetscReal)grid->owned;

  PetscCall(TSGetType(b->ts, &type));
  PetscCall(PetscObjectTypeCompare((PetscObject)b->ts, TSBALANCE, &own));
  if (own && !b->chosen && !b->run.type_named && !b->velocities) PetscCall(StiffnessForetell(&b->run, &stiff));
  if (own && !stiff) *bytes = StepperBytes(grid, &b->equation, certificate);
  else PetscCall(MethodsBytes(&b->run, stiff ? TSARKIMEX : type, bytes));
  *bytes += (1 + certificate) * vector + dm + OperatorBytes(grid, &b->equation, 0, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* F or J. What the object's own run clips, a host's state may need. */
static PetscErrorCode ComputeAsGiven(LyapBalance b, PetscReal t, Vec X, Vec F, Mat J)
{
  const uint64_t clipped = b->equation.clipped;
  PetscErrorCode ierr;

  b->equation.clipped = 0;
  ierr = J ? JacobianCompute(b->run.op, t, X, PART_ALL, J) : OperatorApply(b->run.op, t, X, PART_ALL, F, NULL);
  b->equation.clipped = clipped;
  return ierr;
}

PetscErrorCode LyapBalanceComputeRHS(LyapBalance b, PetscReal t, Vec X, Vec F)
{
  PetscFunctionBegin;
  BalanceDelegateCall(b, compute_rhs, b, t, X, F);
  PetscCall(BalanceSetUpOperator(b));
  PetscCall(ComputeAsGiven(b, t, X, F, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceCreateJacobian(LyapBalance b, Mat *J)
{
  PetscFunctionBegin;
  PetscCall(BalanceSetUpOperator(b));
  PetscCall(JacobianCreate(b->run.op, PART_ALL, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceComputeJacobian(LyapBalance b, PetscReal t, Vec X, Mat J)
{
  PetscFunctionBegin;
  PetscCall(BalanceSetUpOperator(b));
  PetscCall(ComputeAsGiven(b, t, X, NULL, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}
