#include "findings.h"

#define PROFILE_POINTS 1024

static PetscErrorCode JudgeSteps(const Simulation *sim, StepError *steps)
{
  PetscBool own, named, stepped, untested;
  PetscReal rtol = 0;
  TSAdapt   adapt;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)sim->ts, TSBALANCE, &own));
  PetscCall(OptionsHave(&sim->model->options, "-ts_type", &named));
  PetscCall(OptionsHave(&sim->model->options, "-ts_dt", &stepped));
  PetscCall(TSGetAdapt(sim->ts, &adapt));
  PetscCall(PetscObjectTypeCompare((PetscObject)adapt, TSADAPTNONE, &untested));
  if (!own) PetscCall(PetscOptionsGetReal(sim->model->options.database, NULL, "-ts_rtol", &rtol, NULL));
  else if (!sim->goal->resumed)
    PetscCall(PetscOptionsGetReal(sim->model->options.database, NULL, "-balance_step_tolerance", &rtol, NULL));
  if (own) *steps = rtol > 0 ? STEPS_CONTROLLED : STEPS_MATCHED;
  else if (stepped || untested || sim->grid.courant > 0 || rtol > 1e-3) *steps = STEPS_UNCHECKED;
  else *steps = named || rtol > 0 ? STEPS_CONTROLLED : STEPS_MATCHED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A few nodes of a high order miss the peaks of a typed profile. */
static PetscErrorCode WidenByProfile(const Simulation *sim, const Coefficient *profile, FieldFindings *f)
{
  LyapModel        model                     = sim->model;
  PetscReal        at[4][PROFILE_POINTS]     = {0}, x[PROFILE_POINTS];
  const PetscReal *variables[VARIABLE_COUNT] = {[VARIABLE_Z] = at[0], at[1], at[2], at[3]};

  PetscFunctionBegin;
  for (int i = 0; i < PROFILE_POINTS; i++) {
    for (PetscInt d = 0; d < model->dimensions; d++)
      at[d][i] = model->length[d] * EvenSequence(model->dimensions, d, i + 1);
    at[3][i] = sim->start;
  }
  PetscCall(CoefficientEvaluate(profile, PROFILE_POINTS, variables, x));
  for (int i = 0; i < PROFILE_POINTS; i++) {
    if (!isfinite(x[i])) continue;
    f->first_min = fmin(f->first_min, x[i]);
    f->first_max = fmax(f->first_max, x[i]);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindingsCreate(const Simulation *sim, Findings *findings)
{
  PetscFunctionBegin;
  *findings = (Findings){.fields = sim->model->fields};
  PetscCall(JudgeSteps(sim, &findings->steps));
  for (PetscInt i = 0; i < findings->fields; i++) {
    const FieldTerms *terms = &sim->model->field[i];
    FieldFindings    *f     = &findings->field[i];

    PetscCall(ReferenceCreate(sim, i, &findings->reference[i]));
    PetscCall(LyapBalanceGetRange(sim->balance, i, &f->first_min, &f->first_max));
    if (!terms->profile_file.text) PetscCall(WidenByProfile(sim, &terms->profile, f));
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

PetscErrorCode FindingsAdd(const Simulation *sim, PetscReal t, double frames, Findings *findings)
{
  PetscReal estimate[LYAP_MAX_FIELDS], mode[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(LyapBalanceEstimateErrors(sim->balance, estimate, mode));
  findings->max_error = findings->max_l1 = 0;
  for (PetscInt i = 0; i < findings->fields; i++) {
    FieldFindings *f = &findings->field[i];
    Accuracy       now;

    PetscCall(AccuracyMeasure(sim, i, &findings->reference[i], t, estimate[i], frames, &now));
    if (now.against == REFERENCE_NONE && findings->steps == STEPS_UNCHECKED) now.max = now.l1 = NAN;
    findings->error[i] = now.max;
    Raise(&findings->max_error, now.max);
    Raise(&findings->max_l1, now.l1);
    Raise(&f->error, now.max);
    Raise(&f->l1, now.l1);
    Raise(&f->estimate, estimate[i]);
    Raise(&findings->mode[i], mode[i]);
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
