/* Every difference between the PETSc versions that lyapts supports, and its one way into PETSc's private structs.

   No other file names a member of them, which .ci/layout checks. compat/members.h has those that are the same in all
   supported versions. Those that differ, and any layout that no header declares, are here. */
#pragma once

#include "compat/members.h"

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_SUCCESS 0
#endif

#if PETSC_VERSION_LT(3, 19, 0)
  #define PETSC_INT_MAX PETSC_MAX_INT
#endif

/* The second argument of a setfromoptions method. */
#if PETSC_VERSION_LT(3, 23, 0)
typedef PetscOptionItems *LyapOptionItems;
#else
typedef PetscOptionItems  LyapOptionItems;
#endif

#if PETSC_VERSION_LT(3, 23, 0)
  #define PetscOptionsCreateViewer PetscOptionsGetViewer
#endif

/* The times at which TSSolve() keeps the solution, or NULL. */
#if PETSC_VERSION_LT(3, 23, 0)
  #define LyapTSKeptTimes(ts) ((ts)->tspan)
#else
  #define LyapTSKeptTimes(ts) ((ts)->eval_times)
#endif

/* Their type, their number, the times, and the index of the one that TSSolve() is heading for. */
#if PETSC_VERSION_LT(3, 23, 0)
  #define LyapKeptTimes       TSTimeSpan
  #define LyapKeptCount(kept) ((kept)->num_span_times)
  #define LyapKeptArray(kept) ((kept)->span_times)
  #define LyapKeptIndex(kept) ((kept)->spanctr)
#else
  #define LyapKeptTimes       TSEvaluationTimes
  #define LyapKeptCount(kept) ((kept)->num_time_points)
  #define LyapKeptArray(kept) ((kept)->time_points)
  #define LyapKeptIndex(kept) ((kept)->time_point_idx)
#endif

/* That time, or infinity. */
#define LyapTSNextKeptTime(ts)                                                                                         \
  (LyapTSKeptTimes(ts) && LyapKeptIndex(LyapTSKeptTimes(ts)) < LyapKeptCount(LyapTSKeptTimes(ts))                      \
       ? LyapKeptArray(LyapTSKeptTimes(ts))[LyapKeptIndex(LyapTSKeptTimes(ts))]                                        \
       : INFINITY)

#if PETSC_VERSION_LT(3, 25, 0)
  #define LYAP_MAX_REJECT_OPTION "-ts_max_reject"
#else
  #define LYAP_MAX_REJECT_OPTION "-ts_max_step_rejections"
#endif

#if PETSC_VERSION_LT(3, 22, 0)
  #define TSARKIMEXGetFastSlowSplit(ts, split) (*(split) = PETSC_FALSE, PETSC_SUCCESS)
#endif

#if PETSC_VERSION_GE(3, 26, 0)
  #undef SNESLINESEARCHBASIC
  #define SNESLINESEARCHBASIC SNESLINESEARCHNONE
#endif

/* The copy of the state that TSStep() makes for TSRollBack(), or NULL. */
#if PETSC_VERSION_LT(3, 21, 0)
  #define LyapTSSavedState(ts) ((Vec)NULL)
#else
  #define LyapTSSavedState(ts) ((ts)->vec_sol0)
#endif

/* TSEULER's private data is one vector, which holds the candidate when the adaptor chooses. No header says so, and in a
   version that has not been checked the adaptors do not take that method. */
#if PETSC_VERSION_LT(3, 27, 0)
  #define LYAP_KNOWS_EULER         1
  #define LyapTSEulerCandidate(ts) (*(Vec *)(ts)->data)
#else
  #define LYAP_KNOWS_EULER         0
  #define LyapTSEulerCandidate(ts) ((void)(ts), (Vec)NULL)
#endif

/* A function as PETSc's generic setters take it. */
#if PETSC_VERSION_LT(3, 24, 0)
  #define LyapAnyFunction(f) ((void (*)(void))(f))
#else
  #define LyapAnyFunction(f) ((PetscErrorCodeFn *)(f))
#endif

/* A container's destructor gets the context itself, or from 3.23 on its address. */
#if PETSC_VERSION_LT(3, 23, 0)
  #define PetscContainerSetCtxDestroy PetscContainerSetUserDestroy
  #define LyapDestroyedContext(arg)   (arg)
typedef PetscErrorCode LyapContextDestructor(void *);
#else
  #define LyapDestroyedContext(arg) (*(void **)(arg))
typedef PetscCtxDestroyFn LyapContextDestructor;
#endif

/* Whether the next step is the first after an event, and no longer one that locates it. */
#if PETSC_VERSION_LT(3, 21, 0)
  #define LyapEventJustHandled(event) ((event)->status == TSEVENT_RESET_NEXTSTEP)
#else
  #define LyapEventJustHandled(event) ((event)->processing && !(event)->iterctr)
#endif

/* Lets TSAdaptChoose() accept a second time within one TSStep(). */
#if PETSC_VERSION_LT(3, 21, 0)
  #define LyapTSForgetTimeTolerance(ts) ((void)(ts))
#else
  #define LyapTSForgetTimeTolerance(ts) ((void)(LyapTSKeptTimes(ts) && (LyapTSKeptTimes(ts)->worktol = 0)))
#endif

/* What TSAdaptChoose() does for TSSolve() after a step of size h, for a method that does not call it. */
#if PETSC_VERSION_LT(3, 21, 0)
  #define LyapKeptSetTolerance(kept, h) ((void)(kept), (void)(h))
#else
  #define LyapKeptSetTolerance(kept, h) ((kept)->worktol = (kept)->reltol * (h) + (kept)->abstol)
#endif

/* A TSSolve() that starts at a kept time keeps it again, or from 3.24 on goes on heading for it. This makes it write
   the same place and move on, where it would overrun the last. */
#if PETSC_VERSION_LT(3, 23, 0)
  #define LyapKeptResume(kept, t, h) ((void)(kept))
#else
  #if PETSC_VERSION_LT(3, 24, 0)
    #define LyapKeptFilled(kept) ((kept)->sol_ctr)
  #else
    #define LyapKeptFilled(kept) ((kept)->sol_idx)
  #endif
  #define LyapKeptResume(kept, t, h)                                                                                   \
    (LyapKeptFilled(kept) -= LyapKeptFilled(kept) > 0 && fabs((kept)->sol_times[LyapKeptFilled(kept) - 1] - (t)) <=    \
                                                             (kept)->reltol * (h) + (kept)->abstol)
#endif

/* Whether TSSolve() may resize the state between steps, or counts the steps of this solve. */
#if PETSC_VERSION_LT(3, 20, 0)
  #define LyapTSCountsItself(ts) PETSC_FALSE
#elif PETSC_VERSION_LT(3, 24, 0)
  #define LyapTSCountsItself(ts) ((ts)->resizesetup != NULL)
#else
  #define LyapTSCountsItself(ts) ((ts)->resizesetup != NULL || (ts)->run_steps != PETSC_INT_MAX)
#endif

/* The solutions at the times of TSSetTimeSpan(). */
#if PETSC_VERSION_LT(3, 23, 0)
  #define LyapTSGetKeptSolutions TSGetTimeSpanSolutions
#else
  #define LyapTSGetKeptSolutions(ts, n, vectors) TSGetEvaluationSolutions(ts, n, NULL, vectors)
#endif

/* Without a right-hand side, arkimex takes the equation for a DAE: it carries its slope from step to step, and finds
   the first from differences of Jacobians. */
#define LYAP_ARKIMEX_NEEDS_RHS PETSC_VERSION_GE(3, 20, 0)
