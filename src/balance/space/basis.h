/* Polynomials of degree order - 1 on [-1, 1], by their values at the Gauss nodes. l_j is 1 at node j, 0 at the rest. */
#pragma once

#define BASIS_MAX 8

typedef struct {
  int    order;
  double node[BASIS_MAX], weight[BASIS_MAX];
  double D[BASIS_MAX][BASIS_MAX]; /* D[j][k] = l_k'(node j) */
  double end[2][BASIS_MAX];       /* l_j(-1) and l_j(1) */
  double top[BASIS_MAX];          /* sum_j top[j] x_j is the coefficient of the highest Legendre polynomial */
  double rk4_limit;               /* of c dt/(H/order) */
  double diffusion_radius;        /* the spectral radius of the second derivative is this over H^2 */
} Basis;

void BasisCreate(int order, Basis *basis);
/* weights[j] = l_j(xi), which at the ends are Basis.end to the bit. */
void BasisWeigh(const Basis *basis, double xi, double weights[BASIS_MAX]);
