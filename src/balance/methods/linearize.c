/* The formulas of balanceimpl.h, differentiated. A quantity is a row of its derivatives by a line's variables. */
#include "linearize.h"

#define BATCH_NODES 512
#define VARIABLES   (BASIS_MAX + 2)

/* The jumps are weighed with the speed at each node, or else with that on the face. */
static void AddAdvectiveForm(const Basis *basis, PetscReal H, PetscBool nodal, const LineData *data, Line *line)
{
  const int        p = basis->order;
  const PetscReal *c = data->c, *w = basis->weight, *left = basis->end[0], *right = basis->end[1];

  for (int j = 0; j < p; j++) {
    const PetscReal low  = c[p] > 0 ? 2 / H * c[nodal ? j : p] * left[j] / w[j] : 0;
    const PetscReal high = c[p + 1] < 0 ? 2 / H * c[nodal ? j : p + 1] * right[j] / w[j] : 0;

    for (int k = 0; k < p; k++) line->rate[j][k] = -2 / H * c[j] * basis->D[j][k] - low * left[k] + high * right[k];
    line->rate[j][p] = low;
    if (data->last) line->rate[j][p + 1] = -high;
    else line->by_above[j] = -high;
  }
}

static void AddFluxForm(const Basis *basis, PetscReal H, const LineData *data, Line *line)
{
  const int        p = basis->order;
  const PetscReal *c = data->c, *w = basis->weight, *left = basis->end[0], *right = basis->end[1];
  const PetscBool  own_low = line->own_fluxes && !data->first, own_high = line->own_fluxes && !data->last;
  PetscReal        F_L[VARIABLES] = {0}, F_R[VARIABLES] = {0}; /* without the high neighbour's part */

  for (int k = 0; k < p; k++) {
    if (c[p] < 0) F_L[k] = (own_low ? c[k] : c[p]) * left[k];
    if (c[p + 1] > 0) F_R[k] = (own_high ? c[k] : c[p + 1]) * right[k];
    line->flux[k] = -F_L[k];
    if (line->own_fluxes) line->up[k] = F_R[k];
    else line->next_flux[k] = -fmin(c[p + 1], 0) * left[k];
  }
  if (c[p] > 0) F_L[p] = own_low ? 1 : c[p];
  if (data->last) F_R[p + 1] = fmin(c[p + 1], 0);
  for (int j = 0; j < p; j++)
    for (int k = 0; k < p + 2; k++)
      line->rate[j][k] =
          2 / H * ((k < p ? w[k] * basis->D[k][j] * c[k] : 0) + left[j] * F_L[k] - right[j] * F_R[k]) / w[j];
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
static void AddDiffusion(const Basis *basis, PetscReal H, const Field *field, const LineData *data, Line *line)
{
  const int       p        = basis->order;
  const PetscBool closed   = data->first && !(field->dirichlet && data->c[p] > 0);
  const PetscBool set      = data->last && field->dirichlet && data->c[p + 1] < 0;
  const PetscBool next_set = data->next_last && field->dirichlet && data->c[p + 2] < 0;

  for (int k = 0; k < p + 2; k++) {
    PetscReal x[VARIABLES] = {0}, q[BASIS_MAX], second[BASIS_MAX];

    x[k]              = 1;
    const PetscReal y = x[p], u = x[p + 1], x_R = OnFace(basis, 1, x);

    Differentiate(basis, H, x, closed ? OnFace(basis, 0, x) : y, set ? u : x_R, q);
    const PetscReal q_L = closed ? 0 : OnFace(basis, 0, q), q_R = set ? OnFace(basis, 1, q) + p * (u - x_R) / H : 0;

    Differentiate(basis, H, q, q_L, q_R, second);
    for (int j = 0; j < p; j++) line->rate[j][k] += field->diffusion * second[j];
    line->flux[k] += field->diffusion * q_L;
    Differentiate(basis, H, x, y, next_set ? u : x_R, q);
    line->next_flux[k] += field->diffusion * OnFace(basis, 0, q);
  }
}

static PetscReal *Speeds(const Linearization *lin, PetscInt field, int direction)
{
  return lin->speed + (field * lin->grid->dimensions + direction) * lin->batch * lin->lines * (lin->grid->order + 3);
}

const Line *LinearizationLine(Linearization *lin, PetscInt e, PetscInt field, int direction, int line)
{
  const Grid      *grid = lin->grid;
  const int        p    = grid->order;
  const PetscReal *c    = Speeds(lin, field, direction) + ((e - lin->begin) * lin->lines + line) * (p + 3);
  const PetscReal  H    = grid->width[direction];
  const Field     *own  = &lin->equation->field[field];
  LineData        *data = &lin->recent[field * grid->dimensions + direction].data;
  Line            *made = &lin->recent[field * grid->dimensions + direction].line;
  PetscInt         at[3];

  ElementPosition(grid, e, at);
  const PetscInt  beyond = grid->elements[direction] - 1 - at[direction];
  const PetscBool ends = !grid->periodic, first = ends && !at[direction];
  const PetscBool last = ends && !beyond, next_last = ends && beyond == 1;
  PetscBool       same = first == data->first && last == data->last && next_last == data->next_last;

  for (int k = 0; k < p + 3; k++) same = same && c[k] == data->c[k];
  if (same) return made;
  *data = (LineData){.first = first, .last = last, .next_last = next_last};
  for (int k = 0; k < p + 3; k++) data->c[k] = c[k];
  *made            = (Line){0};
  made->own_fluxes = lin->equation->conservative && own->diffusion == 0 && grid->dimensions == 1;
  memcpy(made->up, grid->basis.end[1], sizeof(made->up));
  if (lin->parts & PART_ADVECTION && lin->equation->conservative) AddFluxForm(&grid->basis, H, data, made);
  else if (lin->parts & PART_ADVECTION) AddAdvectiveForm(&grid->basis, H, grid->dimensions == 1, data, made);
  if (lin->parts & PART_DIFFUSION && own->diffusion > 0) AddDiffusion(&grid->basis, H, own, data, made);
  for (int j = 0; j < p && !last; j++) made->by_flux[j] = 2 / H * grid->basis.end[1][j] / grid->basis.weight[j];
  return made;
}

static PetscErrorCode LoadSpeeds(Linearization *lin, int direction)
{
  const Grid    *grid = lin->grid;
  const int      p    = grid->order;
  const PetscInt room = lin->batch * lin->lines * (p + 3), elements = grid->elements[direction];
  LyapPoints     points = {.t = lin->t};

  PetscFunctionBegin;
  for (PetscInt e = lin->begin; e < lin->end; e++) {
    PetscInt at[3];

    ElementPosition(grid, e, at);
    for (int line = 0; line < lin->lines; line++) {
      PetscReal z[3];

      NodePosition(grid, at, LineNode(grid, direction, line, 0), z);
      for (int k = 0; k < p + 3; k++, points.n++) {
        z[direction] = k < p ? GridNode(grid, direction, at[direction], k)
                             : GridFace(grid, direction, PetscMin(at[direction] + k - p, elements));
        for (int d = 0; d < grid->dimensions; d++) lin->z[d * room + points.n] = z[d];
      }
    }
  }
  for (int d = 0; d < grid->dimensions; d++) points.z[d] = lin->z + d * room;
  for (PetscInt i = 0; i < lin->equation->fields; i++)
    PetscCall(EquationSpeed(lin->equation, i, direction, &points, Speeds(lin, i, direction)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode LoadSlopes(Linearization *lin)
{
  const Grid    *grid   = lin->grid;
  const PetscInt fields = lin->equation->fields, room = lin->batch * grid->nodes;
  LyapPoints    *points = &lin->nodes;

  PetscFunctionBegin;
  *points = (LyapPoints){.t = lin->t, .x = lin->fields};
  for (PetscInt e = lin->begin; e < lin->end; e++) {
    PetscInt at[3];

    ElementPosition(grid, e, at);
    for (int j = 0; j < grid->nodes; j++, points->n++) {
      PetscReal z[3];

      NodePosition(grid, at, j, z);
      for (int d = 0; d < grid->dimensions; d++) lin->z[d * room + points->n] = z[d];
      for (PetscInt i = 0; i < fields; i++) {
        const PetscReal x = lin->state[(e * fields + i) * grid->nodes + j];

        lin->x[i * room + points->n] = lin->equation->clipped & LYAP_FIELD(i) ? Clipped(lin->equation->clip[i], x) : x;
      }
    }
  }
  for (int d = 0; d < grid->dimensions; d++) points->z[d] = lin->z + d * room;
  for (PetscInt i = 0; i < fields; i++) lin->fields[i] = lin->x + i * room;
  for (PetscInt i = 0; i < fields; i++) {
    for (PetscInt by = 0; by < fields; by++) {
      PetscReal *slope = lin->slope + lin->coupling[i][by] * room;

      if (!(lin->uses[i] & LYAP_FIELD(by))) continue;
      PetscCall(EquationReactionDerivative(lin->equation, i, by, points, slope));
      for (PetscInt k = 0; k < points->n; k++)
        if (!isfinite(slope[k])) slope[k] = 0;
      for (PetscInt k = 0; lin->equation->clipped & LYAP_FIELD(by) && k < points->n; k++)
        if (lin->fields[by][k] !=
            lin->state[((lin->begin + k / grid->nodes) * fields + by) * grid->nodes + k % grid->nodes])
          slope[k] = 0;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationLoad(Linearization *lin, PetscInt e)
{
  PetscFunctionBegin;
  if (e >= lin->begin && e < lin->end) PetscFunctionReturn(PETSC_SUCCESS);
  lin->begin = e;
  lin->end   = PetscMin(e + lin->batch, lin->grid->owned);
  for (int d = 0; d < lin->grid->dimensions && lin->parts != PART_REACTION; d++) PetscCall(LoadSpeeds(lin, d));
  PetscCall(LoadSlopes(lin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationCreate(LyapBalance b, PetscReal t, const PetscReal state[], int parts, Linearization *lin)
{
  const Grid    *grid   = &b->grid;
  const PetscInt fields = b->equation.fields, directions = fields * grid->dimensions;
  int            couplings = 0;

  PetscFunctionBegin;
  *lin       = (Linearization){.grid = grid, .equation = &b->equation, .parts = parts, .t = t, .state = state};
  lin->lines = grid->nodes / grid->order;
  lin->batch = PetscMax(1, BATCH_NODES / grid->nodes);
  for (PetscInt i = 0; i < fields && parts & PART_REACTION; i++) {
    lin->uses[i] = EquationReactionUses(&b->equation, i);
    for (PetscInt by = 0; by < fields; by++)
      if (lin->uses[i] & LYAP_FIELD(by)) lin->coupling[i][by] = couplings++;
  }
  const PetscInt nodes = lin->batch * grid->nodes, points = lin->batch * lin->lines * (grid->order + 3);

  PetscCall(PetscMalloc5(3 * points, &lin->z, fields * nodes, &lin->x, directions * points, &lin->speed,
                         (couplings + 1) * nodes, &lin->slope, directions, &lin->recent));
  for (PetscInt k = 0; k < directions; k++) lin->recent[k].data = (LineData){.c = {NAN}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationDestroy(Linearization *lin)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(lin->z, lin->x, lin->speed, lin->slope, lin->recent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
