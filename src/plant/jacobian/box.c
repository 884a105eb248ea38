/* The KSP sees the values as [element][node][slot], each field in its own unit, and each row times its quadrature
   weight. Unless the user names a preconditioner, it is incomplete LU, which suits a flow and short steps, or
   multigrid, which suits diffusion: whichever has lately been the cheaper. */
#include "box.h"
#include "balance/space/jacobian/multigrid.h"
#include "triplets.h"

#define FEWEST_CYCLES   8 /* that multigrid may be hoped to take */
#define MOST_CYCLES     100
#define MOST_ITERATIONS 2000

enum {
  BY_INCOMPLETE_LU,
  BY_MULTIGRID
};

struct BoxSolver {
  const Plant  *plant;
  PetscInt      region, fields;
  const Linear *linear;
  PetscInt     *number; /* of each value on the patch */
  Triplets      list;
  Mat           A;
  Vec           unit, weight, R, Y;
  KSP           ksp[2];
  PetscBool     own_tolerance; /* the user has named one */
  PetscReal     cost[2];       /* of the last solve by each, in iterations with incomplete LU */
};

static PetscErrorCode Number(BoxSolver *box)
{
  const Plant *plant = box->plant;
  const Part  *part  = &plant->part[box->region];
  PetscInt     rows  = box->fields * part->points, end;
  PetscReal   *number;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Scan(&rows, &end, 1, MPIU_INT, MPI_SUM, plant->comm));
  PetscCall(PetscCalloc1(plant->size, &number));
  for (PetscInt i = 0; i < rows; i++) {
    const PetscInt e = i % part->grid.owned, node = i % part->points / part->grid.owned, slot = i / part->points;

    number[part->offset + i] = (PetscReal)(end - rows + (e * part->grid.nodes + node) * box->fields + slot);
  }
  PetscCall(PlantFillLayers(plant, number));
  if (rows) PetscCall(TripletsNumber(part, number, &box->number));
  PetscCall(PetscFree(number));
  PetscCall(VecCreate(plant->comm, &box->R));
  PetscCall(VecSetSizes(box->R, rows, PETSC_DETERMINE));
  PetscCall(VecSetType(box->R, VECSTANDARD));
  PetscCall(VecDuplicate(box->R, &box->Y));
  PetscCall(VecDuplicate(box->R, &box->unit));
  PetscCall(VecDuplicate(box->R, &box->weight));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxCreate(const Plant *plant, PetscInt r, const Linear *linear, BoxSolver **box)
{
  const Region *region = &plant->sheet->region[r];
  PetscBool     named;

  PetscFunctionBegin;
  PetscCall(PetscNew(box));
  **box = (BoxSolver){plant, r, region->fields, linear, .cost = {0, INFINITY}};
  PetscCall(PetscOptionsHasName(NULL, NULL, "-pc_type", &named));
  for (PetscInt k = 0; !named && k < 3 * region->fields; k++)
    if (plant->sheet->unknown[region->unknown[k / 3]].diffusion[k % 3])
      (*box)->cost[BY_MULTIGRID] = CYCLE_COST * FEWEST_CYCLES;
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ksp_rtol", &(*box)->own_tolerance));
  PetscCall(Number(*box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxDestroy(BoxSolver **handle)
{
  BoxSolver *box = *handle;

  PetscFunctionBegin;
  if (!box) PetscFunctionReturn(PETSC_SUCCESS);
  Vec *vectors[] = {&box->unit, &box->weight, &box->R, &box->Y};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  for (int by = 0; by < 2; by++) PetscCall(KSPDestroy(&box->ksp[by]));
  PetscCall(MatDestroy(&box->A));
  PetscCall(TripletsDestroy(&box->list));
  PetscCall(PetscFree(box->number));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The weight of a row is its quadrature weight, over the largest entry that this leaves in its field's rows. */
static PetscErrorCode WeighRows(BoxSolver *box)
{
  const Part *part                     = &box->plant->part[box->region];
  PetscReal   largest[LYAP_MAX_FIELDS] = {0}, *weight;

  PetscFunctionBegin;
  PetscCall(MatGetRowMaxAbs(box->A, box->weight, NULL));
  PetscCall(VecGetArray(box->weight, &weight));
  for (PetscInt i = 0; i < part->points; i++)
    for (PetscInt k = 0; k < box->fields; k++) {
      PetscReal *row = &weight[i * box->fields + k],
                w    = part->weight[i % part->grid.nodes * part->grid.owned + i / part->grid.nodes];

      largest[k] = fmax(largest[k], *row * w);
      *row       = w;
    }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, largest, (int)box->fields, MPIU_REAL, MPI_MAX, box->plant->comm));
  for (PetscInt i = 0; i < part->points * box->fields; i++) weight[i] /= largest[i % box->fields];
  PetscCall(VecRestoreArray(box->weight, &weight));
  PetscCall(MatDiagonalScale(box->A, box->weight, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxFactor(BoxSolver *box, PetscReal shift, const PetscReal size[])
{
  const PetscInt rows = box->fields * box->plant->part[box->region].points;
  PetscReal     *unit;

  PetscFunctionBegin;
  if (rows) TripletsAddPart(&box->list, box->linear, box->number, shift, -1);
  PetscCall(TripletsAssemble(&box->list, box->plant->comm, rows, &box->A));
  PetscCall(VecGetArray(box->unit, &unit));
  for (PetscInt i = 0; i < rows; i++) unit[i] = size[i % box->fields];
  PetscCall(VecRestoreArray(box->unit, &unit));
  PetscCall(MatDiagonalScale(box->A, NULL, box->unit));
  PetscCall(WeighRows(box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static MultigridRows DescribeRows(const BoxSolver *box)
{
  const Region *region = &box->plant->sheet->region[box->region];
  MultigridRows rows   = {box->plant->comm, &box->plant->part[box->region].grid, .fields = box->fields,
                          .weak = PETSC_TRUE};

  memcpy(rows.periodic, region->periodic, sizeof(rows.periodic));
  for (PetscInt k = 0; k < box->fields; k++) {
    const Unknown *u     = &box->plant->sheet->unknown[region->unknown[k]];
    PetscBool      flows = PETSC_FALSE, diffuses = PETSC_FALSE;

    for (int d = 0; d < 3; d++) {
      flows    = flows || u->speed[d] || u->flux[d];
      diffuses = diffuses || u->diffusion[d];
    }
    if (diffuses || !flows) rows.smooth |= (uint64_t)1 << k;
  }
  return rows;
}

static PetscErrorCode CreateKSP(BoxSolver *box, int by, KSP *ksp)
{
  const MultigridRows rows = DescribeRows(box);
  PC                  pc;

  PetscFunctionBegin;
  PetscCall(KSPCreate(box->plant->comm, ksp));
  PetscCall(KSPSetOperators(*ksp, box->A, box->A));
  PetscCall(
      KSPSetTolerances(*ksp, PETSC_DEFAULT, 0, PETSC_DEFAULT, by == BY_MULTIGRID ? MOST_CYCLES : MOST_ITERATIONS));
  PetscCall(KSPGetPC(*ksp, &pc));
  if (by == BY_MULTIGRID) PetscCall(MultigridSetUp(&rows, pc));
  PetscCall(KSPSetFromOptions(*ksp));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Iterate(BoxSolver *box, int by, PetscReal tolerance, PetscBool *solved)
{
  KSPConvergedReason reason;
  PetscInt           iterations;

  PetscFunctionBegin;
  if (!box->ksp[by]) PetscCall(CreateKSP(box, by, &box->ksp[by]));
  if (!box->own_tolerance)
    PetscCall(KSPSetTolerances(box->ksp[by], tolerance, PETSC_DEFAULT, PETSC_DEFAULT, PETSC_DEFAULT));
  PetscCall(KSPSolve(box->ksp[by], box->R, box->Y));
  PetscCall(KSPGetConvergedReason(box->ksp[by], &reason));
  PetscCall(KSPGetIterationNumber(box->ksp[by], &iterations));
  *solved = reason > 0;
  if (*solved) box->cost[by] = (PetscReal)iterations * (by == BY_MULTIGRID ? CYCLE_COST : 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between the part's values and a Vec of the KSP; either `from` or `to` is NULL. */
static PetscErrorCode Reorder(const BoxSolver *box, const PetscReal from[], Vec V, PetscReal to[])
{
  const Grid    *grid = &box->plant->part[box->region].grid;
  const PetscInt n    = grid->owned;
  PetscReal     *v;

  PetscFunctionBegin;
  PetscCall(VecGetArray(V, &v));
  for (PetscInt e = 0, row = 0; e < n; e++)
    for (int j = 0; j < grid->nodes; j++)
      for (PetscInt k = 0; k < box->fields; k++, row++)
        if (from) v[row] = from[(k * grid->nodes + j) * n + e];
        else to[(k * grid->nodes + j) * n + e] = v[row];
  PetscCall(VecRestoreArray(V, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode BoxSolve(BoxSolver *box, PetscReal tolerance, const PetscReal r[], PetscReal y[])
{
  const int by = box->cost[BY_MULTIGRID] < box->cost[BY_INCOMPLETE_LU] ? BY_MULTIGRID : BY_INCOMPLETE_LU;
  PetscBool solved;

  PetscFunctionBegin;
  PetscCall(Reorder(box, r, box->R, NULL));
  PetscCall(VecPointwiseMult(box->R, box->weight, box->R));
  PetscCall(Iterate(box, by, tolerance, &solved));
  if (!solved && isfinite(box->cost[!by])) {
    PetscCall(Iterate(box, !by, tolerance, &solved));
    if (solved) box->cost[by] = 2 * box->cost[!by] + 1; /* it is tried again once the other has become that dear */
  }
  PetscCall(VecPointwiseMult(box->Y, box->unit, box->Y));
  PetscCall(Reorder(box, NULL, box->Y, y));
  for (PetscInt i = 0; !solved && i < box->fields * box->plant->part[box->region].points; i++) y[i] = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}
