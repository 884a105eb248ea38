#include "validity.h"

#define MOST_TIMES 200 /* at which J is compared */
/* The relative size of a difference, and the share of its effect that curvature may then explain. */
#define NUDGE     1e-7
#define CURVATURE 1e-2

/* J v and M v, one after the other. */
static PetscErrorCode ApplyAt(OperatingPoint *point, PetscReal t, const PetscReal v[], PetscReal products[])
{
  PetscFunctionBegin;
  PetscCall(TangentCompute(point->tangent, t, point->x));
  PetscCall(TangentApply(point->tangent, v, NULL, products, products + point->plant->size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatingPointIsAutonomous(OperatingPoint *point, PetscReal end, PetscBool *autonomous)
{
  const Plant    *plant   = point->plant;
  const PetscReal spacing = (end - point->t) / (4 * PETSC_PI);
  PetscReal      *v, *first, *later, t = point->t, next;
  int             same = 1;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(plant->size, &v, 2 * plant->size, &first, 2 * plant->size, &later));
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++)
    for (PetscInt i = plant->own[u].start; i < plant->own[u].start + plant->own[u].count; i++)
      v[i] = point->pencil.scale[u] * Scattered(plant->first + i);
  PetscCall(ApplyAt(point, t, v, first));
  for (int k = 0; k < MOST_TIMES && t < end; k++, t = next) {
    PetscCall(FlowsheetNextBreak(plant->sheet, point->t, end, t, spacing, &next));
    next = fmin(next, t + spacing);
    PetscCall(ApplyAt(point, t + (next - t) / PETSC_SQRT2, v, later));
    for (PetscInt i = 0; i < 2 * plant->size; i++)
      same = same && fabs(later[i] - first[i]) <= PETSC_SMALL * fabs(first[i]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &same, 1, MPI_INT, MPI_LAND, plant->comm));
  *autonomous = same;
  PetscCall(TangentCompute(point->tangent, point->t, point->x));
  PetscCall(PetscFree3(v, first, later));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether value k of an unknown has a flux and lies by a side, where the least jump from a level state is a shock. */
static PetscBool MaySeeShock(const Plant *plant, PetscInt u, PetscInt k)
{
  const Unknown *field = &plant->sheet->unknown[u];
  const Grid    *grid;
  PetscInt       at[3];

  if (field->region < 0 || !plant->shocks) return PETSC_FALSE;
  grid = &plant->part[field->region].grid;
  ElementPosition(grid, k % grid->owned, at);
  for (int d = 0; d < grid->dimensions; d++)
    if (field->flux[d] && (at[d] < 2 || at[d] >= grid->elements[d] - 2)) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Moves each unknown by the same amount everywhere. *agrees is cleared if J misses the
   change of F. */
static PetscErrorCode Nudge(OperatingPoint *point, const PetscReal amount[], PetscReal sign, int *agrees)
{
  Plant         *plant = point->plant;
  const PetscInt n     = plant->size;
  PetscReal     *x, *dx, *before, *after, *dF, *dm, *terms;

  PetscFunctionBegin;
  PetscCall(PetscMalloc7(n, &x, n, &dx, n, &before, n, &after, n, &dF, n, &dm, n, &terms));
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++)
    for (PetscInt i = plant->own[u].start; i < plant->own[u].start + plant->own[u].count; i++) {
      x[i] = point->x[i] + sign * amount[u];
      if (x[i] < plant->sheet->unknown[u].low || x[i] > plant->sheet->unknown[u].high) x[i] = point->x[i];
      dx[i] = x[i] - point->x[i];
    }
  PetscCall(PlantApply(plant, point->t, point->x, before));
  PetscCall(PlantApply(plant, point->t, x, after));
  PetscCall(TangentApply(point->tangent, dx, NULL, dF, dm));
  PetscCall(PencilGetTerms(&point->pencil, x, terms));
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++)
    for (PetscInt i = plant->own[u].start; i < plant->own[u].start + plant->own[u].count; i++)
      if (fabs(after[i] - before[i] - dF[i]) > CURVATURE * (fabs(dF[i]) + CURVATURE * point->slowest * fabs(dm[i])) +
                                                   100 * PETSC_MACHINE_EPSILON * terms[i] &&
          !MaySeeShock(plant, u, i - plant->own[u].start))
        *agrees = 0;
  PetscCall(PetscFree7(x, dx, before, after, dF, dm, terms));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An unknown that is 0 has no size to go by, so several are tried. */
PetscErrorCode OperatingPointIsSmooth(OperatingPoint *point, PetscBool *smooth)
{
  const Plant *plant = point->plant;
  PetscReal   *size, *amount;

  PetscFunctionBegin;
  *smooth = FlowsheetIsAffine(plant->sheet);
  PetscCall(PetscMalloc2(plant->sheet->unknowns, &size, plant->sheet->unknowns, &amount));
  PetscCall(PlantGetLargest(plant, point->x, size));
  for (int exponent = 0; exponent > -100 && !*smooth; exponent -= 7) {
    int agrees = 1;

    for (PetscInt u = 0; u < plant->sheet->unknowns; u++)
      amount[u] = NUDGE * (2 + Scattered(u)) * (size[u] > 0 ? size[u] : point->pencil.scale[u] * pow(10, exponent));
    PetscCall(Nudge(point, amount, 1, &agrees));
    PetscCall(Nudge(point, amount, -1, &agrees));
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &agrees, 1, MPI_INT, MPI_LAND, plant->comm));
    *smooth = agrees;
  }
  PetscCall(PetscFree2(size, amount));
  PetscFunctionReturn(PETSC_SUCCESS);
}
