#include "summary.h"
#include "cli/advect/method.h"
#include "cli/advect/report.h"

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

PetscErrorCode ModelSummarize(const Model *model, const Exact *exact, const Outcome *o)
{
  const Settings   *settings = model->settings;
  LyapTransportInfo info;
  PetscReal         rate;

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
  if (isnan(o->max_error)) Say(settings, "error    unknown: the characteristics could not be followed\n");
  else
    Say(settings, "error    %.3e against the characteristics (largest over the frames, at %" PetscInt_FMT " points)\n",
        o->max_error, exact->m);
  PetscFunctionReturn(PETSC_SUCCESS);
}
