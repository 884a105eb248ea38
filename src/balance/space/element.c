#include "element.h"

#define VARIABLES (BASIS_MAX + 2) /* of a line. A quantity is a row of its derivatives by them */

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

void ElementPlace(const Grid *grid, int d, PetscInt e, const Field *field, const PetscReal speed[3], LineData *data)
{
  data->width[0] = GridWidth(grid, d, e);
  data->width[1] = GridWidth(grid, d, e + 1 < grid->elements[d] ? e + 1 : 0);
  for (int k = 0; k < 3; k++) {
    const PetscBool inner = grid->periodic || e + k != (k ? grid->elements[d] : 0);

    data->across[k] = inner                                                   ? ACROSS_ELEMENT
                      : field->dirichlet && (k ? speed[k] < 0 : speed[k] > 0) ? ACROSS_VALUE
                                                                              : ACROSS_WALL;
  }
}

/* The jumps are weighed with the speed at each node, or else with that on the face. */
static void AdvectiveForm(const Basis *basis, const LineData *data, LineMatrices *line)
{
  const int        p = basis->order;
  const PetscReal *c = data->c, *w = basis->weight, *left = basis->end[0], *right = basis->end[1], H = data->width[0];
  const PetscBool  nodal = line->form == FORM_SCALED;

  for (int j = 0; j < p; j++) {
    const PetscReal low  = c[p] > 0 ? 2 / H * c[nodal ? j : p] * left[j] / w[j] : 0;
    const PetscReal high = c[p + 1] < 0 ? 2 / H * c[nodal ? j : p + 1] * right[j] / w[j] : 0;

    for (int k = 0; k < p; k++) line->rate[j][k] = -2 / H * c[j] * basis->D[j][k] - low * left[k] + high * right[k];
    line->rate[j][p] = low;
    if (data->across[1] == ACROSS_ELEMENT) line->by_above[j] = -high;
    else line->rate[j][p + 1] = -high;
  }
}

static void ConservativeForm(const Basis *basis, const LineData *data, LineMatrices *line)
{
  const int        p = basis->order;
  const PetscReal *c = data->c, *w = basis->weight, *left = basis->end[0], *right = basis->end[1], H = data->width[0];
  const PetscBool  own = line->form == FORM_FLUX, last = data->across[1] != ACROSS_ELEMENT;
  const PetscBool  own_low = own && data->across[0] == ACROSS_ELEMENT, own_high = own && !last;
  PetscReal        F_L[VARIABLES] = {0}, F_R[VARIABLES] = {0}; /* without the high neighbour's part */

  for (int k = 0; k < p; k++) {
    if (c[p] < 0) F_L[k] = (own_low ? c[k] : c[p]) * left[k];
    if (c[p + 1] > 0) F_R[k] = (own_high ? c[k] : c[p + 1]) * right[k];
    line->flux[k] = -F_L[k];
    if (own) line->up[k] = F_R[k];
    else line->next_flux[k] = -PetscMin(c[p + 1], 0) * left[k];
  }
  if (c[p] > 0) F_L[p] = own_low ? 1 : c[p];
  if (last) F_R[p + 1] = PetscMin(c[p + 1], 0);
  for (int j = 0; j < p; j++)
    for (int k = 0; k < p + 2; k++)
      line->rate[j][k] =
          2 / H * ((k < p ? w[k] * basis->D[k][j] * c[k] : 0) + left[j] * F_L[k] - right[j] * F_R[k]) / w[j];
}

void ElementAdvection(const Basis *basis, AdvectionForm form, const LineData *data, LineMatrices *line)
{
  *line = (LineMatrices){.form = form};
  memcpy(line->up, basis->end[1], sizeof(line->up));
  if (form == FORM_ADVECTIVE || form == FORM_SCALED) AdvectiveForm(basis, data, line);
  else ConservativeForm(basis, data, line);
  for (int j = 0; j < basis->order && data->across[1] == ACROSS_ELEMENT; j++)
    line->by_flux[j] = 2 / data->width[0] * basis->end[1][j] / basis->weight[j];
}

/* result = d(v; a, b) */
static void Differentiate(const Basis *basis, PetscReal H, const PetscReal v[], PetscReal a, PetscReal b,
                          PetscReal result[])
{
  for (int j = 0; j < basis->order; j++) {
    PetscReal sum = basis->end[1][j] * b - basis->end[0][j] * a;

    for (int k = 0; k < basis->order; k++) sum -= basis->weight[k] * basis->D[k][j] * v[k];
    result[j] = 2 / H * sum / basis->weight[j];
  }
}

static PetscReal OnFace(const Basis *basis, int side, const PetscReal v[])
{
  PetscReal sum = 0;

  for (int j = 0; j < basis->order; j++) sum += basis->end[side][j] * v[j];
  return sum;
}

/* The diffusion is linear, so column k is the formula applied to variable k = 1 and the others 0. */
static void Diffusion(const Basis *basis, PetscReal D, const LineData *data, LineMatrices *line)
{
  const int       p      = basis->order;
  const PetscReal H      = data->width[0];
  const PetscBool closed = data->across[0] == ACROSS_WALL, set = data->across[1] == ACROSS_VALUE;

  for (int k = 0; k < p + 2; k++) {
    PetscReal x[VARIABLES] = {0}, q[BASIS_MAX], second[BASIS_MAX];

    x[k]              = 1;
    const PetscReal y = x[p], u = x[p + 1], x_R = OnFace(basis, 1, x);

    Differentiate(basis, H, x, closed ? OnFace(basis, 0, x) : y, set ? u : x_R, q);
    const PetscReal q_L = closed ? 0 : OnFace(basis, 0, q), q_R = set ? OnFace(basis, 1, q) + p * (u - x_R) / H : 0;

    Differentiate(basis, H, q, q_L, q_R, second);
    for (int j = 0; j < p; j++) line->rate[j][k] = D * second[j];
    line->flux[k] = D * q_L;
    Differentiate(basis, data->width[1], x, y, data->across[2] == ACROSS_VALUE ? u : x_R, q);
    line->next_flux[k] = D * OnFace(basis, 0, q);
  }
}

const LineMatrices *ElementLine(const Basis *basis, AdvectionForm form, PetscReal D, const LineData *data,
                                RecentLine *recent)
{
  const int           p    = basis->order;
  const LineMatrices *add  = &recent->diffusion;
  LineMatrices       *line = &recent->line;
  PetscBool           same = data->width[0] == recent->data.width[0] && data->width[1] == recent->data.width[1] &&
                   !memcmp(data->across, recent->data.across, sizeof(data->across));

  if (!same && D > 0) Diffusion(basis, D, data, &recent->diffusion);
  for (int k = 0; k < p + 2; k++) same = same && data->c[k] == recent->data.c[k];
  if (same) return line;
  recent->data = *data;
  ElementAdvection(basis, form, data, line);
  for (int k = 0; k < p + 2 && D > 0; k++) {
    for (int j = 0; j < p; j++) line->rate[j][k] += add->rate[j][k];
    line->flux[k] += add->flux[k];
    line->next_flux[k] += add->next_flux[k];
  }
  return line;
}
