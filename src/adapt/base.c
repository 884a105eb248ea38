/* The error controller that an adaptor wraps. It works with the outer adaptor's settings. */
#include "parts.h"

const char *LyapBaseType(const LyapAdaptor *a, TS ts)
{
  if (a->base_type) return a->base_type;
  return LyapTSDefaultAdaptType(ts);
}

PetscErrorCode LyapBaseSetType(TSAdapt adapt, TSAdaptType type)
{
  LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  PetscCheck(!type || (strcmp(type, TSADAPTLYAPUNOV) != 0 && strcmp(type, "stable") != 0), LyapComm(adapt),
             PETSC_ERR_ARG_WRONG,
             "-ts_adapt_%s_base must name an error controller such as basic, dsp or none, not %s itself", a->type->name,
             type);
  PetscCall(PetscFree(a->base_type));
  PetscCall(PetscStrallocpy(type, &a->base_type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves a->base NULL for the type none. */
PetscErrorCode LyapBaseSetUp(TSAdapt adapt, TS ts)
{
  LyapAdaptor *a    = LyapGetAdaptor(adapt);
  const char  *type = LyapBaseType(a, ts);

  PetscFunctionBegin;
  if (!strcmp(type, TSADAPTNONE)) {
    PetscCall(TSAdaptDestroy(&a->base));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!a->base) {
    PetscCall(TSAdaptCreate(LyapComm(adapt), &a->base));
    PetscCall(PetscObjectIncrementTabLevel((PetscObject)a->base, (PetscObject)adapt, 1));
  }
  PetscCall(TSAdaptSetType(a->base, type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* PETSc's error controllers fail on a method that gives them no estimate, or hold its step where it is. */
PetscErrorCode LyapBaseBeginStep(TSAdapt adapt, TS ts)
{
  LyapAdaptor    *a        = LyapAdaptData(adapt);
  const char     *type     = LyapBaseType(a, ts);
  const PetscBool needs_it = !strcmp(type, TSADAPTBASIC) || !strcmp(type, TSADAPTDSP) || !strcmp(type, TSADAPTGLEE);

  PetscFunctionBegin;
  if (!needs_it || LyapEstimatesError(ts, a->step.method)) {
    PetscCall(LyapBaseSetUp(adapt, ts));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(TSAdaptDestroy(&a->base));
  if (!a->base_warned)
    PetscCall(PetscFPrintf(
        LyapComm(ts), PETSC_STDERR,
        "Warning: this form of -ts_type %s has no error estimate, so -ts_adapt_%s_base %s is ignored and "
        "nothing controls the error. Drop that option, or use a method such as -ts_type rk -ts_rk_type 3bs.\n",
        LyapObjectType(ts), a->type->name, type));
  a->base_warned = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The controller glee wants the absolute and the relative tolerance met each on its own. Its estimate of a step's
   error includes the drift of the global error, so where an entry passes through zero no step meets the relative one,
   and on its own the solve ends there. Unless the user has named it, the relative test alone rejects nothing. */
static PetscErrorCode RelaxGlee(TSAdapt base, TS ts, PetscReal h, PetscReal absolute, PetscReal *next,
                                PetscBool *accept)
{
  const PetscReal factor = LyapAdaptSafety(base) * pow(absolute, -1.0 / (PetscReal)(LyapAdaptCandidateOrder(base) + 1));
  PetscReal       unused;
  PetscInt        scheme;

  PetscFunctionBegin;
  if (!*accept && absolute <= 1) { /* it must still take note of the step */
    LyapAdaptAlwaysAccepts(base) = PETSC_TRUE;
    PetscUseTypeMethod(base, choose, ts, h, &scheme, next, accept, &unused, &unused, &unused);
  }
  *next = h * PetscClipInterval(factor, LyapAdaptClip(base)[0], LyapAdaptClip(base)[1]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* *accept comes in false if an earlier try of this step was rejected, as PETSc's controllers expect. */
static PetscErrorCode AskController(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next,
                                    PetscBool *accept, PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  const LyapAdaptor *a    = LyapAdaptData(adapt);
  TSAdapt            base = a->base;

  PetscFunctionBegin;
  LyapAdaptCandidates(base)    = LyapAdaptCandidates(adapt);
  LyapAdaptAlwaysAccepts(base) = LyapAdaptAlwaysAccepts(adapt);
  LyapAdaptSafety(base)        = LyapAdaptSafety(adapt);
  LyapAdaptRejectSafety(base)  = LyapAdaptRejectSafety(adapt);
  LyapAdaptClip(base)[0]       = LyapAdaptClip(adapt)[0];
  LyapAdaptClip(base)[1]       = LyapAdaptClip(adapt)[1];
  LyapAdaptMinStep(base)       = LyapAdaptMinStep(adapt);
  LyapAdaptMaxStep(base)       = LyapAdaptMaxStep(adapt);
  LyapAdaptMaxIgnore(base)     = LyapAdaptMaxIgnore(adapt);
  LyapAdaptUsesLocalGLEE(base) = LyapAdaptUsesLocalGLEE(adapt);
  LyapAdaptNormType(base)      = LyapAdaptNormType(adapt);
  LyapAdaptJustDecreased(base) = LyapAdaptJustDecreased(adapt);
  PetscUseTypeMethod(base, choose, ts, h, scheme, next, accept, wlte, wltea, wlter);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Call it after the adaptor's own test has passed: some controllers commit to a step that they accept. */
PetscErrorCode LyapBaseChoose(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept,
                              PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  const LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  *next   = INFINITY;
  *accept = !a->base || !a->step.rejections;
  if (!a->base) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(AskController(adapt, ts, h, scheme, next, accept, wlte, wltea, wlter));
  if (a->step.method->family == LYAP_METHOD_GLEE && !a->base_type && *wltea >= 0)
    PetscCall(RelaxGlee(a->base, ts, h, fmax(*wlte, *wltea), next, accept));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The choice that the error controller alone would make, or the type none. */
PetscErrorCode LyapChooseAside(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept,
                               PetscReal *wlte, PetscReal *wltea, PetscReal *wlter)
{
  const LyapAdaptor *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  if (a->aside) PetscCall(LyapBaseSetUp(adapt, ts));
  *scheme = 0;
  *next   = h;
  if (a->base) {
    PetscCall(AskController(adapt, ts, h, scheme, next, accept, wlte, wltea, wlter));
    LyapAdaptJustDecreased(adapt) = LyapAdaptJustDecreased(a->base);

  } else *accept = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
