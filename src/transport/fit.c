/* A costly b(x) as Chebyshev interpolants on pieces of the range that the run can reach.

   Each factor of two in |x| has eight pieces, and one more piece takes the values near 0. So the pieces suit any
   scale, and a piece's polynomial depends on b alone: not on the range, the ranks or a restart. A piece that holds a
   break of b, or that fails the check, is left to the callback. They have degree 9, and are checked at 96 points to
   1e-13 of b, or of c/L near a zero of b. */
#include "transportimpl.h"
#include <float.h>

#define FEWEST_CELLS 10000 /* on coarser grids, neighbours lie in different pieces and the fit gains nothing */
#define TOLERANCE    1e-13
#define CHECKS       96
#define NODES        (LYAP_FIT_DEGREE + 1)
#define PER_OCTAVE   (1 << LYAP_FIT_BITS)

/* The monomial coefficients of the interpolant at the Chebyshev nodes. */
static void Interpolate(const PetscReal values[NODES], double c[NODES])
{
  long double older[NODES] = {0, 1}, T[NODES] = {1}, sum[NODES] = {0}; /* T_{k-1} and T_k */

  for (int k = 0; k < NODES; k++) {
    long double weight = 0;

    for (int j = 0; j < NODES; j++)
      weight += values[j] * cosl(k * (j + 0.5L) * acosl(-1) / NODES) * (k ? 2 : 1) / NODES;
    for (int d = NODES - 1; d >= 0; d--) {
      const long double now = T[d];

      sum[d] += weight * now;
      T[d]     = (d ? 2 * T[d - 1] : 0) - older[d];
      older[d] = now;
    }
  }
  for (int d = 0; d < NODES; d++) c[d] = (double)sum[d];
}

/* For inner <= |x| < outer. The error is relative to b, or near a zero of b, to the rate at which the flow crosses. */
static LyapPiece FitPiece(LyapTransport tr, PetscReal sign, PetscReal inner, PetscReal outer)
{
  const PetscReal near = sign * (inner == 0 && sign < 0 ? DBL_MIN : inner), far = sign * nextafter(outer, 0);
  const PetscReal half = (outer - inner) / 2, centre = sign * (inner + half);
  LyapPiece       piece = {fmin(near, far), fmax(near, far), 1 / half, -centre / half, {0}};
  PetscReal       x[NODES + CHECKS], z[NODES + CHECKS], b[NODES + CHECKS], largest = 0, next = piece.high;
  PetscBool       good;

  for (int j = 0; j < NODES + CHECKS; j++) {
    const PetscReal s = j < NODES ? cos((j + 0.5) * PETSC_PI / NODES) : 2.0 * (j - NODES) / (CHECKS - 1) - 1;

    x[j] = PetscClipInterval(centre + half * s, piece.low, piece.high);
    z[j] = tr->length;
  }
  LyapCallReaction(NODES + CHECKS, x, z, NULL, b, tr);
  if (!tr->failure) tr->failure = tr->b_breaks(piece.low, piece.high, half / 2, &next, tr->b_ctx);
  Interpolate(b, piece.c);
  for (int j = 0; j < NODES; j++) largest = fmax(largest, fabs(b[j]));
  good = next >= piece.high;
  for (int j = NODES; j < NODES + CHECKS; j++) {
    PetscReal value = 0;

    for (int d = LYAP_FIT_DEGREE; d >= 0; d--) value = value * (x[j] * piece.scale + piece.shift) + piece.c[d];
    good = good && fabs(value - b[j]) <= TOLERANCE / 2 * fmax(fabs(b[j]), fmin(largest, tr->max_speed / tr->length));
  }
  if (!good) piece.c[0] = NAN;
  return piece;
}

/* Up to twice the size `top`. The piece at 0 grows for as long as it passes, from a size that rarely changes with top.
 */
static PetscErrorCode FitSide(LyapTransport tr, PetscReal sign, PetscReal top, LyapFitSide *side)
{
  const int last  = top > 0 ? PetscClipInterval(ilogb(top) + 2, -800, 800) : 0;
  int       first = 64 * (int)round(last / 64.0) - 64;
  LyapPiece inner;

  PetscFunctionBegin;
  if (top <= 0) PetscFunctionReturn(PETSC_SUCCESS);
  inner = FitPiece(tr, sign, 0, ldexp(1, first));
  for (; !isnan(inner.c[0]) && first < 800; first++) {
    const LyapPiece wider = FitPiece(tr, sign, 0, ldexp(2, first));

    if (isnan(wider.c[0])) break;
    inner = wider;
  }
  side->first = LyapFitKey(ldexp(1, first));
  side->count = 1 + PER_OCTAVE * PetscMax(last - first, 0);
  PetscCall(PetscMalloc1(side->count, &side->pieces));
  side->pieces[0] = inner;
  for (int k = 0; k + 1 < side->count; k++) {
    const PetscReal width = ldexp(1, first + k / PER_OCTAVE - LYAP_FIT_BITS),
                    from  = width * (PER_OCTAVE + k % PER_OCTAVE);

    side->pieces[k + 1] = FitPiece(tr, sign, from, from + width);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapFreeFit(LyapTransport tr)
{
  PetscFunctionBegin;
  for (int s = 0; s < 2; s++) {
    PetscCall(PetscFree(tr->reaction.fit[s].pieces));
    tr->reaction.fit[s].count = 0;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapFitReaction(LyapTransport tr)
{
  PetscReal none[1];

  PetscFunctionBegin;
  if (!tr->b || !tr->b_breaks || tr->field || tr->n < FEWEST_CELLS || LyapUsesPetscMethod(tr))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FitSide(tr, 1, tr->survey.sampled.high, &tr->reaction.fit[0]));
  PetscCall(FitSide(tr, -1, -tr->survey.sampled.low, &tr->reaction.fit[1]));
  PetscCall(LyapSum(tr, none, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}
