#include "steplog.h"

PetscErrorCode StepLogAdd(StepLog *log, const Integration *run, PetscReal t, PetscReal h, PetscBool own_method,
                          PetscBool jump)
{
  const size_t fields = (size_t)run->equation->fields;
  LoggedSteps *last   = log->entries ? &log->entry[log->entries - 1] : NULL;
  PetscBool    same   = PETSC_FALSE;

  PetscFunctionBegin;
  if (last) PetscCall(PetscArraycmp(log->error + (log->entries - 1) * fields, run->local_error, fields, &same));
  if (last && last->own_method != own_method) last->stops = PETSC_TRUE;
  if (!last || last->stops || last->h != h || !same) {
    if (log->entries == log->room) {
      log->room = 2 * log->room + 64;
      PetscCall(PetscRealloc(log->room * sizeof(LoggedSteps), &log->entry));
      PetscCall(PetscRealloc(log->room * fields * sizeof(PetscReal), &log->error));
    }
    PetscCall(PetscArraycpy(log->error + log->entries * fields, run->local_error, fields));
    last  = &log->entry[log->entries++];
    *last = (LoggedSteps){.t = t, .h = h, .own_method = own_method};
  }
  last->count++;
  last->end   = LyapTSTime(run->ts);
  last->stops = last->jump = jump;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepLogDrop(StepLog *log, PetscInt fields, size_t count)
{
  PetscFunctionBegin;
  if (!count) PetscFunctionReturn(PETSC_SUCCESS);
  log->entries -= count;
  PetscCall(PetscArraymove(log->entry, log->entry + count, log->entries));
  PetscCall(PetscArraymove(log->error, log->error + count * (size_t)fields, log->entries * (size_t)fields));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepLogDestroy(StepLog *log)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(log->entry));
  PetscCall(PetscFree(log->error));
  *log = (StepLog){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
