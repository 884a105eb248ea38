/* A fit starts on coarser grids, and then goes in rounds. Each descends on fixed grids and with fixed weights, which
   are then chosen anew for the values that it has reached, until they stay as they are. */
#include "fit.h"

#define MAX_ROUNDS   5
#define LEAST_VALUES 10   /* beyond the parameters, for a column to tell its own noise */
#define LEAST_NOISE  1e-7 /* of its peak: what is left below that is the runs' own error */
#define SAME_NOISE   0.05
#define COARSER      2 /* which is a quarter of the work on a line */

/* What is left to gain, in standard errors: on the coarser grids, at the end, and at most in a fit that has converged.
 */
#define ROUGHLY     1
#define SETTLED     1e-3
#define NEAR_ENOUGH 0.3

/* A guess of 0 has no size, so its unit is the change that would account for the residual. */
static void ChooseUnits(Descent *d)
{
  const FitProblem *problem = d->scales.problem;

  for (PetscInt k = 0; k < problem->parameters; k++) {
    const FitParameter *parameter = &problem->parameter[k];
    PetscReal           steepest  = 0;

    for (const FitColumn *c = problem->column; c < problem->column + problem->columns; c++)
      for (PetscInt i = c->first; i < c->first + c->data.rows; i++)
        steepest = fmax(steepest, fabs(d->best.slope[(size_t)i * (size_t)problem->parameters + (size_t)k]) / c->peak);
    d->scales.unit[k] = parameter->guess != 0 ? fabs(parameter->guess)
                                              : fmin(steepest > 0 ? 1 / steepest : 1, parameter->high - parameter->low);
  }
}

/* Each column's noise is its own residual, which is the most likely one. A short column keeps the average share of its
   peak. Returns whether the weights have changed. */
static PetscBool WeighColumns(Descent *d)
{
  const FitProblem *problem = d->scales.problem;
  PetscReal         average = 0, least = INFINITY, most = 0;

  for (const FitColumn *c = problem->column; c < problem->column + problem->columns; c++)
    average += ColumnSquares(c, d->best.value, c->peak) / (PetscReal)problem->values;
  for (PetscInt k = 0; k < problem->columns; k++) {
    const FitColumn *c     = &problem->column[k];
    const PetscReal  own   = ColumnSquares(c, d->best.value, c->peak) / (PetscReal)c->data.rows;
    const PetscReal  share = sqrt(c->data.rows >= problem->parameters + LEAST_VALUES ? own : average);
    const PetscReal  noise = c->peak * fmax(share, LEAST_NOISE);

    least              = fmin(least, noise / d->scales.noise[k]);
    most               = fmax(most, noise / d->scales.noise[k]);
    d->scales.noise[k] = noise;
  }
  return most > (1 + SAME_NOISE) * least;
}

static PetscErrorCode Begin(Descent *d)
{
  PetscFunctionBegin;
  PetscCheck(!d->trials->stopped, d->scales.problem->comm, PETSC_ERR_NOT_CONVERGED,
             "The fit was stopped before its first trial had ended");
  ChooseUnits(d);
  DescentSay(d);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Most of the way from the guess is covered on coarser grids, unless they fail there. */
static PetscErrorCode Approach(Descent *d, PetscBool *begun)
{
  PetscBool moved;

  PetscFunctionBegin;
  *begun = d->scales.problem->sheet->regions && d->scales.problem->iterations;
  if (!*begun) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TrialsLayOut(d->trials, d->best.p, &moved));
  PetscCall(TrialsCoarsen(d->trials, COARSER));
  PetscCall(DescentRenew(d, begun));
  if (!*begun) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Begin(d));
  d->goal = ROUGHLY;
  PetscCall(DescentSolve(d));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Descend(Descent *d)
{
  PetscBool begun, moved;

  PetscFunctionBegin;
  PetscCall(Approach(d, &begun));
  d->goal = SETTLED;
  for (int round = 0; round < MAX_ROUNDS && !(begun && d->trials->stopped); round++, begun = PETSC_TRUE) {
    PetscCall(TrialsLayOut(d->trials, d->best.p, &moved));
    if (moved || !begun) PetscCall(DescentRenew(d, NULL));
    if (!begun) PetscCall(Begin(d));
    const PetscBool weighed = begun && WeighColumns(d);

    PetscCall(NormalEquationsCompute(&d->scales, &d->best, &d->normal));
    if (round && !moved && !weighed) break;
    PetscCall(DescentSolve(d));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static ColumnFit JudgeColumn(const FitColumn *c, const PetscReal value[], const PetscReal error[])
{
  const PetscReal n = (PetscReal)c->data.rows, squares = ColumnSquares(c, value, c->peak);
  PetscReal       mean = 0, spread = 0, errors = 0, products = 0;

  value += c->first;
  for (PetscInt i = 0; i < c->data.rows; i++) mean += c->data.u[i] / n;
  for (PetscInt i = 0; i < c->data.rows; i++) {
    spread += PetscSqr((c->data.u[i] - mean) / c->peak);
    errors += error ? PetscSqr(error[c->first + i] / c->peak) : NAN;
    if (i) products += (value[i] - c->data.u[i]) / c->peak * ((value[i - 1] - c->data.u[i - 1]) / c->peak);
  }
  return (ColumnFit){c->peak * sqrt(squares / n), c->peak * sqrt(errors / n), c->peak * sqrt(spread / n),
                     squares > 0 ? products / squares : 0};
}

/* It has converged if what is left to gain is small against the noise, or lost in the error of the runs. */
static PetscErrorCode Judge(Fit *fit, PetscBool check)
{
  const FitProblem *problem = &fit->problem;
  Descent          *d       = &fit->descent;
  PetscReal         errors  = 0;

  PetscFunctionBegin;
  check = check && !fit->trials.stopped;
  PetscCall(PetscArraycpy(d->trial.p, d->best.p, MAX_FITTED));
  if (check) PetscCall(TrialRun(&fit->trials, TRIAL_ERRORS, &d->trial, &check));
  for (PetscInt k = 0; k < problem->columns; k++) {
    const FitColumn *c = &problem->column[k];

    fit->column[k] = JudgeColumn(c, d->best.value, check ? d->trial.error : NULL);
    errors +=
        (PetscReal)c->data.rows * PetscSqr(fmax(fit->column[k].error, LEAST_NOISE * c->peak) / d->scales.noise[k]);
  }
  fit->converged = d->normal.offset <= NEAR_ENOUGH * d->normal.deviation ||
                   (d->normal.offset <= sqrt(errors) && d->iterations < problem->iterations && !fit->trials.stopped);
  PetscCall(FitFindUncertainty(&d->scales, &d->best, &d->normal, &fit->uncertainty));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitSolve(Fit *fit, const Goal *goal, const Reporter *reporter, RefinementPollFn *poll, void *ctx)
{
  FitProblem *problem = &fit->problem;
  Descent    *d       = &fit->descent;

  PetscFunctionBegin;
  fit->trials = (FitTrials){.problem = problem, .goal = goal, .poll = poll, .ctx = ctx};
  *d          = (Descent){.trials = &fit->trials, .reporter = reporter, .scales.problem = problem};
  PetscCall(PetscCalloc2(problem->columns, &d->scales.noise, problem->columns, &fit->column));
  PetscCall(FitPointCreate(problem, &d->best));
  PetscCall(FitPointCreate(problem, &d->trial));
  for (PetscInt k = 0; k < problem->columns; k++) d->scales.noise[k] = problem->column[k].peak;
  for (PetscInt k = 0; k < problem->parameters; k++) d->best.p[k] = problem->parameter[k].guess;
  PetscCall(Descend(d));
  PetscCall(Judge(fit, goal->check));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitDestroy(Fit *fit)
{
  PetscFunctionBegin;
  PetscCall(FitPointDestroy(&fit->descent.best));
  PetscCall(FitPointDestroy(&fit->descent.trial));
  PetscCall(PetscFree2(fit->descent.scales.noise, fit->column));
  PetscCall(FitProblemDestroy(&fit->problem));
  *fit = (Fit){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
