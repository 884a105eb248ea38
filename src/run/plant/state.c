/* A row of /state holds the states and the delays' hidden fields, in the flowsheet's order; then what is known of each
   unknown's error; the entropy that was dissipated, if there is one; and then the integrator's numbers. */
#include "data.h"
#include "run/probes.h"

#define ERROR_SIZE ((PetscInt)(sizeof(UnknownError) / sizeof(PetscReal)))

PetscInt PlantRunStateSize(const PlantRun *run)
{
  PetscInt size =
      ERROR_SIZE * run->sheet->unknowns + (run->entropy != NULL) + IntegratorStateSize(run->course.integrator);

  for (PetscInt u = run->sheet->fields; u < run->sheet->unknowns; u++) size += PlantCountPoints(run->course.plant, u);
  return size;
}

PetscErrorCode PlantRunGetState(Engine *engine, PetscReal state[])
{
  const PlantRun  *run   = engine->data;
  const Plant     *plant = run->course.plant;
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(run->course.X, &x));
  for (PetscInt u = run->sheet->fields; u < run->sheet->unknowns; state += PlantCountPoints(plant, u++))
    PetscCall(PlantGather(plant, u, x, state));
  PetscCall(VecRestoreArrayRead(run->course.X, &x));
  PetscCall(PetscMemcpy(state, run->second.unknown, (size_t)run->sheet->unknowns * sizeof(UnknownError)));
  state += ERROR_SIZE * run->sheet->unknowns;
  if (run->entropy) *state++ = EntropyGetDissipated(run->entropy);
  PetscCall(IntegratorGetState(run->course.integrator, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlantRunSetState(Engine *engine, const PetscReal state[])
{
  PlantRun    *run   = engine->data;
  const Plant *plant = run->course.plant;
  PetscReal   *x;

  PetscFunctionBegin;
  PetscCall(VecGetArray(run->course.X, &x));
  for (PetscInt u = run->sheet->fields; u < run->sheet->unknowns; state += PlantCountPoints(plant, u++)) {
    const PetscInt r = run->sheet->unknown[u].region;

    if (r >= 0) PlantSetField(plant, u, state + plant->part[r].grid.first[0] * plant->part[r].grid.order, x);
    else if (plant->own[u].count) x[plant->own[u].start] = *state;
  }
  PetscCall(VecRestoreArray(run->course.X, &x));
  PetscCall(PetscMemcpy(run->second.unknown, state, (size_t)run->sheet->unknowns * sizeof(UnknownError)));
  state += ERROR_SIZE * run->sheet->unknowns;
  if (run->entropy) EntropySetDissipated(run->entropy, *state++);
  PetscCall(IntegratorSetState(run->course.integrator, state, engine->settings->step_changed));
  PetscCall(ProbesResume(engine->settings, LyapTSTime(engine->ts), &run->course.probes));
  PetscCall(SecondRunRestart(&run->second));
  PetscFunctionReturn(PETSC_SUCCESS);
}
