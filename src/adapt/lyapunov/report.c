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
                          LyapTSSteps(ts), accepted ? "accepted" : "rejected", step.t, h, m->V, m->LfV, m->Vnext,
                          step.margin, tested ? "" : " (not tested)"));
  if (a->monitor) PetscCall(a->monitor(ts, &step, a->monitor_ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* V is no Lyapunov function here. */
static PetscErrorCode ExplainRise(const TSAdapt_Lyapunov *a, TS ts, PetscReal h, const LyapVerdict *v, char message[],
                                  size_t size)
{
  const LyapMeasurement *m = &a->current.measure;
  char                   finding[256];

  PetscFunctionBegin;
  if (v->uphill)
    PetscCall(PetscSNPrintf(finding, sizeof(finding), "L_f V = %g at t = %g, where V = %g and the supply is %g", m->LfV,
                            LyapTSTime(ts), m->V, m->supply));
  else if (v->turns)
    PetscCall(
        PetscSNPrintf(finding, sizeof(finding),
                      "The step collapsed to %g at t = %g, where V = %g, because L_f V = %g is about to turn positive",
                      h, LyapTSTime(ts), m->V, m->LfV));
  else
    PetscCall(PetscSNPrintf(finding, sizeof(finding),
                            "At t = %g the state is where V = 0, and the equation moves it away", LyapTSTime(ts)));
  PetscCall(PetscSNPrintf(
      message, size,
      "%s: V rises along the equation itself, so it is not a Lyapunov function there and no small step "
      "can pass. %s another V, give a supply for forcing terms, or use -ts_adapt_lyapunov_let_through",
      finding,
      LyapFunctionIsDefault(a) ? "This is the default V = |x|^2 / 2; -ts_adapt_type stable needs no V. Or choose"
                               : "Choose"));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Why the try of size h from old is the last. */
PetscErrorCode LyapExplainStop(TSAdapt adapt, TS ts, PetscReal h, Vec old, const LyapVerdict *v, char message[],
                               size_t size)
{
  const TSAdapt_Lyapunov *a = LyapAdaptData(adapt);
  const LyapMeasurement  *m = &a->current.measure;
  const PetscBool         broke_down =
      a->core.breakdowns.steps && LyapTSTime(ts) - a->core.breakdowns.since < 1e-6 * fabs(LyapTSTime(ts));
  const PetscBool at_minimum = m->V == 0 && m->LfV == 0 && m->supply == 0 && m->Vnext > 0;

  PetscFunctionBegin;

  if (!isfinite(v->usage)) {
    PetscCall(LyapExplainNonFinite(adapt, ts, old, LyapTSPrevTime(ts),
                                   LyapTSTime(ts) + fmax(h, 1e-9 * fabs(LyapTSTime(ts))), message, size));
    if (message[0]) PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (!LyapStartIsFinite(m))
    PetscCall(PetscSNPrintf(message, size,
                            "V = %g, L_f V = %g and supply %g at t = %g: the state, the right-hand side or V is not "
                            "finite there, whatever the step",
                            m->V, m->LfV, m->supply, LyapTSTime(ts)));
  else if ((v->uphill || v->turns || at_minimum) && !a->let_through) PetscCall(ExplainRise(a, ts, h, v, message, size));
  else if (!isfinite(m->Vnext) || broke_down)
    PetscCall(PetscSNPrintf(
        message, size,
        "The step collapsed to %g at t = %g (V = %g, L_f V = %g), and in any longer one the new state or its V is not "
        "finite, or the solve fails: the solution leaves the domain of the right-hand side or of V",
        h, LyapTSTime(ts), m->V, m->LfV));
  else
    PetscCall(PetscSNPrintf(message, size,
                            "The step collapsed to %g at t = %g (V = %g, L_f V = %g, V after the step %g): V does not "
                            "fall as L_f V says. Either V is not a strict Lyapunov function there, or its gradient is "
                            "wrong (-ts_adapt_lyapunov_test_gradient), or -ts_adapt_dt_min is too large. "
                            "-ts_adapt_lyapunov_let_through goes on regardless",
                            h, LyapTSTime(ts), m->V, m->LfV, m->Vnext));
  PetscFunctionReturn(PETSC_SUCCESS);
}
