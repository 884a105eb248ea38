/* The default length of a run. */
#include "model/model.h"
#include "parallel/even.h"

#define PLACES 128
#define TIMES  64

static PetscReal RoundToDigits(PetscReal value, int digits)
{
  char text[32];

  (void)snprintf(text, sizeof(text), "%.*g", digits, value);
  return strtod(text, NULL);
}

/* The integral of dz/|c| for a steady speed on a line, or INFINITY unless the speed keeps well to one sign. */
static PetscErrorCode TravelTime(LyapModel model, const Coefficient *speed, PetscReal *time)
{
  PetscReal        z[PLACES], c[PLACES], min = INFINITY, max = -INFINITY;
  const PetscReal *variables[VARIABLE_COUNT] = {[VARIABLE_Z] = z};
  const int        intervals                 = 256 * PLACES;

  PetscFunctionBegin;
  *time = 0;
  for (int first = 0; first < intervals; first += PLACES) {
    for (int i = 0; i < PLACES; i++) z[i] = (first + i + 0.5) * model->length[0] / intervals;
    PetscCall(CoefficientEvaluate(speed, PLACES, variables, c));
    for (int i = 0; i < PLACES; i++) {
      *time += model->length[0] / intervals / fabs(c[i]);
      min = fmin(min, c[i]);
      max = fmax(max, c[i]);
    }
  }
  *time = min > 1e-4 * max && max > 0 ? *time : max < 1e-4 * min && min < 0 ? *time : INFINITY;
  *time = RoundToDigits(*time, 9);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest |c|/length over the directions and some points, averaged over some times in [start, start + span]. */
static PetscErrorCode MeanRate(LyapModel model, const FieldTerms *f, PetscReal start, PetscReal span, PetscReal *rate)
{
  const int        places = SpeedUses(f, LYAP_COORDINATES) ? PLACES : 1, times = SpeedUses(f, LYAP_TIME) ? TIMES : 1;
  PetscReal        z[3][PLACES], t[PLACES], c[PLACES];
  const PetscReal *variables[VARIABLE_COUNT] = {[VARIABLE_Z] = z[0], z[1], z[2], t};

  PetscFunctionBegin;
  *rate = 0;
  for (PetscInt d = 0; d < model->dimensions; d++)
    for (int i = 0; i < places; i++)
      z[d][i] = model->length[d] * (i < 8 ? i >> d & 1 : EvenSequence(model->dimensions, d, i - 8));
  for (int k = 0; k < times; k++) {
    PetscReal largest = 0;

    for (int i = 0; i < places; i++) t[i] = start + span * (k + 0.5) / times;
    for (PetscInt d = 0; d < model->dimensions; d++) {
      PetscCall(CoefficientEvaluate(&f->speed[d], places, variables, c));
      for (int i = 0; i < places; i++)
        if (isfinite(c[i])) largest = fmax(largest, fabs(c[i]) / model->length[d]);
    }
    *rate += largest / times;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* 0 for a field that never moves so far. */
static PetscErrorCode CrossingOfField(LyapModel model, const FieldTerms *f, PetscReal start, PetscReal *time)
{
  PetscReal rate = 0, low = 0, high = 0x1p-300;

  PetscFunctionBegin;
  if (!SpeedUses(f, LYAP_TIME)) {
    const PetscBool line = model->dimensions == 1, uniform = !SpeedUses(f, LYAP_COORDINATES);

    *time = INFINITY;
    if (line) *time = model->length[0] / fabs(f->speed[0].term.value);
    if (line && !uniform) PetscCall(TravelTime(model, &f->speed[0], time));
    if (isfinite(*time)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MeanRate(model, f, start, 0, &rate));
    *time = rate > 0 ? RoundToDigits(1 / rate, uniform ? 15 : 3) : 0;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  /* The unit of time is unknown, so all are tried. */
  *time = 0;
  while (rate * high < 1) {
    low = high;
    high *= 4;
    if (high > 0x1p300) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(MeanRate(model, f, start, high, &rate));
  }
  while (high > 1.0001 * low) {
    const PetscReal middle = (low + high) / 2;

    PetscCall(MeanRate(model, f, start, middle, &rate));
    *(rate * middle < 1 ? &low : &high) = middle;
  }
  *time = RoundToDigits(high, 3);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCrossingTime(LyapModel model, PetscReal start, PetscReal *time)
{
  PetscFunctionBegin;
  *time = 0;
  for (PetscInt i = 0; i < model->fields; i++) {
    PetscReal own;

    PetscCall(CrossingOfField(model, &model->field[i], start, &own));
    *time = fmax(*time, own);
  }
  PetscCheck(*time > 0 && isfinite(*time), model->options.comm, PETSC_ERR_USER_INPUT,
             "With this speed nothing crosses the domain, so the run has no default end: give -ts_max_time");
  PetscFunctionReturn(PETSC_SUCCESS);
}
