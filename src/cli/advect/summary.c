/* What advect says before and after a run. */
#include "run.h"

#define Say(...) PetscCall(PetscPrintf(PETSC_COMM_WORLD, __VA_ARGS__))

/* PETSc's %g would write 1 as "1.". */
typedef struct {
  char text[32];
} Number;

static Number Show(double value, int digits)
{
  Number number;

  snprintf(number.text, sizeof(number.text), "%.*g", digits, value);
  return number;
}

PetscErrorCode RunAnnounce(const Run *run)
{
  const Model      *model = run->model;
  LyapTransportInfo info;
  PetscMPIInt       ranks;
  PetscBool         vectorized;
  const Series     *table = &model->inflow_table;

  PetscFunctionBegin;
  if (!run->rank && table->rows && (table->t[0] > 0 || table->t[table->rows - 1] < run->end))
    fprintf(stderr,
            "advect: warning: -inflow_file %s covers t = %g to %g of a run from 0 to %g; its end values hold outside "
            "that\n",
            model->inflow_file, table->t[0], table->t[table->rows - 1], run->end);
  if (model->quiet) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapTransportGetInfo(model->transport, &info));
  PetscCallMPI(MPI_Comm_size(PETSC_COMM_WORLD, &ranks));
  Say("advect: n = %" PetscInt64_FMT " on %d rank%s, c = %s, b = %s, K = %s, ", model->n, ranks, ranks > 1 ? "s" : "",
      model->c_text, model->b_text, Show(info.K, 6).text);
  if (model->earlier) Say("resumed at t = %s, ", Show(run->times[run->written - 1], 6).text);
  Say("to t = %s\n", Show(run->end, 6).text);
  PetscCall(ExpressionIsVectorized(model->b, &vectorized));
  if (!vectorized) Say("note: this b has no vector form, and is evaluated point by point, which is slower\n");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SayScheme(const Run *run, const LyapTransportInfo *info, PetscReal t)
{
  const PetscReal a = info->max_speed * (PetscReal)info->n / info->length;
  const char     *type;
  char            scheme[64];
  PetscReal       lambda;
  PetscInt        rejected;
  TSAdapt         adapt;

  PetscFunctionBegin;
  PetscCall(ModelNameScheme(run->model, scheme));
  PetscCall(TSGetAdapt(run->model->ts, &adapt));
  PetscCall(TSAdaptGetType(adapt, &type));
  if (!strcmp(type, TSADAPTLYAPUNOV)) {
    PetscCall(TSAdaptLyapunovGetLambda(adapt, &lambda));
    Say("scheme   %s, Lyapunov rule with lambda = %s\n", scheme, Show(lambda, 6).text);
  } else Say("scheme   %s, no Lyapunov rule (-ts_adapt_type %s)\n", scheme, type);
  PetscCall(TSGetStepRejections(run->model->ts, &rejected));
  Say("steps    %" PetscInt64_FMT " accepted, %" PetscInt_FMT " rejected, to t = %s\n", run->steps, rejected,
      Show(t, 6).text);
  if (run->steps)
    Say("Courant  %s to %s\n", Show(a * run->state[STATE_MIN_DT], 3).text, Show(a * run->state[STATE_MAX_DT], 3).text);
  if (info->lag > 0)
    Say("lag      %s: the last field belongs to t = %s, and moved at %s c. The variant retimed has no lag\n",
        Show(info->lag, 4).text, Show(t - info->lag, 4).text, Show(1 - info->lag / t, 4).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Quoted for a shell, so that the command can be pasted. */
static PetscErrorCode SayRestart(const char path[])
{
  const char *const quote =
      path[strspn(path, "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+./")] ? "'" : "";

  PetscFunctionBegin;
  Say("advect -restart %s", quote);
  for (; *path; path++) Say("%s", *path == '\'' ? "'\\''" : (char[]){*path, 0});
  Say("%s\n", quote);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode RunSummarize(const Run *run)
{
  const Model    *model   = run->model;
  const PetscReal seconds = run->state[STATE_SECONDS] - run->first_seconds, V0 = run->state[STATE_FIRST_V];
  const PetscReal t       = run->times[run->written - 1],
                  updates = (PetscReal)model->n * (PetscReal)(run->steps - run->first_step);
  LyapTransportInfo info;

  PetscFunctionBegin;
  if (!model->quiet) {
    PetscCall(LyapTransportGetInfo(model->transport, &info));
    PetscCall(SayScheme(run, &info, t));
    Say("V        %s from %s to %s\n", run->V < V0 ? "fell" : "went", Show(V0, 4).text, Show(run->V, 4).text);
    if (isnan(run->max_error)) Say("error    unknown: the characteristics could not be followed\n");
    else
      Say("error    %.3e against the characteristics (largest over the frames, at %" PetscInt_FMT " points)\n",
          run->max_error, run->exact.m);
    if (updates > 0)
      Say("speed    %s cell updates/s (%s): %.3f s solving, %.3f s writing\n", Show(updates / seconds, 3).text,
          info.kernel, seconds, run->output_seconds);
    else Say("speed    the run was already complete; a later -ts_max_time extends it\n");
    Say("file     %s, %" PetscInt64_FMT " frames\n", model->output, run->written);
  }
  if (run->finished) PetscFunctionReturn(PETSC_SUCCESS);
  Say("stopped  by %s at t = %s. Resume with: ", run->stop->cause, Show(t, 6).text);
  PetscCall(SayRestart(model->output));
  PetscFunctionReturn(PETSC_SUCCESS);
}
