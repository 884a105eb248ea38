#include "inspection.h"
#include "snapshot.h"

#define PROFILE_POINTS 8192

/* values[i] = c at z[.][i], with every field at 1. */
static PetscErrorCode Evaluate(const Coefficient *c, PetscReal t, PetscInt n, PetscReal *const z[3], PetscReal values[])
{
  const PetscReal *variables[VARIABLE_COUNT] = {[VARIABLE_Z] = z[0], z[1], z[2], &t};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) values[i] = 1;
  for (int v = VARIABLE_FIELD; v < VARIABLE_Z; v++) variables[v] = values;
  if (n) PetscCall(ExpressionEvaluate(c->formula, n, variables, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean of |values - center|, over all ranks if there are weights. */
static PetscErrorCode MeanDistance(MPI_Comm comm, PetscInt n, const PetscReal values[], const PetscReal weights[],
                                   PetscReal center, PetscReal *distance)
{
  PetscReal sums[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    sums[0] += (weights ? weights[i] : 1) * fabs(values[i] - center);
    sums[1] += weights ? weights[i] : 1;
  }
  if (weights) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, comm));
  *distance = sums[0] / sums[1];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NaN comes last. */
static int CompareReals(const void *first, const void *second)
{
  const PetscReal a = *(const PetscReal *)first, b = *(const PetscReal *)second;

  return isnan(a) || isnan(b) ? !!isnan(a) - !!isnan(b) : (a > b) - (a < b);
}

/* A coarse grid may miss a narrow profile or source altogether, and then sees no error. So the formulas are looked at
   between its points. */
static PetscErrorCode LookBetween(const Simulation *sim, PetscInt field, Inspection *found)
{
  LyapModel                model   = sim->model;
  const FieldTerms        *f       = &model->field[field];
  const Coefficient *const terms[] = {&f->speed[0], &f->speed[1], &f->speed[2], &f->growth, &f->source, &f->inflow};
  const PetscReal          t       = sim->start + 0.382 * (sim->end - sim->start);
  Snapshot                 profile = {.n = PROFILE_POINTS};
  PetscReal               *z[3], *values, *at_nodes, seen = 0, truth = 0;
  Sampling                 sampling;

  PetscFunctionBegin;
  PetscCall(SamplingCreate(sim->balance, field, 1 << 18, &sampling));
  PetscCall(PetscCalloc6(profile.n, &z[0], profile.n, &z[1], profile.n, &z[2], profile.n, &values, profile.n,
                         &profile.point, sampling.n + 1, &at_nodes));
  for (PetscInt d = 0; d < model->dimensions; d++)
    for (PetscInt i = 0; i < profile.n; i++)
      profile.point[i].z[d] = z[d][i] = model->length[d] * EvenSequence(model->dimensions, d, i + 1);
  if (f->profile.formula) {
    PetscCall(Evaluate(&f->profile, sim->start, profile.n, z, values));
    for (PetscInt i = 0; i < profile.n; i++) profile.point[i].x = values[i];
    PetscCall(SnapshotCompare(sim, field, &profile, &found->misfit));
  }
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(terms); k++) {
    if (!terms[k]->pointwise || !CoefficientUses(terms[k], LYAP_COORDINATES)) continue;
    PetscCall(Evaluate(terms[k], t, sampling.n, sampling.z, at_nodes));
    PetscCall(Evaluate(terms[k], t, profile.n, z, values));
    qsort(values, (size_t)profile.n, sizeof(*values), CompareReals); /* PetscSortReal() is slow on equal values */
    PetscCall(MeanDistance(ModelComm(model), profile.n, values, NULL, values[profile.n / 2], &truth));
    PetscCall(MeanDistance(ModelComm(model), sampling.n, at_nodes, sampling.n ? sampling.weight : at_nodes,
                           values[profile.n / 2], &seen));
    found->misses = found->misses || seen < 0.5 * truth;
  }
  PetscCall(PetscFree6(z[0], z[1], z[2], values, profile.point, at_nodes));
  PetscCall(SamplingDestroy(&sampling));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With so small a spacing, no smooth pulse counts as a break. */
static PetscErrorCode FindKinks(const Simulation *sim, const FieldTerms *f, PetscBool *kinked)
{
  const Coefficient *const terms[] = {&f->speed[0], &f->speed[1], &f->speed[2], &f->growth,
                                      &f->source,   &f->inflow,   &f->profile};
  Ranges                   ranges;
  PetscReal                min, max;

  PetscFunctionBegin;
  ModelGetRanges(sim->model, sim->start, sim->end, &ranges);
  if (f->profile_file.text) *kinked = PETSC_TRUE;
  for (PetscInt v = VARIABLE_Z; v <= VARIABLE_T; v++)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(terms) && !*kinked; k++) {
      PetscReal next = ranges.high[v];

      PetscCall(CoefficientNextBreak(terms[k], v, &ranges, ranges.low[v], 1e-6 * (next - ranges.low[v]), &next));
      *kinked = next < ranges.high[v];
    }
  /* An inflow that moves from the start is unlikely to join the initial profile smoothly. */
  ranges.high[VARIABLE_T] = sim->start + 0.01 * (sim->end - sim->start);
  for (PetscInt v = VARIABLE_OUTLET; v < VARIABLE_COUNT; v++) ranges.low[v] = ranges.high[v] = 0;
  PetscCall(CoefficientBound(&f->inflow, &ranges, &min, &max));
  if (CoefficientUses(&f->inflow, LYAP_TIME) && max - min > sim->goal->tolerance) *kinked = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode Inspect(const Simulation *sim, Inspection *found)
{
  PetscFunctionBegin;
  *found = (Inspection){0};
  for (PetscInt i = 0; i < sim->model->fields; i++) {
    PetscCall(LookBetween(sim, i, found));
    PetscCall(FindKinks(sim, &sim->model->field[i], &found->kinked));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
