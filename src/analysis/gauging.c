#include "gauging.h"
#include "balance/balanceimpl.h"
#include "balance/between.h"
#include "model/model.h"

PetscErrorCode ProbesAreWanted(LyapModel model, PetscBool *wanted)
{
  static const char *const options[] = {"-probes", "-probe_times", "-csv", "-error_of"};
  PetscBool                given;

  PetscFunctionBegin;
  *wanted = PETSC_FALSE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(options); k++) {
    PetscCall(OptionsHave(&model->options, options[k], &given));
    *wanted = *wanted || given;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Take(Gauging *gauging, Vec X)
{
  const Grid      *grid   = &gauging->balance->grid;
  Plant           *plant  = gauging->plant;
  const PetscInt   fields = plant->sheet->fields;
  const PetscReal *x;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  for (PetscInt e = 0; e < grid->owned; e++)
    for (PetscInt f = 0; f < fields; f++)
      for (int j = 0; j < grid->nodes; j++)
        gauging->x[plant->own[f].start + j * grid->owned + e] = x[(e * fields + f) * grid->nodes + j];
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(PlantRead(plant, gauging->record.t[gauging->record.taken], gauging->x, PETSC_TRUE));
  if (!LyapTSSteps(gauging->balance->ts)) PetscCall(PlantReadProfiles(plant, LyapTSTime(gauging->balance->ts)));
  ProbeRecordTake(&gauging->record, plant->sheet, plant->signal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeeStep(LyapBalance b, PetscReal t, void *ctx)
{
  Gauging *gauging = ctx;

  PetscFunctionBegin;
  while (ProbeIsDue(&gauging->record, LyapTSTime(b->ts))) {
    PetscCall(BalanceInterpolate(b, t, gauging->record.t[gauging->record.taken], gauging->between));
    PetscCall(Take(gauging, gauging->between));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GaugingCreate(LyapBalance b, const Flowsheet *sheet, PetscReal end, PetscInt times, const PetscReal t[],
                             Gauging *gauging)
{
  const PetscReal now = LyapTSTime(b->ts);
  Vec             X;

  PetscFunctionBegin;
  *gauging = (Gauging){.balance = b};
  PetscCall(LyapBalanceGetSolution(b, &X));
  PetscCall(VecDuplicate(X, &gauging->between));
  PetscCall(PlantCreateForReadings(BalanceComm(b), sheet, &b->grid, &gauging->plant));
  PetscCall(PetscMalloc1(gauging->plant->size + 1, &gauging->x));
  PetscCall(ProbeRecordCreate(sheet, now, end, times, t, &gauging->record));
  while (ProbeIsDue(&gauging->record, now))
    if (gauging->record.t[gauging->record.taken] < now) gauging->record.taken++;
    else PetscCall(Take(gauging, X));
  b->see_step = SeeStep;
  b->see_ctx  = gauging;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GaugingDestroy(Gauging *gauging)
{
  PetscFunctionBegin;
  if (gauging->balance) gauging->balance->see_step = NULL;
  gauging->balance = NULL;
  PetscCall(ProbeRecordDestroy(&gauging->record));
  PetscCall(PetscFree(gauging->x));
  PetscCall(PlantDestroy(&gauging->plant));
  PetscCall(VecDestroy(&gauging->between));
  PetscFunctionReturn(PETSC_SUCCESS);
}
