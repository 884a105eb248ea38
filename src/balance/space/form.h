/* The discretisation. element.c makes its matrices, which the kernels, the Jacobian and the certificate read.

   Take a line of nodes in an element of width H, with w, D and l_j from the Basis. x_L and x_R are its own values on
   the faces, y_L and y_R those across them (the neighbour's, or the inflow), and c_L and c_R the speeds there. The
   upwind values are X_L = y_L if c_L > 0, X_R = y_R if c_R < 0, and otherwise its own. The advection is

     (H/2) x_j' = -c_j (D x)_j + [l_j(-1) c_L (X_L - x_L) - l_j(1) c_R (X_R - x_R)]/w_j

   or, if conservative, with F = c X on each face,

     (H/2) x_j' = [sum_k w_k D_kj c_k x_k + l_j(-1) F_L - l_j(1) F_R]/w_j.

   These can be unstable where c changes by more than a factor 2 within an element. So in one dimension the first has
   c_j in place of c_L and c_R; and in the second, unless the field diffuses, F between elements is the face value of
   the polynomial through c_k x_k in the upwind one, or 0 if the speed on the face is. They are then x_t/c + x_z = 0 and
   (c x)_t/c + (c x)_z = 0, which are stable for any speed of one sign. In more dimensions that would be unstable for
   a flow that turns.

   With d(v; a, b)_j = (2/H) [-sum_k w_k D_kj v_k - l_j(-1) a + l_j(1) b]/w_j, the diffusion is D d(q; q_L, q of the
   right neighbour at its left face) with q = d(x; y_L, x_R). On a face of the domain x takes the element's own value
   and q is 0. With dirichlet, where the flow enters, x takes the inflow u instead, and q is q_L on a low face and q_R +
   order (u - x_R)/H on a high one. */
#pragma once

#include "basis.h"

typedef enum {
  FORM_STRAIGHT,     /* for the kernels: c does not change along a line, so that the others agree */
  FORM_ADVECTIVE,    /* c . grad x */
  FORM_CONSERVATIVE, /* div(c x) */
  FORM_SCALED,       /* the same two as one dimension has them */
  FORM_FLUX,
  FORM_COUNT
} AdvectionForm;

/* r_j = [sum_k w_k D_kj v_k + l_j(-1) a - l_j(1) b]/w_j, split into its parts odd and even in j, which halves the work:

     r_j, r_mirror = B_j +- A_j,   A_j = sum_k of_sums[j][k] (v_k + v_mirror - a - b),
                                   B_j = sum_k of_differences[j][k] (v_k - v_mirror) + of_jump[j] (a - b).

   A constant thus gives exactly 0. With the face values and the update, it takes about order + 8 flops a node. */
#define LINE_FLOPS(order) ((order) + 8)
typedef struct {
  double of_sums[BASIS_MAX / 2][BASIS_MAX / 2], of_differences[BASIS_MAX / 2][BASIS_MAX / 2], of_jump[BASIS_MAX / 2];
  double end[2][BASIS_MAX];  /* give a line's values on the low and high face */
  double lift[2][BASIS_MAX]; /* l_j(-1)/w_j and -l_j(1)/w_j */
} LineStencil;
