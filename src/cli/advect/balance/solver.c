#include "solver.h"
#include "crossing.h"

#define WORLD      PETSC_COMM_WORLD
#define STEP_SHARE 0.05 /* of -error, as the tolerance of a named method that controls its error */

static PetscErrorCode NextBreak(PetscReal t, PetscReal *next, void *ctx)
{
  Solver        *solver  = ctx;
  const Problem *problem = solver->problem;
  Ranges         ranges;

  PetscFunctionBegin;
  if (t < solver->searched_from || t >= solver->found_at) {
    solver->searched_from = t;
    solver->found_at      = solver->end;
    ProblemGetRanges(problem, solver->start, solver->end, &ranges);
    for (PetscInt i = 0; i < problem->fields + problem->integrals; i++) {
      const FieldTerms        *f     = &problem->field[PetscMin(i, problem->fields - 1)];
      const Coefficient *const own[] = {&f->inflow, &f->source, &f->growth, &f->speed[0], &f->speed[1], &f->speed[2]};
      const size_t             count = i < problem->fields ? PETSC_STATIC_ARRAY_LENGTH(own) : 1;

      for (size_t k = 0; k < count; k++)
        PetscCall(CoefficientNextBreak(i < problem->fields ? own[k] : &problem->integrand[i - problem->fields],
                                       VARIABLE_T, &ranges, t, solver->spacing, &solver->found_at));
    }
  }
  *next = solver->found_at < solver->end ? solver->found_at : INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool UsesTime(const Problem *problem)
{
  PetscBool uses = PETSC_FALSE;

  for (const FieldTerms *f = problem->field; f < problem->field + problem->fields; f++)
    uses = uses || SpeedUses(f, LYAP_TIME) || CoefficientUses(&f->growth, LYAP_TIME) ||
           CoefficientUses(&f->source, LYAP_TIME) || CoefficientUses(&f->inflow, LYAP_TIME);
  for (PetscInt k = 0; k < problem->integrals; k++) uses = uses || CoefficientUses(&problem->integrand[k], LYAP_TIME);
  return uses;
}

static PetscErrorCode SetField(const Problem *problem, PetscInt i, LyapBalance b)
{
  const FieldTerms *f = &problem->field[i];
  PetscReal         coefficients[LYAP_MAX_DEGREE + 1];
  PetscInt          degree = -1;

  PetscFunctionBegin;
  for (PetscInt d = 0; d < problem->dimensions; d++) {
    const PetscBool split = f->factor[d].term.function != NULL;

    PetscCall(LyapBalanceSetSpeed(b, i, d, split ? &f->steady[d].term : &f->speed[d].term));
    if (split) PetscCall(LyapBalanceSetSpeedFactor(b, i, d, &f->factor[d].term));
  }
  if (!i && f->growth.formula && !f->product.formula)
    PetscCall(ExpressionGetPolynomial(f->growth.formula, LYAP_MAX_DEGREE, &degree, coefficients));
  if (degree > 0) PetscCall(LyapBalanceSetPolynomial(b, i, degree, coefficients));
  else PetscCall(LyapBalanceSetGrowth(b, i, f->product.formula ? NULL : &f->growth.term));
  PetscCall(LyapBalanceSetSource(b, i, f->product.formula ? &f->product.term : &f->source.term));
  PetscCall(LyapBalanceSetInflow(b, i, &f->inflow.term));
  PetscCall(LyapBalanceSetDiffusion(b, i, f->diffusion, f->dirichlet && f->diffusion > 0));
  PetscCall(LyapBalanceSetBounds(b, i, f->low, f->high));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetResolution(Solver *solver, const Resolution *resolution)
{
  PetscFunctionBegin;
  solver->resolution = *resolution;
  PetscCall(LyapBalanceSetOrder(solver->balance, resolution->order));
  PetscCall(LyapBalanceSetGrid(solver->balance, solver->problem->dimensions, resolution->n, solver->problem->length));
  if (resolution->courant > 0) PetscCall(LyapBalanceSetCourant(solver->balance, resolution->courant));
  PetscCall(LyapBalanceSetStepTolerance(solver->balance, resolution->step_tolerance));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverCreate(const Problem *problem, const Resolution *resolution, Solver *solver)
{
  LyapTerm    integrands[LYAP_MAX_INTEGRALS];
  LyapBalance b;
  PetscBool   named;

  PetscFunctionBegin;
  PetscCall(LyapBalanceCreate(WORLD, &b));
  *solver = (Solver){.problem = problem, .balance = b};
  PetscCall(LyapBalanceSetFieldCount(b, problem->fields));
  PetscCall(LyapBalanceSetPeriodic(b, problem->periodic));
  PetscCall(SetResolution(solver, resolution));
  PetscCall(LyapBalanceSetConservative(b, problem->conservative));
  PetscCall(LyapBalanceSetCallbacksFlush(b, PETSC_TRUE));
  for (PetscInt k = 0; k < problem->integrals; k++) integrands[k] = problem->integrand[k].term;
  if (problem->integrals) PetscCall(LyapBalanceSetIntegrands(b, problem->integrals, integrands));
  for (PetscInt i = 0; i < problem->fields; i++) PetscCall(SetField(problem, i, b));
  if (UsesTime(problem)) PetscCall(LyapBalanceSetBreaks(b, NextBreak, solver));
  PetscCall(LyapBalanceGetTS(b, &solver->ts));
  PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_type", &named));
  if (problem->tolerance > 0 && named)
    PetscCall(TSSetTolerances(solver->ts, STEP_SHARE * problem->tolerance, NULL, 1e-14, NULL));
  PetscCall(LyapBalanceSetFromOptions(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSetTimes(Solver *solver)
{
  PetscReal crossing;

  PetscFunctionBegin;
  PetscCall(TSGetTime(solver->ts, &solver->start));
  PetscCall(TSGetMaxTime(solver->ts, &solver->end));
  if (solver->end >= PETSC_MAX_REAL) {
    PetscCall(CrossingTime(solver->problem, solver->start, &crossing));
    solver->end = solver->start + crossing;
    PetscCall(TSSetMaxTime(solver->ts, solver->end));
  }
  solver->spacing  = (solver->end - solver->start) / 1024;
  solver->found_at = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadProfile(Solver *solver, PetscInt i)
{
  const Given    *file = &solver->problem->field[i].profile_file;
  ProfileBox      box  = {.dim = solver->problem->dimensions};
  PetscReal      *z[3] = {0}, *values;
  LyapBalanceInfo info;
  size_t          size = 1;

  PetscFunctionBegin;
  PetscCall(LyapBalanceGetInfo(solver->balance, &info));
  for (int d = 0; d < 3; d++) {
    box.length[d] = solver->problem->length[d];
    box.n[d]      = info.n[d];
    box.start[d]  = d < box.dim ? info.first[d] : 0;
    box.count[d]  = d < box.dim ? info.count[d] : 1;
    size *= (size_t)box.count[d];
    PetscCall(PetscCalloc1(box.count[d], &z[d]));
    if (d < box.dim) PetscCall(LyapBalanceGetPoints(solver->balance, d, box.start[d], box.count[d], z[d], NULL));
    box.z[d] = z[d];
  }
  PetscCall(PetscMalloc1(size, &values));
  PetscCall(ProfileReadBox(WORLD, file->option, file->text, solver->problem->names[i], &box, values));
  PetscCall(LyapBalanceSetField(solver->balance, i, values));
  PetscCall(PetscFree(values));
  for (int d = 0; d < 3; d++) PetscCall(PetscFree(z[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Refuses a typed profile that is not finite, or not within its bounds, at some node. */
static PetscErrorCode CheckProfile(Solver *solver, PetscInt i)
{
  const FieldTerms  *f      = &solver->problem->field[i];
  const Given       *given  = &f->profile.given;
  const PetscReal    slack  = 1e-12 * fmax(isfinite(f->low) ? fabs(f->low) : 0, isfinite(f->high) ? fabs(f->high) : 0);
  PetscReal          bad[4] = {0}; /* z and x */
  PetscMPIInt        rank, first = INT_MAX;
  const PetscScalar *all;
  char               place[96];
  Nodes              nodes;
  Vec                X;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  PetscCall(NodesGet(solver->balance, &nodes));
  PetscCall(LyapBalanceGetSolution(solver->balance, &X));
  PetscCall(VecGetArrayRead(X, &all));
  for (PetscInt e = 0; e < nodes.owned && first != rank; e++)
    for (PetscInt j = 0; j < nodes.size && first != rank; j++) {
      bad[3] = all[(e * nodes.fields + i) * nodes.size + j];
      if (isfinite(bad[3]) && bad[3] >= f->low - slack && bad[3] <= f->high + slack) continue;
      (void)NodesLocate(&nodes, e, j, bad);
      first = rank;
    }
  PetscCall(VecRestoreArrayRead(X, &all));
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, WORLD));
  if (first == INT_MAX) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(bad, 4, MPIU_REAL, first, WORLD));
  for (int d = 0, used = 0; d < nodes.dimensions; d++)
    used += snprintf(place + used, sizeof(place) - (size_t)used, "%s%g", d ? ", " : "z = ", bad[d]);
  PetscCheck(isfinite(bad[3]), WORLD, PETSC_ERR_ARG_OUTOFRANGE,
             "%s %s is not finite at %s. It must be defined on all of the domain", given->option, given->text, place);
  SETERRQ(WORLD, PETSC_ERR_ARG_INCOMP, "%s %s is %.6g at %s, outside %s %s: widen the bounds, or change the profile",
          given->option, given->text ? given->text : "0", bad[3], place, f->bounds.option, f->bounds.text);
}

PetscErrorCode SolverLoadProfiles(Solver *solver)
{
  PetscFunctionBegin;
  for (PetscInt i = 0; i < solver->problem->fields; i++) {
    const FieldTerms *f = &solver->problem->field[i];

    if (f->profile_file.text) PetscCall(ReadProfile(solver, i));
    else {
      PetscCall(LyapBalanceSetProfile(solver->balance, i, &f->profile.term));
      PetscCall(CheckProfile(solver, i));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverSetUp(Solver *solver)
{
  LyapBalanceInfo info;

  PetscFunctionBegin;
  PetscCall(LyapBalanceSetUp(solver->balance));
  PetscCall(LyapBalanceGetInfo(solver->balance, &info));
  solver->spacing  = fmin(info.max_dt, (solver->end - solver->start) / 16);
  solver->found_at = -INFINITY;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(Solver *solver)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceDestroy(&solver->balance));
  PetscFunctionReturn(PETSC_SUCCESS);
}
