#include "grid.h"
#include <petscdmda.h>
#include <petscdmshell.h>

/* The first of the elements that part k of `parts` gets. */
static PetscInt Start(PetscInt elements, int parts, int k)
{
  return k * (elements / parts) + PetscMin(k, elements % parts);
}

/* The work of the busiest rank: its elements, which come in vectors of up to 8 along the first direction, and half an
   element for each face that it shares with another rank. */
static double Cost(const Grid *grid, const int parts[3])
{
  double count[3], faces = 0;

  for (int d = 0; d < 3; d++) count[d] = ceil((double)grid->elements[d] / parts[d]);
  for (int d = 0; d < 3; d++)
    if (parts[d] > 1) faces += count[(d + 1) % 3] * count[(d + 2) % 3] * (d ? 1 : 2);
  return 8 * ceil(count[0] / 8) * count[1] * count[2] + faces / 2;
}

/* Uses every rank if the elements can be cut that way, and otherwise as many as can be. */
static void Split(Grid *grid, int ranks)
{
  double best = INFINITY;

  for (int used = (int)PetscMin((double)ranks, (double)grid->elements[0] * grid->elements[1] * grid->elements[2]);
       isinf(best); used--)
    for (int i = 1; i <= used && i <= grid->elements[0]; i++)
      for (int j = 1; used % i == 0 && j <= used / i && j <= grid->elements[1]; j++) {
        const int parts[3] = {i, j, used / i / j};

        if (used / i % j || parts[2] > grid->elements[2] || Cost(grid, parts) >= best) continue;
        best = Cost(grid, parts);
        memcpy(grid->parts, parts, sizeof(parts));
      }
}

static void TakeFaces(Grid *grid, int d)
{
  const GivenFaces given = grid->given[d];
  const PetscBool  fit   = d < grid->dimensions && given.z && given.elements == grid->elements[d] &&
                        given.z[given.elements] == grid->length[d];

  grid->faces[d] = fit ? given.z : NULL;
  grid->least[d] = grid->largest[d] = GridWidth(grid, d, 0);
  for (PetscInt e = 1; fit && e < given.elements; e++) {
    grid->least[d]   = PetscMin(grid->least[d], GridWidth(grid, d, e));
    grid->largest[d] = PetscMax(grid->largest[d], GridWidth(grid, d, e));
  }
}

PetscErrorCode GridPlan(MPI_Comm comm, Grid *grid)
{
  PetscMPIInt rank, ranks;
  int         stride = 1;
  PetscBool   idle;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(comm, &rank));
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  BasisCreate(grid->order, &grid->basis);
  grid->nodes = 1;
  for (int d = 0; d < 3; d++) {
    grid->elements[d] = d < grid->dimensions ? (grid->n[d] - 1) / grid->order + 1 : 1;
    grid->width[d]    = d < grid->dimensions ? grid->length[d] / (PetscReal)grid->elements[d] : 1;
    if (d < grid->dimensions) grid->nodes *= grid->order;
    TakeFaces(grid, d);
  }
  Split(grid, ranks);
  idle = rank >= grid->parts[0] * grid->parts[1] * grid->parts[2];
  for (int d = 0; d < 3; stride *= grid->parts[d++]) {
    const int parts = grid->parts[d], k = rank / stride % parts;

    grid->first[d] = idle ? 0 : Start(grid->elements[d], parts, k);
    grid->count[d] = idle ? 0 : Start(grid->elements[d], parts, k + 1) - grid->first[d];
    for (int side = 0; side < 2; side++) {
      const int       next  = k + 2 * side - 1;
      const PetscBool there = !idle && d < grid->dimensions && (grid->periodic || (next >= 0 && next < parts));

      grid->neighbor[d][side] = there ? rank + ((next + parts) % parts - k) * stride : MPI_PROC_NULL;
    }
  }
  grid->owned = (PetscInt)PetscMin((double)grid->count[0] * grid->count[1] * grid->count[2], PETSC_INT_MAX / 2);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GridCreateDM(MPI_Comm comm, const Grid *grid, PetscInt fields, DM *dm)
{
  const PetscInt       dof = fields * grid->nodes, *elements = grid->elements;
  const int           *parts = grid->parts;
  const DMBoundaryType edge  = grid->periodic ? DM_BOUNDARY_PERIODIC : DM_BOUNDARY_NONE;
  PetscMPIInt          ranks;
  PetscInt            *sizes[3];
  Vec                  pattern;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(comm, &ranks));
  if (parts[0] * parts[1] * parts[2] < ranks) { /* a DMDA refuses ranks with no element */
    PetscCall(VecCreate(comm, &pattern));
    PetscCall(VecSetSizes(pattern, grid->owned * dof, PETSC_DETERMINE));
    PetscCall(VecSetBlockSize(pattern, dof));
    PetscCall(VecSetType(pattern, VECSTANDARD));
    PetscCall(DMShellCreate(comm, dm));
    PetscCall(DMShellSetGlobalVector(*dm, pattern));
    PetscCall(VecDestroy(&pattern));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(PetscMalloc3(parts[0], &sizes[0], parts[1], &sizes[1], parts[2], &sizes[2]));
  for (int d = 0; d < 3; d++)
    for (int k = 0; k < parts[d]; k++)
      sizes[d][k] = Start(elements[d], parts[d], k + 1) - Start(elements[d], parts[d], k);
  PetscCall(DMDACreate(comm, dm));
  PetscCall(DMSetDimension(*dm, grid->dimensions));
  PetscCall(DMDASetSizes(*dm, elements[0], elements[1], elements[2]));
  PetscCall(DMDASetNumProcs(*dm, parts[0], parts[1], parts[2]));
  PetscCall(DMDASetBoundaryType(*dm, edge, grid->dimensions > 1 ? edge : DM_BOUNDARY_NONE,
                                grid->dimensions > 2 ? edge : DM_BOUNDARY_NONE));
  PetscCall(DMDASetDof(*dm, dof));
  PetscCall(DMDASetStencilType(*dm, DMDA_STENCIL_STAR));
  PetscCall(DMDASetStencilWidth(*dm, 0)); /* only face values travel, not whole elements */
  PetscCall(DMDASetOwnershipRanges(*dm, sizes[0], sizes[1], sizes[2]));
  PetscCall(PetscFree3(sizes[0], sizes[1], sizes[2]));
  PetscCall(DMSetUp(*dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscInt GridGlobalElement(const Grid *grid, const PetscInt element[3])
{
  PetscInt first[3], count[3];

  for (int d = 0; d < 3; d++) {
    const PetscInt small = grid->elements[d] / grid->parts[d], large = grid->elements[d] % grid->parts[d];
    const PetscInt e = element[d], k = e < large * (small + 1) ? e / (small + 1) : (e - large) / small;

    first[d] = Start(grid->elements[d], grid->parts[d], (int)k);
    count[d] = small + (k < large);
  }
  return first[2] * grid->elements[1] * grid->elements[0] +
         count[2] * (first[1] * grid->elements[0] + count[1] * first[0]) +
         ((element[2] - first[2]) * count[1] + element[1] - first[1]) * count[0] + element[0] - first[0];
}

PetscReal GridWeight(const Grid *grid, int j)
{
  PetscReal weight = 1;

  for (int d = 0; d < grid->dimensions; d++, j /= grid->order)
    weight *= grid->width[d] / 2 * grid->basis.weight[j % grid->order];
  return weight;
}

PetscReal GridElementSize(const Grid *grid, PetscInt e)
{
  PetscReal size = 1;
  PetscInt  at[3];

  if (!GridIsGraded(grid)) return 1;
  ElementPosition(grid, e, at);
  for (int d = 0; d < grid->dimensions; d++) size *= GridWidth(grid, d, at[d]) / grid->width[d];
  return size;
}

PetscInt GridLocate(const Grid *grid, int d, PetscReal z)
{
  PetscInt low = 0, high = grid->elements[d];

  if (!grid->faces[d]) return PetscMin((PetscInt)(z / grid->width[d]), high - 1);
  while (high - low > 1) {
    const PetscInt middle = low + (high - low) / 2;

    if (z < grid->faces[d][middle]) high = middle;
    else low = middle;
  }
  return low;
}

void GridGetPoints(const Grid *grid, int d, PetscInt first, PetscInt count, PetscReal z[], PetscReal dz[])
{
  for (PetscInt i = first; i < first + count; i++) {
    const int j = (int)(i % grid->order);

    if (z) z[i - first] = GridNode(grid, d, i / grid->order, j);
    if (dz) dz[i - first] = GridWidth(grid, d, i / grid->order) / 2 * grid->basis.weight[j];
  }
}

PetscInt GridWeigh(const Grid *grid, int d, PetscReal z, PetscReal weights[BASIS_MAX])
{
  const PetscReal near = 4 * PETSC_MACHINE_EPSILON * grid->length[d];
  const PetscInt  e    = GridLocate(grid, d, fmax(z - near, 0));
  const PetscReal from = GridFace(grid, d, e), width = GridWidth(grid, d, e);

  BasisWeigh(&grid->basis, z <= from ? -1 : z >= from + width - near ? 1 : 2 * (z - from) / width - 1, weights);
  return e;
}
