#include "trial.h"

#define WORLD           PETSC_COMM_WORLD
#define SNAPSHOT_POINTS 1024
#define MOST_FRAMES     100
#define MOST_BLIND      1e7 /* the cost beyond which a grid is taken to see the coefficients, which may be singular */
#define PROFILE_POINTS  8192

static PetscErrorCode TakeSnapshot(const Solver *solver, PetscInt field, Snapshot *snapshot)
{
  PetscInt first = 0;
  Probes   probes;

  PetscFunctionBegin;
  PetscCall(ProbesCreate(solver->balance, field, SNAPSHOT_POINTS, &probes));
  PetscCallMPI(MPI_Scan(&probes.n, &first, 1, MPIU_INT, MPI_SUM, WORLD));
  PetscCallMPI(MPI_Allreduce(&probes.n, &snapshot->n, 1, MPIU_INT, MPI_SUM, WORLD));
  PetscCall(PetscCalloc1(snapshot->n, &snapshot->point));
  for (PetscInt i = 0, k = first - probes.n; i < probes.n; i++, k++) {
    for (int d = 0; d < 3; d++) snapshot->point[k].z[d] = probes.z[d][i];
    snapshot->point[k].x = probes.x[i];
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, snapshot->point, 4 * (PetscMPIInt)snapshot->n, MPIU_REAL, MPI_SUM, WORLD));
  PetscCall(ProbesDestroy(&probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Raises *gap to the largest difference between the field and the snapshot. */
static PetscErrorCode CompareWith(const Solver *solver, PetscInt field, const Snapshot *snapshot, PetscReal *gap)
{
  const PetscScalar *all;
  PetscReal          x;
  Nodes              nodes;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(NodesGet(solver->balance, &nodes));
  PetscCall(LyapBalanceGetSolution(solver->balance, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt k = 0; k < snapshot->n && nodes.owned; k++)
    if (NodesInterpolate(&nodes, nodes.first, nodes.count, &all[(size_t)field * (size_t)nodes.size],
                         nodes.fields * nodes.size, snapshot->point[k].z, &x))
      *gap = fmax(*gap, fabs(x - snapshot->point[k].x));
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gap, 1, MPIU_REAL, MPI_MAX, WORLD));
  PetscFunctionReturn(PETSC_SUCCESS);
}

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
static PetscErrorCode MeanDistance(PetscInt n, const PetscReal values[], const PetscReal weights[], PetscReal center,
                                   PetscReal *distance)
{
  PetscReal sums[2] = {0, 0};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < n; i++) {
    sums[0] += (weights ? weights[i] : 1) * fabs(values[i] - center);
    sums[1] += weights ? weights[i] : 1;
  }
  if (weights) PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, sums, 2, MPIU_REAL, MPI_SUM, WORLD));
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
static PetscErrorCode LookBetween(const Solver *solver, PetscInt field, Trial *trial)
{
  const Problem           *problem = solver->problem;
  const FieldTerms        *f       = &problem->field[field];
  const Coefficient *const terms[] = {&f->speed[0], &f->speed[1], &f->speed[2], &f->growth, &f->source, &f->inflow};
  const PetscReal          t       = solver->start + 0.382 * (solver->end - solver->start);
  Snapshot                 profile = {.n = PROFILE_POINTS};
  PetscReal               *z[3], *values, *at_nodes, seen = 0, truth = 0;
  Probes                   probes;

  PetscFunctionBegin;
  PetscCall(ProbesCreate(solver->balance, field, 1 << 18, &probes));
  PetscCall(PetscCalloc6(profile.n, &z[0], profile.n, &z[1], profile.n, &z[2], profile.n, &values, profile.n,
                         &profile.point, probes.n + 1, &at_nodes));
  for (PetscInt d = 0; d < problem->dimensions; d++)
    for (PetscInt i = 0; i < profile.n; i++)
      profile.point[i].z[d] = z[d][i] = problem->length[d] * EvenSequence(problem->dimensions, d, i + 1);
  if (f->profile.term.function) {
    PetscCall(Evaluate(&f->profile, solver->start, profile.n, z, values));
    for (PetscInt i = 0; i < profile.n; i++) profile.point[i].x = values[i];
    PetscCall(CompareWith(solver, field, &profile, &trial->misfit));
  }
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(terms); k++) {
    if (!terms[k]->pointwise || !CoefficientUses(terms[k], LYAP_COORDINATES)) continue;
    PetscCall(Evaluate(terms[k], t, probes.n, probes.z, at_nodes));
    PetscCall(Evaluate(terms[k], t, profile.n, z, values));
    qsort(values, (size_t)profile.n, sizeof(*values), CompareReals); /* PetscSortReal() is slow on equal values */
    PetscCall(MeanDistance(profile.n, values, NULL, values[profile.n / 2], &truth));
    PetscCall(MeanDistance(probes.n, at_nodes, probes.n ? probes.weight : at_nodes, values[profile.n / 2], &seen));
    trial->blind = trial->blind || seen < 0.5 * truth;
  }
  PetscCall(PetscFree6(z[0], z[1], z[2], values, profile.point, at_nodes));
  PetscCall(ProbesDestroy(&probes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With so small a spacing, no smooth pulse counts as a break. */
static PetscErrorCode FindKinks(const Solver *solver, const FieldTerms *f, PetscBool *kinked)
{
  const Coefficient *const terms[] = {&f->speed[0], &f->speed[1], &f->speed[2], &f->growth,
                                      &f->source,   &f->inflow,   &f->profile};
  Ranges                   ranges;
  PetscReal                min, max;

  PetscFunctionBegin;
  ProblemGetRanges(solver->problem, solver->start, solver->end, &ranges);
  if (f->profile_file.text) *kinked = PETSC_TRUE;
  for (PetscInt v = VARIABLE_Z; v <= VARIABLE_T; v++)
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(terms) && !*kinked; k++) {
      PetscReal next = ranges.high[v];

      PetscCall(CoefficientNextBreak(terms[k], v, &ranges, ranges.low[v], 1e-6 * (next - ranges.low[v]), &next));
      *kinked = next < ranges.high[v];
    }
  /* An inflow that moves from the start is unlikely to join the initial profile smoothly. */
  ranges.high[VARIABLE_T] = solver->start + 0.01 * (solver->end - solver->start);
  for (PetscInt v = VARIABLE_OUTLET; v < VARIABLE_COUNT; v++) ranges.low[v] = ranges.high[v] = 0;
  PetscCall(CoefficientBound(&f->inflow, &ranges, &min, &max));
  if (CoefficientUses(&f->inflow, LYAP_TIME) && max - min > solver->problem->tolerance) *kinked = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialBegin(const Solver *solver, PetscInt64 frames, Trial *trial)
{
  PetscFunctionBegin;
  *trial = (Trial){.resolution = solver->resolution, .frames = frames};
  PetscCall(PetscCalloc1(PetscMin(frames, MOST_FRAMES) * solver->problem->fields, &trial->snapshots));
  for (PetscInt i = 0; i < solver->problem->fields; i++) {
    PetscCall(LookBetween(solver, i, trial));
    PetscCall(FindKinks(solver, &solver->problem->field[i], &trial->kinked));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The next frame to get snapshots, and the time of a frame. */
static PetscInt64 NextFrame(const Trial *trial)
{
  return PetscMin(trial->seen + (trial->frames - 1) / MOST_FRAMES + 1, trial->frames);
}

static PetscReal FrameTime(const Solver *solver, const Trial *trial, PetscReal frame)
{
  const PetscReal frames = (PetscReal)trial->frames;

  return frame == frames ? solver->end : solver->start + (solver->end - solver->start) * frame / frames;
}

PetscErrorCode TrialSeeFrame(const Solver *solver, PetscReal t, const Trial *coarser, Trial *trial)
{
  PetscFunctionBegin;
  if (trial->seen == trial->frames || t < FrameTime(solver, trial, (PetscReal)NextFrame(trial) - 0.5))
    PetscFunctionReturn(PETSC_SUCCESS);
  trial->seen = NextFrame(trial);
  for (PetscInt i = 0; i < solver->problem->fields; i++, trial->count++) {
    PetscCall(NodesRaiseModes(solver->balance, i, trial->held[i]));
    PetscCall(TakeSnapshot(solver, i, &trial->snapshots[trial->count]));
    if (coarser) PetscCall(CompareWith(solver, i, &coarser->snapshots[trial->count], &trial->gap));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The library finds the missing mode from the top one, which vanishes where a peak sits in the middle of an element.
   This finds it from those of its own parity, as for a wave: its mode k goes as w^k/(2k - 1)!!. */
static PetscReal NextMode(PetscInt order, const PetscReal held[])
{
  const PetscReal k = 2 * (PetscReal)order, last = held[order - 2];

  return order < 6 ? 0 : last * fmin(last / held[order - 4], 1) * (k - 5) * (k - 7) / ((k - 1) * (k - 3));
}

/* A smooth field's modes fall ever faster. Where the last fall more slowly, something sharp, such as a thin layer, is
   showing through. The error there is a third of the top mode; at a kink several times it; elsewhere a thirtieth. */
static PetscReal HiddenError(PetscBool kinked, PetscInt order, const PetscReal held[])
{
  PetscBool level = PETSC_FALSE;

  for (PetscInt k = 6; k < order; k++) level = level || held[k] * held[k - 4] > 1.5 * PetscSqr(held[k - 2]);
  return held[order - 1] * (kinked ? 6 : level ? 0.3 : 0);
}

PetscErrorCode TrialEnd(const Solver *solver, const Findings *findings, Trial *trial)
{
  const Problem *problem = solver->problem;
  const PetscInt order   = solver->resolution.order;
  PetscInt       steps, rejected;
  PetscReal      rtol;
  PetscBool      own;

  PetscFunctionBegin;
  for (PetscInt i = 0; i < problem->fields; i++) {
    const FieldFindings *f = &findings->field[i];
    /* A profile from a file is known only at each grid's own points. */
    const PetscBool from_file = problem->field[i].profile_file.text != NULL;

    trial->error  = f->estimated > 0 || from_file || isnan(trial->error) ? NAN : fmax(trial->error, f->error);
    trial->mode   = fmax(trial->mode, 3 * findings->mode[i] + NextMode(order, trial->held[i]));
    trial->size   = fmax(trial->size, fmax(FindingsSize(f), fmax(-f->first_min, f->first_max)));
    trial->hidden = fmax(trial->hidden, HiddenError(trial->kinked, order, trial->held[i]));
    if (from_file && 2 * solver->resolution.n[0] < PetscMin(problem->resolution.n[0], 512)) trial->blind = PETSC_TRUE;
  }
  PetscCall(PetscObjectTypeCompare((PetscObject)solver->ts, TSBALANCE, &own));
  PetscCall(TSGetTolerances(solver->ts, NULL, NULL, &rtol, NULL));
  trial->blurred  = findings->steps != STEPS_MATCHED || solver->resolution.courant > 0;
  trial->noise    = trial->size * (own ? 1e-13 : 1e-11);
  trial->stepping = trial->blurred ? 0 : trial->size * (own ? solver->resolution.step_tolerance / 3 : 30 * rtol);
  PetscCall(TSGetStepNumber(solver->ts, &steps));
  PetscCall(TSGetStepRejections(solver->ts, &rejected));
  trial->cost  = ((double)steps + (double)rejected) * ResolutionPoints(&solver->resolution) * (double)problem->fields;
  trial->blind = trial->seen < trial->frames || (trial->blind && trial->cost < MOST_BLIND);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* On a coarse grid an undershoot may blow up, where the true field does not. That only rules out the grid. */
static PetscErrorCode Advance(const Solver *solver, PetscReal t, PetscBool *arrived)
{
  const PetscBool coarse = ResolutionPoints(&solver->resolution) < 400 * pow(10, (double)solver->problem->dimensions);
  PetscErrorCode  failure;
  PetscReal       reached;

  PetscFunctionBegin;
  if (coarse) PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  failure = LyapBalanceAdvance(solver->balance, t);
  if (coarse) PetscCall(PetscPopErrorHandler());
  else PetscCall(failure);
  PetscCall(TSGetTime(solver->ts, &reached));
  *arrived = !failure && reached == t;
  PetscCheck(*arrived || coarse, WORLD, PETSC_ERR_NOT_CONVERGED, "A trial run for -error failed at t = %.6g", reached);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(Solver *solver, Findings *findings, PetscInt64 frames, const Trial *coarser, Trial *trial)
{
  const double measured = (double)PetscMin(frames, MOST_FRAMES);
  PetscBool    arrived;

  PetscFunctionBegin;
  PetscCall(TSMonitorCancel(solver->ts));
  PetscCall(TSSetMaxSteps(solver->ts, PETSC_INT_MAX));
  PetscCall(SolverLoadProfiles(solver));
  PetscCall(SolverSetTimes(solver));
  PetscCall(SolverSetUp(solver));
  PetscCall(TrialBegin(solver, frames, trial));
  PetscCall(FindingsCreate(solver, findings));
  PetscCall(FindingsAdd(solver, solver->start, 5 * measured, findings));
  while (trial->seen < frames) {
    const PetscReal t = FrameTime(solver, trial, (PetscReal)NextFrame(trial));

    PetscCall(Advance(solver, t, &arrived));
    if (!arrived) break;
    PetscCall(FindingsAdd(solver, t, 5 * measured, findings));
    PetscCall(TrialSeeFrame(solver, t, coarser, trial));
  }
  PetscCall(TrialEnd(solver, findings, trial));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialRun(const Problem *problem, const Resolution *resolution, PetscInt64 frames, const Trial *coarser,
                        Trial *trial)
{
  Findings *findings;
  Solver    solver;

  PetscFunctionBegin;
  PetscCall(PetscNew(&findings));
  PetscCall(SolverCreate(problem, resolution, &solver));
  PetscCall(Solve(&solver, findings, frames, coarser, trial));
  PetscCall(FindingsDestroy(findings));
  PetscCall(PetscFree(findings));
  PetscCall(SolverDestroy(&solver));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TrialDestroy(Trial *trial)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < trial->count; k++) PetscCall(PetscFree(trial->snapshots[k].point));
  PetscCall(PetscFree(trial->snapshots));
  trial->count = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}
