#include "fading.h"
#include "balance/space/sweep.h"

#define FADING_STEPS 32   /* Euler's, each at the fastest rate; they keep 1e-4 of what is a quarter as fast */
#define LINEAR_SHARE 1e-6 /* of a field's size: a difference that is above rounding, and still acts linearly */

static void Combine(const Equation *equation, const TiledArray *y, PetscReal weight, const TiledArray *a,
                    const TiledArray *b)
{
  for (int64_t i = 0; i < equation->fields * y->field_size; i++) y->data[i] += weight * (a->data[i] - b->data[i]);
}

/* y - x is magnified, and then follows the reaction's linearization about x. */
static PetscErrorCode Fade(const Integration *run, PetscReal t, const TiledArray *x, const TiledArray *y,
                           PetscReal magnified, Statistics left[])
{
  Operator      *op = run->op;
  PetscErrorCode ierr;
  TiledArray     r[FADING_ARRAYS] = {{0}};

  PetscFunctionBegin;
  for (int k = 0; k < FADING_ARRAYS; k++) PetscCall(ArrayCreate(&op->tiles, run->equation->fields, PETSC_FALSE, &r[k]));
  Combine(run->equation, y, magnified - 1, y, x);
  ierr = OperatorEvaluate(op, t, x, PART_REACTION, &r[0], NULL, NULL, NULL);
  for (int k = 0; k < FADING_STEPS && !ierr; k++) {
    ierr = OperatorEvaluate(op, t, y, PART_REACTION, &r[1], NULL, NULL, NULL);
    Combine(run->equation, y, 1 / run->rates.reaction, &r[1], &r[0]);
  }
  for (int k = 0; k < FADING_ARRAYS; k++) PetscCall(ArrayDestroy(&r[k]));
  PetscCall(ierr);
  PetscCall(OperatorDescribe(op, x, y, left));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FadingCompare(const Integration *run, PetscReal t, const TiledArray *x, const TiledArray *y,
                             StepDifference difference[])
{
  const PetscReal rate = run->rates.reaction, volume = GridVolume(run->grid);
  PetscReal       share[2] = {0, 0}; /* the largest of any field's size, before and after */
  Statistics      s[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(OperatorDescribe(run->op, x, y, s));
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    const PetscReal largest = PetscMax(-s[f].min, s[f].max), mean = s[f].absolute / volume;

    difference[f] = (StepDifference){largest, mean, largest, mean, 0};
    if (largest != 0) share[0] = fmax(share[0], isfinite(mean) ? largest / run->account[f].scale : INFINITY);
  }
  const PetscBool linear = share[0] < (ReactsNonlinearly(run->equation) ? 1e-3 : INFINITY);

  if (!(rate > run->rates.courant && rate * run->horizon > 4 * FADING_STEPS && share[0] > 1e-30 && linear))
    PetscFunctionReturn(PETSC_SUCCESS);
  const PetscReal magnified = fmax(LINEAR_SHARE / share[0], 1);

  PetscCall(Fade(run, t, x, y, magnified, s));
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    const PetscReal largest = PetscMax(-s[f].min, s[f].max) / magnified;

    if (largest != 0) share[1] = fmax(share[1], isfinite(s[f].absolute) ? largest / run->account[f].scale : INFINITY);
  }
  for (PetscInt f = 0; f < run->equation->fields && share[1] < share[0] / 2; f++) {
    difference[f].lasting_largest = PetscMax(-s[f].min, s[f].max) / magnified;
    difference[f].lasting_mean    = s[f].absolute / volume / magnified;
    difference[f].lifetime        = FADING_STEPS / rate / fmin(log(share[0] / share[1]), FADING_STEPS / 4.0);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
