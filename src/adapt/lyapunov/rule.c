/* The step rule: measure a try, judge it, and propose the next. */
#include "lyapunovimpl.h"

PetscErrorCode LyapBeginRule(TSAdapt adapt, TS ts, Vec X)
{
  TSAdapt_Lyapunov *a = LyapAdaptData(adapt);
  PetscReal         error;

  PetscFunctionBegin;
  a->current    = (LyapCurrentTest){0};
  a->have_given = PETSC_FALSE;
  PetscCall(LyapFunctionSetUp(a, X));
  if (a->test_gradient) {
    PetscCall(TSAdaptLyapunovTestGradient(adapt, ts, LyapTSTime(ts), X, &error));
    PetscCall(PetscPrintf(LyapComm(ts),
                          "    Lyapunov step %3" PetscInt_FMT
                          " gradient test: relative difference %.2e (right if about 1e-8 or less)\n",
                          LyapTSSteps(ts), error));
  }
  PetscCall(LyapComputeCap(adapt, ts, X, &a->core.step.cap));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *candidate is NULL if the stepper has given the numbers itself. */
static PetscErrorCode Measure(TSAdapt adapt, TS ts, PetscReal h, Vec *old, Vec *candidate)
{
  TSAdapt_Lyapunov *a     = LyapAdaptData(adapt);
  LyapMeasurement  *m     = &a->current.measure;
  const PetscBool   given = a->have_given;

  PetscFunctionBegin;
  a->have_given = PETSC_FALSE;
  *old          = LyapTSSolution(ts);
  *candidate    = NULL;
  if (given) *m = a->given;
  else {
    PetscCall(LyapGetStates(adapt, ts, old, candidate));
    PetscCall(LyapMeasureTry(adapt, ts, h, *old, *candidate));
  }
  if (!given || a->supply.ctx != a->function.ctx) {
    m->supply = 0;
    if (a->supply.f) PetscCall(a->supply.f(ts, LyapTSTime(ts), *old, &m->supply, a->supply.ctx));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Judge(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate, LyapVerdict *v,
                            LyapDecision *decision)
{
  TSAdapt_Lyapunov      *a = LyapAdaptData(adapt);
  const LyapMeasurement *m = &a->current.measure;

  PetscFunctionBegin;
  *v = LyapJudge(m, a->lambda, h);
  if (candidate && isfinite(v->usage)) PetscCall(LyapReview(adapt, ts, h, old, candidate, v));
  a->current.leftover = 0;
  if (a->memory.scale == 0) {
    a->memory.scale   = h;
    a->memory.guessed = PETSC_TRUE;
  }
  if (m->V > a->memory.Vmax) a->memory.Vmax = m->V;
  *decision = LyapDecide(adapt, LyapTSTime(ts), h, m, v);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The size of the next try. `controlled` is what the error controller proposes. */
static PetscReal Propose(TSAdapt adapt, TS ts, PetscReal h, const LyapVerdict *v, LyapDecision decision,
                         PetscReal controlled)
{
  TSAdapt_Lyapunov      *a     = LyapAdaptData(adapt);
  const LyapMeasurement *m     = &a->current.measure;
  PetscReal              usage = v->usage;

  if (decision == LYAP_STOP) return h;
  if (decision == LYAP_RETRY)
    return h > a->core.step.cap * (1 + 1e-9) ? a->core.step.cap : LyapProposeAfterRejection(adapt, h, usage);
  /* The controller glee may ask for more after a rejection. */
  if (decision == LYAP_INACCURATE) return LyapOnLadder(adapt, h, controlled < h ? controlled : h / 2);
  if (LyapOutlivesCollapse(a, ts, h, v, decision)) return PetscMin(a->memory.scale, LyapAdaptMaxStep(adapt));
  /* Where the usage means nothing the step may grow, unless V rises with no error controller to watch it. */
  if (fabs(m->V) + fabs(m->Vnext) < 1e3 * v->slack) usage = 0;
  else if (decision == LYAP_UNTESTED)
    usage = m->Vnext <= m->V || a->core.base ? 0 : PetscMin(usage, LyapAdaptSafety(adapt));
  else if (usage > 1) usage = a->core.base ? 0 : LyapAdaptSafety(adapt);
  return LyapLimitGrowth(a, ts, LyapProposeAfterAcceptance(adapt, ts, h, usage, controlled));
}

/* Counts and reports the try, and carries the decision out. */
static PetscErrorCode Conclude(TSAdapt adapt, TS ts, PetscReal h, Vec old, const LyapVerdict *v, LyapDecision decision,
                               PetscReal *next, PetscBool *accept)
{
  TSAdapt_Lyapunov      *a = LyapAdaptData(adapt);
  const LyapMeasurement *m = &a->current.measure;
  char                   message[800];

  PetscFunctionBegin;
  if (decision == LYAP_STOP) {
    a->memory.stall     = 0;
    a->memory.collapsed = PETSC_FALSE;
    PetscCall(LyapExplainStop(adapt, ts, h, old, v, message, sizeof(message)));
    PetscCall(LyapStopSolve(adapt, ts, message, accept));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (decision == LYAP_RETRY) {
    PetscCall(PetscInfo(adapt, "Rejecting a step of %g, which used %g times the allowance for V\n", h, v->usage));
    a->core.statistics.rejected++;
  } else if (decision == LYAP_INACCURATE) a->core.statistics.rejected_base++;
  else LyapCountStep(a, ts, m, v, decision);
  if (a->print || a->monitor) PetscCall(LyapReportTry(a, ts, LyapTSTime(ts), h, m, v->usage, decision));
  if (decision < LYAP_RETRY) {
    PetscCall(LyapWarnOfGrowth(a, ts, h));
    LyapAcceptTry(adapt, ts, h);
  } else
    PetscCall(LyapRejectTry(adapt, ts, decision == LYAP_RETRY ? LYAP_BY_TEST : LYAP_BY_CONTROLLER,
                            isfinite(m->Vnext) != 0, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptChoose_Lyapunov(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next,
                                      PetscBool *accept, PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  PetscReal    controlled = INFINITY;
  LyapVerdict  verdict    = {0};
  LyapDecision decision   = LYAP_STOP;
  PetscBool    repeat;
  Vec          old, candidate;

  PetscFunctionBegin;
  *scheme = 0;
  PetscCall(Measure(adapt, ts, h, &old, &candidate));
  PetscCall(LyapRepeatIfEdited(adapt, ts, &repeat, next, accept));
  if (repeat) {
    LyapData(adapt)->current = (LyapCurrentTest){0};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Judge(adapt, ts, h, old, candidate, &verdict, &decision));
  if (decision < LYAP_RETRY) {
    PetscCall(LyapBaseChoose(adapt, ts, h, scheme, &controlled, accept, wlte, wltea, wlter));
    if (!*accept) decision = LYAP_INACCURATE;
  }
  *next = Propose(adapt, ts, h, &verdict, decision, controlled);
  PetscCall(Conclude(adapt, ts, h, old, &verdict, decision, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}
