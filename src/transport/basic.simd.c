/* b as a polynomial, and the weighted sum of squares: what both the steps and the other kernels use. */
#include "kernel.simd.h"

#define GROUP 4 /* vectors that go through Horner's rule side by side */

void TARGETED(LyapPolynomial)(const LyapReaction *b, int n, const double x[], double result[])
{
  int i = 0;

  for (; i + GROUP * LANES <= n; i += GROUP * LANES) {
    Real r[GROUP];

    for (int v = 0; v < GROUP; v++) r[v] = Splat(b->coefficients[b->degree]);
    for (int d = b->degree - 1; d >= 0; d--)
      for (int v = 0; v < GROUP; v++) r[v] = Fma(r[v], Load(x + i + v * LANES), Splat(b->coefficients[d]));
    for (int v = 0; v < GROUP; v++) Store(result + i + v * LANES, r[v]);
  }
  for (; i < n; i += LANES) {
    const Real v = LoadSome(x + i, n - i, 0);
    Real       r = Splat(b->coefficients[b->degree]);

    for (int d = b->degree - 1; d >= 0; d--) r = Fma(r, v, Splat(b->coefficients[d]));
    StoreSome(result + i, n - i, r);
  }
}

double TARGETED(LyapWeigh)(int64_t n, const double x[], const double w[])
{
  double sum = 0;

  for (int64_t start = 0; start < n; start += LYAP_TILE) { /* short sums keep the rounding small */
    const int64_t end = n - start < LYAP_TILE ? n : start + LYAP_TILE;
    Real          V   = Splat(0);

    for (int64_t i = start; i < end; i += LANES) {
      const Real v = LoadSome(x + i, end - i, 0);

      V = Fma(Load(w + i) * v, v, V);
    }
    sum += Total(V);
  }
  return sum;
}
