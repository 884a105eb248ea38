#include "tangent.h"
#include "tangentimpl.h"

PetscErrorCode TangentCreate(Plant *plant, Tangent **out)
{
  const Flowsheet *sheet = plant->sheet;
  Tangent         *tangent;

  PetscFunctionBegin;
  PetscCall(PetscNew(out));
  tangent            = *out;
  tangent->plant     = plant;
  tangent->tolerance = 1e-10;
  PetscCall(PetscCalloc3(sheet->regions, &tangent->linear, sheet->regions, &tangent->part, plant->size, &tangent->x));
  PetscCall(CouplingCreate(plant, &tangent->coupling));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    Linear *linear = &tangent->linear[r];

    PetscCall(ColumnsFind(sheet, r, &linear->columns, &tangent->stores_signals));
    for (int k = 0; k < linear->columns.count; k++)
      tangent->coupling.feeds[sheet->region[r].input[linear->columns.input[k]]] = PETSC_TRUE;
    if (plant->part[r].points) PetscCall(LinearCreate(&plant->part[r], linear));
  }
  PetscCall(CouplingSetUp(&tangent->coupling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TangentDestroy(Tangent **handle)
{
  Tangent *tangent = *handle;

  PetscFunctionBegin;
  if (!tangent) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(WoodburyDestroy(tangent->plant, &tangent->factors));
  for (PetscInt r = 0; r < tangent->plant->sheet->regions; r++) PetscCall(LinearDestroy(&tangent->linear[r]));
  PetscCall(CouplingDestroy(&tangent->coupling));
  PetscCall(PetscFree3(tangent->linear, tangent->part, tangent->x));
  PetscCall(PetscFree(*handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void TangentSetTolerance(Tangent *tangent, PetscReal tolerance)
{
  tangent->tolerance = tolerance;
}

PetscErrorCode TangentCompute(Tangent *tangent, PetscReal t, const PetscReal x[])
{
  Plant *plant = tangent->plant;

  PetscFunctionBegin;
  tangent->t          = t;
  tangent->has_probes = PETSC_FALSE;
  PetscCall(PetscArraycpy(tangent->x, x, plant->size));
  PetscCall(PlantRead(plant, t, x, PETSC_FALSE));
  PetscCall(PlantFillLayers(plant, x));
  for (Linear *linear = tangent->linear; linear < tangent->linear + plant->sheet->regions; linear++)
    if (linear->part) PetscCall(LinearCompute(linear, t, plant->signal, x));
  PetscCall(CouplingCompute(&tangent->coupling, t, x, PETSC_FALSE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Fills Coupling.change for so many taps. */
static PetscErrorCode FindChanges(Tangent *tangent, PetscInt taps, const PetscReal dx[], const PetscReal dp[])
{
  const Plant *plant = tangent->plant;
  Coupling    *c     = &tangent->coupling;

  PetscFunctionBegin;
  for (PetscInt r = 0; r < plant->sheet->regions; r++) tangent->part[r] = dx ? dx + plant->part[r].offset : NULL;
  for (PetscInt k = 0; k < plant->sheet->parameters; k++) c->change[c->taps + k] = dp ? dp[k] : 0;
  for (PetscInt tap = taps; tap < c->taps; tap++) c->change[tap] = 0;
  PetscCall(CouplingMeasure(c, c->gains.value, taps, tangent->part, dx ? dx + StatesStart(plant) : NULL, c->change));
  PetscCall(CouplingComplete(c, taps, tangent->part));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void AddColumns(const Tangent *tangent, const Linear *linear, const PetscReal columns[], PetscReal out[])
{
  const Coupling *c     = &tangent->coupling;
  const Patch    *patch = &linear->part->patch;
  const PetscInt  n     = LinearSize(linear);

  for (int k = 0; columns && k < linear->columns.count; k++, columns += n) {
    const PetscReal change =
        CouplingSignal(c, c->gains.value, patch->region->input[linear->columns.input[k]], c->change);

    if (change != 0) PatchKernels(patch)->multiply_add(n, Each(columns), Same(&change), Each(out), out);
  }
}

PetscErrorCode TangentApply(Tangent *tangent, const PetscReal dx[], const PetscReal dp[], PetscReal df[],
                            PetscReal dm[])
{
  const Plant     *plant = tangent->plant;
  const Flowsheet *sheet = plant->sheet;
  const Coupling  *c     = &tangent->coupling;

  PetscFunctionBegin;
  if (df || tangent->stores_signals) PetscCall(FindChanges(tangent, c->feeding, dx, dp));
  if (df && dx) PetscCall(PlantFillLayers(plant, dx));
  if (df && !dx) PetscCall(PetscArrayzero(df, plant->size));
  if (dm && !dx) PetscCall(PetscArrayzero(dm, plant->size));
  for (const Linear *linear = tangent->linear; linear < tangent->linear + sheet->regions; linear++) {
    if (!linear->part) continue;
    const PetscInt at = linear->part->offset;

    if (df && dx) LinearApply(linear, dx + at, PartFields(linear->part, dx), df + at);
    if (dm && dx) LinearStore(linear, dx + at, dm + at);
    if (df) AddColumns(tangent, linear, linear->by_input[0], df + at);
    if (dm && tangent->stores_signals) AddColumns(tangent, linear, linear->by_input[1], dm + at);
  }
  for (PetscInt i = StatesStart(plant), u = sheet->fields; i < plant->size; i++, u++) {
    if (df) df[i] = CouplingSignal(c, c->gains.value, sheet->unknown[u].rate, c->change);
    if (dm && dx) dm[i] = dx[i];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TangentProbes(Tangent *tangent, const PetscReal dx[], const PetscReal dp[], PetscReal dprobe[])
{
  const Flowsheet *sheet = tangent->plant->sheet;
  Coupling        *c     = &tangent->coupling;

  PetscFunctionBegin;
  if (!tangent->has_probes) {
    PetscCall(PlantRead(tangent->plant, tangent->t, tangent->x, PETSC_TRUE));
    PetscCall(CouplingCompute(c, tangent->t, tangent->x, PETSC_TRUE));
    tangent->has_probes = PETSC_TRUE;
  }
  PetscCall(FindChanges(tangent, c->taps, dx, dp));
  for (PetscInt k = 0; k < sheet->probes; k++)
    dprobe[k] = CouplingSignal(c, c->gains.value, sheet->probe[k].signal, c->change);
  PetscFunctionReturn(PETSC_SUCCESS);
}
