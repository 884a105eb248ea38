#include "steady.h"
#include "branch.h"
#include "newton.h"

#define MOST_HOMOTOPY_STEPS 150
/* Of a field's size: what a polynomial may overshoot a bound by, next to a front. */
#define OVERSHOOT 1e-3

/* Follows F(x) = (1 - q) F(guess) from q = 0 to 1. Its folds are where a damped Newton's method comes to a halt. */
static PetscErrorCode Continue(OperatingPoint *point, PetscInt *iterations, PetscBool *converged)
{
  Branch    branch;
  PetscReal distance = 1;

  PetscFunctionBegin;
  *converged = PETSC_FALSE;
  PetscCall(BranchCreate(point, NULL, 0, NULL, &branch));
  for (int k = 0; k < MOST_HOMOTOPY_STEPS && distance > 0 && branch.trial.q < 1; k++, ++*iterations) {
    PetscCall(BranchStep(&branch, &distance));
    if (distance > 0) PetscCall(BranchAccept(&branch));
  }
  if (distance > 0 && branch.trial.q >= 1) PetscCall(NewtonSolve(point, iterations, converged));
  PetscCall(BranchDestroy(&branch));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Finds the first unknown that lies outside its bounds, or -1; and puts all within them, since J is 0 beyond. */
static PetscErrorCode Confine(OperatingPoint *point, PetscInt *stray)
{
  const Plant     *plant = point->plant;
  const Flowsheet *sheet = plant->sheet;
  PetscReal       *excess, *beyond, *size;

  PetscFunctionBegin;
  PetscCall(PetscMalloc3(plant->size, &excess, sheet->unknowns, &beyond, sheet->unknowns, &size));
  for (PetscInt u = 0; u < sheet->unknowns; u++)
    for (PetscInt i = plant->own[u].start; i < plant->own[u].start + plant->own[u].count; i++) {
      const PetscReal within = PetscClipInterval(point->x[i], sheet->unknown[u].low, sheet->unknown[u].high);

      excess[i]   = point->x[i] - within;
      point->x[i] = within;
    }
  PetscCall(PlantGetLargest(plant, excess, beyond));
  PetscCall(OperatingPointGetSizes(point, PETSC_SMALL, size));
  *stray = -1;
  for (PetscInt u = sheet->unknowns - 1; u >= 0; u--)
    if (beyond[u] > OVERSHOOT * size[u]) *stray = u;
  PetscCall(PetscFree3(excess, beyond, size));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first unknown whose rate is not finite, or -1. */
static PetscErrorCode FindUndefined(OperatingPoint *point, PetscInt *undefined)
{
  const PetscInt unknowns = point->plant->sheet->unknowns;
  PetscReal     *F, *largest;

  PetscFunctionBegin;
  PetscCall(PetscMalloc2(point->plant->size, &F, unknowns, &largest));
  PetscCall(PlantApply(point->plant, point->t, point->x, F));
  PetscCall(PlantGetLargest(point->plant, F, largest));
  *undefined = -1;
  for (PetscInt u = unknowns - 1; u >= 0; u--)
    if (!isfinite(largest[u])) *undefined = u;
  PetscCall(PetscFree2(F, largest));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const struct {
  const char *name;
  PetscErrorCode (*solve)(OperatingPoint *, PetscInt *, PetscBool *);
} methods[] = {{"Newton's method", NewtonSolve}, {"pseudo-time steps", NewtonRelax}, {"continuation", Continue}};

/* By the first `count` methods in turn. */
static PetscErrorCode Seek(OperatingPoint *point, size_t count, SteadyOutcome *outcome)
{
  const Unknown *unknown = point->plant->sheet->unknown;
  PetscReal     *guess;
  PetscInt       u = -1;

  PetscFunctionBegin;
  *outcome = (SteadyOutcome){.failure = "Newton's method, pseudo-time steps and continuation all failed. There may be "
                                        "none; if there is, give an initial profile nearer to it, or a finer grid"};
  PetscCall(FindUndefined(point, &u));
  if (u >= 0) {
    (void)snprintf(outcome->failure, sizeof(outcome->failure),
                   "the rate of %s is not finite at the initial profile, which is the guess", unknown[u].name);
    count = 0;
  }
  PetscCall(PetscMalloc1(point->plant->size, &guess));
  PetscCall(PetscArraycpy(guess, point->x, point->plant->size));
  for (size_t k = 0; k < count && !outcome->found; k++) {
    outcome->method = methods[k].name;
    PetscCall(methods[k].solve(point, &outcome->iterations, &outcome->found));
    if (outcome->found) PetscCall(Confine(point, &u));
    if (outcome->found && u >= 0) {
      (void)snprintf(outcome->failure, sizeof(outcome->failure), "the rates vanish only where %s is outside its bounds",
                     unknown[u].name);
      outcome->found = PETSC_FALSE;
    }
    if (!outcome->found) PetscCall(PetscArraycpy(point->x, guess, point->plant->size));
  }
  PetscCall(PetscFree(guess));
  PetscCall(OperatingPointLinearize(point));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SteadyFind(OperatingPoint *point, SteadyOutcome *outcome)
{
  return Seek(point, PETSC_STATIC_ARRAY_LENGTH(methods), outcome);
}

PetscErrorCode SteadyAdopt(OperatingPoint *point, PetscBool *found)
{
  SteadyOutcome outcome = {.found = PETSC_TRUE};

  PetscFunctionBegin;
  if (FlowsheetIsAffine(point->plant->sheet)) PetscCall(OperatingPointLinearize(point));
  else PetscCall(Seek(point, 1, &outcome));
  *found = outcome.found;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SteadyErrorsCreate(OperatingPoint *point, PetscBool solve, SteadyErrors *e)
{
  const Flowsheet *sheet = point->plant->sheet;
  const PetscInt   n     = sheet->unknowns;
  SteadyOutcome    outcome;

  PetscFunctionBegin;
  e->factor = SECOND_GRID_FACTOR;
  PetscCall(PetscCalloc6(n, &e->size, n, &e->largest, n, &e->integral, n, &e->peak, sheet->probes, &e->probe,
                         sheet->probes, &e->probe_error));
  PetscCall(OperatingPointCreateSecond(point, &e->second));
  PetscCall(PlantGetLargest(point->plant, point->x, e->peak));
  PetscCall(OperatingPointGetSizes(point, PETSC_SQRT_MACHINE_EPSILON, e->size));
  PetscCall(OperatingPointReadProbes(point, e->probe));
  if (!solve) PetscFunctionReturn(OperatingPointLinearize(&e->second));
  PetscCall(Seek(&e->second, 2, &outcome));
  if (!outcome.found) e->factor = NAN;
  PetscCall(OperatingPointCompare(point, &e->second, e->largest, e->integral));
  PetscCall(OperatingPointReadProbes(&e->second, e->probe_error));
  for (PetscInt u = 0; u < n; u++) {
    e->largest[u] = e->factor * e->largest[u] + 4 * PETSC_MACHINE_EPSILON * e->peak[u];
    e->integral[u] *= e->factor;
  }
  for (PetscInt k = 0; k < sheet->probes; k++)
    e->probe_error[k] =
        e->factor * fabs(e->probe_error[k] - e->probe[k]) + 4 * PETSC_MACHINE_EPSILON * fabs(e->probe[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SteadyErrorsDestroy(SteadyErrors *e)
{
  PetscFunctionBegin;
  PetscCall(OperatingPointDestroy(&e->second));
  PetscCall(PetscFree6(e->size, e->largest, e->integral, e->peak, e->probe, e->probe_error));
  PetscFunctionReturn(PETSC_SUCCESS);
}
