#include "linearize.h"
#include "balance/space/jumps.h"

#define BATCH_NODES 512

static PetscReal *Speeds(const Linearization *lin, PetscInt field, int direction)
{
  return lin->speed + (field * lin->grid->dimensions + direction) * lin->batch * lin->lines * (lin->grid->order + 3);
}

const LineMatrices *LinearizationLine(Linearization *lin, PetscInt e, PetscInt field, int direction, int line)
{
  const Grid      *grid = lin->grid;
  const int        p    = grid->order;
  const PetscReal *c    = Speeds(lin, field, direction) + ((e - lin->begin) * lin->lines + line) * (p + 3);
  const Field     *own  = &lin->equation->field[field];
  LineData         data = {0};
  PetscInt         at[3];

  ElementPosition(grid, e, at);
  ElementPlace(grid, direction, at[direction], own, c + p, &data);
  for (int k = 0; k < p + 2 && lin->parts & PART_ADVECTION; k++) data.c[k] = c[k];
  return ElementLine(&grid->basis, ElementForm(grid, lin->equation, field),
                     lin->parts & PART_DIFFUSION ? own->diffusion : 0, &data,
                     &lin->recent[field * grid->dimensions + direction]);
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
    PetscCall(OperatorSpeed(lin->op, i, &points, (FacePattern){direction, p + 3, 3}, Speeds(lin, i, direction)));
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

PetscErrorCode LinearizationCreate(Operator *op, PetscReal t, const PetscReal state[], int parts, Linearization *lin)
{
  const Grid    *grid   = op->grid;
  const PetscInt fields = op->equation->fields, directions = fields * grid->dimensions;
  int            couplings = 0;

  PetscFunctionBegin;
  *lin = (Linearization){.op = op, .grid = grid, .equation = op->equation, .parts = parts, .t = t, .state = state};
  lin->lines = grid->nodes / grid->order;
  lin->batch = PetscMax(1, BATCH_NODES / grid->nodes);
  for (PetscInt i = 0; i < fields && parts & PART_REACTION; i++) {
    lin->uses[i] = EquationReactionUses(op->equation, i);
    for (PetscInt by = 0; by < fields; by++)
      if (lin->uses[i] & LYAP_FIELD(by)) lin->coupling[i][by] = couplings++;
  }
  const PetscInt nodes = lin->batch * grid->nodes, points = lin->batch * lin->lines * (grid->order + 3);

  PetscCall(PetscMalloc5(3 * points, &lin->z, fields * nodes, &lin->x, directions * points, &lin->speed,
                         (couplings + 1) * nodes, &lin->slope, directions, &lin->recent));
  PetscCall(PetscArrayzero(lin->recent, directions));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearizationDestroy(Linearization *lin)
{
  PetscFunctionBegin;
  PetscCall(PetscFree5(lin->z, lin->x, lin->speed, lin->slope, lin->recent));
  PetscFunctionReturn(PETSC_SUCCESS);
}
