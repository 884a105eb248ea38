#include "multigrid.h"

#define COARSEST 400 /* corners at most, on the level that is solved directly */
/* The rate of diffusion over the Courant rate, at order 4, where c H/D is about 10. The coarse levels are not upwind.
 */
#define DIFFUSIVE 12
#define DEEPEST   24 /* levels; more than any grid has */

/* The corners of a level: every `step`-th face of the grid, and the last unless that is the first again. A Vec has them
   as [i3][i2][i1][field]. */
typedef struct {
  const Grid          *grid;
  const MultigridRows *of;
  PetscInt             step, count[3], fields;
  PetscInt             rows; /* on this rank */
} Corners;

static PetscInt CornersInAll(const Corners *c)
{
  return c->count[0] * c->count[1] * c->count[2];
}

static Corners CornersAt(const MultigridRows *of, PetscMPIInt rank, PetscMPIInt ranks, PetscInt step)
{
  Corners c = {of->grid, of, step, .count = {1, 1, 1}};

  for (int d = 0; d < c.grid->dimensions; d++) c.count[d] = (c.grid->elements[d] + step - 1) / step + !of->periodic[d];
  for (PetscInt k = 0; k < of->fields; k++) c.fields += (PetscInt)(of->smooth >> k & 1);
  c.rows = c.fields * (CornersInAll(&c) / ranks + (rank < CornersInAll(&c) % ranks));
  return c;
}

static PetscReal CornerPlace(const Corners *c, int d, PetscInt i)
{
  return i * c->step < c->grid->elements[d] ? GridFace(c->grid, d, i * c->step) : c->grid->length[d];
}

/* The row that gives a field at z, which lies in or on the given element. */
static PetscErrorCode Interpolate(const Corners *c, const PetscInt element[3], const PetscReal z[3], PetscInt field,
                                  PetscInt row, PetscReal factor, Mat P)
{
  PetscFunctionBegin;
  for (int corner = 0; corner < 1 << c->grid->dimensions; corner++) {
    PetscReal weight = factor;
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

static PetscErrorCode FillForNodes(const Corners *c, PetscBool weighted, PetscInt first, Mat P)
{
  const int nodes = c->grid->nodes;
  PetscInt  at[3];
  PetscReal z[3];

  PetscFunctionBegin;
  for (PetscInt e = 0; e < c->grid->owned; e++, first += nodes * c->of->fields)
    for (int j = 0; j < nodes; j++) {
      const PetscReal weight =
          weighted ? GridElementSize(c->grid, e) * GridWeight(c->grid, j) / GridWeight(c->grid, 0) : 1;

      ElementPosition(c->grid, e, at);
      NodePosition(c->grid, at, j, z);
      for (PetscInt k = 0, field = 0; k < c->of->fields; k++)
        if (c->of->smooth >> k & 1)
          PetscCall(
              Interpolate(c, at, z, field++, first + (c->of->weak ? j * c->of->fields + k : k * nodes + j), weight, P));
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
    PetscCall(Interpolate(c, at, z, row % c->fields, row, 1, P));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* To the corners `fine`, or if that is NULL, to the nodes. */
static PetscErrorCode CreateInterpolation(const Corners *fine, const Corners *c, PetscBool weighted, Mat *P)
{
  const PetscInt rows = fine ? fine->rows : c->grid->owned * c->grid->nodes * c->of->fields,
                 most = 1 << c->grid->dimensions;
  PetscInt first;

  PetscFunctionBegin;
  PetscCall(MatCreateAIJ(c->of->comm, rows, c->rows, PETSC_DETERMINE, PETSC_DETERMINE, PetscMin(most, c->rows), NULL,
                         most, NULL, P));
  PetscCall(MatGetOwnershipRange(*P, &first, NULL));
  PetscCall(fine ? FillForCorners(fine, c, first, *P) : FillForNodes(c, weighted, first, *P));
  PetscCall(MatAssemblyBegin(*P, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(*P, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetLevel(const Corners *fine, const Corners *c, PetscInt level, PC pc)
{
  Mat P;
  KSP smoother;
  PC  incomplete;

  PetscFunctionBegin;
  for (int weighted = 0; weighted <= (!fine && !c->of->weak); weighted++) {
    PetscCall(CreateInterpolation(fine, c, weighted, &P));
    if (weighted) PetscCall(MatTranspose(P, MAT_INPLACE_MATRIX, &P));
    PetscCall(weighted ? PCMGSetRestriction(pc, level, P) : PCMGSetInterpolation(pc, level, P));
    PetscCall(MatDestroy(&P));
  }
  PetscCall(PCMGGetSmoother(pc, level, &smoother));
  PetscCall(KSPSetType(smoother, KSPRICHARDSON));
  PetscCall(KSPSetTolerances(smoother, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT, 1));
  PetscCall(KSPGetPC(smoother, &incomplete));
  PetscCall(PCSetType(incomplete, PCBJACOBI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MultigridSetUp(const MultigridRows *rows, PC pc)
{
  Corners     below[DEEPEST];
  PetscInt    depth = 0, step = rows->grid->order > 1 ? 1 : 2;
  PetscMPIInt rank, ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(rows->comm, &rank));
  PetscCallMPI(MPI_Comm_size(rows->comm, &ranks));
  for (; !depth || (CornersInAll(&below[depth - 1]) > COARSEST && depth < DEEPEST); step *= 2)
    below[depth++] = CornersAt(rows, rank, ranks, step);
  PetscCall(PCSetType(pc, PCMG));
  PetscCall(PCSetUseAmat(pc, PETSC_FALSE));
  PetscCall(PCMGSetLevels(pc, depth + 1, NULL));
  PetscCall(PCMGSetGalerkin(pc, PC_MG_GALERKIN_BOTH));
  for (PetscInt k = 0; k < depth; k++) PetscCall(SetLevel(k ? &below[k - 1] : NULL, &below[k], depth - k, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A cycle gains about one digit, and one more cycle pays for the coarse matrices. */
PetscErrorCode MultigridTakeOver(const Operator *op, KSP ksp, PetscBool *taken)
{
  const PetscBool periodic = op->grid->periodic;
  MultigridRows   rows     = {op->comm, op->grid, {periodic, periodic, periodic}, .fields = op->equation->fields};
  PetscInt        iterations;
  PetscReal       tolerance;
  PC              pc;

  PetscFunctionBegin;
  PetscCall(KSPGetIterationNumber(ksp, &iterations));
  PetscCall(KSPGetTolerances(ksp, &tolerance, NULL, NULL, NULL));
  *taken = op->grid->dimensions > 1 && op->rates.diffusion > DIFFUSIVE * op->rates.courant &&
           (PetscReal)iterations > CYCLE_COST * (1 - log10(tolerance));
  if (!*taken) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < rows.fields; k++)
    if (op->equation->field[k].diffusion > 0 || op->joint_rate[k] == 0) rows.smooth |= (uint64_t)1 << k;
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(MultigridSetUp(&rows, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}
