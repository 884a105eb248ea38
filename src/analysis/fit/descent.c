#include "descent.h"
#include <petsctao.h>

#define FIRST_RADIUS 0.5 /* a parameter moves by no more than half its guess at first */
#define OUTGROWN     10  /* times its unit */

#define NOISY      0.1  /* standard errors left to gain, below which a failed step is put down to the runs' own noise */
#define ROUNDED    1e-9 /* a relative change of the parameters that the runs cannot show */
#define JUST_BELOW 1e-3 /* of a negative value that has failed, to tell whether its sign is the cause */
#define NEARBY     1e-3 /* and one that leaves the slopes as they are, if it is within a standard error too */

static PetscReal ToVariable(const Descent *d, PetscInt k, PetscReal p)
{
  const PetscReal u = p / d->scales.unit[k];

  if (d->scales.problem->parameter[k].logarithm) return u > 0 ? fmin(log(u), PETSC_INFINITY) : PETSC_NINFINITY;
  return PetscClipInterval(u, PETSC_NINFINITY, PETSC_INFINITY);
}

/* A bound is met exactly. */
static PetscReal FromVariable(const Descent *d, PetscInt k, PetscReal u)
{
  const FitParameter *parameter = &d->scales.problem->parameter[k];

  if (u <= ToVariable(d, k, parameter->low)) return parameter->low;
  if (u >= ToVariable(d, k, parameter->high)) return parameter->high;
  return d->scales.unit[k] * (parameter->logarithm ? exp(u) : u);
}

void DescentSay(const Descent *d)
{
  const FitProblem *problem = d->scales.problem;
  PetscReal         squares = 0;

  for (const FitColumn *c = problem->column; c < problem->column + problem->columns; c++)
    squares += ColumnSquares(c, d->best.value, c->peak);
  Say(d->reporter, "fit %3" PetscInt_FMT ": residual %.3e of the peak", d->iterations,
      sqrt(squares / (PetscReal)problem->values));
  for (PetscInt k = 0; k < problem->parameters; k++) Say(d->reporter, ", %s = %.6g", problem->names[k], d->best.p[k]);
  Say(d->reporter, "\n");
}

/* Sets the trial's parameters, and returns by how much the linear model has the squares fall. */
static PetscReal Propose(Descent *d, const PetscReal u[], PetscBool *moves)
{
  const PetscInt n = d->scales.problem->parameters;
  PetscReal      step[MAX_FITTED], fall = 0;

  *moves = PETSC_FALSE;
  for (PetscInt k = 0; k < n; k++) {
    d->trial.p[k] = FromVariable(d, k, u[k]);
    step[k]       = u[k] - ToVariable(d, k, d->best.p[k]);
    *moves        = *moves || fabs(d->trial.p[k] - d->best.p[k]) >
                           ROUNDED * (d->best.p[k] != 0 ? fabs(d->best.p[k]) : d->scales.unit[k]);
    fall -= 2 * d->normal.gradient[k] * step[k];
  }
  for (PetscInt k = 0; k < n * n; k++) fall -= step[k / n] * d->normal.matrix[k] * step[k % n];
  return fall;
}

static void TakeTrial(Descent *d)
{
  const FitPoint best = d->best;

  d->best  = d->trial;
  d->trial = best;
}

static PetscErrorCode FindSlopes(Descent *d, PetscBool *passed)
{
  PetscFunctionBegin;
  PetscCall(TrialRun(d->trials, TRIAL_SLOPES, &d->trial, passed));
  if ((passed && !*passed) || d->trials->stopped) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscArraycpy(d->sloped, d->trial.p, MAX_FITTED));
  TakeTrial(d);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescentRenew(Descent *d, PetscBool *passed)
{
  PetscFunctionBegin;
  d->trials->runs++;
  PetscCall(PetscArraycpy(d->trial.p, d->best.p, MAX_FITTED));
  PetscCall(FindSlopes(d, passed));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A parameter that fails a trial by being negative, as a diffusion coefficient does, gets the bound 0. The others can
   then move along it. */
static PetscErrorCode LearnBounds(Descent *d)
{
  FitProblem *problem = d->trials->problem;
  PetscReal   failed[MAX_FITTED];
  PetscBool   passed;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(failed, d->trial.p, MAX_FITTED));
  for (PetscInt k = 0; k < problem->parameters && !d->trials->stopped; k++) {
    if (!(failed[k] < 0 && d->best.p[k] >= 0)) continue;
    PetscCall(PetscArraycpy(d->trial.p, d->best.p, MAX_FITTED));
    d->trial.p[k] = JUST_BELOW * failed[k];
    d->trials->runs++;
    PetscCall(TrialRun(d->trials, TRIAL_VALUES, &d->trial, &passed));
    if (passed) continue;
    problem->parameter[k].low = 0;
    d->outdated               = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A parameter that has outgrown its unit would need a region in which the others move without restraint. */
static void RenewUnits(Descent *d)
{
  for (PetscInt k = 0; k < d->scales.problem->parameters; k++) {
    if (d->scales.problem->parameter[k].logarithm || fabs(d->best.p[k]) < OUTGROWN * d->scales.unit[k]) continue;
    d->scales.unit[k] = fabs(d->best.p[k]);
    d->outdated       = PETSC_TRUE;
  }
}

/* A trial that is better becomes the best. The slopes cost many runs, so only such a one gets them. */
static PetscErrorCode Try(Descent *d, PetscBool *better)
{
  const FitProblem *problem = d->scales.problem;
  PetscBool         nearby  = d->normal.offset < d->normal.deviation;

  PetscFunctionBegin;
  d->trials->runs++;
  PetscCall(TrialRun(d->trials, TRIAL_VALUES, &d->trial, better));
  if (!*better) PetscFunctionReturn(LearnBounds(d));
  *better = FitSquares(&d->scales, &d->trial) < d->normal.squares;
  for (PetscInt k = 0; k < problem->parameters; k++)
    nearby = nearby && fabs(d->trial.p[k] - d->sloped[k]) <= NEARBY * fabs(d->sloped[k]);
  if (*better && nearby) {
    PetscCall(PetscArraycpy(d->trial.slope, d->best.slope, (size_t)problem->values * (size_t)problem->parameters));
    TakeTrial(d);
  } else if (*better) PetscCall(FindSlopes(d, better));
  if (!*better) PetscFunctionReturn(PETSC_SUCCESS);
  d->iterations++;
  RenewUnits(d);
  PetscCall(NormalEquationsCompute(&d->scales, &d->best, &d->normal));
  DescentSay(d);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A small gain that was foreseen, in a region that has not just shrunk, shows only that the region is still small. */
static PetscBool HasStalled(const Descent *d, PetscBool better, PetscBool moves, PetscReal gain, PetscReal foreseen)
{
  if (!better) return !moves || d->normal.offset < NOISY * d->normal.deviation;
  return gain < PetscSqr(d->goal * d->normal.deviation) && (d->refused || gain < foreseen / 2);
}

/* TAO takes no infinity, so a trial that fails or is no better counts as twice the best. */
static PetscErrorCode Objective(Tao tao, Vec U, PetscReal *f, void *ctx)
{
  Descent         *d = ctx;
  const PetscReal *u, before     = d->normal.squares;
  PetscBool        moves, better = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(U, &u));
  const PetscReal fall = Propose(d, u, &moves);

  PetscCall(VecRestoreArrayRead(U, &u));
  *f = before / 2;
  if (!d->started) {
    d->started = PETSC_TRUE;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (moves && fall > 0) PetscCall(Try(d, &better));
  *f = better ? d->normal.squares / 2 : before;
  if (d->outdated || d->trials->stopped || HasStalled(d, better, moves, before - d->normal.squares, fall))
    PetscCall(TaoSetConvergedReason(tao, TAO_CONVERGED_USER));
  d->refused = !better;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* TAO asks for these two only where it has accepted a step. */
static PetscErrorCode Gradient(PETSC_UNUSED Tao tao, PETSC_UNUSED Vec U, Vec G, void *ctx)
{
  const Descent *d = ctx;
  PetscReal     *g;

  PetscFunctionBegin;
  PetscCall(VecGetArrayWrite(G, &g));
  PetscCall(PetscArraycpy(g, d->normal.gradient, d->scales.problem->parameters));
  PetscCall(VecRestoreArrayWrite(G, &g));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Hessian(PETSC_UNUSED Tao tao, PETSC_UNUSED Vec U, Mat H, PETSC_UNUSED Mat P, void *ctx)
{
  const Descent *d = ctx;
  PetscReal     *h;

  PetscFunctionBegin;
  PetscCall(MatDenseGetArrayWrite(H, &h));
  PetscCall(PetscArraycpy(h, d->normal.matrix, PetscSqr(d->scales.problem->parameters)));
  PetscCall(MatDenseRestoreArrayWrite(H, &h));
  PetscCall(MatAssemblyBegin(H, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(H, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TestConvergence(Tao tao, void *ctx)
{
  const Descent *d = ctx;

  PetscFunctionBegin;
  if (d->normal.offset <= d->goal * d->normal.deviation || d->iterations >= d->scales.problem->iterations ||
      d->trials->stopped)
    PetscCall(TaoSetConvergedReason(tao, TAO_CONVERGED_USER));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* BNTR has no setters for these. Its defaults spend runs on the first radius, and assume numbers near 1. */
static const char settings[] =
    "-tao_bnk_init_type constant -tao_bnk_as_type none -tao_bnk_epsilon 0 "
    "-tao_bnk_eta1 1e-300 -tao_bnk_alpha5 2 -tao_bnk_min_radius 1e-100 -tao_bnk_max_radius 1e100 "
    "-tao_bnk_pc_type none -tao_bnk_ksp_rtol 1e-13 -tao_bnk_ksp_max_it 200";

static PetscErrorCode SetUp(Descent *d, Tao tao, Vec vectors[3], Mat H)
{
  const FitProblem *problem = d->scales.problem;
  PetscOptions      options;

  PetscFunctionBegin;
  for (int j = 0; j < 3; j++) {
    PetscReal *u;

    PetscCall(VecGetArrayWrite(vectors[j], &u));
    for (PetscInt k = 0; k < problem->parameters; k++)
      u[k] = ToVariable(d, k, (PetscReal[]){d->best.p[k], problem->parameter[k].low, problem->parameter[k].high}[j]);
    PetscCall(VecRestoreArrayWrite(vectors[j], &u));
  }
  PetscCall(TaoSetType(tao, TAOBNTR));
  PetscCall(TaoSetSolution(tao, vectors[0]));
  PetscCall(TaoSetVariableBounds(tao, vectors[1], vectors[2]));
  PetscCall(TaoSetObjective(tao, Objective, d));
  PetscCall(TaoSetGradient(tao, NULL, Gradient, d));
  PetscCall(TaoSetHessian(tao, H, H, Hessian, d));
  PetscCall(TaoSetConvergenceTest(tao, TestConvergence, d));
  PetscCall(TaoSetInitialTrustRegionRadius(tao, FIRST_RADIUS));
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, settings));
  PetscCall(PetscOptionsPush(options));
  PetscCall(TaoSetFromOptions(tao));
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Minimize(Descent *d)
{
  const PetscInt n = d->scales.problem->parameters;
  Vec            vectors[3]; /* u and its bounds */
  Mat            H;
  Tao            tao;

  PetscFunctionBegin;
  for (int j = 0; j < 3; j++) PetscCall(VecCreateSeq(PETSC_COMM_SELF, n, &vectors[j]));
  PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, n, n, NULL, &H));
  PetscCall(TaoCreate(PETSC_COMM_SELF, &tao));
  d->started = d->refused = d->outdated = PETSC_FALSE;
  PetscErrorCode code                   = SetUp(d, tao, vectors, H);

  if (!code) code = TaoSolve(tao);
  PetscCall(TaoDestroy(&tao));
  PetscCall(MatDestroy(&H));
  for (int j = 0; j < 3; j++) PetscCall(VecDestroy(&vectors[j]));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DescentSolve(Descent *d)
{
  PetscFunctionBegin;
  do {
    PetscCall(NormalEquationsCompute(&d->scales, &d->best, &d->normal));
    PetscCall(Minimize(d));
  } while (d->outdated);
  PetscFunctionReturn(PETSC_SUCCESS);
}
