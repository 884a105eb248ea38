/* The size of the next try. */
#include "lyapunovimpl.h"

#define RUNG           1.09 /* just under the ratio of the ladder's rungs */
#define DEFAULT_GROWTH 10   /* PETSc's clip */
#define LONGEST_WAIT   64   /* steps without growth after a rejection */

/* The share of the allowance that a try uses is proportional to h to first order, for every method. */
static PetscReal Predict(TSAdapt adapt, PetscReal h, PetscReal usage)
{
  return usage > 0 ? h * LyapAdaptSafety(adapt) / usage : INFINITY;
}

PetscReal LyapProposeAfterRejection(TSAdapt adapt, PetscReal h, PetscReal usage)
{
  TSAdapt_Lyapunov *a      = LyapData(adapt);
  LyapMemory       *memory = &a->memory;
  PetscReal         next;

  if (a->proposal == LYAP_PROPOSAL_PREDICT)
    next = LyapOnLadder(adapt, h,
                        Predict(adapt, h, usage) * (a->core.step.test_rejections ? LyapAdaptRejectSafety(adapt) : 1));
  else next = PetscMax(h * PetscMax(0.5, LyapAdaptClip(adapt)[0]), LyapAdaptMinStep(adapt));
  /* Growth waits, and twice as long each time that it ends in a rejection straight away. */
  if (!a->core.step.test_rejections)
    memory->backoff = memory->probation ? PetscClipInterval(2 * memory->backoff, 2, LONGEST_WAIT) : 2;
  memory->wait      = memory->backoff;
  memory->probation = LYAP_PROBATION;
  memory->ceiling   = next;
  return next;
}

PetscReal LyapProposeAfterAcceptance(TSAdapt adapt, TS ts, PetscReal h, PetscReal usage, PetscReal base)
{
  TSAdapt_Lyapunov *a      = LyapData(adapt);
  LyapMemory       *memory = &a->memory;
  PetscReal         limit = LyapAdaptMaxStep(adapt), next = h;

  if (memory->wait) memory->wait--;
  else if (memory->probation) memory->probation--;
  if (memory->wait > 0) limit = PetscMin(limit, memory->ceiling);
  if (LyapAdaptJustDecreased(adapt)) {
    limit = PetscMin(limit, h);
    LyapAdaptJustDecreased(adapt)--;
  }
  switch (a->proposal) {
  case LYAP_PROPOSAL_PREDICT:
    /* h stays unless it is close to failing or a higher rung is safe, so that long runs of steps are equal. */
    if (usage > (1 + LyapAdaptSafety(adapt)) / 2) next = LyapOnLadder(adapt, h, Predict(adapt, h, usage));
    else if (h < limit && usage * RUNG < LyapAdaptSafety(adapt))
      next = PetscMax(h, LyapOnLadder(adapt, h, Predict(adapt, h, usage)));
    break;
  case LYAP_PROPOSAL_HALVE:
    next = h * PetscMin(2, LyapAdaptClip(adapt)[1]);
    if (next < limit && LyapAdaptClip(adapt)[1] >= 2 && LyapHasLargestStep(adapt)) next = LyapRung(adapt, next, 1);
    break;
  case LYAP_PROPOSAL_FORMULA: /* the cap at the start of the next step decides, within a clip that the user set */
    /* PETSc takes a time of a span as reached if it is within 1e-6 of the step proposed, which must then be finite. */
    next = LyapAdaptClip(adapt)[1] == DEFAULT_GROWTH && !LyapTSKeptTimes(ts) ? INFINITY : h * LyapAdaptClip(adapt)[1];
    break;
  }
  if (base < next) next = base == h ? h : LyapOnLadder(adapt, h, base);
  return PetscMax(PetscMin(next, limit), LyapAdaptMinStep(adapt));
}

static PetscErrorCode IsExplicitEuler(TS ts, const LyapMethod *method, PetscBool *euler)
{
  PetscInt stages = 0;

  PetscFunctionBegin;
  if (method->family == LYAP_METHOD_RK)
    PetscCall(TSRKGetTableau(ts, &stages, NULL, NULL, NULL, NULL, NULL, NULL, NULL));
  *euler = method->family == LYAP_METHOD_EULER || stages == 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For explicit Euler, V(x + h f) <= V + h L_f V + h^2 q/2 with q = max f' V''(x + tau f) f over tau <= h. So the
   rule holds up to h = 2 (s - (1 - lambda) L_f V)/q, and for a quadratic V no further. */
static PetscErrorCode Formula(TSAdapt adapt, TS ts, Vec X, PetscReal *h)
{
  TSAdapt_Lyapunov *a      = LyapData(adapt);
  LyapMeasurement  *m      = &a->current.measure;
  PetscReal         supply = 0, rate, q;
  PetscBool         euler;
  Vec               F;

  PetscFunctionBegin;
  PetscCall(IsExplicitEuler(ts, a->core.step.method, &euler));
  PetscCheck(euler, LyapComm(ts), PETSC_ERR_SUP,
             "-ts_adapt_lyapunov_proposal formula holds for explicit Euler only: use -ts_type rk -ts_rk_type 1fe, or "
             "the proposal predict");
  PetscCheck(!a->function.f || a->hessian || a->bound.f, LyapComm(ts), PETSC_ERR_ARG_WRONGSTATE,
             "-ts_adapt_lyapunov_proposal formula needs the curvature of V: call TSAdaptLyapunovSetHessian() or "
             "TSAdaptLyapunovSetHessianBound(), or use the proposal predict");
  PetscCall(LyapComputeField(adapt, ts, LyapTSTime(ts), X, &F));
  PetscCall(LyapMeasureStart(adapt, ts, LyapTSTime(ts), X, F, LyapTSTimeStep(ts), m));
  a->current.have_start = PETSC_TRUE;
  if (a->supply.f) PetscCall(a->supply.f(ts, LyapTSTime(ts), X, &supply, a->supply.ctx));
  rate = supply - (1 - a->lambda) * m->LfV;
  if (!(rate > m->rate_noise)) PetscFunctionReturn(PETSC_SUCCESS); /* no step is promised; the test decides */
  PetscCall(LyapComputeCurvature(a, ts, LyapTSTime(ts), X, F, 0, &q));
  if (q > 0) *h = PetscMin(*h, 2 * rate / q);
  if (!a->function.f || a->bound.f) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapComputeCurvature(a, ts, LyapTSTime(ts), X, F, PetscMin(*h, LyapTSTimeStep(ts)), &q));
  if (q > 0) *h = PetscMin(*h, 2 * rate / q);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest step from X that is known before any try. */
PetscErrorCode LyapComputeCap(TSAdapt adapt, TS ts, Vec X, PetscReal *cap)
{
  TSAdapt_Lyapunov *a = LyapData(adapt);

  PetscFunctionBegin;
  *cap = INFINITY;
  if (a->cap.f) {
    PetscCall(a->cap.f(ts, LyapTSTime(ts), X, cap, a->cap.ctx));
    PetscCheck(*cap > 0, LyapComm(ts), PETSC_ERR_ARG_OUTOFRANGE,
               "The cap on the step is %g at t = %g, but must be positive", *cap, LyapTSTime(ts));
  }
  if (a->apriori.tolerance > 0) {
    PetscReal bound;

    PetscCall(LyapComputeAPriori(adapt, ts, &bound));
    *cap = PetscMin(*cap, bound);
  }
  if (a->proposal == LYAP_PROPOSAL_FORMULA) PetscCall(Formula(adapt, ts, X, cap));
  *cap = PetscMax(*cap, LyapAdaptMinStep(adapt));
  PetscFunctionReturn(PETSC_SUCCESS);
}
