#include "findings.h"

#define PROFILE_POINTS 1024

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

static PetscErrorCode GaugeSecondRun(Findings *findings)
{
  const ProbeRecord *record = &findings->gauging.record;

  PetscFunctionBegin;
  PetscCall(GaugingDestroy(&findings->checked));
  if (findings->check)
    PetscCall(
        GaugingCreate(findings->check->follower, findings->sheet, 0, record->times, record->t, &findings->checked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindingsResumeProbes(Findings *findings)
{
  findings->measured = findings->gauging.record.taken;
  return GaugeSecondRun(findings);
}

/* They lie between the frames, where the order is not known. A second run that began anew carries on with the largest
 * error until then. */
static void MeasureProbes(const Simulation *sim, Findings *findings)
{
  ProbeRecord    *record = &findings->gauging.record;
  const LyapCheck check  = findings->check;

  for (PetscInt k = 0; k < record->probes && check && !check->failed; k++) {
    PetscReal carried = 0;

    for (PetscInt i = 0; check->since > sim->start && i < findings->measured && record->t[i] <= check->since; i++)
      carried = fmax(carried, record->error[ProbeIndex(record, i, k)]);
    ProbeRecordCompare(record, &findings->checked.record, k, findings->measured,
                       fmax(check->share, ShareIfNonlinear(check->roughest)),
                       check->unseen_share + (PetscReal)LyapTSSteps(sim->ts) * PETSC_MACHINE_EPSILON, carried);
  }
  findings->measured = record->taken;
}

PetscErrorCode FindingsCreate(const Simulation *sim, Findings *findings)
{
  PetscBool referenced = PETSC_TRUE, measurable, probed;

  PetscFunctionBegin;
  *findings = (Findings){.fields = sim->model->fields};
  for (PetscInt i = 0; i < findings->fields; i++) {
    const FieldTerms *terms = &sim->model->field[i];
    FieldFindings    *f     = &findings->field[i];

    PetscCall(ReferenceCreate(sim, i, &findings->reference[i]));
    PetscCall(LyapBalanceGetRange(sim->balance, i, &f->first_min, &f->first_max));
    if (!terms->profile_file.text) PetscCall(WidenByProfile(sim, &terms->profile, f));
    f->min = f->low = f->min_probed = INFINITY;
    f->max = f->high = f->max_probed = -INFINITY;
    PetscCall(AccuracyCanBeMeasured(sim, &findings->reference[i], &measurable));
    referenced = referenced && measurable;
  }
  PetscCall(ProbesAreWanted(sim->model, &probed));
  if ((!referenced || probed) && sim->goal->check) PetscCall(CheckCreate(sim->balance, sim->model, &findings->check));
  if (!probed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FlowsheetCreate(sim->model, 0, NULL, &findings->sheet));
  PetscCall(GaugingCreate(sim->balance, findings->sheet, sim->end, 0, NULL, &findings->gauging));
  PetscCall(GaugeSecondRun(findings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NaN stays. */
static void Raise(PetscReal *largest, PetscReal value)
{
  if (value > *largest || isnan(value)) *largest = value;
}

PetscErrorCode FindingsAdd(const Simulation *sim, PetscReal t, double frames, Findings *findings)
{
  PetscReal estimate[LYAP_MAX_FIELDS], mode[LYAP_MAX_FIELDS], checked[LYAP_MAX_FIELDS], checked_l1[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(LyapBalanceEstimateErrors(sim->balance, estimate, mode));
  if (findings->check) PetscCall(CheckGetErrors(findings->check, checked, checked_l1));
  MeasureProbes(sim, findings);
  findings->max_error = findings->max_l1 = 0;
  for (PetscInt i = 0; i < findings->fields; i++) {
    FieldFindings *f = &findings->field[i];
    Accuracy       now;

    PetscCall(AccuracyMeasure(sim, i, &findings->reference[i], t, estimate[i], frames, &now));
    if (now.against == REFERENCE_NONE && findings->check) {
      now.max = checked[i];
      now.l1  = checked_l1[i];
    }
    findings->error[i] = now.max;
    Raise(&findings->max_error, now.max);
    Raise(&findings->max_l1, now.l1);
    Raise(&f->error, now.max);
    Raise(&f->l1, now.l1);
    Raise(&f->estimate, estimate[i]);
    PetscCall(LyapBalanceGetPeak(sim->balance, i, &findings->peak[i]));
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
  if (findings->sheet) ProbeRecordSetUnits(&findings->gauging.record, findings->peak);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FindingsDestroy(Findings *findings)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < findings->fields; i++) PetscCall(ReferenceDestroy(&findings->reference[i]));
  PetscCall(GaugingDestroy(&findings->gauging));
  PetscCall(GaugingDestroy(&findings->checked));
  if (findings->sheet) PetscCall(FlowsheetDestroy(&findings->sheet));
  PetscCall(LyapCheckDestroy(&findings->check));
  PetscFunctionReturn(PETSC_SUCCESS);
}
