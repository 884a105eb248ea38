/* J and M as matrices, in which the taps of fields that feed a rate are unknowns. */
#include "triplets.h"
#include "tangent.h"
#include "tangentimpl.h"

typedef struct {
  Triplets   list;
  PetscReal *rows;             /* of the values of a Vec */
  PetscInt   states, first[2]; /* the rows of the first state, and of the first other tap */
  PetscInt   row;              /* that AddTap() adds to */
} Assembly;

static PetscInt TapRow(const Assembly *a, PetscInt tap)
{
  return tap < a->states ? a->first[0] + tap : a->first[1] + tap - a->states;
}

static void AddTap(PetscInt tap, PetscReal slope, void *ctx)
{
  Assembly *a = ctx;

  TripletsAdd(&a->list, a->row, TapRow(a, tap), slope);
}

static void AddColumns(const Tangent *tangent, const Linear *linear, const PetscReal columns[], Assembly *a)
{
  const PetscInt n = LinearSize(linear), first = tangent->plant->first + linear->part->offset;

  for (int k = 0; columns && k < linear->columns.coupled; k++, columns += n)
    for (a->row = first; a->row < first + n; a->row++)
      CouplingVisit(&tangent->coupling, linear->part->patch.region->input[linear->columns.input[k]],
                    columns[a->row - first], AddTap, a);
}

static void AddReading(const Coupling *c, PetscInt tap, PetscBool with_j, Assembly *a)
{
  const Plant    *plant   = c->plant;
  const PetscInt  k       = c->reading[tap];
  const Reading  *reading = &plant->sheet->reading[k];
  const Region   *region  = &plant->sheet->region[reading->region];
  const Part     *part    = &plant->part[reading->region];
  const Gauge    *gauge   = &plant->gauge[k];
  const PetscBool last    = plant->rank == plant->ranks - 1;

  a->row = TapRow(a, tap);
  if (last) TripletsAdd(&a->list, a->row, a->row, with_j ? -1 : 0);
  for (int j = 0; with_j && gauge->index >= 0 && j < part->grid.nodes; j++)
    TripletsAdd(&a->list, a->row, plant->first + gauge->index + j * gauge->stride, gauge->weight[j]);
  if (!with_j || reading->kind != READING_INTEGRAL) return;
  const PetscReal *gradient = c->gains.value + c->integrand[k].gradient;

  for (PetscInt i = 0; i < region->fields * part->points; i++)
    if (gradient[i] != 0) TripletsAdd(&a->list, a->row, plant->first + part->offset + i, gradient[i]);
  for (PetscInt i = 0; last && i < region->inputs; i++)
    CouplingVisit(c, region->input[i], c->gains.value[c->integrand[k].by_input + i], AddTap, a);
}

static PetscErrorCode Assemble(const Tangent *tangent, PetscBool with_j, Assembly *a, Mat *A)
{
  const Plant     *plant = tangent->plant;
  const Flowsheet *sheet = plant->sheet;
  const Coupling  *c     = &tangent->coupling;

  PetscFunctionBegin;
  for (const Linear *linear = tangent->linear; linear < tangent->linear + sheet->regions; linear++) {
    if (!linear->part) continue;
    PetscInt *number;

    PetscCall(TripletsNumber(linear->part, a->rows, &number));
    TripletsAddPart(&a->list, linear, number, !with_j, with_j);
    PetscCall(PetscFree(number));
    AddColumns(tangent, linear, linear->by_input[!with_j], a);
  }
  for (PetscInt k = 0; !plant->rank && k < sheet->states; k++) {
    a->row = TapRow(a, k);
    TripletsAdd(&a->list, a->row, a->row, !with_j);
    CouplingVisit(c, sheet->unknown[sheet->fields + k].rate, with_j, AddTap, a);
  }
  for (PetscInt tap = sheet->states; tap < c->feeding; tap++) AddReading(c, tap, with_j, a);
  *A = NULL;
  PetscCall(TripletsAssemble(&a->list, plant->comm,
                             plant->size + (plant->rank == plant->ranks - 1 ? c->feeding - sheet->states : 0), A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TangentAssemble(Tangent *tangent, Mat *J, Mat *M)
{
  const Plant *plant = tangent->plant;
  Assembly     a     = {.states = plant->sheet->states, .first = {plant->rank ? 0 : StatesStart(plant), plant->size}};

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, a.first, 2, MPIU_INT, MPI_SUM, plant->comm));
  PetscCall(PetscMalloc1(plant->size, &a.rows));
  for (PetscInt i = 0; i < plant->size; i++) a.rows[i] = (PetscReal)(plant->first + i);
  PetscCall(PlantFillLayers(plant, a.rows));
  if (J) PetscCall(Assemble(tangent, PETSC_TRUE, &a, J));
  if (M) PetscCall(Assemble(tangent, PETSC_FALSE, &a, M));
  PetscCall(PetscFree(a.rows));
  PetscCall(TripletsDestroy(&a.list));
  PetscFunctionReturn(PETSC_SUCCESS);
}
