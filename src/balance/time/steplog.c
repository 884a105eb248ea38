#include "steplog.h"

PetscErrorCode StepLogAdd(StepLog *log, const Integration *run, PetscReal t, PetscReal h, PetscBool own_method,
                          PetscBool jump)
{
  const size_t fields = (size_t)run->equation->fields;
  LoggedSteps *last   = log->entries ? &log->entry[log->entries - 1] : NULL;

  PetscFunctionBegin;
  if (last && last->own_method != own_method) last->stops = PETSC_TRUE;
  if (!last || last->stops || last->h != h) {
    if (log->entries == log->room) {
      log->room = 2 * log->room + 64;
      PetscCall(PetscRealloc(log->room * sizeof(LoggedSteps), &log->entry));
      PetscCall(PetscRealloc(log->room * fields * sizeof(PetscReal), &log->error));
    }
    PetscCall(PetscArrayzero(log->error + log->entries * fields, fields));
    last  = &log->entry[log->entries++];
    *last = (LoggedSteps){.t = t, .h = h, .own_method = own_method};
  }
  last->count++;
  last->end   = run->ts->ptime;
  last->stops = last->jump = jump;
  for (size_t f = 0; f < fields; f++) log->error[(log->entries - 1) * fields + f] += run->local_error[f];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepLogDestroy(StepLog *log)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(log->entry));
  PetscCall(PetscFree(log->error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
