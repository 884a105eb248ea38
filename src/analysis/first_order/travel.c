#include "travel.h"

#define PLACES 32768 /* intervals of the table */

PetscReal TravelTimeTo(const Travel *travel, PetscReal z)
{
  const PetscReal s = z / travel->model->length[0] * PLACES, *arrival = travel->arrival;
  const int       j = PetscMin((int)s, PLACES - 1);

  return arrival ? arrival[j] + (s - j) * (arrival[j + 1] - arrival[j]) : z / travel->speed;
}

PetscReal TravelPlace(const Travel *travel, PetscReal time)
{
  const PetscReal *arrival = travel->arrival;
  int              j       = 0;

  if (!arrival) return time * travel->speed;
  for (int stride = PLACES / 2; stride; stride /= 2) j += arrival[j + stride] <= time ? stride : 0;
  return (j + (time - arrival[j]) / (arrival[j + 1] - arrival[j])) * travel->model->length[0] / PLACES;
}

PetscErrorCode TravelCreate(LyapModel model, Travel *travel)
{
  const Coefficient *c  = &model->field->speed[0];
  const PetscReal    dz = model->length[0] / PLACES;
  PetscReal         *arrival;

  PetscFunctionBegin;
  *travel = (Travel){.model = model, .speed = c->term.value};
  if (!c->term.function) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscCalloc1(PLACES + 1, &travel->arrival));
  arrival = travel->arrival;
  for (int j = 0; j < PLACES; j++) arrival[j + 1] = (j + 0.5) * dz;
  PetscCall(CurveEvaluate(c, PLACES, arrival + 1, arrival + 1));
  for (int j = 0; j < PLACES; j++) {
    const PetscReal speed = arrival[j + 1];

    PetscCheck(speed > 0 && isfinite(speed), ModelComm(model), PETSC_ERR_ARG_OUTOFRANGE,
               "-c %s: the speed must be positive and finite, but is %.6g at z = %.6g", c->given.text, speed,
               (j + 0.5) * dz);
    arrival[j + 1] = arrival[j] + dz / speed;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TravelDestroy(Travel *travel)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(travel->arrival));
  PetscFunctionReturn(PETSC_SUCCESS);
}
