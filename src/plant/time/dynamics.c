#include "dynamics.h"
#include "constant.h"

PetscErrorCode DynamicsCreate(Plant *plant, Dynamics *d)
{
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  d->plant  = plant;
  d->passes = LYAP_FOR_TARGET(&step_passes, plant->target);

  PetscCall(PlantJacobianIsConstant(plant, &d->constant));
  PetscCall(PetscCalloc3(sheet->states, &d->floored, sheet->states, &d->held, sheet->unknowns, &d->typical));
  if (plant->stores) PetscCall(StorageCreate(plant, &d->storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DynamicsDestroy(Dynamics *d)
{
  PetscFunctionBegin;
  PetscCall(StorageDestroy(&d->storage));
  PetscCall(PetscFree(d->bound));
  if (d->tangent) PetscCall(TangentDestroy(&d->tangent));
  PetscCall(PetscFree3(d->floored, d->held, d->typical));
  for (int k = 0; k < MAX_WORK_ARRAYS; k++) PetscCall(PetscFree(d->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One more entry, so that the arrays of an empty rank are not NULL. */
static PetscErrorCode NewArray(const Dynamics *d, PetscReal **array)
{
  return PetscCalloc1(d->plant->size + 1, array);
}

PetscErrorCode DynamicsReserve(Dynamics *d, int count)
{
  PetscFunctionBegin;
  for (int k = count - 1; k >= 0 && !d->work[k]; k--) PetscCall(NewArray(d, &d->work[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InstantCreate(const Dynamics *d, Instant *instant)
{
  PetscFunctionBegin;
  PetscCall(NewArray(d, &instant->m));
  PetscCall(NewArray(d, &instant->f));
  instant->x = instant->m;
  if (d->storage) PetscCall(NewArray(d, &instant->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode InstantDestroy(Instant *instant)
{
  PetscFunctionBegin;
  if (instant->x != instant->m) PetscCall(PetscFree(instant->x));
  PetscCall(PetscFree(instant->m));
  PetscCall(PetscFree(instant->f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises the floored states to 0, and then gives them their values back. */
static void HoldStates(Dynamics *d, PetscReal x[], PetscBool hold)
{
  const Flowsheet *sheet = d->plant->sheet;

  for (PetscInt k = 0; k < sheet->states; k++) {
    const Stretch own = d->plant->own[sheet->fields + k];

    if (!own.count || !d->floored[k]) continue;
    if (hold) d->held[k] = x[own.start];
    x[own.start] = hold && d->held[k] < 0 ? 0 : d->held[k];
  }
}

/* A state that pushes against its bound stays there. */
static void PinStates(const Plant *plant, const PetscReal x[], PetscReal f[])
{
  for (PetscInt u = plant->sheet->fields; u < plant->sheet->fields + plant->sheet->states; u++) {
    const Unknown *state = &plant->sheet->unknown[u];
    const PetscInt i     = plant->own[u].start;

    if (plant->own[u].count && ((x[i] <= state->low && f[i] < 0) || (x[i] >= state->high && f[i] > 0))) f[i] = 0;
  }
}

PetscErrorCode DynamicsApply(Dynamics *d, PetscReal t, PetscReal x[], PetscReal f[])
{
  const Plant *plant = d->plant;

  PetscFunctionBegin;
  if (d->floors) HoldStates(d, x, PETSC_TRUE);
  PetscCall(PlantApply(d->plant, t, x, f));
  if (d->floors) HoldStates(d, x, PETSC_FALSE);
  if (plant->bounded) PinStates(plant, x, f);
  for (PetscInt u = 0; d->storage && u < plant->sheet->fields; u++)
    if (plant->sheet->unknown[u].algebraic) PetscCall(PetscArrayzero(f + plant->own[u].start, plant->own[u].count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DynamicsRecover(Dynamics *d, PetscReal t, PetscBool exactly, Instant at)
{
  return d->storage
             ? StorageRecover(d->storage, t, at.m, fmax(exactly ? 0 : sqrt(d->precision), STORAGE_TO_ROUNDING), at.x)
             : PETSC_SUCCESS;
}

/* Scales one element of a field about its mean until m is on the inner side of `bound`. A mean outside stays there. */
static void ScaleElement(const Part *part, PetscInt e, PetscReal side, const PetscReal bound[], PetscReal m[])
{
  const PetscInt stride = part->grid.owned;
  PetscReal      least = 0, mean = 0, volume = 0;

  for (PetscInt i = e; i < part->points; i += stride) {
    least = PetscMin(least, side * (m[i] - bound[i]));
    mean += part->weight[i] * side * (m[i] - bound[i]);
    volume += part->weight[i];
  }
  mean /= volume;
  if (!(least < 0 && isfinite(mean))) return;
  const PetscReal theta = mean > 0 ? mean / (mean - least) : 0;

  for (PetscInt i = e; i < part->points; i += stride)
    m[i] = bound[i] + side * (mean + theta * (side * (m[i] - bound[i]) - mean));
}

/* The bounds are on x, but it is m that must be kept. So each stored field's m is limited, against what it would be
   with that field at its bound.  */
static PetscErrorCode LimitStored(Dynamics *d, PetscReal t, Instant at)
{
  const Plant *plant = d->plant;

  PetscFunctionBegin;
  if (!d->bound) PetscCall(NewArray(d, &d->bound));
  for (PetscInt u = 0; u < plant->sheet->fields; u++)
    for (int high = 0; high < 2; high++) {
      const Unknown  *field = &plant->sheet->unknown[u];
      const Stretch   own   = plant->own[u];
      const Part     *part  = &plant->part[field->region];
      const PetscReal value = high ? field->high : field->low;

      if (!field->storage || !isfinite(value)) continue;
      DynamicsCopy(d, at.x, at.f);
      for (PetscInt i = 0; i < own.count; i++) at.f[own.start + i] = value;
      PetscCall(StorageEvaluate(d->storage, t, at.f, d->bound));
      for (PetscInt e = 0; e < part->grid.owned; e++)
        ScaleElement(part, e, high ? -1 : 1, d->bound + own.start, at.m + own.start);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Limits the unknowns with no storage. */
static PetscErrorCode LimitUnstored(Dynamics *d, Instant at)
{
  const Plant *plant = d->plant;

  PetscFunctionBegin;
  DynamicsCopy(d, at.m, at.f);
  PetscCall(PlantLimit(d->plant, at.f));
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++)
    if (!plant->sheet->unknown[u].storage && !plant->sheet->unknown[u].algebraic)
      PetscCall(PetscArraycpy(at.m + plant->own[u].start, at.f + plant->own[u].start, plant->own[u].count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DynamicsSettle(Dynamics *d, PetscReal t, PetscBool exactly, Instant at)
{
  PetscFunctionBegin;
  if (d->plant->bounded && d->storage) {
    PetscCall(LimitUnstored(d, at));
    PetscCall(LimitStored(d, t, at));
  } else if (d->plant->bounded) PetscCall(PlantLimit(d->plant, at.m));
  PetscCall(DynamicsRecover(d, t, exactly, at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DynamicsLinearise(Dynamics *d, PetscReal t, const PetscReal x[])
{
  PetscFunctionBegin;
  if (d->constant && d->linearised) PetscFunctionReturn(PETSC_SUCCESS);
  if (!d->tangent) PetscCall(TangentCreate(d->plant, &d->tangent));
  PetscCall(TangentCompute(d->tangent, t, x));
  d->linearised = PETSC_TRUE;
  d->shift      = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A = J/M, so dm = M dx with (shift M - J) dx = r. */
PetscErrorCode DynamicsSolve(Dynamics *d, PetscReal shift, const PetscReal r[], PetscReal dm[], PetscReal dx[])
{
  PetscFunctionBegin;
  if (shift != d->shift) PetscCall(TangentFactor(d->tangent, shift, d->typical));
  d->shift = shift;
  TangentSetTolerance(d->tangent, PetscClipInterval(d->precision, 1e-10, 1e-5));
  PetscCall(TangentSolve(d->tangent, r, d->storage ? dx : dm));
  if (d->storage) PetscCall(TangentApply(d->tangent, dx, NULL, NULL, dm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
