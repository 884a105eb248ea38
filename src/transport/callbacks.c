/* Calls of the host's functions, and the floating-point mode around them. */
#include "transportimpl.h"
#include "parallel/fpmode.h"

void LyapFlush(LyapTransport tr, PetscBool on)
{
  if (on) tr->host_mode = LyapSwapFPMode(LYAP_FP_FLUSH);
  else LyapSwapFPMode(tr->host_mode);
  tr->flushing = on;
}

/* The host's b, in the host's floating-point mode. A failure waits for the next LyapSum(). */
void LyapCallReaction(int n, const double x[], const double z[], const double field[], double b[], void *ctx)
{
  const LyapTransport tr     = ctx;
  const PetscBool     toggle = tr->flushing && !tr->b_flushes;

  if (toggle) LyapFlush(tr, PETSC_FALSE);
  if (!tr->failure) tr->failure = tr->b(n, x, z, field, b, tr->b_ctx);
  if (tr->failure) memset(b, 0, (size_t)n * sizeof(double));
  if (toggle) LyapFlush(tr, PETSC_TRUE);
}

/* b for n <= LYAP_TILE local cells from offset. x and b start there; field starts at the rank's first cell. */
void LyapEvaluateReaction(LyapTransport tr, PetscInt offset, int n, const PetscReal x[], const PetscReal field[],
                          PetscReal b[])
{
  if (!tr->b) {
    tr->kernels->polynomial(&tr->reaction, n, x, b);
    return;
  }
  for (int i = 0; i < n; i++) tr->tile->z[i] = LyapGridPoint(tr, tr->first + offset + i);
  LyapCallReaction(n, x, tr->tile->z, field ? field + offset : NULL, b, tr);
}

/* b at one x and n <= LYAP_TILE places, with the same bits on any processor. The host's field must not be set. */
void LyapSampleReaction(LyapTransport tr, int n, PetscReal x, const PetscReal z[], PetscReal b[])
{
  PetscReal xs[LYAP_TILE];

  xs[0] = x;
  for (int i = 1; i < n; i++) xs[i] = x;
  if (tr->b) LyapCallReaction(n, xs, z, NULL, b, tr);
  else LyapKernels_portable.polynomial(&tr->reaction, n, xs, b);
}

/* The same at the local cells from offset. */
void LyapSampleCells(LyapTransport tr, PetscInt offset, int n, PetscReal x, PetscReal b[])
{
  for (int i = 0; i < n; i++) tr->tile->z[i] = LyapGridPoint(tr, tr->first + offset + i);
  LyapSampleReaction(tr, n, x, tr->tile->z, b);
}

PetscReal LyapEvaluateCurve(LyapTransport tr, LyapCurve curve, PetscReal s)
{
  PetscReal value = 0;

  if (curve.f && !tr->failure) tr->failure = curve.f(s, &value, curve.ctx);
  return value;
}

/* Collective. */
PetscErrorCode LyapWarn(LyapTransport tr, LyapWarning kind, const char format[], ...)
{
  const unsigned earlier = tr->warned;
  char           text[512];
  va_list        values;

  PetscFunctionBegin;
  if (earlier & kind) PetscFunctionReturn(PETSC_SUCCESS);
  tr->warned |= kind;
  va_start(values, format);
  (void)vsnprintf(text, sizeof(text), format, values);
  va_end(values);
  if (tr->warn) PetscCall(tr->warn(text, tr->warn_ctx));
  else if (!tr->has_handler && !earlier)
    PetscCall(PetscFPrintf(LyapComm(tr), PETSC_STDERR, "lyapts: warning: %s (-%stransport_warn false silences this)\n",
                           text, LyapObjectPrefix(tr) ? LyapObjectPrefix(tr) : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}
