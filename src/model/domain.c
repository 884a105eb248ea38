/* The box, from the options. */
#include "model/model.h"

/* With no -n, the lengths or the components of a term tell the dimensions. */
static PetscErrorCode GuessDimensions(LyapModel model, int lengths)
{
  static const char *const hints[][2] = {{"c2", "c3"}, {"flux2", "flux3"}, {"diffusion2", "diffusion3"}};
  Given                    given;

  PetscFunctionBegin;
  model->dimensions = PetscMax(lengths, 1);
  for (PetscInt i = 0; i < model->fields && lengths < 2; i++)
    for (int k = 0; k < 2 * (int)PETSC_STATIC_ARRAY_LENGTH(hints); k++) {
      PetscCall(ModelGetForField(model, ModelPrefix(model, i), hints[k / 2][k % 2], &given));
      if (given.text) model->dimensions = PetscMax(model->dimensions, 2 + k % 2);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelReadDomain(LyapModel model)
{
  const Options *options = &model->options;
  const char    *n_text = NULL, *length_text = NULL;
  double         n[3], length[3]             = {1, 1, 1};
  int            sizes, lengths;

  PetscFunctionBegin;
  PetscCall(OptionsGetFlag(options, "-periodic", &model->periodic));
  PetscCall(OptionsGetText(options, "-n", &n_text, NULL));
  PetscCall(OptionsGetText(options, "-length", &length_text, NULL));
  PetscCall(OptionsParseNumbers(options, "-n", n_text, 3, &sizes, n));
  PetscCall(OptionsParseNumbers(options, "-length", length_text, 3, &lengths, length));
  model->dimensions = sizes;
  if (!sizes) PetscCall(GuessDimensions(model, lengths));
  PetscCheck(lengths < 2 || lengths == model->dimensions, options->comm, PETSC_ERR_ARG_INCOMP,
             "-n %s and -length %s differ in their number of directions: give one entry for each in both", n_text,
             length_text);
  for (int d = 0; d < 3; d++) {
    model->length[d] = d < model->dimensions ? length[lengths > 1 ? d : 0] : 1;
    PetscCheck(model->length[d] > 0 && isfinite(model->length[d]), options->comm, PETSC_ERR_USER_INPUT,
               "-length %s: each length must be positive and finite", length_text);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ModelGetRanges(LyapModel model, PetscReal start, PetscReal end, Ranges *ranges)
{
  for (int v = 0; v < VARIABLE_COUNT; v++) {
    const PetscBool coordinate = v >= VARIABLE_Z && v < VARIABLE_T;

    ranges->low[v]  = coordinate ? 0 : -INFINITY;
    ranges->high[v] = coordinate ? model->length[v - VARIABLE_Z] : INFINITY;
  }
  ranges->low[VARIABLE_T]  = start;
  ranges->high[VARIABLE_T] = end;
}
