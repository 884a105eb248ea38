/* The times that a step must not pass over. */
#include "model/model.h"

#define MOST_TIMED (6 * LYAP_MAX_FIELDS + LYAP_MAX_INTEGRALS)

/* Those of the equation that depend on t. */
static int ListTimed(LyapModel model, const Coefficient *timed[MOST_TIMED])
{
  int count = 0;

  for (const FieldTerms *f = model->field; f < model->field + model->fields; f++) {
    const Coefficient *const own[] = {&f->inflow, &f->source, &f->growth, &f->speed[0], &f->speed[1], &f->speed[2]};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(own); k++)
      if (CoefficientUses(own[k], LYAP_TIME)) timed[count++] = own[k];
  }
  for (const Coefficient *c = model->integrand; c < model->integrand + model->integrals; c++)
    if (CoefficientUses(c, LYAP_TIME)) timed[count++] = c;
  return count;
}

PetscBool ModelUsesTime(LyapModel model)
{
  const Coefficient *timed[MOST_TIMED];

  return ListTimed(model, timed) > 0;
}

PetscErrorCode ModelNextBreak(LyapModel model, PetscReal start, PetscReal end, PetscReal t, PetscReal spacing,
                              PetscReal *next)
{
  const Coefficient *timed[MOST_TIMED];
  const int          count = ListTimed(model, timed);
  Ranges             ranges;

  PetscFunctionBegin;
  *next = end;
  ModelGetRanges(model, start, end, &ranges);
  for (int k = 0; k < count; k++) PetscCall(CoefficientNextBreak(timed[k], VARIABLE_T, &ranges, t, spacing, next));
  PetscFunctionReturn(PETSC_SUCCESS);
}
