/* Answers that take trial steps: a solve whose global error stays below a tolerance, and the largest step that the
   rule allows. Both start from the solution vector and the time of a TS that is ready for TSSolve(). */
#pragma once

#include <lyaptsadapt.h>

typedef struct {
  PetscReal  estimate;    /* of the largest error at any step, in the Euclidean norm */
  PetscInt   passes;      /* trial integrations */
  PetscInt64 trial_steps; /* steps of the method that they took */
} LyapGlobalReport;

/* TSSolve() with steps chosen so that the estimated distance from the exact solution stays below tol at every step,
   however long the run. Trial passes choose the steps, and estimate the error from a second solution with each step
   halved. Only the last pass calls the monitors and the pre- and post-step hooks, which must not change the state.
   It also fills a time span, saves a trajectory and integrates sensitivities, as TSSolve() does.

   The adaptor of ts must accept each step too. The method must be a one-step method, and ts must have no events.
   report may be NULL. Collective. */
LYAP_EXTERN PetscErrorCode LyapTSSolveGlobal(TS ts, PetscReal tol, LyapGlobalReport *report);

/* The largest h such that a step of ts's method of any size up to h passes the rule, which must be ts's adaptor.
   Sizes are scanned 1% apart and the first failure is bisected. The result is infinite at an equilibrium. Leaves ts
   at its start. Collective. */
LYAP_EXTERN PetscErrorCode LyapTSFindLargestStep(TS ts, PetscReal *h);
