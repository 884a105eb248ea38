/* What the adaptor tells the user: the monitors, and the closing line about cut steps. */
#include "stableimpl.h"

PetscErrorCode LyapStableMonitor(TSAdapt adapt, TS ts, PetscReal t, PetscReal h, const LyapSpeedSums *sums,
                                 PetscBool accepted)
{
  const TSAdapt_Stable *a = LyapAdaptData(adapt);
  LyapStableStep        step;

  PetscFunctionBegin;
  if (!a->print && !a->monitor) PetscFunctionReturn(PETSC_SUCCESS);
  step = (LyapStableStep){.t = t, .dt = h, .speed = sqrt(sums->g2), .next = sqrt(sums->gnext2), .accepted = accepted};
  step.bound = LyapSpeedBound(sums, h, a->lambda, LYAP_SPEED_FLOOR);
  step.rate  = LyapSpeedRate(sums);
  if (a->print)
    PetscCall(PetscPrintf(
        LyapComm(adapt),
        "    Stable step %3" PetscInt_FMT " %s t=%-11g dt=%-10.3e speed=%.6e next=%.6e bound=%.6e rate=%.3e\n",
        LyapTSSteps(ts), accepted ? "accepted" : "rejected", t, h, step.speed, step.next, step.bound, step.rate));
  if (a->monitor) PetscCall(a->monitor(ts, &step, a->monitor_ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void LyapStableCountCut(TSAdapt_Stable *a, PetscReal h)
{
  LyapNotice *n = &a->notice;

  a->statistics.cut++;
  n->from     = fmax(n->from, a->memory.wanted);
  n->shortest = n->cut++ ? fmin(n->shortest, h) : h;
  n->longest  = fmax(n->longest, h);
}

/* Each of the two lines comes once in the adaptor's life, however many solves it serves. ts is NULL if the host has
   ended the run before its end time and its last step. */
PetscErrorCode LyapStableSayCut(TSAdapt adapt, TS ts)
{
  TSAdapt_Stable *a           = LyapAdaptData(adapt);
  LyapNotice     *n           = &a->notice;
  const PetscBool is_short    = ts && LyapTSTime(ts) < LyapTSMaxTime(ts);
  char            ending[256] = "Their error is not controlled unless the method has an error controller";

  PetscFunctionBegin;
  if (a->quiet || !n->cut || (is_short ? n->said_short : n->said)) PetscFunctionReturn(PETSC_SUCCESS);
  if (a->core.base) PetscCall(PetscStrncpy(ending, "An implicit method could take larger steps", sizeof(ending)));
  if (is_short)
    PetscCall(PetscSNPrintf(ending, sizeof(ending),
                            "They used up -ts_max_steps %" PetscInt_FMT ", so the run stopped early, at t = %g. Raise "
                            "-ts_max_steps, or use an implicit method",
                            LyapTSMaxSteps(ts), LyapTSTime(ts)));
  PetscCall(PetscFPrintf(LyapComm(adapt), PETSC_STDERR,
                         "lyapts: -ts_adapt_type stable cut %" PetscInt64_FMT
                         " steps from up to %.3g to between %.3g and %.3g, to keep the method stable. %s. "
                         "-ts_adapt_stable_quiet hides this line\n",
                         n->cut, n->from, n->shortest, n->longest, ending));
  n->said = PETSC_TRUE;
  n->said_short |= is_short;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapStableSayGivenUp(TSAdapt adapt, TS ts)
{
  TSAdapt_Stable *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  if (a->quiet || a->notice.said_given_up) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscFPrintf(LyapComm(adapt), PETSC_STDERR,
                         "lyapts: -ts_adapt_type stable cut the step to %.3g at t = %g, and such steps would not reach "
                         "the end: the equation is singular there, or too stiff for an explicit method. The run goes "
                         "on unguarded with steps of %.3g, so do not trust what follows\n",
                         a->memory.ceiling, LyapTSTime(ts), a->memory.wanted));
  a->notice.said = a->notice.said_given_up = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
