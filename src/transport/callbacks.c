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

PetscReal LyapEvaluateCurve(LyapTransport tr, LyapCurve curve, PetscReal s)
{
  PetscReal value = 0;

  if (curve.f && !tr->failure) tr->failure = curve.f(s, &value, curve.ctx);
  return value;
}
