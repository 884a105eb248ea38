/* A line whose fields have no other transport than a uniform speed takes one pass for each. A plant may have hundreds,
   each of a few vectors, so all that such a pass reads is kept together. */
#include "transport.h"

/* If the term is a constant or one of the inputs, it need not be evaluated. */
static PetscErrorCode FindNumber(const Region *region, const Sampled *term, PipeNumber *number, PetscBool *plain)
{
  PetscFunctionBegin;
  *number = (PipeNumber){-1, *ValueOrChange(term, PETSC_FALSE).at};
  if (!term->formula || term->fixed) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt k = 0; k < region->inputs && number->signal < 0; k++) {
    Expression parts[2]; /* its slope by the input, and its value without */
    PetscBool  is_input, constant;
    PetscReal  value;

    PetscCall(ExpressionIsAffine(term->formula, 1, &(PetscInt){VARIABLE_INPUT + k}, &is_input));
    PetscCall(ExpressionDifferentiate(term->formula, VARIABLE_INPUT + k, &parts[0]));
    PetscCall(ExpressionSubstitute(term->formula, VARIABLE_INPUT + k, 0, &parts[1]));
    for (int i = 0; i < 2; i++) {
      PetscCall(ExpressionIsConstant(parts[i], &constant, &value));
      is_input = is_input && constant && value == 1 - i;
      PetscCall(ExpressionDestroy(&parts[i]));
    }
    if (is_input) number->signal = region->input[k];
  }
  if (number->signal < 0) *plain = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether they are pipes must not depend on the cut, since the single pass rounds otherwise. */
PetscErrorCode PipesSetUp(Patch *patch)
{
  PatchWork *work  = patch->work;
  Pipes     *pipes = &work->pipes;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < patch->region->fields; k++) {
    const Unknown   *u     = PatchField(patch, k);
    const LineTerms *terms = work->terms[k];

    if (patch->region->dimensions > 1 || u->flux[0] || u->diffusion[0] || u->influx[0][0] || u->influx[0][1] ||
        terms->speed.value.step || terms->form != FORM_SCALED)
      PetscFunctionReturn(PETSC_SUCCESS);
  }
  pipes->count  = (int)patch->region->fields;
  pipes->plain  = PETSC_TRUE;
  pipes->reacts = work->reactions.moving > 0;
  pipes->equal  = *work->axis[0].scale;
  pipes->scale  = patch->grid->faces[0] ? Each(work->axis[0].scale) : Same(&pipes->equal);
  for (int k = 0; k < pipes->count; k++) {
    const Sampled *reaction = &work->reaction[k];

    PetscCall(FindNumber(patch->region, &work->terms[k][0].speed, &pipes->field[k].speed, &pipes->plain));
    for (int side = 0; side < 2; side++)
      PetscCall(
          FindNumber(patch->region, &work->terms[k][0].outside[side], &pipes->field[k].inflow[side], &pipes->plain));
    pipes->field[k].base = reaction->value.step ? reaction->value : ValueOrChange(reaction, PETSC_FALSE);
    if (reaction->formula && !reaction->fixed && !reaction->value.step) pipes->plain = PETSC_FALSE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal NumberOf(const Pipes *pipes, PipeNumber number, const Sampled *term, const PetscReal signal[])
{
  if (!pipes->plain) return *ValueOrChange(term, PETSC_FALSE).at;
  return number.signal < 0 ? number.value : signal[number.signal];
}

void PipesApply(const Patch *patch, const PetscReal signal[], const PetscReal x[], PetscReal f[])
{
  const PatchWork *work  = patch->work;
  const Pipes     *pipes = &work->pipes;

  for (int k = 0; k < pipes->count; k++, x += patch->points, f += patch->points) {
    const PipeField *own  = &pipes->field[k];
    const Values     base = own->base.at ? own->base : Each(f);
    const PetscReal  c    = NumberOf(pipes, own->speed, &work->terms[k][0].speed, signal);

    if (c != 0)
      work->kernels->pipe(patch, c, NumberOf(pipes, own->inflow[c < 0], &work->terms[k][0].outside[c < 0], signal), x,
                          base, f);
    else if (base.at != f) PatchKernels(patch)->multiply_add(patch->points, Zeros(), Zeros(), base, f);
  }
}
