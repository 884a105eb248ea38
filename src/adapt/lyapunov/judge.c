/* The verdict on one try, and what becomes of the try. Numbers only: no vectors and no communication. */
#include "lyapunovimpl.h"

/* Below this, squares have underflowed and V says nothing. */
#define UNDERFLOW 1e-295
/* A V below this share of its largest value may be all that rounding in the initial state has left behind. */
#define RESIDUE 1e-24
/* A step that passes on rounding alone adds 1e-6 scale/h to the stall; this much of it is a collapse. */
#define STALL_LIMIT 1e4

/* V+ <= V + lambda h L_f V + h s, written as a bound on the distance from the tangent V + h L_f V. Uphill no step
   passes, but the usage still tells whether V follows its tangent, which keeps steps that are let through stable. */
LyapVerdict LyapJudge(const LyapMeasurement *m, PetscReal lambda, PetscReal h)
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

PetscBool LyapStartIsFinite(const LyapMeasurement *m)
{
  return isfinite(m->V) && isfinite(m->LfV) && !isnan(m->supply);
}

LyapDecision LyapDecide(TSAdapt adapt, PetscReal t, PetscReal h, const LyapMeasurement *m, const LyapVerdict *v)
{
  const TSAdapt_Lyapunov *a = LyapAdaptData(adapt);
  const PetscReal level     = (v->uphill || a->memory.collapsed ? fmax(a->floor, RESIDUE) : a->floor) * a->memory.Vmax;
  PetscBool       smallest;

  if (h > a->core.step.cap * (1 + 1e-9)) return LYAP_RETRY; /* the adaptor met its TS in the middle of this step */
  if (a->memory.stall > STALL_LIMIT) return LYAP_STOP;
  if (v->unresolved || (fabs(m->V) < level && fabs(m->Vnext) < level)) return LYAP_UNTESTED;
  if (v->holds) return LYAP_PASS;
  if (!LyapStartIsFinite(m) || (v->turns && fabs(m->V) >= fmax(level, RESIDUE * a->memory.Vmax))) return LYAP_STOP;
  if (v->uphill && fabs(m->V) >= level && !a->let_through && !LyapAdaptAlwaysAccepts(adapt)) return LYAP_STOP;

  smallest = h <= LyapAdaptMinStep(adapt) * (1 + PETSC_SQRT_MACHINE_EPSILON) || t + h / 2 == t;
  if (isfinite(v->usage) && LyapAdaptAlwaysAccepts(adapt)) return LYAP_LET_THROUGH;
  if (isfinite(v->usage) && a->let_through && (v->usage <= 1 || smallest || a->memory.collapsed))
    return LYAP_LET_THROUGH;
  return smallest ? LYAP_STOP : LYAP_RETRY;
}

/* Counts an accepted step, and ends the solve if V or its rate has fallen far enough. */
void LyapCountStep(TSAdapt_Lyapunov *a, TS ts, const LyapMeasurement *m, const LyapVerdict *v, LyapDecision decision)
{
  LyapStatistics *s = &a->core.statistics;

  if (decision == LYAP_PASS) {
    s->tested++;
    s->min_margin = PetscMin(s->min_margin, 1 - v->usage);
  } else if (decision == LYAP_UNTESTED) s->untested++;
  else s->let_through++;
  if (m->Vnext < a->stop_value || fabs(m->LfV) < a->stop_rate) LyapTSReason(ts) = TS_CONVERGED_USER;
}

/* With a wrong gradient the step shrinks until the slack hides the fault, and would then crawl for ever. */
static void WatchForStall(TSAdapt_Lyapunov *a, TS ts, PetscReal h, const LyapVerdict *v)
{
  LyapMemory     *memory   = &a->memory;
  const PetscBool resolved = fabs(v->allowance) > 100 * v->slack && v->usage <= 1;
  const PetscReal scale = memory->scale, left = LyapTSMaxTime(ts) - LyapTSTime(ts);

  if (resolved || h > scale) {
    memory->scale   = memory->guessed ? h : PetscMax(scale, h);
    memory->guessed = PETSC_FALSE;
  }
  if (v->unresolved && !a->core.step.test_rejections) return;
  if (resolved || (v->usage < 0.5 && h > fmin(1e-4 * scale, 1e-8 * fmax(scale, left)))) {
    memory->stall     = 0;
    memory->collapsed = PETSC_FALSE;
  } else if ((v->usage >= 0.5 || memory->wait > 0) && !memory->collapsed) {
    memory->stall += PetscMin(1e-6 * scale / h, STALL_LIMIT / (v->usage >= 0.5 ? 10 : 1000));
    if (LyapTSMaxTime(ts) < 1e20 && h < 1e-10 * left) memory->stall += 1; /* scale may be tiny too */
  }
}

/* After an accepted step: whether the steps have just collapsed, in a solve that is to go on regardless. */
PetscBool LyapOutlivesCollapse(TSAdapt_Lyapunov *a, TS ts, PetscReal h, const LyapVerdict *v, LyapDecision decision)
{
  LyapMemory *memory = &a->memory;

  if (decision != LYAP_UNTESTED || v->unresolved) WatchForStall(a, ts, h, v);
  if (!(memory->stall > STALL_LIMIT && (a->let_through || fabs(a->current.measure.V) < RESIDUE * memory->Vmax)))
    return PETSC_FALSE;
  memory->stall     = 0;
  memory->collapsed = PETSC_TRUE;
  memory->wait      = 0;
  memory->probation = LYAP_PROBATION;
  return PETSC_TRUE;
}
