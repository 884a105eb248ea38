/* TSAdaptSetType() leaves no trace of the type that it replaces. But a host that has switched its error controller off,
   or chosen another, must keep that choice under -ts_adapt_type stable. So PETSc's types are registered again, with a
   constructor that calls PETSc's and leaves a mark on the object. */
#include "compose.h"
#include "stableimpl.h"

typedef PetscErrorCode   Constructor(TSAdapt);
PETSC_EXTERN Constructor TSAdaptCreate_None, TSAdaptCreate_Basic, TSAdaptCreate_DSP, TSAdaptCreate_CFL,
    TSAdaptCreate_GLEE;

static const struct {
  TSAdaptType  name;
  Constructor *create;
} types[] = {{TSADAPTNONE, TSAdaptCreate_None},
             {TSADAPTBASIC, TSAdaptCreate_Basic},
             {TSADAPTDSP, TSAdaptCreate_DSP},
             {TSADAPTCFL, TSAdaptCreate_CFL},
             {TSADAPTGLEE, TSAdaptCreate_GLEE}};

#define MARK "LyapPreviousType"

static PetscErrorCode CreateAndMark(TSAdapt adapt)
{
  PetscContainer mark;
  size_t         k = 0;

  PetscFunctionBegin;
  while (k + 1 < PETSC_STATIC_ARRAY_LENGTH(types) && strcmp(types[k].name, LyapObjectType(adapt)) != 0) k++;
  PetscCall(types[k].create(adapt));
  PetscCall(PetscContainerCreate(PETSC_COMM_SELF, &mark));
  PetscCall(PetscContainerSetPointer(mark, (void *)types[k].name));
  PetscCall(PetscObjectCompose((PetscObject)adapt, MARK, (PetscObject)mark));
  PetscCall(PetscContainerDestroy(&mark));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* -ts_type glle reads -ts_adapt_type for adaptors of its own. It is implicit, so there the name gives its default. */
static PetscErrorCode CreateForGLLE(TSGLLEAdapt adapt)
{
  return TSGLLEAdaptSetType(adapt, TSGLLEADAPT_BOTH);
}

PetscErrorCode LyapMarkAdaptTypes(void)
{
  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
    PetscCall(TSAdaptRegister(types[k].name, CreateAndMark));
  PetscCall(TSGLLEAdaptRegister(TSADAPTSTABLE, CreateForGLLE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The options keep only the last value, but a flag that is added to a command line leaves the earlier one there. */
PetscErrorCode LyapOverriddenType(TS ts, TSAdaptType *type)
{
  const PetscObject object = (PetscObject)ts;
  char              option[256], **words;
  int               n;

  PetscFunctionBegin;
  *type = NULL;
  if (LyapObjectOptions(object)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(option, sizeof(option), "-%sts_adapt_type",
                          LyapObjectPrefix(object) ? LyapObjectPrefix(object) : ""));
  PetscCall(PetscGetArgs(&n, &words));
  for (int i = 1; words && i + 1 < n && words[i] && words[i + 1]; i++)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(types); k++)
      if (!strcmp(words[i], option) && !strcmp(words[i + 1], types[k].name)) *type = types[k].name;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapPreviousType(TSAdapt adapt, TSAdaptType *type)
{
  void *name;

  PetscFunctionBegin;
  PetscCall(LyapQueryData((PetscObject)adapt, MARK, &name));
  *type = name;
  PetscFunctionReturn(PETSC_SUCCESS);
}
