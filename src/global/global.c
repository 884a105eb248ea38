/* Control of the global error by trial passes.

   A pass keeps the local error of each step, found by step doubling, below a tolerance tau. As the solution x settles
   its local errors shrink, so the steps grow. Beside x runs a shadow y, which takes each step as two halves. If that
   at least halves the error, as it does for small steps with any method, x is within 2 |x - y| of the exact solution.
   Passes are repeated with a new tau until that estimate is just below the user's tolerance; the steps of the best are
   then taken again by TSSolve(), which serves monitors, time spans, trajectories and sensitivities. */
#include "probe.h"
#include "compose.h"
#include <lyaptssmallgain.h>
#include "adapt/methods.h"

/* Shares of the user's tolerance. */
#define LARGEST_ESTIMATE  0.9  /* the estimate may be no larger */
#define AIMED_ESTIMATE    0.8  /* what the next pass aims at */
#define WASTEFUL_ESTIMATE 0.6  /* below this, another pass may save steps */
#define LARGEST_TAU       0.35 /* the largest tau */

#define MAX_PASSES 16
#define MAX_TUNING 2 /* passes spent on saving steps */

typedef struct {
  PetscReal *ends; /* of the steps */
  PetscInt   steps, room;
  PetscReal  tau, estimate;
} GlobalPass;

typedef struct {
  LyapProbe  probe;
  Vec       *work;
  PetscInt   order;
  PetscReal  size; /* the largest |x| so far */
  GlobalPass pass, best;
  PetscInt   replayed;        /* steps of the best pass */
  PetscErrorCode (*step)(TS); /* the TS's own */
} GlobalControl;

enum {
  STATE,
  SHADOW,
  NEXT_STATE,
  NEXT_SHADOW,
  SPARE,
  GAP,
  WORK_VECTORS
};

static PetscErrorCode Append(GlobalPass *pass, PetscReal end)
{
  PetscFunctionBegin;
  if (pass->steps == pass->room) {
    PetscReal *ends;

    PetscCall(PetscIntMultError(PetscMax(pass->room, 512), 2, &pass->room));
    PetscCall(PetscMalloc1(pass->room, &ends));
    if (pass->steps) PetscCall(PetscArraycpy(ends, pass->ends, pass->steps));
    PetscCall(PetscFree(pass->ends));
    pass->ends = ends;
  }
  pass->ends[pass->steps++] = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Euclidean distance, or infinity in place of NaN. */
static PetscErrorCode Distance(GlobalControl *c, Vec X, Vec Y, PetscReal *distance)
{
  PetscFunctionBegin;
  PetscCall(VecWAXPY(c->work[GAP], -1, X, Y));
  PetscCall(VecNorm(c->work[GAP], NORM_2, distance));
  if (isnan(*distance)) *distance = INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Y = two steps of h/2 from X. The local error is its distance from Whole, one step of h; infinite if they fail. */
static PetscErrorCode LocalError(GlobalControl *c, PetscReal t, PetscReal h, Vec X, Vec Whole, Vec Y, PetscReal *error)
{
  PetscBool done;

  PetscFunctionBegin;
  *error = INFINITY;
  PetscCall(LyapProbeStepUnchecked(&c->probe, t, h / 2, X, Y, &done));
  if (done) PetscCall(LyapProbeStepUnchecked(&c->probe, t + h / 2, h / 2, Y, Y, &done));
  if (done) PetscCall(Distance(c, Whole, Y, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The larger of the local errors of the state and the shadow, whose next value it finds. The shadow needs a check of
   its own, because it may hold a stiff mode that has died out in the state. */
static PetscErrorCode LocalErrors(GlobalControl *c, PetscReal t, PetscReal h, PetscReal *error)
{
  const Vec *w      = c->work;
  PetscReal  shadow = INFINITY;
  PetscBool  done;

  PetscFunctionBegin;
  PetscCall(LocalError(c, t, h, w[STATE], w[NEXT_STATE], w[SPARE], error));
  if (*error > c->pass.tau) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapProbeStepUnchecked(&c->probe, t, h, w[SHADOW], w[SPARE], &done));
  if (done) PetscCall(LocalError(c, t, h, w[SHADOW], w[SPARE], w[NEXT_SHADOW], &shadow));
  *error = PetscMax(*error, shadow);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The order that the method told its adaptor, or a guess. A wrong one costs passes, not accuracy. */
static PetscErrorCode FindOrder(TS ts, PetscInt *order)
{
  PetscBool first;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &first, TSEULER, TSBEULER, TSSMALLGAIN, ""));
  *order = LyapTSToldOrder(ts) > 0 ? LyapTSToldOrder(ts) : first ? 1 : 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes the state and the shadow one step from t, to *end, and turns *h from the size to try first into the size to
   try next. */
static PetscErrorCode Advance(GlobalControl *c, PetscReal t, PetscReal *h, PetscReal *end, PetscBool *stop)
{
  const TS        ts   = c->probe.ts;
  const MPI_Comm  comm = PetscObjectComm((PetscObject)ts);
  const Vec      *w    = c->work;
  const PetscReal tau = c->pass.tau, kept = LyapProbeNextKeptTime(&c->probe, t);
  PetscReal       local = INFINITY;

  PetscFunctionBegin;
  for (PetscReal growth = 2; local > tau; growth = 1) {
    PetscCheck(t + *h / 4 > t && *h >= LyapAdaptMinStep(LyapTSAdapt(ts)), comm, PETSC_ERR_NOT_CONVERGED,
               "No step from t = %g keeps the local error below %g, as the global tolerance needs: the solution blows "
               "up or is not smooth there, the nonlinear solver is too coarse (-snes_rtol, -snes_stol), or "
               "-ts_adapt_dt_min is too large",
               (double)t, (double)tau);
    *end = PetscMin(t + PetscMin(*h, LyapAdaptMaxStep(LyapTSAdapt(ts))), LyapTSMaxTime(ts));
    if (*end >= kept) *end = kept;
    else if (kept - *end < 0.01 * (*end - t)) *end = (t + kept) / 2; /* or PETSc might take the time as reached */
    *h              = *end - t;
    LyapTSSteps(ts) = c->probe.steps0 + c->pass.steps;
    PetscCall(LyapProbeStep(&c->probe, t, *h, w[STATE], w[NEXT_STATE]));
    PetscCheck(LyapTSReason(ts) >= 0, comm, PETSC_ERR_NOT_CONVERGED,
               "A trial step from t = %g failed (%s): see whether the solve works without a global tolerance",
               (double)t, TSConvergedReasons[LyapTSReason(ts)]);
    if (!LyapProbeArrived(&c->probe, t, *h)) { /* the adaptor wants less */
      *h = LyapTSTime(ts) - t;
      continue;
    }
    *stop = LyapTSReason(ts) == TS_CONVERGED_USER;
    if (!c->order) PetscCall(FindOrder(ts, &c->order));
    PetscCall(LocalErrors(c, t, *h, &local));
    *h *= local > 0 ? PetscClipInterval(0.9 * pow(tau / local, 1.0 / (double)(c->order + 1)), 0.1, growth) : growth;
  }
  PetscCall(VecCopy(w[NEXT_STATE], w[STATE]));
  PetscCall(VecCopy(w[NEXT_SHADOW], w[SHADOW]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunPass(GlobalControl *c, PetscReal tau)
{
  const TS   ts = c->probe.ts;
  const Vec *w  = c->work;
  PetscReal  t = c->probe.t0, h = PetscMax(c->probe.dt0, LyapAdaptMinStep(LyapTSAdapt(ts))), end = t, distance, size;
  PetscBool  stop = PETSC_FALSE;

  PetscFunctionBegin;
  c->pass.steps    = 0;
  c->pass.tau      = tau;
  c->pass.estimate = 0;
  PetscCall(VecCopy(c->probe.X0, w[STATE]));
  PetscCall(VecCopy(c->probe.X0, w[SHADOW]));
  for (; !stop && t < LyapTSMaxTime(ts) && c->probe.steps0 + c->pass.steps < LyapTSMaxSteps(ts); t = end) {
    PetscCall(Advance(c, t, &h, &end, &stop));
    PetscCall(Append(&c->pass, end));
    PetscCall(Distance(c, w[STATE], w[SHADOW], &distance));
    PetscCall(VecNorm(w[STATE], NORM_2, &size));
    c->size          = PetscMax(c->size, size);
    c->pass.estimate = PetscMax(c->pass.estimate, 2 * distance);
  }
  PetscCall(PetscInfo(ts, "Local tolerance %g: %" PetscInt_FMT " steps, global error about %g\n", (double)tau,
                      c->pass.steps, (double)c->pass.estimate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves in c->best the pass with the fewest steps among those that meet the tolerance. */
static PetscErrorCode Search(GlobalControl *c, PetscReal tol, PetscInt *passes)
{
  const MPI_Comm comm = PetscObjectComm((PetscObject)c->probe.ts);
  PetscReal      tau = LARGEST_TAU * tol, last_tau = 0, last_estimate = 0;
  PetscInt       tuning = 0;

  PetscFunctionBegin;
  PetscCall(VecNorm(c->probe.X0, NORM_2, &c->size));
  for (*passes = 1;; ++*passes) {
    PetscReal estimate, slope;

    PetscCheck(tau > 4 * PETSC_MACHINE_EPSILON * c->size, comm, PETSC_ERR_NOT_CONVERGED,
               "A global tolerance of %g needs local errors below %.1e with this method, which is less than the "
               "rounding of a state of size %.1e: use a method of higher order, or a larger tolerance",
               (double)tol, (double)tau, (double)c->size);
    PetscCall(RunPass(c, tau));
    estimate = c->pass.estimate;
    if (estimate <= LARGEST_ESTIMATE * tol && (!c->best.tau || c->pass.steps < c->best.steps)) {
      const GlobalPass spare = c->best;

      c->best = c->pass;
      c->pass = spare;
    }
    if (c->best.tau &&
        (c->best.estimate >= WASTEFUL_ESTIMATE * tol || c->best.tau >= LARGEST_TAU * tol || tuning++ == MAX_TUNING))
      break;
    PetscCheck(c->best.tau || *passes < MAX_PASSES, comm, PETSC_ERR_NOT_CONVERGED,
               "The global error is still about %g after %d passes, above the tolerance %g: the system magnifies "
               "errors too much. Use a larger tolerance, a shorter time or a method of higher order",
               (double)estimate, MAX_PASSES, (double)tol);

    /* The global error goes as tau^slope, with slope = p/(p + 1) for order p, until two passes tell better. */
    slope = (PetscReal)c->order / (PetscReal)(c->order + 1);
    if (last_estimate > 0 && PetscAbsReal(log(tau / last_tau)) > 1)
      slope = PetscClipInterval(log(estimate / last_estimate) / log(tau / last_tau), 0.5, 1);
    last_tau      = tau;
    last_estimate = estimate;
    tau = PetscMin(tau * pow(AIMED_ESTIMATE * tol / PetscMax(estimate, 1e-3 * tol), 1 / slope), LARGEST_TAU * tol);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

#define COMPOSED_NAME "LyapGlobalControl"

/* Stands in for the TS's step function: takes the next step of the best pass, to the same state bit for bit. */
static PetscErrorCode TSStep_Replay(TS ts)
{
  const PetscReal t = LyapTSTime(ts);
  PetscReal       end;
  GlobalControl  *c;

  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)ts, COMPOSED_NAME, (void **)&c));
  end                = c->best.ends[c->replayed++];
  LyapTSOp(ts, step) = c->step; /* or the guard would wrap this function */
  PetscCall(LyapProbePlace(ts, t, end - t, LyapTSSolution(ts)));
  PetscUseTypeMethod(ts, step);
  c->step            = LyapTSOp(ts, step);
  LyapTSOp(ts, step) = TSStep_Replay;
  PetscCheck(LyapProbeArrived(&c->probe, t, end - t), PetscObjectComm((PetscObject)ts), PETSC_ERR_NOT_CONVERGED,
             "The step from t = %g was accepted in a trial pass and is now refused: a global tolerance needs "
             "callbacks that give the same result each time",
             (double)t);
  LyapTSTime(ts) = end;
  if (c->replayed < c->best.steps) LyapTSTimeStep(ts) = c->best.ends[c->replayed] - end;
  else if (!LyapTSReason(ts)) LyapTSReason(ts) = end >= LyapTSMaxTime(ts) ? TS_CONVERGED_TIME : TS_CONVERGED_ITS;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepControl(PETSC_UNUSED void *c)
{
  return PETSC_SUCCESS;
}

static PetscErrorCode Replay(GlobalControl *c)
{
  const TS        ts      = c->probe.ts;
  const PetscBool adjoint = LyapTSSolvesAdjoint(ts);
  PetscErrorCode  error;

  PetscFunctionBegin;
  PetscCall(LyapComposeData((PetscObject)ts, COMPOSED_NAME, c, KeepControl));
  c->step                 = LyapTSOp(ts, step);
  LyapTSOp(ts, step)      = TSStep_Replay;
  LyapTSSolvesAdjoint(ts) = PETSC_FALSE;
  error                   = TSSolve(ts, NULL);
  LyapTSSolvesAdjoint(ts) = adjoint;
  LyapTSOp(ts, step)      = c->step;
  PetscCall(PetscObjectCompose((PetscObject)ts, COMPOSED_NAME, NULL));
  PetscCall(error);
  if (adjoint) PetscCall(TSAdjointSolve(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTSSolveGlobal(TS ts, PetscReal tol, LyapGlobalReport *report)
{
  const MPI_Comm    comm   = PetscObjectComm((PetscObject)ts);
  GlobalControl     c      = {0};
  PetscInt          passes = 0;
  PetscBool         one_step;
  PetscErrorCode    error;
  const LyapMethod *method;

  PetscFunctionBegin;
  PetscCheck(tol > 0 && isfinite(tol), comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The global tolerance is %g: give a positive number", (double)tol);
  PetscCheck(LyapTSMaxTime(ts) < PETSC_MAX_REAL || LyapTSMaxSteps(ts) < PETSC_INT_MAX, comm, PETSC_ERR_ARG_WRONGSTATE,
             "The solve has no end: call TSSetMaxTime() or TSSetMaxSteps()");
  PetscCall(TSSetUp(ts));
  method = LyapMethodOfType(LyapObjectType(ts));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)ts, &one_step, TSIRK, TSSMALLGAIN, ""));
  PetscCheck(one_step || (method && !LyapMethodIs(method, LYAP_MULTISTEP)), comm, PETSC_ERR_SUP,
             "A global tolerance needs a one-step method, which -ts_type %s is not: use rk, or for a stiff system "
             "rosw, arkimex or cn",
             LyapObjectType(ts));
  PetscCall(LyapProbeCreate(ts, &c.probe));
  PetscCall(VecDuplicateVecs(LyapTSSolution(ts), WORK_VECTORS, &c.work));
  error = Search(&c, tol, &passes);
  PetscCall(LyapProbeRewind(&c.probe));
  if (!error && report) *report = (LyapGlobalReport){c.best.estimate, passes, c.probe.count};
  if (!error) error = Replay(&c);
  PetscCall(VecDestroyVecs(WORK_VECTORS, &c.work));
  PetscCall(PetscFree(c.pass.ends));
  PetscCall(PetscFree(c.best.ends));
  PetscCall(LyapProbeDestroy(&c.probe));
  PetscCall(error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
