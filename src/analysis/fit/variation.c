#include "variation.h"
#include "plant/time/passes.h"

/* A Runge-Kutta method of order 4, with one of order 3 for its error. */
typedef struct {
  int       stages;
  PetscReal diagonal, c[VARIATION_STAGES];
  PetscReal a[VARIATION_STAGES + 1][VARIATION_STAGES]; /* below the diagonal; then the weights */
  PetscReal embedded[VARIATION_STAGES];
} VariationMethod;

#define SIXTH      (1.0 / 6)
#define FIRST_HALF 1.0 / 15, 1.0 / 15, 1.0 / 15, 1.0 / 15, 1.0 / 15

/* Ketcheson's SSP RK(10,4) is stable at any explicit step that a course takes. */
// clang-format off
static const VariationMethod explicit_method = {
  10, 0, {0, 1.0 / 6, 1.0 / 3, 0.5, 2.0 / 3, 1.0 / 3, 0.5, 2.0 / 3, 5.0 / 6, 1},
  {{0}, {SIXTH}, {SIXTH, SIXTH}, {SIXTH, SIXTH, SIXTH}, {SIXTH, SIXTH, SIXTH, SIXTH},
   {FIRST_HALF}, {FIRST_HALF, SIXTH}, {FIRST_HALF, SIXTH, SIXTH}, {FIRST_HALF, SIXTH, SIXTH, SIXTH},
   {FIRST_HALF, SIXTH, SIXTH, SIXTH, SIXTH},
   {0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1}},
  {0, 2.0 / 9, 0, 0, 5.0 / 18, 1.0 / 3, 0, 0, 0, 1.0 / 6}};

/* Hairer and Wanner's SDIRK4 is L-stable and ends on its last stage, so it needs no inverse of M. */
static const VariationMethod implicit_method = {
  5, 0.25, {0.25, 0.75, 0.55, 0.5, 1},
  {{0}, {0.5}, {17.0 / 50, -1.0 / 25}, {371.0 / 1360, -137.0 / 2720, 15.0 / 544},
   {25.0 / 24, -49.0 / 48, 125.0 / 16, -85.0 / 12},
   {25.0 / 24, -49.0 / 48, 125.0 / 16, -85.0 / 12, 0.25}},
  {59.0 / 48, -17.0 / 96, 225.0 / 32, -85.0 / 12, 0}};
// clang-format on

PetscErrorCode VariationCreate(Course *course, VariationWork *v)
{
  const Flowsheet *sheet = course->plant->sheet;
  const size_t     one = (size_t)course->plant->size + 1, all = one * (size_t)sheet->parameters;

  PetscFunctionBegin;
  *v = (VariationWork){.course = course, .parameters = sheet->parameters};
  PetscCall(PetscCalloc4(one, &v->x, one, &v->work[0], one, &v->work[1], sheet->unknowns, &v->unit));
  PetscCall(PetscCalloc4(all, &v->w, all, &v->next, all, &v->s, all, &v->error));
  for (int i = 0; i < VARIATION_STAGES; i++) PetscCall(PetscCalloc1(all, &v->rate[i]));
  if (course->plant->stores) PetscCall(StorageCreate(course->plant, &v->storage));
  PetscCall(TangentCreate(course->plant, &v->tangent));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VariationDestroy(VariationWork *v)
{
  PetscFunctionBegin;
  PetscCall(StorageDestroy(&v->storage));
  PetscCall(TangentDestroy(&v->tangent));
  for (int i = 0; i < VARIATION_STAGES; i++) PetscCall(PetscFree(v->rate[i]));
  PetscCall(PetscFree4(v->w, v->next, v->s, v->error));
  PetscCall(PetscFree4(v->x, v->work[0], v->work[1], v->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the arrays of so many parameters. */
static void Combine(const VariationWork *v, PetscInt parameters, const Combination *sum, PetscReal out[])
{
  const Plant *plant = v->course->plant;

  LYAP_FOR_TARGET(&step_passes, plant->target)->combine((int64_t)parameters * plant->size, sum, out);
}

/* out = base + h sum_j weight[j] rate[j] */
static void AddRates(const VariationWork *v, const PetscReal base[], PetscReal h, int stages, const PetscReal weight[],
                     PetscReal out[])
{
  Combination sum = {.base = base};

  for (int j = 0; j < stages; j++) CombinationAdd(&sum, h * weight[j], v->rate[j]);
  Combine(v, v->parameters, &sum, out);
}

PetscErrorCode VariationMoveTo(VariationWork *v, PetscReal t)
{
  PetscFunctionBegin;
  PetscCall(IntegratorInterpolate(v->course->integrator, t, v->x));
  PetscCall(TangentCompute(v->tangent, t, v->x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A state that is pushed against its bound stays there, whatever the parameters are. */
static void ClearPinned(const VariationWork *v, PetscReal array[])
{
  const Plant     *plant = v->course->plant;
  const Flowsheet *sheet = plant->sheet;

  for (PetscInt u = sheet->fields; plant->bounded && u < sheet->fields + sheet->states; u++) {
    const Unknown  *state = &sheet->unknown[u];
    const PetscReal rate  = plant->signal[state->rate];
    const PetscInt  i     = plant->own[u].start;

    if (!plant->own[u].count || !((rate < 0 && v->x[i] <= state->low) || (rate > 0 && v->x[i] >= state->high)))
      continue;
    for (PetscInt k = 0; k < v->parameters; k++) VariationPart(v, array, k)[i] = 0;
  }
}

static PetscErrorCode ExplicitStage(VariationWork *v, PetscReal w[], PetscReal rate[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < v->parameters; k++)
    PetscCall(
        TangentApply(v->tangent, VariationPart(v, w, k), VariationDirection(v, k), VariationPart(v, rate, k), NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Solves M s + dm/dp = w + rate/shift for s and its rate. */
static PetscErrorCode ImplicitStage(VariationWork *v, PetscReal shift, PetscReal w[], PetscReal rate[])
{
  const PetscReal *peak = IntegratorGetInfo(v->course->integrator).peak;
  PetscReal       *f = v->work[0], *m = v->work[1];

  PetscFunctionBegin;
  for (PetscInt u = 0; u < v->course->plant->sheet->unknowns; u++) v->unit[u] = peak[u] > 1e-150 ? peak[u] : 1;
  PetscCall(TangentFactor(v->tangent, shift, v->unit));
  for (PetscInt k = 0; k < v->parameters; k++) {
    const PetscReal *dp = VariationDirection(v, k), *own = VariationPart(v, w, k);
    PetscReal       *s = VariationPart(v, v->s, k);

    PetscCall(TangentApply(v->tangent, NULL, dp, f, m));
    Combine(v, 1, &(Combination){f, 2, 0, {shift, -shift}, {own, m}}, f);
    PetscCall(TangentSolve(v->tangent, f, s));
    PetscCall(TangentApply(v->tangent, s, dp, NULL, m));
    Combine(v, 1, &(Combination){NULL, 2, 0, {shift, -shift}, {m, own}}, VariationPart(v, rate, k));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VariationRelax(VariationWork *v, PetscReal h)
{
  return ImplicitStage(v, 1 / h, v->w, v->rate[0]);
}

/* The last factors turn an error of w into one of s, and damp what is stiff in it. */
static PetscErrorCode Estimate(VariationWork *v, const VariationMethod *method, PetscReal h)
{
  PetscReal weight[VARIATION_STAGES];

  PetscFunctionBegin;
  for (int j = 0; j < method->stages; j++) weight[j] = method->a[method->stages][j] - method->embedded[j];
  AddRates(v, NULL, method->diagonal > 0 ? 1 / method->diagonal : h, method->stages, weight, v->error);
  for (PetscInt k = 0; method->diagonal > 0 && k < v->parameters; k++) {
    PetscCall(PetscArraycpy(v->work[0], VariationPart(v, v->error, k), v->course->plant->size));
    PetscCall(TangentSolve(v->tangent, v->work[0], VariationPart(v, v->error, k)));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode VariationStep(VariationWork *v, PetscReal t, PetscReal h, PetscBool implicit)
{
  const Plant           *plant  = v->course->plant;
  const VariationMethod *method = implicit ? &implicit_method : &explicit_method;

  PetscFunctionBegin;
  for (int i = 0; i < method->stages; i++) {
    PetscCall(VariationMoveTo(v, PetscClipInterval(t + method->c[i] * h, v->from, v->to)));
    AddRates(v, v->w, h, i, method->a[i], v->next);
    ClearPinned(v, v->next);
    if (implicit) PetscCall(ImplicitStage(v, 1 / (method->diagonal * h), v->next, v->rate[i]));
    else PetscCall(ExplicitStage(v, v->next, v->rate[i]));
    ClearPinned(v, v->rate[i]);
  }
  AddRates(v, v->w, h, method->stages, method->a[method->stages], v->next);
  ClearPinned(v, v->next);
  if (implicit) ClearPinned(v, v->s);
  else PetscCall(PetscArraycpy(v->s, v->next, (size_t)v->parameters * (size_t)plant->size));
  PetscCall(Estimate(v, method, h));
  PetscFunctionReturn(PETSC_SUCCESS);
}
