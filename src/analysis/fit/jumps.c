#include "jumps.h"
#include "model/flowsheet/switches.h"
#include "model/model.h"
#include "plant/jacobian/initial.h"

/* Shares of a parameter, which balance the error of a difference against rounding: one-sided, and central. */
#define ONE_SIDED 1e-7
#define CENTRAL   1e-5

#define WINDOW  1e-4 /* of the run's span: how far a jump is sought, once its parameter has changed */
#define INSTANT 1e-9 /* of the first step: too short for anything but the algebraic fields to move */

PetscErrorCode JumpsCheck(const Flowsheet *sheet, const char option[], const char *const names[],
                          const Reporter *reporter)
{
  Switches found = {0};

  PetscFunctionBegin;
  PetscCheck(sheet->probes, ModelComm(sheet->model), PETSC_ERR_USER_INPUT,
             "%s needs a probe, and this model has no outlet or state: give one, as in -probes 'p=integral(%s)'",
             option, sheet->unknown->name);
  for (PetscInt k = 0; k < sheet->parameters; k++) {
    PetscCall(FlowsheetFindSwitches(sheet, k, &found));
    PetscCheck(!found.in_space && !found.in_unknown, ModelComm(sheet->model), PETSC_ERR_USER_INPUT,
               "%s: %s moves a jump in %s, which has no derivative. Smooth it, as with (1 + tanh((%s - %s)/WIDTH))/2, "
               "or use min, max or abs if it is only a kink",
               option, names[k], found.in_space ? "z" : "a field or state", found.in_space ? "z" : "x", names[k]);
  }
  if (found.with_unknown)
    Warn(reporter,
         "a term switches on a field or state, and the sensitivities leave out that the switch moves with it. "
         "They are wrong if the term jumps there: smooth it with tanh, or write a kink with min, max or abs");
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal *ValueOf(const VariationWork *v, PetscInt k)
{
  return &v->course->plant->sheet->reading[k].value;
}

/* m with parameter k changed by dp, the state by dp s, and the algebraic fields solved for. */
static PetscErrorCode StoredNearby(VariationWork *v, PetscInt k, PetscReal dp, PetscReal m[])
{
  const PetscReal p = *ValueOf(v, k), *s = VariationPart(v, v->s, k);
  PetscReal      *x = v->error;
  PetscErrorCode  code;

  for (PetscInt i = 0; i < v->course->plant->size; i++) x[i] = v->x[i] + dp * s[i];
  *ValueOf(v, k) = p + dp;
  code           = StorageMakeConsistent(v->storage, v->from, x);
  if (!code) code = StorageEvaluate(v->storage, v->from, x, m);
  *ValueOf(v, k) = p;
  return code;
}

/* What a field stores may rest on algebraic ones, whose typed values are only guesses. So w is a difference here. */
static PetscErrorCode StartWithAlgebraic(VariationWork *v)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < v->parameters; k++) {
    const PetscReal dp = CENTRAL * (*ValueOf(v, k) != 0 ? *ValueOf(v, k) : 1);

    PetscCall(StoredNearby(v, k, dp, v->work[0]));
    PetscCall(StoredNearby(v, k, -dp, v->work[1]));
    for (PetscInt i = 0; i < v->course->plant->size; i++)
      VariationPart(v, v->w, k)[i] = (v->work[0][i] - v->work[1][i]) / (2 * dp);
  }
  PetscCall(VariationRelax(v, INSTANT * LyapTSTimeStep(v->course->ts)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode JumpAtStart(VariationWork *v)
{
  const Flowsheet *sheet     = v->course->plant->sheet;
  PetscBool        algebraic = PETSC_FALSE;

  PetscFunctionBegin;
  for (PetscInt u = 0; u < sheet->fields; u++) algebraic = algebraic || sheet->unknown[u].algebraic;
  PetscCall(VariationMoveTo(v, v->course->start));
  for (PetscInt k = 0; k < v->parameters; k++)
    PetscCall(TangentInitial(v->tangent, VariationDirection(v, k), VariationPart(v, v->s, k)));
  PetscCall(VariationMoveTo(v, v->from));
  if (algebraic) PetscCall(StartWithAlgebraic(v));
  for (PetscInt k = 0; k < v->parameters && !algebraic; k++)
    PetscCall(
        TangentApply(v->tangent, VariationPart(v, v->s, k), VariationDirection(v, k), NULL, VariationPart(v, v->w, k)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The rate at time t, of the state in x, whose m is in next. */
static PetscErrorCode RateOfStored(VariationWork *v, PetscReal t, PetscReal f[])
{
  Plant     *plant = v->course->plant;
  PetscReal *x     = v->error;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(x, v->x, plant->size));
  if (v->storage) PetscCall(StorageRecover(v->storage, t, v->next, STORAGE_TO_ROUNDING, x));
  PetscCall(PlantApply(plant, t, x, f));
  for (PetscInt u = 0; u < plant->sheet->fields; u++)
    if (plant->sheet->unknown[u].algebraic) PetscCall(PetscArrayzero(f + plant->own[u].start, plant->own[u].count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between a and b the rates are constant, and differ by the jump if that has moved across them. */
static PetscErrorCode AddPiece(VariationWork *v, PetscInt k, PetscReal dp, PetscReal a, PetscReal b)
{
  const PetscReal p = *ValueOf(v, k);
  PetscReal      *w = VariationPart(v, v->w, k);
  PetscErrorCode  code;

  PetscFunctionBegin;
  PetscCall(RateOfStored(v, (a + b) / 2, v->work[0]));
  *ValueOf(v, k) = p + dp;
  code           = RateOfStored(v, (a + b) / 2, v->work[1]);
  *ValueOf(v, k) = p;
  PetscCall(code);
  for (PetscInt i = 0; i < v->course->plant->size; i++) w[i] += (b - a) / dp * (v->work[1][i] - v->work[0][i]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first break in (t, end), or end, with parameter k changed by dp. */
static PetscErrorCode NextBreak(const VariationWork *v, PetscInt k, PetscReal dp, PetscReal t, PetscReal end,
                                PetscReal *next)
{
  const Course   *course = v->course;
  const PetscReal p      = *ValueOf(v, k);
  PetscErrorCode  code;

  *ValueOf(v, k) = p + dp;
  code           = FlowsheetNextBreak(course->plant->sheet, course->start, end, t, course->end - course->start, next);
  *ValueOf(v, k) = p;
  return code;
}

/* Widens a window from t to the times that are nearer to that break than to any other. */
static PetscErrorCode FindWindow(const VariationWork *v, PetscReal t, PetscReal width, LyapRange *window)
{
  const PetscReal reach = WINDOW * (v->course->end - v->course->start);
  PetscReal       next  = fmax(t - reach, v->course->start);

  PetscFunctionBegin;
  while (next < t - width) {
    window->low = (next + t) / 2;
    PetscCall(NextBreak(v, 0, 0, next, t - width, &next));
  }
  PetscCall(NextBreak(v, 0, 0, t + width, t + reach, &next));
  window->high = (next + t) / 2;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* m goes on across a jump at tau(p), so w gains (F before - F after) dtau/dp. The breaks are found to rounding, and so
   show that slope, also where a jump that moves meets one that does not. */
PetscErrorCode JumpInTime(VariationWork *v, PetscInt k)
{
  const Course   *course = v->course;
  const PetscReal t = LyapTSTime(course->ts), width = 2 * EXPRESSION_BREAK_MARGIN * fabs(t) + 1e-290;
  const PetscReal p = *ValueOf(v, k), dp = (p + ONE_SIDED * (p != 0 ? fabs(p) : course->end - course->start)) - p;
  PetscReal       moved, last;
  LyapRange       window = {t, t};

  PetscFunctionBegin;
  PetscCall(NextBreak(v, k, 0, t - width, t + width, &moved));
  if (moved == t + width && t > course->start) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindWindow(v, t, width, &window));
  PetscCall(IntegratorInterpolate(course->integrator, t, v->x));
  if (v->storage) PetscCall(StorageEvaluate(v->storage, v->to, v->x, v->next));
  PetscCall(NextBreak(v, k, dp, window.low, window.high, &moved));
  last = fmin(moved, t);
  while (last < t || moved < window.high) {
    const PetscReal next = last < t ? fmin(moved, t) : moved;

    if (next - last > width) PetscCall(AddPiece(v, k, dp, last, next));
    last = next;
    if (last == moved) PetscCall(NextBreak(v, k, dp, moved, window.high, &moved));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
