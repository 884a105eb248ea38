#include "summary.h"
#include "cli/advect/method.h"
#include "cli/advect/report.h"

#define LARGE_ERROR    0.1 /* of the field */
#define DEPARTED_SHARE 0.1

PetscErrorCode ModelAnnounce(const Model *model, const Outcome *outcome)
{
  const Series     *table = &model->inflow_table;
  LyapTransportInfo info;
  PetscMPIInt       ranks;

  PetscFunctionBegin;
  if (table->rows && (table->t[0] > outcome->start || table->t[table->rows - 1] < outcome->end))
    Warn("-inflow_file %s covers t = %g to %g of a run from %g to %g; its end values hold outside that",
         model->inflow_file, table->t[0], table->t[table->rows - 1], outcome->start, outcome->end);
  PetscCall(LyapTransportGetInfo(model->transport, &info));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  Say(model->settings, "advect: n = %" PetscInt64_FMT " on %d rank%s, c = %s, b = %s, K = %g, ", model->n, ranks,
      ranks > 1 ? "s" : "", model->c_text, model->b_text, info.K);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SayScheme(const Model *model)
{
  const char *type;
  char        scheme[64];
  PetscReal   lambda;
  TSAdapt     adapt;

  PetscFunctionBegin;
  PetscCall(MethodGetName(model->ts, scheme));
  PetscCall(TSGetAdapt(model->ts, &adapt));
  PetscCall(TSAdaptGetType(adapt, &type));
  if (!strcmp(type, TSADAPTLYAPUNOV)) {
    PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
    Say(model->settings, "scheme   %s, Lyapunov rule with lambda = %g\n", scheme, lambda);
  } else Say(model->settings, "scheme   %s, no Lyapunov rule (-ts_adapt_type %s)\n", scheme, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelSummarize(const Model *model, const Outcome *o)
{
  const Settings   *settings = model->settings;
  LyapTransportInfo info;
  PetscReal         rate, covered;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(model->transport, &info));
  PetscCall(SayScheme(model));
  Say(settings, "steps    %" PetscInt64_FMT " accepted, %" PetscInt64_FMT " rejected, to t = %g\n", o->steps,
      o->rejected, o->t);
  rate = info.max_speed * (PetscReal)info.n / info.length;
  if (o->steps) Say(settings, "Courant  %.3g to %.3g\n", rate * o->min_dt, rate * o->max_dt);
  if (info.lag > 0)
    Say(settings,
        "lag      %.4g: the last field belongs to t = %.4g, and moved at %.4g c. The variant retimed has no lag\n",
        info.lag, o->t - info.lag, 1 - info.lag / (o->t - o->start));
  Say(settings, "V        %s from %.4g to %.4g\n", o->V < o->first_V ? "fell" : "went", o->first_V, o->V);
  PetscCall(LyapTransportGetGuarantees(model->transport, NULL, NULL, &covered));
  if (covered < info.length) Say(settings, "         V covers z <= %g; the rest is not certified\n", covered);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What to change in a run whose error is large. */
static PetscErrorCode Advise(const Model *model, const char **advice)
{
  LyapTransportInfo info;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(model->transport, &info));
  if (info.lag > 0) *advice = "The variant literal lags: use -ts_smallgain_variant retimed, or a smaller -cfl";
  else if (info.max_dt * info.max_speed * (PetscReal)info.n > 1.001 * info.length)
    *advice = "Use shorter steps (-cfl 0.9), a larger -n, or -order 4";
  else *advice = "Use a larger -n, or -order 4";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is judged in L1, since the largest error at a jump is about half its height on any grid. It is judged over
   the run and, since the field may have decayed, in the last frame. There the size of the field includes a share of
   what has left the domain, which leaves a trace on the grid. */
PetscErrorCode ExactSummarize(const Exact *exact, PetscReal max_error, PetscReal error_l1, PetscReal norm_l1)
{
  const Settings *settings = exact->model->settings;
  const PetscReal last     = fmax(exact->norm_l1, DEPARTED_SHARE * fmin(exact->gain, 1) * norm_l1);
  const PetscReal share    = fmax(error_l1 / norm_l1, exact->error_l1 / last);
  const char     *advice   = "";

  PetscFunctionBegin;
  PetscCall(Advise(exact->model, &advice));
  if (isnan(max_error)) {
    Say(settings, "error    unknown: the characteristics could not be followed\n");
    Warn("the error is unknown, because the characteristics could not be followed. Run again with twice the -n, and "
         "trust only what agrees");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Say(settings,
      "error    %.3e against the characteristics, %.3e in L1 (largest over the frames, at %" PetscInt_FMT " points)\n",
      max_error, error_l1, exact->m);
  if (share > LARGE_ERROR && isfinite(share)) Warn("the L1 error is %.3g%% of the field. %s", 100 * share, advice);
  else if (share > LARGE_ERROR)
    Warn("the L1 error is %.3g, and the exact solution is 0 at all points. %s", error_l1, advice);
  PetscFunctionReturn(PETSC_SUCCESS);
}
