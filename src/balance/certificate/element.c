#include "element.h"

void ElementAdvection(const Basis *basis, PetscReal width, PetscBool conservative, const PetscReal c[],
                      const PetscReal face[2], PetscReal own[][BASIS_MAX], PetscReal from[2][BASIS_MAX])
{
  const PetscReal in[2]   = {PetscMax(face[0], 0), PetscMax(-face[1], 0)};
  const PetscReal lost[2] = {conservative ? PetscMax(-face[0], 0) : in[0], conservative ? PetscMax(face[1], 0) : in[1]};

  for (int j = 0; j < basis->order; j++) {
    const PetscReal lift = 2 / (width * basis->weight[j]), left = lift * basis->end[0][j],
                    right = lift * basis->end[1][j];

    from[0][j] = left * in[0], from[1][j] = right * in[1];
    for (int k = 0; k < basis->order; k++)
      own[j][k] =
          lift * (conservative ? basis->weight[k] * basis->D[k][j] * c[k] : -basis->weight[j] * basis->D[j][k] * c[j]) -
          left * lost[0] * basis->end[0][k] - right * lost[1] * basis->end[1][k];
  }
}

void ElementDiffusion(const Basis *basis, PetscReal width, PetscReal D, const Across across[2],
                      PetscReal own[][BASIS_MAX], PetscReal from_left[], PetscReal flux[])
{
  const int p = basis->order;
  PetscReal lift[BASIS_MAX], q[BASIS_MAX][BASIS_MAX + 1], returned = 0; /* q = q[][0..p) x + q[][p] y_L */

  for (int j = 0; j < p; j++) {
    lift[j] = 2 / (width * basis->weight[j]);
    q[j][p] = across[0] == ACROSS_ELEMENT ? -lift[j] * basis->end[0][j] : 0;
    returned -= lift[j] * PetscSqr(basis->end[0][j]); /* the next element's q_L for each unit of this one's x_R */
    for (int k = 0; k < p; k++) {
      q[j][k] = -basis->weight[k] * basis->D[k][j];
      if (across[0] == ACROSS_WALL) q[j][k] -= basis->end[0][j] * basis->end[0][k];
      if (across[1] != ACROSS_VALUE) q[j][k] += basis->end[1][j] * basis->end[1][k];
      q[j][k] *= lift[j];
    }
  }
  for (int k = 0; k <= p; k++) {
    const PetscReal x_right = k < p ? basis->end[1][k] : 0;
    PetscReal       left = 0, right = 0;

    for (int j = 0; j < p; j++) left += basis->end[0][j] * q[j][k], right += basis->end[1][j] * q[j][k];
    if (k < p) flux[k] += D * left;
    if (across[0] == ACROSS_WALL) left = 0;
    if (across[1] == ACROSS_VALUE) right -= p * x_right / width;
    else right = across[1] == ACROSS_ELEMENT ? returned * x_right : 0;
    for (int j = 0; j < p; j++) {
      PetscReal sum = basis->end[1][j] * right - basis->end[0][j] * left;

      for (int m = 0; m < p; m++) sum -= basis->weight[m] * basis->D[m][j] * q[m][k];
      *(k < p ? &own[j][k] : &from_left[j]) += D * lift[j] * sum;
    }
  }
}
