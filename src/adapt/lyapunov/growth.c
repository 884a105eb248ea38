/* With no error controller the rule lengthens the host's step as far as V allows, and the accuracy goes. */
#include "lyapunovimpl.h"

/* Derivatives of a solve are those of its steps, whose error shows in no state. A saved trajectory is the only sign
   that an adjoint will follow. */
PetscReal LyapLimitGrowth(const TSAdapt_Lyapunov *a, TS ts, PetscReal next)
{
  const PetscBool differentiated =
      LyapTSTrajectory(ts) || LyapTSSolvesForward(ts) || LyapTSSolvesAdjoint(ts) || LyapTSCostGradients(ts);

  return differentiated && !a->core.base ? PetscMin(next, a->core.host_step) : next;
}

/* After an accepted step of size h. PETSc itself stretches a last step by 1%. */
PetscErrorCode LyapWarnOfGrowth(TSAdapt_Lyapunov *a, TS ts, PetscReal h)
{
  const PetscReal host   = a->core.host_step;
  const PetscBool wanted = !a->warn_growth || a->core.step.method->family == LYAP_METHOD_COMPOSED;
  const char     *prefix = LyapObjectPrefix(ts) ? LyapObjectPrefix(ts) : "";

  PetscFunctionBegin;
  if (wanted || a->growth_warned || a->core.base || a->apriori.tolerance > 0 || h <= 1.02 * host)
    PetscFunctionReturn(PETSC_SUCCESS);
  a->growth_warned = PETSC_TRUE;
  PetscCall(
      PetscFPrintf(LyapComm(ts), PETSC_STDERR,
                   "Warning: -%sts_adapt_type lyapunov grows the step beyond the %g that was set, from t = %g on. "
                   "No error controller watches this method, so the answer stays stable but may lose its "
                   "accuracy. -%sts_adapt_dt_max %g keeps the step; -%sts_adapt_lyapunov_growth_warning 0 "
                   "silences this.\n",
                   prefix, host, LyapTSTime(ts), prefix, host, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}
