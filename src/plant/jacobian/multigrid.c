#include "multigrid.h"

#define COARSEST 400 /* corners at most, on the level that is solved directly */
#define DEEPEST  24  /* levels; more than any grid has */

/* The corners of a level: every `step`-th face of the grid, and the last unless that is the first again. A Vec has them
   as [i3][i2][i1][field]. */
typedef struct {
  const Grid   *grid;
  const Region *region;
  PetscInt      step, count[3], fields;
  PetscInt      rows; /* on this rank */
} Corners;

/* Without diffusion, a flow would oscillate on continuous functions. */
static PetscBool HasCorners(const Unknown *u)
{
  PetscBool flows = PETSC_FALSE, diffuses = PETSC_FALSE;

  for (int d = 0; d < 3; d++) {
    flows    = flows || u->speed[d] || u->flux[d];
    diffuses = diffuses || u->diffusion[d];
  }
  return diffuses || !flows;
}

static PetscInt CornersInAll(const Corners *c)
{
  return c->count[0] * c->count[1] * c->count[2];
}

static Corners CornersAt(const Plant *plant, PetscInt r, PetscInt step)
{
  Corners c = {&plant->part[r].grid, &plant->sheet->region[r], step, .count = {1, 1, 1}};

  for (int d = 0; d < c.grid->dimensions; d++)
    c.count[d] = (c.grid->elements[d] + step - 1) / step + !c.region->periodic[d];
  for (PetscInt k = 0; k < c.region->fields; k++) c.fields += HasCorners(&plant->sheet->unknown[c.region->unknown[k]]);
  c.rows = c.fields * (CornersInAll(&c) / plant->ranks + (plant->rank < CornersInAll(&c) % plant->ranks));
  return c;
}

static PetscReal CornerPlace(const Corners *c, int d, PetscInt i)
{
  return GridFace(c->grid, d, i * c->step);
}

/* The row that gives a field at z, which lies in or on the given element. */
static PetscErrorCode Interpolate(const Corners *c, const PetscInt element[3], const PetscReal z[3], PetscInt field,
                                  PetscInt row, Mat P)
{
  PetscFunctionBegin;
  for (int corner = 0; corner < 1 << c->grid->dimensions; corner++) {
    PetscReal weight = 1;
    PetscInt  column = 0;

    for (int d = c->grid->dimensions - 1; d >= 0; d--) {
      const PetscInt  i = element[d] / c->step, side = corner >> d & 1;
      const PetscReal share = (z[d] - CornerPlace(c, d, i)) / (CornerPlace(c, d, i + 1) - CornerPlace(c, d, i));

      weight *= side ? share : 1 - share;
      column = column * c->count[d] + (i + side) % c->count[d];
    }
    if (weight != 0) PetscCall(MatSetValue(P, row, column * c->fields + field, weight, ADD_VALUES));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillForNodes(const Flowsheet *sheet, const Corners *c, PetscInt row, Mat P)
{
  PetscInt  at[3];
  PetscReal z[3];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < c->grid->owned * c->grid->nodes; i++) {
    ElementPosition(c->grid, i / c->grid->nodes, at);
    NodePosition(c->grid, at, (int)(i % c->grid->nodes), z);
    for (PetscInt k = 0, field = 0; k < c->region->fields; k++, row++)
      if (HasCorners(&sheet->unknown[c->region->unknown[k]])) PetscCall(Interpolate(c, at, z, field++, row, P));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FillForCorners(const Corners *fine, const Corners *c, PetscInt first, Mat P)
{
  PetscInt  at[3] = {0};
  PetscReal z[3]  = {0};

  PetscFunctionBegin;
  for (PetscInt row = first; row < first + fine->rows; row++) {
    for (PetscInt d = 0, rest = row / c->fields; d < c->grid->dimensions; rest /= fine->count[d++]) {
      z[d]  = CornerPlace(fine, (int)d, rest % fine->count[d]);
      at[d] = PetscMin(rest % fine->count[d] * fine->step, c->grid->elements[d] - 1);
    }
    PetscCall(Interpolate(c, at, z, row % c->fields, row, P));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the corners `fine`, or if that is NULL, to the nodes. */
static PetscErrorCode CreateInterpolation(const Plant *plant, const Corners *fine, const Corners *c, Mat *P)
{
  const PetscInt rows = fine ? fine->rows : c->grid->owned * c->grid->nodes * c->region->fields,
                 most = 1 << c->grid->dimensions;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(plant->comm, rows, c->rows, PETSC_DETERMINE, PETSC_DETERMINE, PetscMin(most, c->rows), NULL,
                         most, NULL, P));
  PetscCall(MatGetOwnershipRange(*P, &first, NULL));
  PetscCall(fine ? FillForCorners(fine, c, first, *P) : FillForNodes(plant->sheet, c, first, *P));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultigridSetUp(const Plant *plant, PetscInt region, PC pc)
{
  Corners  below[DEEPEST] = {CornersAt(plant, region, plant->part[region].grid.order > 1 ? 1 : 2)};
  PetscInt depth          = 1;

  PetscFunctionBegin;
  for (; CornersInAll(&below[depth - 1]) > COARSEST && depth < DEEPEST; depth++)
    below[depth] = CornersAt(plant, region, 2 * below[depth - 1].step);
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PCMGSetLevels(pc, depth + 1, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  for (PetscInt k = 0; k < depth; k++) {
    Mat P;
    KSP smoother;
    PC  incomplete;

    PetscCall(CreateInterpolation(plant, k ? &below[k - 1] : NULL, &below[k], &P));
    PetscCall(PCMGSetInterpolation(pc, depth - k, P));
    PetscCall(MatDestroy(&P));
    PetscCall(PCMGGetSmoother(pc, depth - k, &smoother));
    PetscCall(KSPSetType(smoother, KSPRICHARDSON));
    PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
    PetscCall(KSPGetPC(smoother, &incomplete));
    PetscCall(PCSetType(incomplete, PCBJACOBI));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
