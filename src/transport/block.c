/* The variants retimed and literal: one step, or a block of equal steps for one halo exchange and one reduction.

   A block is computed before it is tested. Its sums then go to the adaptor step by step, and the block is cut before
   the first step that would be rejected or that the adaptor would have made of another size. */
#include "transportimpl.h"

static LyapScheme Scheme(LyapTransport tr, PetscBool literal, PetscReal h)
{
  const PetscReal courant = literal ? tr->a * h : PetscMin(tr->a * h, 1);
  LyapScheme      s       = {&tr->reaction,         tr->a,      1 - courant,   courant, courant, literal,
                             LyapTolerantBound(tr), tr->length, (double)tr->n, false,   0};

  if (literal) {
    s.mu = 1 / (1 + courant);
    s.nu = courant / (1 + courant);
  } else if (tr->survey.stiffness.rise * tr->dz > tr->min_speed / 2) {
    s.split    = true;
    s.smallest = 1e-150 * tr->survey.scale;
  }
  return s;
}

static PetscErrorCode IsLiteral(LyapTransport tr, PetscBool *literal)
{
  LyapVariant variant;

  PetscFunctionBegin;
  PetscCall(TSSmallGainGetVariant(tr->ts, &variant));
  *literal = variant == LYAP_VARIANT_LITERAL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = X after k steps, with the halos and inflows already there. Leaves this rank's sums in tr->sums. If the work is
   shared out, the share's cells take the place of both. */
static PetscErrorCode March(LyapTransport tr, PetscInt step, PetscInt k, PetscReal h, Vec X, Vec Y, PetscInt send)
{
  const LyapShare   *share = tr->share.n ? &tr->share : NULL;
  const PetscInt     first = share ? share->first + tr->rank * share->n : tr->first, depth = PetscMin(k, first);
  LyapSpan           halo = {.first   = first - depth,
                             .n       = depth,
                             .step    = step,
                             .steps   = (int)k - 1,
                             .open    = depth < first,
                             .edge    = tr->edge,
                             .scratch = tr->scratch};
  LyapSpan           own  = {.first   = first,
                             .n       = share ? share->n : tr->local,
                             .step    = step,
                             .steps   = (int)k,
                             .rate    = tr->rate,
                             .w       = tr->w,
                             .edge    = tr->edge,
                             .scratch = tr->scratch,
                             .sums    = tr->sums};
  const PetscScalar *x;
  PetscScalar       *y;
  LyapScheme         scheme;
  PetscBool          literal = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsLiteral(tr, &literal));
  scheme = Scheme(tr, literal, h);
  PetscCall(PetscArrayzero(tr->sums, 2 * k + 1));
  PetscCall(PetscArrayzero(tr->edge, k + 1));
  if (!halo.open) PetscCall(PetscArraycpy(tr->edge, tr->inflows, k));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(Y, &y));
  own.in  = share ? share->in + tr->block : x;
  own.out = share ? share->out : y;
  halo.in = (share ? own.in : tr->halo.values + tr->halo.room) - depth;
  if (tr->rate) halo.rate = tr->rate - depth;
  if (tr->field) {
    halo.field = tr->field_halo.values + tr->field_halo.room - depth;
    PetscCall(VecGetArrayRead(tr->field, &own.field));
  }
  PetscCall(PetscLogEventBegin(LYAP_Kernel, tr, 0, 0, 0));
  LyapFlush(tr, PETSC_TRUE);
  if (own.n) tr->kernels->march(&scheme, &halo, tr->tile);
  tr->kernels->march(&scheme, &own, tr->tile);
  LyapFlush(tr, PETSC_FALSE);
  PetscCall(LyapLogFlops(halo.updates + own.updates, LYAP_FLOPS_MARCH + LyapReactionFlops(tr)));
  PetscCall(PetscLogEventEnd(LYAP_Kernel, tr, 0, 0, 0));
  tr->sums[2 * k + 1] = own.over;
  if (share) { /* the weights are q^(2i) */
    const PetscReal factor = exp(2 * log1p(-(tr->K + tr->sigma) / tr->a) * (PetscReal)(first - tr->first));

    for (PetscInt j = 0; j <= 2 * k; j++) tr->sums[j] *= factor;
  } else if (send) PetscCall(LyapHaloBegin(tr, y, send, &tr->next_halo));
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  if (tr->field) PetscCall(VecRestoreArrayRead(tr->field, &own.field));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* k steps and their global sums. The next block's halo, `send` deep, travels during the reduction. */
static PetscErrorCode Compute(LyapTransport tr, PetscInt k, PetscReal t, PetscReal h, Vec X, Vec Y, PetscInt send)
{
  PetscReal     *outdated = &tr->sums[2 * k + 2];
  PetscErrorCode ierr;

  PetscFunctionBegin;
  for (PetscInt j = 0; j < k; j++) {
    tr->inflows[j] = LyapStepInflow(tr, t, h, t);
    t += h;
  }
  PetscCall(LyapShareOut(tr, k, X));
  do {
    *outdated = 0;
    if (!tr->share.n) PetscCall(LyapHaloReuse(tr, X, k, &tr->halo, outdated));
    if (tr->field) PetscCall(LyapHaloReuse(tr, tr->field, k > 1 ? tr->block : 1, &tr->field_halo, outdated));
    tr->halo.reusable = tr->field_halo.reusable = PETSC_FALSE;
    PetscCall(March(tr, LyapTSSteps(tr->ts), k, h, X, Y, send));
    ierr = LyapSum(tr, tr->sums, 2 * k + 3);
    PetscCall(LyapHaloEnd(&tr->next_halo));
    PetscCall(ierr);
  } while (*outdated > 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static LyapOutcome Outcome(LyapTransport tr, PetscInt j, PetscReal t, PetscReal h)
{
  const PetscReal *s = tr->sums + 2 * j;

  return (LyapOutcome){{t, h, s[0] * tr->dz / 2, s[1] * tr->max_speed, LyapSupply(tr, tr->inflows[j])},
                       s[2] * tr->dz / 2};
}

PetscErrorCode LyapProposeExplicit(LyapTransport tr, PetscReal t, PetscReal h, Vec X, Vec Y)
{
  PetscFunctionBegin;
  PetscCall(Compute(tr, 1, t, h, X, Y, 0));
  tr->outcome = Outcome(tr, 0, t, h);
  PetscCall(LyapCheckStart(tr, X, &tr->outcome.step, tr->sums[3] > 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A literal step of size h moves the field by only h/(1 + a h) in time. */
PetscErrorCode LyapRecord(LyapTransport tr, PetscBool literal, const LyapTransportStep *step)
{
  PetscFunctionBegin;
  tr->previous_lag = tr->lag;
  if (literal) tr->lag += step->dt - step->dt / (1 + tr->a * step->dt);
  if (tr->recorder) PetscCall(tr->recorder(step, tr->recorder_ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* How many steps are likely to be accepted at the current size. The last steps before the end, which PETSc may
   shorten, and the first try of a larger step go singly. */
static PetscInt PlanBlock(LyapTransport tr, TS ts)
{
  const PetscInt  wait = LyapRuleGetWait(LyapTSAdapt(ts));
  const PetscReal room = (PetscMin(LyapTSMaxTime(ts), tr->limit_until) - LyapTSTime(ts)) / LyapTSTimeStep(ts) - 1.001;
  PetscInt        k    = PetscMin(PetscMin(tr->next_block, tr->block), LyapTSMaxSteps(ts) - LyapTSSteps(ts) - 1);

  if (tr->single_steps > 0) {
    tr->single_steps--;
    return 1;
  }
  if (LyapTSTimeStep(ts) > tr->proven_dt) return 1;
  if (wait) k = PetscMin(k, wait);
  return room < (PetscReal)k ? (PetscInt)room : k;
}

/* Hands the block's steps to the adaptor, and advances the TS's clock past those that it accepts. */
static PetscErrorCode JudgeSteps(LyapTransport tr, TS ts, PetscInt k, PetscInt *accepted, PetscBool *fails)
{
  const PetscReal h       = LyapTSTimeStep(ts);
  PetscBool       literal = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(IsLiteral(tr, &literal));
  for (*accepted = 0; *accepted < k && LyapTSTimeStep(ts) == h && !LyapTSReason(ts); ++*accepted) {
    const LyapOutcome *o      = &tr->outcome;
    PetscBool          accept = PETSC_TRUE;
    PetscReal          next;

    tr->outcome = Outcome(tr, *accepted, LyapTSTime(ts), h);
    LyapRuleSetMeasurement(LyapTSAdapt(ts), tr, o->step.V, o->step.LfV, o->step.supply, o->Vnext);
    *fails = !LyapRuleWouldAccept(LyapTSAdapt(ts), h);
    if (*fails) break;
    PetscCall(TSAdaptChoose(LyapTSAdapt(ts), ts, h, NULL, &next, &accept));
    PetscCheck(accept, LyapComm(tr), PETSC_ERR_PLIB, "The adaptor rejected a step that it had promised to accept");
    PetscCall(LyapRecord(tr, literal, &o->step));
    LyapTSTime(ts) += h;
    LyapTSTimeStep(ts) = next;
    LyapTSSteps(ts)++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapStepBlock(LyapCascade *cascade, TS ts, Vec Y, PetscBool *stepped)
{
  const LyapTransport tr   = LyapFromCascade(cascade);
  const PetscReal     h    = LyapTSTimeStep(ts);
  const PetscInt      step = LyapTSSteps(ts);
  PetscInt            k, accepted = 0;
  PetscReal           total = 0;
  PetscBool           fails = PETSC_FALSE;
  LyapVariant         variant;

  PetscFunctionBegin;
  *stepped = PETSC_FALSE;
  PetscCall(TSSmallGainGetVariant(ts, &variant));
  if (variant == LYAP_VARIANT_SWEEP || !tr->ready || !tr->advancing || tr->hooked || LyapHasHooks(tr) ||
      !LyapRuleIgnoresState(LyapTSAdapt(ts), ts, tr))
    PetscFunctionReturn(PETSC_SUCCESS);
  k = PlanBlock(tr, ts);
  if (k < 2) PetscFunctionReturn(PETSC_SUCCESS);

  PetscCall(Compute(tr, k, LyapTSTime(ts), h, LyapTSSolution(ts), Y, PetscMin(4 * k, tr->block)));
  for (PetscInt j = 0; j <= 2 * k; j++) total += tr->sums[j];
  if (tr->sums[2 * k + 1] > 0 || !isfinite(total)) { /* single steps will find when, if at all */
    tr->single_steps = k;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscLogEventBegin(LYAP_Judge, tr, 0, 0, 0));
  PetscCall(JudgeSteps(tr, ts, k, &accepted, &fails));
  PetscCall(PetscLogEventEnd(LYAP_Judge, tr, 0, 0, 0));
  if (accepted < k) tr->next_block = PetscMax(PetscMin(accepted, k / 2), 2);
  else if (k == tr->next_block) tr->next_block = PetscMin(2 * k, tr->block);
  tr->single_steps = fails && accepted;
  if (!accepted) PetscFunctionReturn(PETSC_SUCCESS);

  if (accepted < k) PetscCall(March(tr, step, accepted, h, LyapTSSolution(ts), Y, 0));
  if (tr->share.n) PetscCall(LyapShareBack(tr, LyapTSSolution(ts)));
  else PetscCall(VecCopy(Y, LyapTSSolution(ts)));
  if (accepted == k && !tr->share.n) {
    const LyapHalo used = tr->halo;

    tr->halo          = tr->next_halo;
    tr->next_halo     = used;
    tr->halo.reusable = PETSC_TRUE;
  }
  tr->field_halo.reusable = PETSC_TRUE;
  LyapTSSteps(ts)--; /* TSStep() counts the last one */
  *stepped = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
