/* Data that lives as long as a PETSc object. */
#pragma once

#include "compat.h"

/* Gives ctx to the object, in place of what it held under this name. destroy frees it, and finds it with
   LyapDestroyedContext(). */
static inline PetscErrorCode LyapComposeData(PetscObject object, const char name[], void *ctx,
                                             PetscErrorCode (*destroy)(void *))
{
  PetscContainer container;

  PetscFunctionBegin;
  PetscCall(PetscContainerCreate(PetscObjectComm(object), &container));
  PetscCall(PetscContainerSetPointer(container, ctx));
  PetscCall(PetscContainerSetCtxDestroy(container, (LyapContextDestructor *)destroy));
  PetscCall(PetscObjectCompose(object, name, (PetscObject)container));
  PetscCall(PetscContainerDestroy(&container));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What LyapComposeData() gave to the object, or NULL. */
static inline PetscErrorCode LyapQueryData(PetscObject object, const char name[], void **ctx)
{
  PetscObject container;

  PetscFunctionBegin;
  *ctx = NULL;
  PetscCall(PetscObjectQuery(object, name, &container));
  if (container) PetscCall(PetscContainerGetPointer((PetscContainer)container, ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}
