/* The TSAdapt type "stable". It needs no Lyapunov function: it watches the speed |f(t, x)|, and cuts the step of an
   explicit method when the speed grows faster than the equation allows. Until then the run has the steps that it would
   have without it, and no step is ever larger than the host or its error controller asks for.

   All functions are logically collective. As in PETSc, a setter does nothing to an adaptor of another type, and a
   getter refuses it. */
#pragma once

#include <lyaptssys.h>

#define TSADAPTSTABLE "stable"

/* One try of a step, as a monitor sees it. */
typedef struct {
  PetscReal t, dt;       /* start and size */
  PetscReal speed, next; /* the weighted |f| at the start and at the candidate */
  PetscReal bound;       /* the largest next speed that the equation accounts for */
  PetscReal rate;        /* of contraction (negative) or expansion along the step */
  PetscBool accepted;    /* by both the test and the error controller */
} LyapStableStep;

/* Counts since step 0. */
typedef struct {
  PetscInt64 tested;        /* accepted steps that were tested */
  PetscInt64 untested;      /* accepted steps for which the adaptor stood aside */
  PetscInt64 cut;           /* accepted steps that were smaller than the host or its error controller asked for */
  PetscInt64 rejected;      /* tries that were rejected as unstable */
  PetscInt64 rejected_base; /* tries that the error controller rejected */
  PetscInt64 evaluations;   /* of the right-hand side, beyond the method's own */
  PetscReal  limit;         /* the largest step that is now allowed; infinite if there is none */
} LyapStableStatistics;

typedef PetscErrorCode LyapStableMonitorFn(TS ts, const LyapStableStep *step, void *ctx);

/* Registers the library, gives ts this adaptor and returns it (borrowed; adapt may be NULL). Call it after TSSetType()
   and before TSSetFromOptions(), so that options can still override it. */
LYAP_EXTERN PetscErrorCode LyapTSUseStable(TS ts, TSAdapt *adapt);

/* -ts_adapt_stable_lambda: the share of the equation's rate of contraction that the steps must keep. 0 < lambda < 1,
   default 0.5. */
LYAP_EXTERN PetscErrorCode TSAdaptStableSetLambda(TSAdapt adapt, PetscReal lambda);
LYAP_EXTERN PetscErrorCode TSAdaptStableGetLambda(TSAdapt adapt, PetscReal *lambda);
/* -ts_adapt_stable_base: the error controller that must accept too. The default is the adaptor that the host had
   chosen before, or else the method's own; NULL gives the method's own. */
LYAP_EXTERN PetscErrorCode TSAdaptStableSetBase(TSAdapt adapt, TSAdaptType type);
/* Measures with |v|^2 = sum w_i v_i^2, where w >= 0. The default, NULL, is w_i = (atol_i + rtol_i |x_i|)^-2 with the
   tolerances of TSSetTolerances(). */
LYAP_EXTERN PetscErrorCode TSAdaptStableSetWeights(TSAdapt adapt, Vec weights);
/* -ts_adapt_stable_quiet: leaves out the line on stderr which says, at the end, that steps were cut. */
LYAP_EXTERN PetscErrorCode TSAdaptStableSetQuiet(TSAdapt adapt, PetscBool quiet);

/* Calls monitor for each try; NULL removes it. -ts_adapt_stable_monitor prints the same data. */
LYAP_EXTERN PetscErrorCode TSAdaptStableSetMonitor(TSAdapt adapt, LyapStableMonitorFn *monitor, void *ctx);
LYAP_EXTERN PetscErrorCode TSAdaptStableGetStatistics(TSAdapt adapt, LyapStableStatistics *statistics);

/* What the adaptor remembers from step to step, statistics included, for checkpoints. All entries are finite. Restore
   it together with the time, the step number and the step size. */
#define LYAP_STABLE_STATE_SIZE 21
LYAP_EXTERN PetscErrorCode TSAdaptStableGetState(TSAdapt adapt, PetscReal state[LYAP_STABLE_STATE_SIZE]);
LYAP_EXTERN PetscErrorCode TSAdaptStableSetState(TSAdapt adapt, const PetscReal state[LYAP_STABLE_STATE_SIZE]);
