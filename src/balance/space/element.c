#include "element.h"

AdvectionForm ElementForm(const Grid *grid, const Equation *equation, PetscInt field)
{
  if (!equation->conservative) return grid->dimensions > 1 ? FORM_ADVECTIVE : FORM_SCALED;
  return grid->dimensions > 1 || equation->field[field].diffusion > 0 ? FORM_CONSERVATIVE : FORM_FLUX;
}

/* With M_jk = w_k D_kj/w_j and L_j = l_j(-1)/w_j, as LineStencil has it. */
void ElementStencil(const Basis *basis, LineStencil *s)
{
  const int P = basis->order;

  *s = (LineStencil){0};
  for (int j = 0; j < P; j++)
    for (int side = 0; side < 2; side++) {
      s->end[side][j]  = basis->end[side][j];
      s->lift[side][j] = (1 - 2 * side) * basis->end[side][j] / basis->weight[j];
    }
  for (int j = 0; j < (P + 1) / 2; j++) {
    s->of_jump[j] = (s->lift[0][j] - s->lift[1][j]) / 2;
    for (int k = 0; k < (P + 1) / 2; k++) {
      const long double ratio = (long double)basis->weight[k] / basis->weight[j];
      const long double own = ratio * basis->D[k][j], mirror = ratio * basis->D[P - 1 - k][j];

      s->of_sums[j][k]        = (double)((own + mirror) / (2 * k + 1 == P ? 4 : 2));
      s->of_differences[j][k] = (double)((own - mirror) / 2);
    }
  }
}
