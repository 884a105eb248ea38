#include "findings.h"

static PetscErrorCode JudgeSteps(const Solver *solver, StepError *steps)
{
  PetscBool own, named, stepped, untested;
  PetscReal rtol = 0;
  TSAdapt   adapt;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ts, TSBALANCE, &own));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_type", &named));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_dt", &stepped));
  PetscCall(TSGetAdapt(solver->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &untested));
  if (!own) PetscCall(PetscOptionsGetReal(NULL, NULL, "-ts_rtol", &rtol, NULL));
  if (own) *steps = STEPS_MATCHED;
  else if (stepped || untested || solver->resolution.courant > 0 || rtol > 1e-3) *steps = STEPS_UNCHECKED;
  else *steps = named || rtol > 0 ? STEPS_CONTROLLED : STEPS_MATCHED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindingsCreate(const Solver *solver, Findings *findings)
{
  PetscFunctionBegin;
  *findings = (Findings){.fields = solver->problem->fields};
  PetscCall(JudgeSteps(solver, &findings->steps));
  for (PetscInt i = 0; i < findings->fields; i++) {
    FieldFindings *f = &findings->field[i];

    PetscCall(ReferenceCreate(solver, i, &findings->reference[i]));
    PetscCall(LyapBalanceGetRange(solver->balance, i, &f->first_min, &f->first_max));
    f->min = f->low = f->min_probed = INFINITY;
    f->max = f->high = f->max_probed = -INFINITY;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NaN stays. */
static void Raise(PetscReal *largest, PetscReal value)
{
  if (value > *largest || isnan(value)) *largest = value;
}

PetscErrorCode FindingsAdd(const Solver *solver, PetscReal t, double frames, Findings *findings)
{
  PetscFunctionBegin;
  findings->max_error = findings->max_l1 = 0;
  for (PetscInt i = 0; i < findings->fields; i++) {
    FieldFindings *f = &findings->field[i];
    Accuracy       now;

    PetscCall(AccuracyMeasure(solver, i, &findings->reference[i], t, frames, &now));
    if (now.against == REFERENCE_NONE && findings->steps == STEPS_UNCHECKED) now.max = now.l1 = NAN;
    findings->error[i] = now.max;
    Raise(&findings->max_error, now.max);
    Raise(&findings->max_l1, now.l1);
    Raise(&f->error, now.max);
    Raise(&f->l1, now.l1);
    Raise(&f->estimate, now.estimate);
    f->frames++;
    f->estimated += now.against == REFERENCE_NONE;
    f->points     = fmax(f->points, now.points);
    f->min        = fmin(f->min, now.min_x);
    f->max        = fmax(f->max, now.max_x);
    f->low        = fmin(f->low, now.low);
    f->high       = fmax(f->high, now.high);
    f->min_probed = fmin(f->min_probed, now.min_probed);
    f->max_probed = fmax(f->max_probed, now.max_probed);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindingsDestroy(Findings *findings)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < findings->fields; i++) PetscCall(ReferenceDestroy(&findings->reference[i]));
  PetscFunctionReturn(PETSC_SUCCESS);
}
