/* Woodbury's formula. With A = shift M - J of a region whose signals are held fixed, its part of the solution is

     y = A^-1 r + sum_k Z_k (the change of its input k),     Z_k = A^-1 (dF/ds_k - shift dm/ds_k).

   Reading the taps off that, and adding the states' own equations, gives a small sparse system for the taps. */
#include "box.h"
#include "line.h"
#include "sparse.h"
#include "tangent.h"
#include "tangentimpl.h"

typedef struct {
  LineSolver line;
  BoxSolver *box;
  PetscReal *response; /* Z, for the coupled columns */
} RegionFactors;

struct Woodbury {
  RegionFactors *region;
  PetscReal     *gains; /* as they were */
  PetscReal     *taps;  /* like Coupling.change */
  SparseLU       lu;
};

static PetscInt ResponseSize(const Linear *linear)
{
  return linear->part ? LinearSize(linear) : 0;
}

static PetscErrorCode WoodburyCreate(Tangent *tangent)
{
  const Flowsheet *sheet = tangent->plant->sheet;
  const Coupling  *c     = &tangent->coupling;
  Woodbury        *f;

  PetscFunctionBegin;
  PetscCall(PetscNew(&f));
  tangent->factors = f;
  PetscCall(PetscCalloc3(sheet->regions, &f->region, c->gains.size, &f->gains, c->taps + sheet->parameters, &f->taps));
  PetscCall(SparseCreate(c->feeding, &f->lu));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    const Linear *linear = &tangent->linear[r];

    if (sheet->region[r].dimensions == 1) PetscCall(LineSolverCreate(tangent->plant, r, linear, &f->region[r].line));
    else PetscCall(BoxCreate(tangent->plant, r, linear, &f->region[r].box));
    PetscCall(PetscMalloc1((size_t)linear->columns.coupled * (size_t)ResponseSize(linear) + 1, &f->region[r].response));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode WoodburyDestroy(const Plant *plant, Woodbury **handle)
{
  Woodbury *f = *handle;

  PetscFunctionBegin;
  if (!f) PetscFunctionReturn(PETSC_SUCCESS);
  for (RegionFactors *own = f->region; own < f->region + plant->sheet->regions; own++) {
    PetscCall(LineSolverDestroy(&own->line));
    PetscCall(BoxDestroy(&own->box));
    PetscCall(PetscFree(own->response));
  }
  PetscCall(SparseDestroy(&f->lu));
  PetscCall(PetscFree3(f->region, f->gains, f->taps));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RegionSolve(const Tangent *tangent, RegionFactors *own, const PetscReal r[], PetscReal y[])
{
  return own->box ? BoxSolve(own->box, tangent->tolerance, r, y) : LineSolverApply(&own->line, r, y);
}

static PetscErrorCode RegionFactor(Tangent *tangent, PetscInt r, PetscReal shift, const PetscReal size[])
{
  const Region  *region = &tangent->plant->sheet->region[r];
  const Linear  *linear = &tangent->linear[r];
  RegionFactors *own    = &tangent->factors->region[r];
  const size_t   n      = (size_t)ResponseSize(linear);
  PetscReal      unit[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < region->fields; k++) unit[k] = size[region->unknown[k]];
  if (region->dimensions == 1) PetscCall(LineSolverFactor(&own->line, shift, unit));
  else PetscCall(BoxFactor(own->box, shift, unit));
  PetscCall(PetscArraycpy(own->response, linear->by_input[0], n * (size_t)linear->columns.coupled));
  for (size_t i = 0; linear->by_input[1] && i < n * (size_t)linear->columns.coupled; i++)
    own->response[i] -= shift * linear->by_input[1][i];
  for (int k = 0; k < linear->columns.coupled; k++)
    PetscCall(RegionSolve(tangent, own, own->response + k * n, own->response + k * n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void Subtract(PetscInt tap, PetscReal slope, void *row)
{
  ((PetscReal *)row)[tap] -= slope;
}

/* How the taps of each region respond to its coupled column k. *any is set if there is one. */
static PetscErrorCode AddResponses(Tangent *tangent, int k, PetscBool *any)
{
  const Flowsheet *sheet = tangent->plant->sheet;
  const Coupling  *c     = &tangent->coupling;
  Woodbury        *f     = tangent->factors;

  PetscFunctionBegin;
  *any = PETSC_FALSE;
  for (PetscInt r = 0; r < sheet->regions; r++) {
    const Linear *linear = &tangent->linear[r];

    tangent->part[r] =
        k < linear->columns.coupled ? f->region[r].response + (size_t)k * (size_t)ResponseSize(linear) : NULL;
    if (tangent->part[r]) *any = PETSC_TRUE;
  }
  if (*any) PetscCall(CouplingMeasure(c, f->gains, c->feeding, tangent->part, NULL, f->taps));
  for (PetscInt tap = sheet->states; tap < c->feeding; tap++) {
    const PetscInt r = sheet->reading[c->reading[tap]].region;

    if (tangent->part[r])
      CouplingVisit(c, sheet->region[r].input[tangent->linear[r].columns.input[k]], f->taps[tap], Subtract,
                    f->lu.a + (size_t)tap * (size_t)c->feeding);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The unit of an integral is what it would change by, if each field changed by its size and had its steepest slope
   everywhere. */
static PetscErrorCode FindUnit(const Coupling *c, PetscInt tap, const PetscReal size[], PetscReal *unit)
{
  const Flowsheet *sheet    = c->plant->sheet;
  const Reading   *integral = TapOfKind(c, tap, READING_INTEGRAL);

  PetscFunctionBegin;
  if (!integral) {
    *unit = size[tap < sheet->states ? sheet->fields + tap : sheet->reading[c->reading[tap]].unknown];
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  const Region    *region   = &sheet->region[integral->region];
  const Part      *part     = &c->plant->part[integral->region];
  const PetscReal *gradient = c->gains.value + c->integrand[c->reading[tap]].gradient;

  *unit = 0;
  for (PetscInt k = 0; k < region->fields; k++)
    for (PetscInt i = 0; i < part->points; i++)
      *unit = PetscMax(*unit, fabs(gradient[k * part->points + i]) * size[region->unknown[k]]);
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, unit, 1, MPIU_REAL, MPI_MAX, c->plant->comm));
  for (int d = 0; d < region->dimensions; d++) *unit *= (PetscReal)(part->grid.elements[d] * part->grid.order);
  if (!(*unit > 0)) *unit = 1;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TangentFactor(Tangent *tangent, PetscReal shift, const PetscReal size[])
{
  const Flowsheet *sheet = tangent->plant->sheet;
  const Coupling  *c     = &tangent->coupling;
  PetscBool        more  = PETSC_TRUE;

  PetscFunctionBegin;
  if (!tangent->factors) PetscCall(WoodburyCreate(tangent));
  Woodbury *f = tangent->factors;

  for (PetscInt r = 0; r < sheet->regions; r++) PetscCall(RegionFactor(tangent, r, shift, size));
  PetscCall(PetscArraycpy(f->gains, c->gains.value, c->gains.size));
  for (int k = 0; more; k++) PetscCall(AddResponses(tangent, k, &more));
  for (PetscInt tap = 0; tap < c->feeding; tap++) {
    const Reading *integral = TapOfKind(c, tap, READING_INTEGRAL);
    PetscReal     *row      = f->lu.a + (size_t)tap * (size_t)c->feeding;

    row[tap] += tap < sheet->states ? shift : 1;
    if (tap < sheet->states) CouplingVisit(c, sheet->unknown[sheet->fields + tap].rate, 1, Subtract, row);
    for (PetscInt i = 0; integral && i < sheet->region[integral->region].inputs; i++)
      CouplingVisit(c, sheet->region[integral->region].input[i], f->gains[c->integrand[c->reading[tap]].by_input + i],
                    Subtract, row);
    PetscCall(FindUnit(c, tap, size, &f->taps[tap]));
  }
  PetscCall(SparseFactor(&f->lu, f->taps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TangentSolve(Tangent *tangent, const PetscReal r[], PetscReal y[])
{
  const Plant     *plant = tangent->plant;
  const Flowsheet *sheet = plant->sheet;
  const Coupling  *c     = &tangent->coupling;
  Woodbury        *f     = tangent->factors;

  PetscFunctionBeginHot;
  for (PetscInt k = 0; k < sheet->regions; k++) {
    tangent->part[k] = y + plant->part[k].offset;
    PetscCall(RegionSolve(tangent, &f->region[k], r + plant->part[k].offset, y + plant->part[k].offset));
  }
  if (!c->feeding) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CouplingMeasure(c, f->gains, c->feeding, tangent->part, r + StatesStart(plant), f->taps));
  SparseSolve(&f->lu, f->taps);
  for (PetscInt k = 0; k < sheet->regions; k++) {
    const Linear  *linear = &tangent->linear[k];
    PetscReal     *own    = y + plant->part[k].offset;
    const PetscInt n      = ResponseSize(linear);

    for (int i = 0; n && i < linear->columns.coupled; i++) {
      const PetscReal change = CouplingSignal(c, f->gains, sheet->region[k].input[linear->columns.input[i]], f->taps);

      PatchKernels(&linear->part->patch)
          ->multiply_add(n, Each(f->region[k].response + (size_t)i * (size_t)n), Same(&change), Each(own), own);
    }
  }
  PetscCall(PetscArraycpy(y + StatesStart(plant), f->taps, plant->size - StatesStart(plant)));
  PetscFunctionReturn(PETSC_SUCCESS);
}
