#include "basis.h"
#include <math.h>

/* P_n(x), and its derivative for |x| < 1. */
static long double Legendre(int n, long double x, long double *slope)
{
  long double before = 0, value = 1;

  for (int k = 1; k <= n; k++) {
    const long double next = ((2 * k - 1) * x * value - (k - 1) * before) / k;

    before = value;
    value  = next;
  }
  *slope = n * (before - x * value) / (1 - x * x);
  return value;
}

/* The work is in long double, so that each entry is right to its last bit: mass is kept only as well as they are. */
void BasisCreate(int order, Basis *basis)
{
  /* From the eigenvalues of the operators in form.h, the second over all boundary conditions. */
  static const double rk4_limit[]        = {1.392, 0.928, 0.705, 0.581, 0.500, 0.442, 0.396, 0.362};
  static const double diffusion_radius[] = {4, 36, 157, 465, 1093, 2218, 4052, 6849};
  long double         x[BASIS_MAX], slope[BASIS_MAX], unused;

  *basis = (Basis){.order = order, .rk4_limit = rk4_limit[order - 1], .diffusion_radius = diffusion_radius[order - 1]};
  for (int j = 0; j < (order + 1) / 2; j++) {
    long double root = 2 * j + 1 == order ? 0 : -cosl(M_PI * (j + 0.75) / (order + 0.5));

    for (int newton = 0; newton < 8; newton++) {
      const long double value = Legendre(order, root, &unused);

      root -= value / unused;
    }
    x[order - 1 - j] = -root;
    x[j]             = root;
  }
  for (int j = 0; j < order; j++) Legendre(order, x[j], &slope[j]);

  /* l_k(x) = P_order(x)/((x - x_k) P_order'(x_k)). */
  for (int j = 0; j < order; j++) {
    const long double weight = 2 / ((1 - x[j] * x[j]) * slope[j] * slope[j]);

    basis->node[j]   = (double)x[j];
    basis->weight[j] = (double)weight;
    basis->end[0][j] = (double)((order % 2 ? -1 : 1) / ((-1 - x[j]) * slope[j]));
    basis->end[1][j] = (double)(1 / ((1 - x[j]) * slope[j]));
    basis->top[j]    = (double)((order - 0.5L) * weight * Legendre(order - 1, x[j], &unused));
    for (int k = 0; k < order; k++)
      basis->D[j][k] = (double)(k == j ? x[j] / (1 - x[j] * x[j]) : slope[j] / ((x[j] - x[k]) * slope[k]));
  }
}

void BasisWeigh(const Basis *basis, double xi, double weights[BASIS_MAX])
{
  for (int j = 0; j < basis->order; j++) {
    weights[j] = fabs(xi) == 1 ? basis->end[xi > 0][j] : 1;
    for (int k = 0; k < basis->order && fabs(xi) != 1; k++)
      if (k != j) weights[j] *= (xi - basis->node[k]) / (basis->node[j] - basis->node[k]);
  }
}
