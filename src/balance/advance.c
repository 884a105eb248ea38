/* Advancing to a time, with the host's hooks and pauses; and the state that a restart needs. */
#include "time/breaks.h"
#include "time/clipping.h"
#include "time/rule.h"
#include "setup.h"
#include <lyaptsadapt.h>
#include <lyaptsstable.h>

/* Pauses come about a millisecond of work apart. */
static PetscInt StepsBetweenPauses(LyapBalance b)
{
  PetscReal work = (PetscReal)(b->equation.fields * b->grid.nodes);

  for (int d = 0; d < 3; d++) work *= (PetscReal)b->grid.elements[d] / b->grid.parts[d];
  return b->stepper ? (PetscInt)PetscClipInterval(5e5 / work, 1, 256) : 1;
}

PetscErrorCode BalanceStep(LyapBalance b, PetscReal target, PetscBool jump)
{
  const TS        ts = b->ts;
  const PetscReal t  = LyapTSTime(ts);
  PetscReal       outlet[LYAP_MAX_FIELDS];
  LyapBalanceStep record;

  PetscFunctionBegin;
  if (b->stepper) {
    PetscCall(StepperStep(b->stepper, target, jump, &record));
    LyapTSPrevTime(ts) = t;
    LyapTSSteps(ts)++;
  } else {
    if (b->recorder && HasOutlets(&b->grid)) PetscCall(OperatorObserveVec(b->run.op, t, b->X, outlet, NULL, NULL));
    PetscCall(MethodsStep(b->methods, target, jump, &record));
    record.outlet  = HasOutlets(&b->grid) ? outlet : NULL;
    b->run.fastest = PetscMax(b->run.fastest, b->run.rates.courant);
  }
  if (LyapTSReason(ts) < 0) PetscFunctionReturn(PETSC_SUCCESS);
  if (b->run.leads)
    PetscCall(StepLogAdd(&b->log, &b->run, t, record.dt, b->stepper != NULL, jump && LyapTSTime(ts) == target));
  if (b->see_step) PetscCall(b->see_step(b, t, b->see_ctx));
  if (b->recorder) PetscCall(b->recorder(&record, b->recorder_ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TakeStep(LyapBalance b, PetscReal target)
{
  PetscBool jump;

  PetscFunctionBegin;
  PetscCall(BalanceReview(b));
  PetscCall(BreakBefore(&b->run, LyapTSTime(b->ts), &target, &jump));
  PetscCall(BalanceStep(b, target, jump));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Monitors and hooks see the solution at every step, and may change it. */
static PetscErrorCode TakeWatchedStep(LyapBalance b, PetscReal target)
{
  const TS ts = b->ts;

  PetscFunctionBegin;
  PetscCall(StepperStore(b->stepper));
  PetscCall(TSMonitor(ts, LyapTSSteps(ts), LyapTSTime(ts), b->X));
  PetscCall(TSPreStep(ts));
  PetscCall(BalanceBegin(b, target));
  PetscCall(TakeStep(b, target));
  PetscCall(StepperStore(b->stepper));
  PetscCall(TSPostEvaluate(ts));
  PetscCall(TSPostStep(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(LyapBalance b, PetscReal until)
{
  const TS ts    = b->ts;
  PetscInt pause = 1;

  PetscFunctionBegin;
  PetscCall(BalanceBegin(b, until));
  LyapTSReason(ts) = LyapTSSteps(ts) >= LyapTSMaxSteps(ts) ? TS_CONVERGED_ITS : TS_CONVERGED_ITERATING;
  while (!LyapTSReason(ts)) {
    if (LyapTSMonitorCount(ts) || LyapTSPreStep(ts) || LyapTSPostStep(ts) || LyapTSPostEvaluate(ts))
      PetscCall(TakeWatchedStep(b, until));
    else PetscCall(TakeStep(b, until));
    if (LyapTSReason(ts) < 0) break;
    if (LyapTSReason(ts) == TS_CONVERGED_TIME) LyapTSReason(ts) = TS_CONVERGED_ITERATING;
    if (!LyapTSReason(ts) && LyapTSSteps(ts) >= LyapTSMaxSteps(ts)) LyapTSReason(ts) = TS_CONVERGED_ITS;
    if (b->pause && (--pause <= 0 || LyapTSTime(ts) >= until || LyapTSReason(ts))) {
      const PetscReal heading = until;

      PetscCall(b->pause(b, LyapTSTime(ts), &until, b->pause_ctx));
      if (until <= LyapTSTime(ts) && LyapTSTime(ts) < heading && !LyapTSReason(ts))
        LyapTSReason(ts) = TS_CONVERGED_USER;
      if (!b->ready || !b->set_up || b->velocities || (b->stepper && !b->stepper->ahead))
        PetscCall(BalanceBegin(b, until));
      pause = StepsBetweenPauses(b);
    }
    if (LyapTSTime(ts) >= until && (!LyapTSReason(ts) || LyapTSReason(ts) == TS_CONVERGED_ITS))
      LyapTSReason(ts) = TS_CONVERGED_TIME;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceAdvance(LyapBalance b, PetscReal t)
{
  PetscErrorCode ierr;
  TS             ts;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  ts = b->ts;
  PetscCheck(!b->advancing, BalanceComm(b), PETSC_ERR_ORDER,
             "LyapBalanceAdvance() cannot be called from its own callbacks");
  PetscCheck(isfinite(t) && t >= LyapTSTime(ts), BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "Cannot advance from t = %.17g to t = %.17g", LyapTSTime(ts), t);
  PetscCheck(!LyapTSEvent(ts) && !LyapTSTrajectory(ts) && !LyapTSKeptTimes(ts), BalanceComm(b), PETSC_ERR_SUP,
             "LyapBalanceAdvance() handles no events, trajectory or time span: call TSSolve() on the object's TS");
  if (t == LyapTSTime(ts)) PetscFunctionReturn(PETSC_SUCCESS);
  b->advancing = PETSC_TRUE;
  ierr         = b->delegate ? b->delegate->advance(b, t) : Run(b, t);
  b->advancing = PETSC_FALSE;
  PetscCall(StepperStore(b->stepper));
  PetscCall(ierr);
  if (b->delegate) PetscFunctionReturn(PETSC_SUCCESS);
  LyapTSSolveTime(ts) = LyapTSTime(ts);
  PetscCall(TSMonitor(ts, LyapTSSteps(ts), LyapTSTime(ts), b->X));
  PetscCall(TSViewFromOptions(ts, NULL, "-ts_view"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum {
  STATE_TIME,
  STATE_DT,
  STATE_STEPS,
  STATE_REJECTED,
  STATE_HORIZON,
  STATE_BREAK,
  STATE_FASTEST,
  STATE_RULE,
  STATE_ADAPTOR,
  STATE_METHOD  = STATE_ADAPTOR + 24,
  STATE_DEFAULT = STATE_METHOD + METHOD_STATE_SIZE, /* from here on, 0 in the files of earlier versions */
  STATE_SIGNS,                                      /* the fields that are kept, times 2, plus whether they run away */
  STATE_COST_SINCE,
  STATE_COST_WORK,
  STATE_COST_LEAST,
  STATE_COST_REJECTED,
  STATE_CHATTERED,
  STATE_FIELDS = STATE_METHOD + 24
};
_Static_assert(STATE_FIELDS == LYAP_BALANCE_STATE_SIZE(0) && LYAP_ADAPT_STATE_SIZE <= 24 &&
                   LYAP_STABLE_STATE_SIZE <= 24 && STATE_CHATTERED < STATE_FIELDS,
               "the state holds the adaptor's and the method's");

/* Which of the two default methods the run had come to. */
enum {
  DEFAULT_UNKNOWN,
  DEFAULT_EXPLICIT,
  DEFAULT_IMPLICIT
};

PetscErrorCode LyapBalanceGetState(LyapBalance b, PetscReal state[])
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  PetscCall(PetscArrayzero(state, STATE_FIELDS));
  state[STATE_TIME]          = LyapTSTime(b->ts);
  state[STATE_DT]            = LyapTSTimeStep(b->ts);
  state[STATE_STEPS]         = (PetscReal)LyapTSSteps(b->ts);
  state[STATE_REJECTED]      = (PetscReal)LyapTSRejections(b->ts);
  state[STATE_HORIZON]       = b->run.horizon;
  state[STATE_BREAK]         = b->run.next_break;
  state[STATE_FASTEST]       = b->run.fastest;
  state[STATE_RULE]          = RuleOf(&b->run);
  state[STATE_DEFAULT]       = b->run.type_named ? DEFAULT_UNKNOWN : b->stepper ? DEFAULT_EXPLICIT : DEFAULT_IMPLICIT;
  state[STATE_SIGNS]         = (PetscReal)(2 * b->run.signs.kept + b->run.signs.runs_away);
  state[STATE_CHATTERED]     = b->cost.chattered;
  state[STATE_COST_SINCE]    = b->cost.since;
  state[STATE_COST_REJECTED] = b->cost.rejected;
  state[STATE_COST_WORK]     = b->cost.work;
  state[STATE_COST_LEAST]    = b->cost.least_work;
  if (RuleOf(&b->run) == RULE_LYAPUNOV) PetscCall(TSAdaptLyapunovGetState(LyapTSAdapt(b->ts), state + STATE_ADAPTOR));
  if (RuleOf(&b->run) == RULE_STABLE) PetscCall(TSAdaptStableGetState(LyapTSAdapt(b->ts), state + STATE_ADAPTOR));
  if (b->stepper) PetscCall(StepperGetState(b->stepper, state + STATE_METHOD));
  else PetscCall(MethodsGetState(b->methods, state + STATE_METHOD));
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    const Account  *a      = &b->run.account[f];
    const PetscReal row[8] = {a->turnover.entered,
                              a->turnover.left,
                              a->turnover.produced,
                              a->turnover.clipped,
                              a->initial,
                              a->scale,
                              a->damped,
                              b->stepper ? b->stepper->control.speed[f] : 0};

    PetscCall(PetscArraycpy(state + STATE_FIELDS + 8 * f, row, 8));
    PetscCall(LyapReductionSum(b->reduction, state + STATE_FIELDS + 8 * f, 4));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The run's end may have moved since, so the set-up may have chosen otherwise. */
static PetscErrorCode ResumeMethod(LyapBalance b, const PetscReal state[])
{
  const PetscReal signs = state[STATE_SIGNS];

  PetscFunctionBegin;
  PetscCheck(signs >= 0 && signs < ldexp(2, (int)b->equation.fields), BalanceComm(b), PETSC_ERR_ARG_WRONG,
             "The saved state is damaged: it names fields that there are not");
  b->run.signs.kept      = (uint64_t)signs / 2;
  b->run.signs.runs_away = (uint64_t)signs % 2 != 0;
  if (b->stepper) PetscCall(ClippingApply(&b->run, PETSC_FALSE));
  else PetscCall(MethodsSetUp(b->methods));
  if (!b->run.type_named && state[STATE_DEFAULT] == (b->stepper ? DEFAULT_IMPLICIT : DEFAULT_EXPLICIT))
    PetscCall(BalanceChangeMethod(b));
  LyapTSTimeStep(b->ts) = state[STATE_DT];
  b->cost               = (MethodCost){state[STATE_COST_SINCE], state[STATE_COST_WORK], state[STATE_COST_LEAST],
                                       state[STATE_CHATTERED] != 0, state[STATE_COST_REJECTED]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetState(LyapBalance b, const PetscReal state[])
{
  TS ts;

  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(b));
  ts = b->ts;
  PetscCheck(isfinite(state[STATE_TIME] + state[STATE_HORIZON]) && state[STATE_DT] > 0 && state[STATE_HORIZON] > 0 &&
                 state[STATE_STEPS] >= 0 && state[STATE_REJECTED] >= 0,
             BalanceComm(b), PETSC_ERR_ARG_WRONG, "The saved state is damaged: time %.6g, step size %.6g, step %.6g",
             state[STATE_TIME], state[STATE_DT], state[STATE_STEPS]);
  PetscCheck(PetscMax(state[STATE_STEPS], state[STATE_REJECTED]) < (PetscReal)PETSC_INT_MAX, BalanceComm(b),
             PETSC_ERR_ARG_OUTOFRANGE, "The saved step count %.6g needs a PETSc with 64-bit indices",
             state[STATE_STEPS]);
  PetscCall(StepperStore(b->stepper));
  LyapTSTime(ts) = LyapTSPrevTime(ts) = state[STATE_TIME];
  LyapTSSteps(ts)                     = (PetscInt)state[STATE_STEPS];
  LyapTSRejections(ts)                = (PetscInt)state[STATE_REJECTED];
  b->run.horizon                      = state[STATE_HORIZON];
  b->run.next_break = isfinite(state[STATE_BREAK]) ? state[STATE_BREAK] : -INFINITY; /* the end may have moved */
  b->run.fastest    = state[STATE_FASTEST];
  PetscCall(ResumeMethod(b, state));
  if (state[STATE_RULE] == RULE_STABLE && RuleOf(&b->run) == RULE_LYAPUNOV && !b->run.adapt_named) {
    PetscCall(RuleWithdrawCertificate(&b->run, LyapTSTime(ts)));
    if (!b->stepper) PetscCall(MethodsSetUp(b->methods));
  }
  PetscCall(TSRestartStep(ts));
  if (state[STATE_RULE] == RULE_LYAPUNOV) PetscCall(TSAdaptLyapunovSetState(LyapTSAdapt(ts), state + STATE_ADAPTOR));
  if (state[STATE_RULE] == RULE_STABLE) PetscCall(TSAdaptStableSetState(LyapTSAdapt(ts), state + STATE_ADAPTOR));
  if (b->stepper) PetscCall(StepperSetState(b->stepper, state + STATE_METHOD));
  else PetscCall(MethodsSetState(b->methods, state + STATE_METHOD));
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    const PetscReal *row = state + STATE_FIELDS + 8 * f;

    b->run.account[f] = (Account){.initial = row[4], .scale = row[5], .damped = row[6]};
    if (!b->run.op->rank) b->run.account[f].turnover = (Turnover){row[0], row[1], row[2], row[3]};
    if (b->stepper) b->stepper->control.speed[f] = row[7];
  }
  PetscCall(StepperLoad(b->stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}
