/* The step rule: the verdict on one try, and what follows from it. */
#include "lyapunovimpl.h"

/* Below this, squares have underflowed and V says nothing. */
#define UNDERFLOW 1e-295
/* A V below this share of its largest value may be all that rounding in the initial state has left behind. */
#define RESIDUE 1e-24
/* A step that passes on rounding alone adds 1e-6 scale/h to the stall; this much of it is a collapse. */
#define STALL_LIMIT 1e4

/* V+ <= V + lambda h L_f V + h s, written as a bound on the distance from the tangent V + h L_f V. Uphill no step
   passes, but the usage still tells whether V follows its tangent, which keeps steps that are let through stable. */
LyapVerdict LyapJudge(const LyapMeasure *m, PetscReal lambda, PetscReal h)
{
  /* Doubt about L_f V may excuse V from falling, but never lets it rise. */
  const PetscReal rate   = m->LfV > 0 && m->LfV <= m->rate_noise ? 0 : m->LfV;
  const PetscReal doubt  = lambda * PetscClipInterval(-rate, 0, m->rate_noise);
  const PetscReal excess = m->Vnext - m->V - h * rate;
  LyapVerdict     v      = {.allowance = h * (m->supply - (1 - lambda) * rate)};

  v.slack  = 4 * PETSC_MACHINE_EPSILON * (fabs(m->V) + h * fabs(rate)) + m->noise + h * doubt + UNDERFLOW;
  v.uphill = v.allowance < -v.slack;
  v.usage  = isfinite(excess + v.allowance) ? excess / (fabs(v.allowance) + v.slack) : INFINITY;
  v.holds  = !v.uphill && v.usage <= 1;
  return v;
}

static PetscErrorCode Examine(TSAdapt adapt, TS ts, PetscReal h, LyapVerdict *v)
{
  TSAdapt_Lyapunov *a       = adapt->data;
  LyapMeasure      *m       = &a->step.measure;
  const PetscBool   offered = a->offered;
  Vec               old = ts->vec_sol, candidate = NULL;

  PetscFunctionBegin;
  a->offered = PETSC_FALSE;
  if (offered) *m = a->offer;
  else {
    PetscCall(LyapGetStates(adapt, ts, &old, &candidate));
    PetscCall(LyapMeasureTry(adapt, ts, h, old, candidate));
  }
  if (!offered || a->supply.ctx != a->function.ctx) {
    m->supply = 0;
    if (a->supply.f) PetscCall(a->supply.f(ts, ts->ptime, old, &m->supply, a->supply.ctx));
  }
  *v = LyapJudge(m, a->lambda, h);
  if (!offered && isfinite(v->usage)) PetscCall(LyapReview(adapt, ts, h, old, candidate, v));
  a->step.leftover = 0;
  if (a->memory.scale == 0) a->memory.scale = -h;
  if (m->V > a->memory.Vmax) a->memory.Vmax = m->V;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool StartIsFinite(const LyapMeasure *m)
{
  return isfinite(m->V) && isfinite(m->LfV) && !isnan(m->supply);
}

LyapDecision LyapDecide(TSAdapt adapt, TS ts, PetscReal h, const LyapMeasure *m, const LyapVerdict *v)
{
  const TSAdapt_Lyapunov *a = adapt->data;
  const PetscReal level     = (v->uphill || a->memory.stall < 0 ? fmax(a->floor, RESIDUE) : a->floor) * a->memory.Vmax;
  PetscBool       smallest;

  if (h > a->step.cap * (1 + 1e-9)) return LYAP_RETRY; /* the adaptor met its TS in the middle of this step */
  if (a->memory.stall > STALL_LIMIT) return LYAP_STOP;
  if (v->unresolved || (fabs(m->V) < level && fabs(m->Vnext) < level)) return LYAP_UNTESTED;
  if (v->holds) return LYAP_PASS;
  if (!StartIsFinite(m)) return LYAP_STOP;
  if (v->uphill && fabs(m->V) >= level && !a->let_through && !adapt->always_accept) return LYAP_STOP;

  smallest = h <= adapt->dt_min * (1 + PETSC_SQRT_MACHINE_EPSILON) || ts->ptime + h / 2 == ts->ptime;
  if (isfinite(v->usage) && adapt->always_accept) return LYAP_LET_THROUGH;
  if (isfinite(v->usage) && a->let_through && (v->usage <= 1 || smallest || a->memory.stall < 0))
    return LYAP_LET_THROUGH;
  return smallest ? LYAP_STOP : LYAP_RETRY;
}

static PetscErrorCode Report(TSAdapt_Lyapunov *a, TS ts, PetscReal h, PetscReal usage, PetscBool tested,
                             PetscBool accepted)
{
  const LyapMeasure *m    = &a->step.measure;
  const LyapStep     step = {ts->ptime, h, m->V, m->LfV, m->supply, m->Vnext, 1 - usage, tested, accepted};

  PetscFunctionBegin;
  if (a->print)
    PetscCall(PetscPrintf(LyapComm(ts),
                          "    Lyapunov step %3" PetscInt_FMT
                          " %s t=%-11g dt=%-10.3e V=%.9e LfV=%.3e V+=%.9e margin=%.3g%s\n",
                          ts->steps, accepted ? "accepted" : "rejected", step.t, h, m->V, m->LfV, m->Vnext, step.margin,
                          tested ? "" : " (not tested)"));
  if (a->monitor) PetscCall(a->monitor(ts, &step, a->monitor_ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Ends the solve at the start of this step, as PETSc ends it for a failed step. */
static PetscErrorCode Stop(TSAdapt adapt, TS ts, PetscReal h, PetscBool uphill, PetscBool *accept)
{
  TSAdapt_Lyapunov  *a = adapt->data;
  const LyapMeasure *m = &a->step.measure;
  char               message[640];

  PetscFunctionBegin;
  if (!StartIsFinite(m))
    PetscCall(PetscSNPrintf(message, sizeof(message),
                            "V = %g, L_f V = %g and supply %g at t = %g: the state, the right-hand side or V is not "
                            "finite there, whatever the step",
                            m->V, m->LfV, m->supply, ts->ptime));
  else if (uphill && !a->let_through)
    PetscCall(PetscSNPrintf(message, sizeof(message),
                            "L_f V = %g at t = %g, where V = %g and the supply is %g: V rises along the equation "
                            "itself, so it is not a Lyapunov function there and no small step can pass. Choose another "
                            "V, give a supply for forcing terms, or use -ts_adapt_lyapunov_let_through",
                            m->LfV, ts->ptime, m->V, m->supply));
  else if (!isfinite(m->Vnext))
    PetscCall(PetscSNPrintf(message, sizeof(message),
                            "The step collapsed to %g at t = %g (V = %g, L_f V = %g), and the new state or its V is "
                            "still not finite: the solution leaves the domain of the right-hand side or of V",
                            h, ts->ptime, m->V, m->LfV));
  else
    PetscCall(PetscSNPrintf(message, sizeof(message),
                            "The step collapsed to %g at t = %g (V = %g, L_f V = %g, V after the step %g): V does not "
                            "fall as L_f V says. Either V is not a strict Lyapunov function there, or its gradient is "
                            "wrong (-ts_adapt_lyapunov_test_gradient), or -ts_adapt_dt_min is too large. "
                            "-ts_adapt_lyapunov_let_through goes on regardless",
                            h, ts->ptime, m->V, m->LfV, m->Vnext));
  *accept         = PETSC_FALSE;
  ts->reason      = TS_DIVERGED_STEP_REJECTED;
  a->memory.stall = 0;
  PetscCall(LyapGoBack(adapt, ts, &h, accept));
  PetscCall(PetscInfo(adapt, "%s\n", message));
  PetscCheck(!ts->errorifstepfailed, LyapComm(ts), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Reject(TSAdapt adapt, TS ts, PetscReal h, PetscReal usage, PetscReal *next, PetscBool *accept)
{
  TSAdapt_Lyapunov *a = adapt->data;

  PetscFunctionBegin;
  *accept = PETSC_FALSE;
  PetscCall(Report(a, ts, h, usage, PETSC_TRUE, PETSC_FALSE));
  if (++a->step.rejections > ts->max_reject && ts->max_reject >= 0) ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(LyapGoBack(adapt, ts, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a wrong gradient the step shrinks until the slack hides the fault, and would then crawl for ever. */
static void WatchForStall(TSAdapt_Lyapunov *a, TS ts, PetscReal h, const LyapVerdict *v)
{
  LyapMemory     *memory   = &a->memory;
  const PetscBool resolved = fabs(v->allowance) > 100 * v->slack && v->usage <= 1;
  const PetscReal scale = fabs(memory->scale), left = ts->max_time - ts->ptime;

  if (resolved || h > scale) memory->scale = PetscMax(memory->scale, h);
  if (v->unresolved && !a->step.rule_rejections) return;
  if (resolved || (v->usage < 0.5 && h > fmin(1e-4 * scale, 1e-8 * fmax(scale, left)))) memory->stall = 0;
  else if ((v->usage >= 0.5 || memory->wait > 0) && memory->stall >= 0) {
    memory->stall += PetscMin(1e-6 * scale / h, STALL_LIMIT / (v->usage >= 0.5 ? 10 : 1000));
    if (ts->max_time < 1e20 && h < 1e-10 * left) memory->stall += 1; /* scale may be tiny too */
  }
}

/* Books an accepted step and returns the size of the next. base is what the error controller proposes. */
static PetscReal Accept(TSAdapt adapt, TS ts, PetscReal h, const LyapVerdict *v, LyapDecision decision, PetscReal base)
{
  TSAdapt_Lyapunov  *a     = adapt->data;
  const LyapMeasure *m     = &a->step.measure;
  LyapStatistics    *s     = &a->statistics;
  PetscReal          usage = v->usage;

  if (decision == LYAP_PASS) {
    s->tested++;
    s->min_margin = PetscMin(s->min_margin, 1 - usage);
  } else if (decision == LYAP_UNTESTED) s->untested++;
  else s->let_through++;
  if (m->Vnext < a->stop_value || fabs(m->LfV) < a->stop_rate) ts->reason = TS_CONVERGED_USER;

  if (decision != LYAP_UNTESTED || v->unresolved) WatchForStall(a, ts, h, v);
  if (a->memory.stall > STALL_LIMIT && (a->let_through || fabs(m->V) < RESIDUE * a->memory.Vmax)) {
    a->memory.stall = -1;
    a->memory.wait  = 0;
    return PetscMin(fabs(a->memory.scale), adapt->dt_max);
  }
  /* Where the usage means nothing the step may grow, unless V rises with no error controller to watch it. */
  if (fabs(m->V) + fabs(m->Vnext) < 1e3 * v->slack) usage = 0;
  else if (decision == LYAP_UNTESTED) usage = m->Vnext <= m->V || a->base ? 0 : PetscMin(usage, adapt->safety);
  else if (usage > 1) usage = a->base ? 0 : adapt->safety;
  return LyapProposeAfterAcceptance(adapt, h, usage, base);
}

PetscErrorCode TSAdaptChoose_Lyapunov(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next,
                                      PetscBool *accept, PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  TSAdapt_Lyapunov *a    = adapt->data;
  PetscReal         base = INFINITY;
  LyapVerdict       v    = {0};
  LyapDecision      decision;

  PetscFunctionBegin;
  *scheme = 0;
  *next   = h;
  PetscCall(Examine(adapt, ts, h, &v));
  decision = LyapDecide(adapt, ts, h, &a->step.measure, &v);
  if (decision == LYAP_STOP) {
    PetscCall(Stop(adapt, ts, h, v.uphill, accept));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (decision == LYAP_RETRY) {
    PetscCall(PetscInfo(adapt, "Rejecting a step of %g, which used %g times the allowance for V\n", h, v.usage));
    *next = h > a->step.cap * (1 + 1e-9) ? a->step.cap : LyapProposeAfterRejection(adapt, h, v.usage);
    a->statistics.rejected++;
    a->step.rule_rejections++;
    PetscCall(Reject(adapt, ts, h, v.usage, next, accept));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  /* The error controller comes second, because some of them commit to a step that they accept. */
  *accept = !a->base || !a->step.rejections;
  if (a->base) PetscCall(LyapBaseChoose(adapt, ts, h, scheme, &base, accept, wlte, wltea, wlter));
  if (!*accept) {
    *next = LyapOnLadder(adapt, h, base < h ? base : h / 2); /* glee's may ask for more after a rejection */
    a->statistics.rejected_base++;
    PetscCall(Reject(adapt, ts, h, v.usage, next, accept));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  *next = Accept(adapt, ts, h, &v, decision, base);
  if (a->print || a->monitor) PetscCall(Report(a, ts, h, v.usage, decision == LYAP_PASS, PETSC_TRUE));
  a->accepted_step = h;
  LyapEndStep(a, ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}
