/* b from its piecewise polynomial. Neighbouring cells mostly lie in one piece, so no coefficient needs a gather. */
#include "kernel.simd.h"

#define GROUP 4 /* vectors that are checked together */

static const LyapPiece *PieceOf(const LyapFitSide fit[2], double x)
{
  static const LyapPiece none = {NAN, NAN, 0, 0, {NAN}};
  const LyapFitSide     *side = &fit[x < 0];
  const int64_t          key = LyapFitKey(x), k = key < side->first ? 0 : key - side->first + 1;

  return k < side->count ? &side->pieces[k] : &none;
}

INLINE Real Polynomial(const LyapPiece *piece, Real x)
{
  const Real s = Fma(x, Splat(piece->scale), Splat(piece->shift));
  Real       b = Splat(piece->c[LYAP_FIT_DEGREE]);

#pragma GCC unroll 16
  for (int d = LYAP_FIT_DEGREE - 1; d >= 0; d--) b = Fma(b, s, Splat(piece->c[d]));
  return b;
}

/* Goes on from cell i for as long as whole groups lie in the piece, and returns where that ends. */
INLINE int WithinPiece(const LyapPiece *restrict piece, int i, int n, const double *restrict x, double *restrict b)
{
  for (; i + GROUP * LANES <= n; i += GROUP * LANES) {
    Real low = Load(x + i), high = low;

    for (int v = 1; v < GROUP; v++) {
      low  = Min(low, Load(x + i + v * LANES));
      high = Max(high, Load(x + i + v * LANES));
    }
    if (AnyAbove(Splat(piece->low), low) || AnyAbove(high, Splat(piece->high))) break;
#pragma GCC unroll 4
    for (int v = 0; v < GROUP; v++) Store(b + i + v * LANES, Polynomial(piece, Load(x + i + v * LANES)));
  }
  return i;
}

/* One vector, by a polynomial for each change of piece among its cells. Returns whether all had one. */
static bool AcrossPieces(const LyapFitSide fit[2], const double x[], double b[])
{
  const Real       v    = Load(x);
  const LyapPiece *last = NULL;
  Real             all  = Splat(NAN);
  bool             fits = true;

  for (int lane = 0; lane < LANES; lane++) {
    const LyapPiece *piece = PieceOf(fit, x[lane]);

    if (piece == last) continue;
    all  = Select((v >= piece->low) & (v <= piece->high), Polynomial(piece, v), all);
    fits = fits && !isnan(piece->c[0]);
    last = piece;
  }
  Store(b, all);
  return fits;
}

void TARGETED(LyapFitted)(const LyapReaction *reaction, int n, const double x[], const double z[], double b[],
                          double work[])
{
  int from = n, to = 0; /* the cells that may need the callback */

  for (int i = 0; i < n; i += LANES) {
    const LyapPiece *piece = PieceOf(reaction->fit, x[i]);

    if (!isnan(piece->c[0])) i = WithinPiece(piece, i, n, x, b);
    if (i == n || AcrossPieces(reaction->fit, x + i, b + i)) continue;
    from = i < from ? i : from;
    to   = i + LANES;
  }
  if (from >= to) return;
  reaction->evaluate(to - from, x + from, z + from, NULL, work + from, reaction->ctx);
  for (int i = from; i < to; i += LANES) Store(b + i, Select(Abs(Load(b + i)) >= 0, Load(b + i), Load(work + i)));
}
