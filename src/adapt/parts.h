/* The parts of the machinery that adaptor.h describes, in the order of their calls: a file calls only those below it.
 */
#pragma once

#include "types.h"

/* retry.c. `finite` says that the candidate is known to hold no NaN or infinity. */
void           LyapAcceptTry(TSAdapt adapt, TS ts, PetscReal h);
PetscErrorCode LyapRejectTry(TSAdapt adapt, TS ts, LyapRejecter by, PetscBool finite, PetscReal *next,
                             PetscBool *accept);
PetscErrorCode LyapRepeatIfEdited(TSAdapt adapt, TS ts, PetscBool *repeat, PetscReal *next, PetscBool *accept);
PetscErrorCode LyapStopSolve(TSAdapt adapt, TS ts, const char message[], PetscBool *accept);

/* guard.c. LyapGetStates() gives NULL for both if the adaptor stands aside. */
PetscErrorCode LyapGuard(TSAdapt adapt, TS ts);
PetscErrorCode LyapCheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept);
PetscErrorCode LyapGetStates(TSAdapt adapt, TS ts, Vec *old, Vec *candidate);

/* edits.c. LyapAdaptorSum() adds up to LYAP_MOST_SUMS numbers over the ranks, in place. */
#define LYAP_MOST_SUMS 31
PetscErrorCode LyapNoticeEdit(LyapAdaptor *a, TS ts, const LyapMethod *method);
PetscErrorCode LyapRememberState(LyapAdaptor *a, TS ts, const LyapMethod *method);
PetscErrorCode LyapAdaptorSum(TSAdapt adapt, PetscReal sums[], int n);

/* breakdown.c */
PetscErrorCode LyapStopIfStuck(TSAdapt adapt, TS ts);
PetscErrorCode LyapCountBreakdowns(TSAdapt adapt, TS ts, PetscReal t, PetscReal first_try, PetscInt rejected);
PetscErrorCode LyapExplainNonFinite(TSAdapt adapt, TS ts, Vec X, PetscReal low, PetscReal high, char message[],
                                    size_t size);

/* step.c */
PetscErrorCode LyapGetMethodStep(TS ts, LyapStepFn **step);
PetscErrorCode LyapBeginStep(TSAdapt adapt, TS ts, const LyapMethod *method, Vec X);
PetscErrorCode LyapRunMethod(TSAdapt adapt, TS ts, LyapStepFn *step);
PetscErrorCode LyapRestartMethod(LyapAdaptor *a, TS ts, const LyapMethod *method);
PetscBool      LyapLiftRejectionLimit(const LyapAdaptor *a, TS ts);
void           LyapRestoreRejectionLimit(TS ts);
void           LyapEndStep(LyapAdaptor *a, TS ts);

/* base.c. Without a controller LyapBaseChoose() accepts, and proposes INFINITY. */
const char    *LyapBaseType(const LyapAdaptor *a, TS ts);
PetscErrorCode LyapBaseSetType(TSAdapt adapt, TSAdaptType type);
PetscErrorCode LyapBaseSetUp(TSAdapt adapt, TS ts);
PetscErrorCode LyapBaseBeginStep(TSAdapt adapt, TS ts);
PetscErrorCode LyapBaseChoose(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept,
                              PetscReal *wlte, PetscReal *wltea, PetscReal *wlter);
PetscErrorCode LyapChooseAside(TSAdapt adapt, TS ts, PetscReal h, PetscInt *scheme, PetscReal *next, PetscBool *accept,
                               PetscReal *wlte, PetscReal *wltea, PetscReal *wlter);

/* ladder.c */
#define LYAP_RUNGS 8 /* for each factor of two */
PetscBool LyapHasLargestStep(TSAdapt adapt);
PetscReal LyapRung(TSAdapt adapt, PetscReal h, int rungs);
PetscReal LyapOnLadder(TSAdapt adapt, PetscReal h, PetscReal target);

/* reset.c */
void           LyapForget(TSAdapt adapt);
PetscErrorCode LyapAdaptorReset(TSAdapt adapt);

/* field.c */
PetscErrorCode LyapComputeField(TSAdapt adapt, TS ts, PetscReal t, Vec X, Vec *F);

/* transient.c. Turns the rate C' of the transient variable C(X) into x', in place. */
PetscErrorCode LyapTransientSolve(TS ts, PetscReal t, Vec X, Vec Rate);

/* mass.c. Solves F(t, X, Xdot) = G, where G is the right-hand side if `together`, and zero otherwise. Xdot comes in as
   G - F(t, X, 0). */
PetscErrorCode LyapMassSolve(LyapAdaptor *a, TS ts, PetscReal t, Vec X, Vec G, PetscBool together, Vec Xdot);
/* An unpreconditioned Krylov solver for the matrix that `multiply` applies to vectors like X. */
PetscErrorCode LyapCreateSolver(TS ts, Vec X, PetscErrorCode (*multiply)(Mat, Vec, Vec), void *ctx, PetscReal tolerance,
                                KSP *ksp);
/* Y_i = max(|Y_i|, |X_i|), or NaN if either is. */
PetscErrorCode LyapKeepLarger(Vec Y, Vec X);
PetscErrorCode LyapMassDestroy(LyapMass **mass);

/* vectors.c */
PetscErrorCode LyapFitVector(Vec like, Vec *v);
PetscErrorCode LyapGetWork(LyapAdaptor *a, Vec like, LyapWork which, Vec *v);
PetscErrorCode LyapPerturb(Vec X, PetscReal size, int seed, Vec Y);

/* NULL for an adaptor that is not built on this. */
static inline LyapAdaptor *LyapGetAdaptor(TSAdapt adapt)
{
  return adapt && LyapAdaptOp(adapt, reset) == LyapAdaptorReset ? LyapAdaptData(adapt) : NULL;
}
