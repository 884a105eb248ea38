#include "element.h"

void ElementAdvection(const Grid *grid, int direction, PetscBool conservative, const Field *field, const PetscReal c[],
                      const PetscReal face[2], const PetscBool inner[2], Element *element)
{
  const Basis    *basis = &grid->basis;
  const int       p     = basis->order;
  const PetscBool nodal = grid->dimensions == 1 && !(conservative && field->diffusion > 0); /* faces use c_j */
  PetscReal       lift[BASIS_MAX], lost[2][BASIS_MAX];

  for (int j = 0; j < p; j++) lift[j] = 2 / (grid->width[direction] * basis->weight[j]);
  for (int side = 0; side < 2; side++)
    for (int j = 0; j < p; j++) {
      const PetscReal sign = side ? -1 : 1, inward = sign * face[side], end = basis->end[side][j];

      element->from[side][j]  = inward > 0 ? lift[j] * end * (nodal && !conservative ? sign * c[j] : inward) : 0;
      element->sends[side][j] = nodal && conservative && inner[side] && inward < 0 ? end * c[j] / face[side] : end;
      lost[side][j]           = conservative ? lift[j] * end * PetscMax(-inward, 0) : element->from[side][j];
    }
  for (int j = 0; j < p; j++)
    for (int k = 0; k < p; k++)
      element->own[j][k] = lift[j] * (conservative ? basis->weight[k] * basis->D[k][j] * c[k]
                                                   : -basis->weight[j] * basis->D[j][k] * c[j]) -
                           lost[0][j] * element->sends[0][k] - lost[1][j] * element->sends[1][k];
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
    if (k < p) flux[k] = D * left;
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
