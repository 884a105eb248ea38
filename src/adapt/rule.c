/* The step rule: the verdict on one try. */
#include "lyapunovimpl.h"

/* Below this, squares have underflowed and V says nothing. */
#define UNDERFLOW 1e-295
/* A step that passes on rounding alone adds 1e-6 scale/h to the stall; this much of it is a collapse. */
#define STALL_LIMIT 1e5

typedef struct {
  PetscReal allowance; /* how far V may stay above its tangent: h (s - (1 - lambda) L_f V) */
  PetscReal slack;     /* rounding */
  PetscReal usage;     /* the share of both that the try used */
  PetscBool holds, uphill;
} Verdict;

/* V+ <= V + lambda h L_f V + h s, written as a bound on the distance from the tangent V + h L_f V. */
static Verdict Judge(const LyapMeasure *m, PetscReal lambda, PetscReal h)
{
  const PetscReal excess = m->Vnext - m->V - h * m->LfV;
  Verdict         v;

  v.allowance = h * (m->supply - (1 - lambda) * m->LfV);
  v.slack = 4 * PETSC_MACHINE_EPSILON * (PetscAbsReal(m->V) + h * PetscAbsReal(m->LfV)) + m->noise + h * m->rate_noise +
            UNDERFLOW;
  v.uphill = v.allowance < -v.slack;
  v.usage  = isfinite(excess) ? excess / (PetscMax(v.allowance, 0) + v.slack) : INFINITY;
  v.holds  = !v.uphill && v.usage <= 1;
  return v;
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
static PetscErrorCode Fail(TSAdapt adapt, TS ts, PetscReal h, PetscBool uphill, PetscBool *accept)
{
  const LyapMeasure *m = &LyapData(adapt)->step.measure;
  char               message[640];

  PetscFunctionBegin;
  if (!isfinite(m->V) || !isfinite(m->LfV + m->supply))
    PetscCall(PetscSNPrintf(message, sizeof(message),
                            "V = %g, L_f V = %g and supply %g at t = %g: the state, the right-hand side or V is not "
                            "finite there, whatever the step",
                            m->V, m->LfV, m->supply, ts->ptime));
  else if (uphill)
    PetscCall(PetscSNPrintf(message, sizeof(message),
                            "L_f V = %g > 0 at t = %g, where V = %g and the supply is %g: V rises along the equation "
                            "itself, so it is not a Lyapunov function there and no small step can pass. Choose another "
                            "V, give a supply for forcing terms, or use -ts_adapt_lyapunov_let_through",
                            m->LfV, ts->ptime, m->V, m->supply));
  else
    PetscCall(PetscSNPrintf(message, sizeof(message),
                            "The step collapsed to %g at t = %g (V = %g, L_f V = %g, V after the step %g): V does not "
                            "fall as L_f V says. Either V is not a strict Lyapunov function there, or its gradient is "
                            "wrong (-ts_adapt_lyapunov_test_gradient), or -ts_adapt_dt_min is too large. "
                            "-ts_adapt_lyapunov_let_through goes on regardless",
                            h, ts->ptime, m->V, m->LfV, m->Vnext));
  *accept    = PETSC_FALSE;
  ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(LyapGoBack(adapt, ts, &h, accept));
  PetscCall(PetscInfo(adapt, "%s\n", message));
  PetscCheck(!ts->errorifstepfailed, LyapComm(ts), PETSC_ERR_NOT_CONVERGED, "%s", message);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Measures the try and judges it. A bad verdict is checked against V's measured rounding, which for a V that is a
   difference of large terms is far more than a few units in its last place. */
static PetscErrorCode Examine(TSAdapt adapt, TS ts, PetscReal h, Verdict *v)
{
  TSAdapt_Lyapunov *a       = LyapData(adapt);
  LyapMeasure      *m       = &a->step.measure;
  const PetscBool   offered = a->offered;
  Vec               old = ts->vec_sol, candidate = NULL;
  PetscReal         noise;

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
  *v = Judge(m, a->lambda, h);
  if (offered || a->step.have_noise || !(a->function.f || a->P) || !isfinite(v->usage))
    PetscFunctionReturn(PETSC_SUCCESS);
  if (v->uphill || (!v->holds && a->step.rule_rejections) || (v->usage > 0.5 && h < 1e-2 * a->memory.scale)) {
    PetscCall(LyapComputeNoise(a, ts, ts->ptime, old, m->V, &noise));
    m->noise           = PetscMax(m->noise, noise);
    a->step.have_noise = PETSC_TRUE;
    *v                 = Judge(m, a->lambda, h);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With a wrong gradient the step shrinks until the slack hides the fault, and would then crawl for ever. */
static PetscBool Stalls(LyapMemory *memory, const Verdict *v, PetscReal h)
{
  if (v->allowance > 100 * v->slack || (v->usage < 0.5 && h > 1e-8 * memory->scale)) memory->stall = 0;
  else if (v->usage >= 0.5) memory->stall += 1e-6 * memory->scale / h;
  return memory->stall > STALL_LIMIT;
}

static PetscErrorCode Reject(TSAdapt adapt, TS ts, PetscReal h, PetscReal usage, PetscReal *next, PetscBool *accept)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  *accept = PETSC_FALSE;
  a->step.rejections++;
  PetscCall(Report(a, ts, h, usage, PETSC_TRUE, PETSC_FALSE));
  /* Only PETSc's default limit, too low for a first step that is far too large, is lifted. */
  if (ts->max_reject >= 0 && ts->max_reject != 10 && a->step.rejections > ts->max_reject)
    ts->reason = TS_DIVERGED_STEP_REJECTED;
  PetscCall(LyapGoBack(adapt, ts, next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptChoose_Lyapunov(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next,
                                      PetscBool *accept, PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  TSAdapt_Lyapunov  *a = LyapData(adapt);
  const LyapMeasure *m = &a->step.measure;
  LyapStatistics    *s = &a->statistics;
  PetscReal          base_next, errors[3] = {-1, -1, -1};
  PetscBool          below_floor, stalled, smallest, forced;
  Verdict            v = {0};

  PetscFunctionBegin;
  *scheme = 0;
  *next   = h;
  PetscCall(Examine(adapt, ts, h, &v));
  if (a->memory.scale == 0) a->memory.scale = h;
  if (h > a->step.cap * (1 + 1e-9)) { /* only when the adaptor met its TS in the middle of this step */
    *next = a->step.cap;
    PetscCall(Reject(adapt, ts, h, v.usage, next, accept));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  if (m->V > a->memory.Vmax) a->memory.Vmax = m->V;
  below_floor = m->V < a->floor * a->memory.Vmax && m->Vnext < a->floor * a->memory.Vmax && a->floor > 0;
  stalled     = v.holds && !below_floor && Stalls(&a->memory, &v, h);
  smallest    = h <= adapt->dt_min * (1 + PETSC_SQRT_MACHINE_EPSILON) || ts->ptime + h / 2 == ts->ptime;
  /* A negative stall is the free pass for the try that follows a stall which was let through. */
  forced = !v.holds && !below_floor && isfinite(v.usage) &&
           (adapt->always_accept || (a->let_through && (v.uphill || smallest || a->memory.stall < 0)));
  if ((stalled && !a->let_through) ||
      (!v.holds && !below_floor && !forced &&
       (v.uphill || smallest || !isfinite(m->V) || (a->step.have_start && !isfinite(m->LfV + m->supply))))) {
    PetscCall(Fail(adapt, ts, h, v.uphill, accept));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!v.holds && !below_floor && !forced) {
    *next = LyapProposeAfterRejection(adapt, h, v.usage);
    PetscCall(PetscInfo(adapt, "Rejecting a step of %g, which used %g times the allowance for V\n", h, v.usage));
    s->rejected++;
    a->step.rule_rejections++;
    PetscCall(Reject(adapt, ts, h, v.usage, next, accept));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  /* The error controller comes second, because some of them commit to a step that they accept. */
  *accept = (PetscBool)!a->step.rejections;
  PetscCall(LyapBaseChoose(adapt, ts, h, scheme, &base_next, accept, errors));
  *wlte  = errors[0];
  *wltea = errors[1];
  *wlter = errors[2];
  if (!*accept) {
    *next = LyapOnLadder(adapt, h, PetscMin(base_next, h));
    s->rejected_base++;
    PetscCall(Reject(adapt, ts, h, v.usage, next, accept));
    PetscFunctionReturn(PETSC_SUCCESS);
  }

  if (forced) s->let_through++;
  else if (below_floor) s->untested++;
  else {
    s->tested++;
    s->min_margin = PetscMin(s->min_margin, 1 - v.usage);
  }
  PetscCall(Report(a, ts, h, v.usage, !forced && !below_floor, PETSC_TRUE));
  a->memory.scale = PetscMax(a->memory.scale, h);
  if (a->memory.stall < 0 || stalled) a->memory.stall = stalled ? -1 : 0;
  if (stalled) *next = a->memory.scale;
  else if (forced) *next = PetscMin(isfinite(base_next) ? base_next : h, adapt->dt_max);
  else *next = LyapProposeAfterAcceptance(adapt, h, below_floor ? 0 : v.usage, base_next);
  if (m->Vnext < a->stop_value || PetscAbsReal(m->LfV) < a->stop_rate) ts->reason = TS_CONVERGED_USER;
  a->accepted_step        = h;
  a->step.ts              = NULL;
  a->step.rejections      = 0;
  a->step.rule_rejections = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
