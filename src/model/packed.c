/* The options in -terms, which arguments.h describes. They outrank the others, and a later one an earlier one. */
#include "model/model.h"
#include <strings.h>

static int CompareNames(const void *a, const void *b)
{
  return strcasecmp(((const PackedOption *)a)->name, ((const PackedOption *)b)->name);
}

static int CompareWithPlaces(const void *a, const void *b)
{
  const char *first = ((const PackedOption *)a)->name, *second = ((const PackedOption *)b)->name;

  return CompareNames(a, b) ? CompareNames(a, b) : (first > second) - (first < second);
}

PetscErrorCode PackedRead(const Options *options, Packed *packed)
{
  const char *text = NULL;
  char       *rest = NULL;
  size_t      kept = 0;

  PetscFunctionBegin;
  PetscCall(PackedDestroy(packed));
  PetscCall(OptionsGetText(options, "-terms", &text, NULL));
  if (!text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscStrallocpy(text, &packed->text));
  PetscCall(PetscMalloc1(strlen(text) / 2 + 1, &packed->option));
  for (char *item = strtok_r(packed->text, ";", &rest), *sign; item; item = strtok_r(NULL, ";", &rest)) {
    PetscCheck((sign = strchr(item, '=')), options->comm, PETSC_ERR_USER_INPUT, "-terms: '%s' is not NAME=VALUE",
               TextExcerpt(item).text);
    *sign                           = 0;
    packed->option[packed->count++] = (PackedOption){TextTrim(item), TextTrim(sign + 1), false};
  }
  qsort(packed->option, packed->count, sizeof(PackedOption), CompareWithPlaces);
  for (size_t k = 0; k < packed->count; k++)
    if (k + 1 == packed->count || CompareNames(&packed->option[k], &packed->option[k + 1]))
      packed->option[kept++] = packed->option[k];
  packed->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelGetText(LyapModel model, const char option[], const char **text)
{
  const Packed *packed = &model->packed;
  PackedOption *found  = packed->count ? bsearch(&(PackedOption){.name = option + 1}, packed->option, packed->count,
                                                 sizeof(PackedOption), CompareNames)
                                       : NULL;

  PetscFunctionBegin;
  PetscCall(OptionsGetText(&model->options, option, text, NULL));
  if (!found) PetscFunctionReturn(PETSC_SUCCESS);
  *text       = found->value;
  found->used = true;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PackedRefuseUnused(MPI_Comm comm, const Packed *packed)
{
  PetscFunctionBegin;
  for (size_t k = 0; k < packed->count; k++)
    PetscCheck(packed->option[k].used, comm, PETSC_ERR_USER_INPUT,
               "-%s is not an option of any of these fields and states; see -help",
               TextExcerpt(packed->option[k].name).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PackedDestroy(Packed *packed)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(packed->text));
  PetscCall(PetscFree(packed->option));
  packed->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
