/* What the rule tells the user: monitors, and why it stops. */
#include "lyapunovimpl.h"

PetscErrorCode LyapReportTry(const TSAdapt_Lyapunov *a, TS ts, PetscReal t, PetscReal h, const LyapMeasurement *m,
                             PetscReal usage, LyapDecision decision)
{
  const PetscBool accepted = decision < LYAP_RETRY, tested = !accepted || decision == LYAP_PASS;
  const LyapStep  step = {t, h, m->V, m->LfV, m->supply, m->Vnext, 1 - usage, tested, accepted};

  PetscFunctionBegin;
  if (a->print)
    PetscCall(PetscPrintf(LyapComm(ts),
                          "    Lyapunov step %3" PetscInt_FMT
                          " %s t=%-11g dt=%-10.3e V=%.9e LfV=%.3e V+=%.9e margin=%.3g%s\n",
                          ts->steps, accepted ? "accepted" : "rejected", step.t, h, m->V, m->LfV, m->Vnext, step.margin,
                          tested ? "" : " (not tested)"));
  if (a->monitor) PetscCall(a->monitor(ts, &step, a->monitor_ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapExplainStop(const TSAdapt_Lyapunov *a, TS ts, PetscReal h, PetscBool uphill, char message[],
                               size_t size)
{
  const LyapMeasurement *m = &a->current.measure;

  PetscFunctionBegin;
  if (!LyapStartIsFinite(m))
    PetscCall(PetscSNPrintf(message, size,
                            "V = %g, L_f V = %g and supply %g at t = %g: the state, the right-hand side or V is not "
                            "finite there, whatever the step",
                            m->V, m->LfV, m->supply, ts->ptime));
  else if (uphill && !a->let_through)
    PetscCall(PetscSNPrintf(message, size,
                            "L_f V = %g at t = %g, where V = %g and the supply is %g: V rises along the equation "
                            "itself, so it is not a Lyapunov function there and no small step can pass. Choose another "
                            "V, give a supply for forcing terms, or use -ts_adapt_lyapunov_let_through",
                            m->LfV, ts->ptime, m->V, m->supply));
  else if (!isfinite(m->Vnext))
    PetscCall(PetscSNPrintf(message, size,
                            "The step collapsed to %g at t = %g (V = %g, L_f V = %g), and the new state or its V is "
                            "still not finite: the solution leaves the domain of the right-hand side or of V",
                            h, ts->ptime, m->V, m->LfV));
  else
    PetscCall(PetscSNPrintf(message, size,
                            "The step collapsed to %g at t = %g (V = %g, L_f V = %g, V after the step %g): V does not "
                            "fall as L_f V says. Either V is not a strict Lyapunov function there, or its gradient is "
                            "wrong (-ts_adapt_lyapunov_test_gradient), or -ts_adapt_dt_min is too large. "
                            "-ts_adapt_lyapunov_let_through goes on regardless",
                            h, ts->ptime, m->V, m->LfV, m->Vnext));
  PetscFunctionReturn(PETSC_SUCCESS);
}
