/* The sensitivities follow each accepted step of the course, and stop on the probes' times. They may move where the
   state does not, as about an equilibrium. So a long step is cut until their own error is small. */
#include "sensitivity.h"
#include "jumps.h"
#include "model/flowsheet/switches.h"
#include "parallel/fpmode.h"
#include "plant/jacobian/initial.h"

/* Tolerances of one step, unless the user has one. The estimate is an order lower than the result. */
#define GRID_TOLERANCE     1e-4
#define GRIDLESS_TOLERANCE 1e-8

#define FINEST_CUT 5e-4 /* of the span: a sensitivity that leaves 0, or has a jump, meets no relative tolerance */
#define NEGLIGIBLE 1e-3 /* of an unknown's peak: the least size of p dx/dp */
#define UNSTABLE   0.1  /* an error of one step, against the size */

typedef struct {
  VariationWork variation;
  CourseStepFn *step;
  void         *ctx;
  PetscReal    *slope;
  PetscInt      taken;
  PetscReal     t, h, finest, tolerance; /* h is the longest step that the error allows */
  PetscReal    *peak;                    /* of |s| so far, [parameter][unknown] */
  PetscReal    *now, *error;             /* of the last try, likewise */
  PetscReal    *change;                  /* of each probe */
  PetscBool    *moves;                   /* for each parameter: a jump in t */
} Sensitivity;

static PetscReal Margin(PetscReal t)
{
  return EXPRESSION_BREAK_MARGIN * fabs(t) + 1e-290;
}

static PetscErrorCode TakeProbes(Sensitivity *s)
{
  VariationWork     *v      = &s->variation;
  const ProbeRecord *record = &v->course->probes;

  PetscFunctionBegin;
  for (; s->taken < record->taken && record->t[s->taken] <= s->t; s->taken++) {
    if (record->t[s->taken] < v->course->start) continue;
    PetscCall(VariationMoveTo(v, s->t));
    for (PetscInt k = 0; k < v->parameters; k++) {
      PetscCall((s->t == v->course->start ? TangentInitialProbes : TangentProbes)(v->tangent, VariationPart(v, v->s, k),
                                                                                  VariationDirection(v, k), s->change));
      for (PetscInt j = 0; j < record->probes; j++) {
        const size_t at = ProbeIndex(record, s->taken, j);

        s->slope[at * (size_t)v->parameters + (size_t)k] = isfinite(record->value[at]) ? s->change[j] : NAN;
      }
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The largest error of the last try against the size of its sensitivity. */
static PetscErrorCode Judge(Sensitivity *s, PetscReal *error)
{
  VariationWork   *v     = &s->variation;
  const Plant     *plant = v->course->plant;
  const PetscInt   n     = plant->sheet->unknowns;
  const PetscReal *peak  = IntegratorGetInfo(v->course->integrator).peak;

  PetscFunctionBegin;
  *error = 0;
  for (PetscInt k = 0; k < v->parameters; k++) {
    const PetscReal p = fabs(plant->sheet->reading[k].value);

    PetscCall(PlantGetLargest(plant, VariationPart(v, v->s, k), s->now + k * n));
    PetscCall(PlantGetLargest(plant, VariationPart(v, v->error, k), s->error));
    for (PetscInt u = 0; u < n; u++) {
      const PetscReal size = fmax(fmax(s->peak[k * n + u], s->now[k * n + u]), p > 0 ? NEGLIGIBLE * peak[u] / p : 0);

      if (s->error[u] > 0) *error = isfinite(size) ? fmax(*error, s->error[u] / size) : INFINITY;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The slopes may be stiffer than the course is, as that of sqrt(x) near 0. Where no cut is left to cure that, an
   explicit step is taken again as an implicit one. */
static PetscErrorCode TryStep(Sensitivity *s, PetscReal h, PetscBool finest, PetscReal *error)
{
  const Course   *course   = s->variation.course;
  const PetscBool implicit = course->plant->stores || IntegratorGetInfo(course->integrator).implicit;

  PetscFunctionBegin;
  PetscCall(VariationStep(&s->variation, s->t, h, implicit));
  PetscCall(Judge(s, error));
  if (implicit || !finest || *error < UNSTABLE) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VariationStep(&s->variation, s->t, h, PETSC_TRUE));
  PetscCall(Judge(s, error));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdvanceTo(Sensitivity *s, PetscReal target)
{
  VariationWork *v     = &s->variation;
  const Plant   *plant = v->course->plant;

  PetscFunctionBegin;
  while (s->t < target) {
    const PetscReal pieces = fmax(ceil((target - s->t) / s->h), 1), h = (target - s->t) / pieces;
    const PetscBool finest = s->h == s->finest || h <= s->finest;
    PetscReal       error;

    PetscCall(TryStep(s, h, finest, &error));
    s->h = fmax(s->finest, h * fmax(0.9 * pow(error / s->tolerance + 1e-8, -0.25), 0.2));
    if (error > s->tolerance && !finest) continue;
    for (PetscInt i = 0; i < v->parameters * plant->sheet->unknowns; i++) s->peak[i] = fmax(s->peak[i], s->now[i]);
    PetscCall(PetscArraycpy(v->w, v->next, (size_t)v->parameters * (size_t)plant->size));
    s->t = pieces > 1 ? s->t + h : target;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PassJumps(Sensitivity *s)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < s->variation.parameters; k++)
    if (s->moves[k]) PetscCall(JumpInTime(&s->variation, k));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Follow(Sensitivity *s, PetscReal end)
{
  VariationWork     *v      = &s->variation;
  const ProbeRecord *record = &v->course->probes;

  PetscFunctionBegin;
  v->from = s->t + Margin(s->t);
  v->to   = fmax(end - Margin(end), v->from);
  while (s->t < end) {
    PetscCall(AdvanceTo(s, s->taken < record->taken ? record->t[s->taken] : end));
    PetscCall(TakeProbes(s));
  }
  PetscCall(PassJumps(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SeeStep(const LyapBalanceStep *step, PetscReal t, PetscReal *until, void *ctx)
{
  Sensitivity         *s    = ctx;
  const uint64_t       host = LyapSwapFPMode(LYAP_FP_FLUSH);
  const PetscErrorCode code = Follow(s, t);

  PetscFunctionBegin;
  LyapSwapFPMode(host);
  PetscCall(code);
  if (s->step) PetscCall(s->step(step, t, until, s->ctx));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Sensitivity *s, Course *course)
{
  const Flowsheet *sheet = course->plant->sheet;
  const PetscReal  asked = fmax(course->layout->wishes.tolerance, LyapTSRtol(course->ts));
  Switches         switches;

  PetscFunctionBegin;
  s->finest    = FINEST_CUT * (course->end - course->start);
  s->tolerance = asked > 0 ? fmin(10 * asked, GRID_TOLERANCE) : sheet->regions ? GRID_TOLERANCE : GRIDLESS_TOLERANCE;
  for (PetscInt k = 0; k < sheet->parameters; k++) {
    PetscCall(FlowsheetFindSwitches(sheet, k, &switches));
    s->moves[k] = switches.in_time;
  }
  PetscCall(VariationCreate(course, &s->variation));
  s->variation.from = s->variation.to = s->t + Margin(s->t);
  PetscCall(JumpAtStart(&s->variation));
  PetscCall(TakeProbes(s));
  PetscCall(PassJumps(s));
  PetscCall(CourseAdvance(course, course->end, SeeStep, s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SensitivityAdvance(Course *course, CourseStepFn *step, void *ctx, PetscReal slope[])
{
  const Flowsheet *sheet = course->plant->sheet;
  const PetscInt   n     = sheet->parameters * sheet->unknowns;
  Sensitivity      s     = {.step = step, .ctx = ctx, .slope = slope, .t = course->start, .h = INFINITY};
  PetscErrorCode   code;

  PetscFunctionBegin;
  PetscCall(PetscCalloc5(n, &s.peak, n, &s.now, sheet->unknowns, &s.error, sheet->probes, &s.change, sheet->parameters,
                         &s.moves));
  code = Solve(&s, course);
  PetscCall(VariationDestroy(&s.variation));
  PetscCall(PetscFree5(s.peak, s.now, s.error, s.change, s.moves));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}
