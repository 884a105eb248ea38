#include "summary.h"
#include "run/method.h"
#include "analysis/report.h"

#define LARGE_ERROR    0.1 /* of the field */
#define DEPARTED_SHARE 0.1

PetscErrorCode PipeAnnounce(const Pipe *pipe)
{
  const PetscMPIInt ranks = pipe->settings->ranks;
  LyapTransportInfo info;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(pipe->transport, &info));
  Say(&pipe->settings->reporter, "advect: n = %" PetscInt64_FMT " on %d rank%s, c = %s, b = %s, K = %g, ", pipe->n,
      ranks, ranks > 1 ? "s" : "", pipe->x->speed[0].given.text, pipe->x->growth.given.text, info.K);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SayScheme(const Pipe *pipe)
{
  const char *type;
  char        scheme[64];
  PetscReal   lambda;
  TSAdapt     adapt;

  PetscFunctionBegin;
  PetscCall(MethodGetName(pipe->ts, scheme));
  PetscCall(TSGetAdapt(pipe->ts, &adapt));
  PetscCall(TSAdaptGetType(adapt, &type));
  if (!strcmp(type, TSADAPTLYAPUNOV)) {
    PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
    Say(&pipe->settings->reporter, "scheme   %s, Lyapunov rule with lambda = %g\n", scheme, lambda);
  } else Say(&pipe->settings->reporter, "scheme   %s, no Lyapunov rule (-ts_adapt_type %s)\n", scheme, type);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PipeSummarize(const Pipe *pipe, const Outcome *o)
{
  const Settings   *settings = pipe->settings;
  LyapTransportInfo info;
  PetscReal         rate, covered;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(pipe->transport, &info));
  PetscCall(SayScheme(pipe));
  Say(&settings->reporter, "steps    %" PetscInt64_FMT " accepted, %" PetscInt64_FMT " rejected, to t = %g\n", o->steps,
      o->rejected, o->t);
  rate = info.max_speed * (PetscReal)info.n / info.length;
  if (o->steps) Say(&settings->reporter, "Courant  %.3g to %.3g\n", rate * o->min_dt, rate * o->max_dt);
  if (info.lag > 0)
    Say(&settings->reporter,
        "lag      %.4g: the last field belongs to t = %.4g, and moved at %.4g c. The variant retimed has no lag\n",
        info.lag, o->t - info.lag, 1 - info.lag / (o->t - o->start));
  Say(&settings->reporter, "V        %s from %.4g to %.4g\n", o->V < o->first_V ? "fell" : "went", o->first_V, o->V);
  PetscCall(LyapTransportGetGuarantees(pipe->transport, NULL, NULL, &covered));
  if (covered < info.length)
    Say(&settings->reporter, "         V covers z <= %g; the rest is not certified\n", covered);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What to change in a run whose error is large. */
static PetscErrorCode Advise(const Pipe *pipe, const char **advice)
{
  LyapTransportInfo info;

  PetscFunctionBegin;
  PetscCall(LyapTransportGetInfo(pipe->transport, &info));
  if (info.lag > 0) *advice = "The variant literal lags: use -ts_smallgain_variant retimed, or a smaller -cfl";
  else if (info.max_dt * info.max_speed * (PetscReal)info.n > 1.001 * info.length)
    *advice = "Use shorter steps (-cfl 0.9), a larger -n, or -order 4";
  else *advice = "Use a larger -n, or -order 4";
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The error is judged in L1, since the largest error at a jump is about half its height on any grid. It is judged over
   the run and, since the field may have decayed, in the last frame. There the size of the field includes a share of
   what has left the domain, which leaves a trace on the grid. */
PetscErrorCode PipeSayError(const Pipe *pipe, const Exact *exact, PetscReal max_error, PetscReal error_l1,
                            PetscReal norm_l1, PetscBool misplaced)
{
  const Settings *settings = pipe->settings;
  const PetscReal last     = fmax(exact->norm_l1, DEPARTED_SHARE * fmin(exact->gain, 1) * norm_l1);
  const PetscReal share    = fmax(error_l1 / norm_l1, exact->error_l1 / last);
  const char     *advice   = "";

  PetscFunctionBegin;
  PetscCall(Advise(pipe, &advice));
  if (isnan(max_error)) {
    Say(&settings->reporter, "error    unknown: the characteristics could not be followed\n");
    Warn(&settings->reporter,
         "the error is unknown, because the characteristics could not be followed. Run again with twice the -n, and "
         "trust only what agrees");
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  Say(&settings->reporter,
      "error    %.3e against the characteristics, %.3e in L1 (largest over the frames, at %" PetscInt_FMT " points)\n",
      max_error, error_l1, exact->m);
  if (share > LARGE_ERROR && isfinite(share))
    Warn(&settings->reporter, "the L1 error is %.3g%% of the field. %s", 100 * share, advice);
  else if (share > LARGE_ERROR)
    Warn(&settings->reporter, "the L1 error is %.3g, and the exact solution is 0 at all points. %s", error_l1, advice);
  else if (misplaced)
    Warn(&settings->reporter,
         "the largest error is %.3g, more than the smearing of a jump explains: a front is in the wrong place, or a "
         "narrow peak is lost. "
         "Where b is stiff, the smeared values react and move the front. Use a larger -n",
         max_error);
  PetscFunctionReturn(PETSC_SUCCESS);
}
