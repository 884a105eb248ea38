/* f at both ends of a try, at as few evaluations as can be.

   While an explicit method runs, the adaptor takes the place of the host's right-hand side. So it sees the first stage,
   which is g, and the last, which is g+ if the method is first-same-as-last. Otherwise it evaluates g+, and hands that
   to the method as the first stage of the next step, provided that the host cannot have changed f in between. Under
   TSStep(), events or callbacks around steps or stages it may have, which costs one evaluation a step. Monitors are
   taken not to change f, and that is checked once, at the second step. */
#include "stableimpl.h"

/* The method alone might never have come to this state or time, so an error there only means that f is not defined. A
   negative code carries an exception of Python, which must go on. */
static PetscErrorCode CallHost(LyapRHSFn *rhs, TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  PetscErrorCode ierr;
  PetscScalar   *f;
  PetscInt       n;

  PetscFunctionBegin;
  PetscCall(VecLockReadPush(X));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  ierr = rhs(ts, t, X, F, ctx);
  PetscCall(PetscPopErrorHandler());
  PetscCall(VecLockReadPop(X));
  if ((int)ierr <= 0) PetscFunctionReturn(ierr);
  PetscCall(VecGetLocalSize(F, &n));
  PetscCall(VecGetArray(F, &f));
  for (PetscInt i = 0; i < n; i++) f[i] = NAN;
  PetscCall(VecRestoreArray(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Evaluates the right-hand side. *pure: it has not set the step or the CFL time, which this undoes. pure is given for
   an evaluation that may serve as a stage, and PETSc logs it then. */
static PetscErrorCode Evaluate(TSAdapt_Stable *a, TS ts, PetscReal t, Vec X, Vec F, PetscBool *pure)
{
  const PetscReal dt = LyapTSTimeStep(ts), local = LyapTSLocalCFLTime(ts), cfl = LyapTSCFLTime(ts);
  LyapRHSFn      *rhs;
  void           *ctx;

  PetscFunctionBegin;
  a->statistics.evaluations++;
  LyapTSRHSEvaluations(ts)++;
  PetscCall(DMTSGetRHSFunction(LyapTSDM(ts), &rhs, &ctx));
  if (!pure) PetscCall(PetscLogEventBegin(TS_FunctionEval, ts, X, F, 0));
  a->slopes.own_call = PETSC_TRUE;
  PetscCall(CallHost(rhs, ts, t, X, F, ctx));
  a->slopes.own_call = PETSC_FALSE;
  if (!pure) PetscCall(PetscLogEventEnd(TS_FunctionEval, ts, X, F, 0));
  else *pure = LyapTSTimeStep(ts) == dt && LyapTSLocalCFLTime(ts) == local && LyapTSCFLTime(ts) == cfl;
  LyapTSTimeStep(ts)     = dt;
  LyapTSLocalCFLTime(ts) = local;
  LyapTSCFLTime(ts)      = cfl;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapSlopesEvaluateExplicit(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec G)
{
  PetscFunctionBegin;
  PetscCall(Evaluate(LyapAdaptData(adapt), ts, t, X, G, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -F(t, x, 0): the slope that the implicit part gives, times the mass matrix. */
PetscErrorCode LyapSlopesEvaluateImplicit(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec F)
{
  Vec zero;

  PetscFunctionBegin;
  PetscCall(LyapGetWork(LyapAdaptData(adapt), X, LYAP_WORK_E, &zero));
  PetscCall(VecZeroEntries(zero));
  PetscCall(TSComputeIFunction(ts, t, X, zero, F, PETSC_TRUE));
  PetscCall(VecScale(F, -1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* f, which for an IMEX method is the sum of both parts. */
PetscErrorCode LyapSlopesEvaluate(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec F)
{
  Vec implicit;

  PetscFunctionBegin;
  PetscCall(LyapSlopesEvaluateExplicit(adapt, ts, t, X, F));
  if (!LyapIsIMEX(LyapAdaptData(adapt))) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapGetWork(LyapAdaptData(adapt), X, LYAP_WORK_G, &implicit));
  PetscCall(LyapSlopesEvaluateImplicit(adapt, ts, t, X, implicit));
  PetscCall(VecAXPY(F, 1, implicit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hold(Vec v, Vec *holder)
{
  PetscFunctionBegin;
  PetscCall(PetscObjectReference((PetscObject)v));
  PetscCall(VecDestroy(holder));
  *holder = v;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether X is the state from which the step starts, or the last stage of a first-same-as-last method. */
static PetscErrorCode Identify(const TSAdapt_Stable *a, TS ts, PetscReal t, Vec X, PetscBool *first, PetscBool *last)
{
  Vec     *stages;
  PetscInt n;

  PetscFunctionBegin;
  *first = !a->slopes.have_g && t == LyapTSTime(ts);
  if (a->slopes.fsal) {
    PetscCall(TSGetStages(ts, &n, &stages));
    *first = X == stages[0];
    *last  = X == stages[n - 1];
  } else if (*first && a->core.step.method->undo == LYAP_UNDO_OWN_STATE) PetscCall(VecEqual(X, a->core.old, first));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Replaces the right-hand side `from` by `to`, unless the host has just set another. */
static PetscErrorCode Replace(TS ts, LyapRHSFn *from, LyapRHSFn *to)
{
  DMTS dmts;

  PetscFunctionBegin;
  PetscCall(DMGetDMTS(LyapTSDM(ts), &dmts));
  if (LyapDMTSRHSFunction(dmts) == from) LyapDMTSRHSFunction(dmts) = to;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* g is last step's g+, and the method is about to compute it again. */
static PetscErrorCode Reuse(TSAdapt_Stable *a, TS ts, Vec F)
{
  PetscFunctionBegin;
  PetscCall(VecCopy(a->slopes.g, F));
  a->statistics.evaluations--;
  LyapTSRHSEvaluations(ts)--;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Listen(TS ts, PetscReal t, Vec X, Vec F, void *ctx)
{
  TSAdapt_Stable *a     = LyapStableData(LyapTSAdapt(ts));
  LyapSlopes     *s     = &a->slopes;
  PetscBool       first = PETSC_FALSE, last = PETSC_FALSE, reuse, same;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  if (!s->own_call) PetscCall(Identify(a, ts, t, X, &first, &last));
  reuse = first && s->reuse && (LyapTSTimeStep(ts) == s->dt || a->core.base || a->statistics.cut); /* f may use dt */
  if (first) s->have_g = PETSC_TRUE;
  if (last) s->have_last = PETSC_TRUE;
  if (reuse && s->trust == LYAP_REUSE_EXACT) {
    PetscCall(Reuse(a, ts, F));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(Replace(ts, Listen, s->rhs)); /* the host may run another TS on this DM */
  ierr = s->rhs(ts, t, X, F, ctx);
  PetscCall(Replace(ts, s->rhs, Listen));
  PetscCall(ierr);
  if (reuse) { /* the first time, see that f has no memory and that no monitor steers it */
    PetscCall(VecEqual(F, s->g, &same));
    s->trust = same ? LYAP_REUSE_EXACT : LYAP_REUSE_UNSAFE;
  }
  if (last) PetscCall(Hold(F, &s->last));
  else if (first && s->fsal) PetscCall(Hold(F, &s->first));
  else if (first) PetscCall(VecCopy(F, s->g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only TSSolve() calls this, so it tells that the host has no loop of its own around TSStep(). */
static PetscErrorCode NoteSolveGoesOn(TS ts)
{
  TSAdapt_Stable *a = LyapStableData(LyapTSAdapt(ts));

  PetscFunctionBegin;
  LyapTSPostEvaluate(ts) = NULL;
  if (a)
    a->slopes.quiet = !LyapTSReason(ts) && LyapTSTime(ts) < LyapTSMaxTime(ts) && LyapTSSteps(ts) < LyapTSMaxSteps(ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool MayReuse(const LyapSlopes *s, TS ts)
{
  return s->trust != LYAP_REUSE_UNSAFE && !LyapTSPreStep(ts) && !LyapTSPostStep(ts) && !LyapTSPreStage(ts) &&
         !LyapTSPostStage(ts) && !LyapTSEvent(ts) &&
         (!LyapTSPostEvaluate(ts) || LyapTSPostEvaluate(ts) == NoteSolveGoesOn);
}

PetscErrorCode LyapSlopesBegin(TSAdapt adapt, TS ts, Vec X)
{
  TSAdapt_Stable *a       = LyapAdaptData(adapt);
  LyapSlopes     *s       = &a->slopes;
  const PetscBool goes_on = s->kept && !LyapTSRestarts(ts) && !LyapTSRolledBack(ts) && LyapTSTime(ts) == s->t;
  const Vec       g       = s->gnext;

  PetscFunctionBegin;
  s->fsal = PETSC_FALSE;
  if (a->core.step.method->family == LYAP_METHOD_RK)
    PetscCall(TSRKGetTableau(ts, NULL, NULL, NULL, NULL, NULL, NULL, NULL, &s->fsal));
  s->reuse  = goes_on && s->quiet && !s->fsal && MayReuse(s, ts);
  s->have_g = goes_on && (s->fsal || LyapIsIMEX(a));
  s->kept = s->quiet = s->have_last = s->own_call = PETSC_FALSE;
  s->gnext                                        = s->g;
  s->g                                            = g;
  if (!s->fsal) PetscCall(LyapFitVector(X, &s->g));
  else if (s->have_g && !s->first && s->last) { /* the first stage has never been seen */
    PetscCall(LyapFitVector(X, &s->g));
    PetscCall(VecCopy(s->last, s->g));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One call of the method. */
PetscErrorCode LyapSlopesListen(TSAdapt adapt, TS ts, LyapStepFn *step)
{
  TSAdapt_Stable *a     = LyapAdaptData(adapt);
  LyapSlopes     *s     = &a->slopes;
  LyapRHSFn      *outer = s->rhs;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  if (!LyapIsIMEX(a)) PetscCall(DMTSGetRHSFunction(LyapTSDM(ts), &s->rhs, NULL));
  if (s->rhs) PetscCall(Replace(ts, s->rhs, Listen));
  ierr = step(ts);
  if (s->rhs) PetscCall(Replace(ts, Listen, s->rhs));
  PetscCall(ierr);
  if (s->rhs && !s->fsal && LyapTSReason(ts) >= 0 && MayReuse(s, ts)) LyapTSPostEvaluate(ts) = NoteSolveGoesOn;
  if (a->core.step.ts == ts) s->kept = PETSC_FALSE; /* the last try was not judged, or not accepted */
  s->rhs = outer;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host's function sees the time and the step number that it would see in the next step. */
static PetscErrorCode EvaluateEnd(TSAdapt adapt, TS ts, PetscReal h, Vec candidate)
{
  TSAdapt_Stable *a    = LyapAdaptData(adapt);
  LyapSlopes     *s    = &a->slopes;
  const PetscReal t    = LyapTSTime(ts);
  PetscBool       pure = PETSC_TRUE;

  PetscFunctionBegin;
  PetscCall(LyapFitVector(candidate, &s->gnext));
  if (LyapIsIMEX(a) || !MayReuse(s, ts)) {
    PetscCall(LyapSlopesEvaluate(adapt, ts, t + h, candidate, s->gnext));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  LyapTSTime(ts) += h;
  LyapTSSteps(ts)++;
  PetscCall(Evaluate(a, ts, LyapTSTime(ts), candidate, s->gnext, &pure));
  LyapTSSteps(ts)--;
  LyapTSTime(ts) = t;
  if (!pure) s->trust = LYAP_REUSE_UNSAFE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapSlopesGet(TSAdapt adapt, TS ts, PetscReal h, Vec old, Vec candidate, Vec *g, Vec *gnext)
{
  TSAdapt_Stable *a = LyapAdaptData(adapt);
  LyapSlopes     *s = &a->slopes;

  PetscFunctionBegin;
  if (!s->have_g) {
    PetscCall(VecDestroy(&s->first));
    PetscCall(LyapFitVector(old, &s->g));
    PetscCall(LyapSlopesEvaluate(adapt, ts, LyapTSTime(ts), old, s->g));
    s->have_g = PETSC_TRUE;
  }
  if (!s->have_last) PetscCall(EvaluateEnd(adapt, ts, h, candidate));
  *g      = s->fsal && s->first ? s->first : s->g;
  *gnext  = s->have_last ? s->last : s->gnext;
  s->t    = LyapTSTime(ts) + h;
  s->dt   = h;
  s->kept = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapSlopesReset(LyapSlopes *slopes)
{
  PetscFunctionBegin;
  PetscCall(VecDestroy(&slopes->g));
  PetscCall(VecDestroy(&slopes->gnext));
  PetscCall(VecDestroy(&slopes->first));
  PetscCall(VecDestroy(&slopes->last));
  *slopes = (LyapSlopes){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
