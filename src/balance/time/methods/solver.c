/* Newton's method and the linear solver for the stages of an implicit method. Neither assumes a scale. */
#include "methodsimpl.h"
#include "balance/space/jacobian/jacobian.h"
#include "balance/space/jacobian/multigrid.h"

#define NEWTON_ITERATIONS 20
#define STALE_ITERATIONS  2  /* of a solve, that may use the Jacobian of an earlier stage */
#define STAGNANT_UPDATE   30 /* tolerances: an update below this that does not shrink is rounding */

#define RESIDUAL_SHARE 1e-6 /* of a field's size, over a stage */
#define LEAST_POWER    0.1  /* of a field, in a rate that Newton's method is to cope with */

typedef PetscErrorCode UpdateCheckFn(SNESLineSearch, Vec, Vec, PetscBool *, void *);

static PetscErrorCode GetSolver(TS ts, SNES *snes, KSP *ksp, PC *pc)
{
  PetscFunctionBegin;
  PetscCall(TSGetSNES(ts, snes));
  PetscCall(SNESGetKSP(*snes, ksp));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCSetUp_Scan(PC pc)
{
  Methods *m;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &m));
  StageSolver *s = &m->solver;

  PetscCall(DirectFactor(m->run->op, s->t, s->X, s->shift, m->unit, &s->direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Scan(PC pc, Vec R, Vec Y)
{
  Methods *m;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &m));
  PetscCall(DirectSolve(m->solver.direct, R, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a Krylov method that the user has named, or an explicit stage of rosw, asks for this. */
static PetscErrorCode MatMult_Scan(Mat J, Vec X, Vec Y)
{
  Methods *m;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(J, &m));
  StageSolver *s = &m->solver;

  if (!s->assembled) PetscCall(JacobianCreate(m->run->op, PART_ALL, &s->assembled));
  if (!s->product_current)
    PetscCall(JacobianComputeShifted(m->run->op, s->t, s->X, PART_ALL, s->shift, -1, s->assembled));
  s->product_current = PETSC_TRUE;
  PetscCall(MatMult(s->assembled, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converged(SNES snes, PetscInt iteration, PetscReal xnorm, PetscReal ynorm, PetscReal fnorm,
                                SNESConvergedReason *reason, void *ctx);

/* One field needs no unit, and a power of 2 for that of time changes no bit. */
static PetscErrorCode Rescale(Methods *m)
{
  const Operator *op = m->run->op;
  StageSolver    *s  = &m->solver;

  PetscFunctionBegin;
  PetscCall(FieldsSet(op, op->equation->fields > 1 ? m->unit : &(PetscReal){1}, s->X));
  PetscCall(ScaledUpdate(s->scaled, s->X, ldexp(1, -ilogb(fabs(s->shift) + 1 / m->run->horizon))));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A matrix that is left as it is keeps its factors. */
static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec X, PETSC_UNUSED Vec Xdot, PetscReal shift, Mat J,
                                PETSC_UNUSED Mat P, void *ctx)
{
  Methods     *m = ctx;
  StageSolver *s = &m->solver;
  PetscInt     iteration;

  PetscFunctionBegin;
  PetscCall(SNESGetIterationNumber(LyapTSSNES(ts), &iteration));
  const PetscBool recent = LyapSNESConvergenceTest(LyapTSSNES(ts)) == Converged && !s->careful &&
                           s->step_start == LyapTSTime(ts) && iteration < STALE_ITERATIONS;
  const PetscBool keep =
      s->current && fabs(shift - s->shift) <= 4 * PETSC_MACHINE_EPSILON * shift && (s->constant || recent);

  s->solves++;
  if (!keep) {
    s->t               = TermTime(m, t);
    s->shift           = shift;
    s->step_start      = LyapTSTime(ts);
    s->current         = PETSC_TRUE;
    s->product_current = PETSC_FALSE;
    if (s->own_pc && !s->multigrid) PetscCall(MultigridTakeOver(m->run->op, s->own_pc, &s->multigrid));
    if (s->scan) PetscCall(VecCopy(X, s->X));
    else PetscCall(JacobianComputeShifted(m->run->op, s->t, X, PART_ALL, shift, -1, s->J));
    if (s->scan) PetscCall(PetscObjectStateIncrease((PetscObject)s->J));
    if (s->scaled && J == s->product) PetscCall(Rescale(m));
  }
  if (J != s->product) { /* a matrix-free operator */
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where a slope is almost infinite, a small update is no sign of a small error. So once Newton's method has failed, the
   residual must be small too: it is what the stage adds to the mass. */
static PetscErrorCode LeavesResidual(const Methods *m, SNES snes, const PetscReal largest[], PetscBool *leaves)
{
  PetscReal residual[LYAP_MAX_FIELDS];
  Vec       F;

  PetscFunctionBegin;
  PetscCall(SNESGetFunction(snes, &F, NULL, NULL));
  PetscCall(FieldsLargest(m->run->op, 1, &F, &residual));
  for (PetscInt i = 0; i < m->run->equation->fields; i++) {
    const PetscReal allowed =
        RESIDUAL_SHARE * m->solver.shift + 1e-13 * (m->run->rates.diffusion + m->run->rates.reaction);

    if (residual[i] > allowed * fmax(m->size[i], largest[i])) *leaves = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Failures count only while the run makes no headway. */
static void NoteFailure(const Integration *run, StageSolver *s)
{
  if (!s->careful || LyapTSTime(run->ts) - s->failing_since > 1e-3 * run->horizon)
    s->failures = 0, s->failing_since = LyapTSTime(run->ts);
  s->careful = PETSC_TRUE;
  s->failures++;
}

/* With updates that shrink by a factor r, the error is r/(1 - r) times the last one. For a linear equation the scan
   leaves only rounding, magnified by the condition number, so r is known before there are two updates. */
static PetscErrorCode Converged(SNES snes, PetscInt iteration, PETSC_UNUSED PetscReal xnorm,
                                PETSC_UNUSED PetscReal ynorm, PETSC_UNUSED PetscReal fnorm, SNESConvergedReason *reason,
                                void *ctx)
{
  Methods     *m   = ctx;
  Integration *run = m->run;
  StageSolver *s   = &m->solver;
  PetscReal    largest[2][LYAP_MAX_FIELDS], update = 0, r = 0.5;
  PetscInt     most;
  Vec          vectors[2];
  PetscBool    unsettled = PETSC_FALSE;

  PetscFunctionBegin;
  *reason = SNES_CONVERGED_ITERATING;
  if (!iteration) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SNESGetSolutionUpdate(snes, &vectors[0]));
  PetscCall(SNESGetSolution(snes, &vectors[1]));
  PetscCall(SNESGetTolerances(snes, NULL, NULL, NULL, &most, NULL));
  PetscCall(FieldsLargest(run->op, 2, vectors, largest));
  for (PetscInt i = 0; i < run->equation->fields; i++)
    if (largest[0][i] > 0) update = fmax(update, largest[0][i] / fmax(m->size[i], largest[1][i]) / m->newton[i]);
  if (iteration > 1) r = update / s->last_update;
  else if (s->scan && s->constant) {
    const PetscReal radius = run->grid->order * run->rates.courant + run->rates.diffusion + run->rates.reaction;

    r = fmin(r, 8 * PETSC_MACHINE_EPSILON * (1 + radius / s->shift));
  }
  s->last_update = update;
  if (s->careful) PetscCall(LeavesResidual(m, snes, largest[1], &unsettled));
  if (!unsettled &&
      (update == 0 || (r < 1 && r * update <= 1 - r) || (iteration > 1 && update <= STAGNANT_UPDATE && r > 0.5)))
    *reason = SNES_CONVERGED_SNORM_RELATIVE;
  else if (iteration >= most) NoteFailure(run, s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* For a rate such as max(x, 0)^p with p < 1, the tangent at a small x sends it below 0, where the rate is flat, and
   from there it comes back too high. Where the root is positive, such an update y is at most x/p. It is replaced by the
   one that takes x^p to a tenth of itself. The other updates that cross 0 are right, and stay. */
static PetscErrorCode StopShortOfZero(PETSC_UNUSED SNESLineSearch search, Vec X, Vec Y, PetscBool *changed, void *ctx)
{
  const Methods     *m = ctx;
  const PetscScalar *x;
  PetscScalar       *y;
  PetscInt           n;

  PetscFunctionBegin;
  *changed = m->solver.careful;
  if (!*changed) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetLocalSize(X, &n));
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArray(Y, &y));
  for (PetscInt k = 0; k < n; k++)
    if (x[k] > 0 && y[k] >= x[k] && y[k] < x[k] / LEAST_POWER) y[k] = x[k] * (1 - pow(0.1, y[k] / x[k]));
  PetscCall(VecRestoreArray(Y, &y));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* An affine term that uses t may have it in a coefficient. A slope from differences is only nearly constant. */
static PetscBool HasConstantSlope(const LyapTerm *term)
{
  if (!TermUses(term, LYAP_FIELDS | LYAP_OUTLETS | LYAP_INTEGRALS)) return PETSC_TRUE;
  return term->affine && term->derivative && !TermUses(term, LYAP_TIME);
}

static PetscBool JacobianIsConstant(const Equation *equation)
{
  PetscBool constant = !(SpeedsUse(equation) & LYAP_TIME);

  for (const Field *f = equation->field; f < equation->field + equation->fields; f++)
    constant = constant && !TermUses(&f->growth, LYAP_FIELDS | LYAP_TIME) && HasConstantSlope(&f->source) &&
               HasConstantSlope(&f->inflow);
  for (PetscInt k = 0; k < equation->integrals; k++) constant = constant && HasConstantSlope(&equation->integrand[k]);
  return constant;
}

/* Sets the defaults, and then reads the options again so that they win. A preconditioner that is named needs a matrix.
 */
static PetscErrorCode Configure(Methods *m)
{
  Integration      *run          = m->run;
  const char *const tolerances[] = {"-snes_rtol", "-snes_atol", "-snes_stol", "-snes_type"};
  StageSolver      *s            = &m->solver;
  PetscBool         named, usual, linearly_implicit, own_test = PETSC_TRUE;
  PetscReal         rtol, stol;
  SNESLineSearch    search;
  UpdateCheckFn    *check;
  SNES              snes;
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(GetSolver(run->ts, &snes, &ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)run->ts, TSROSW, &linearly_implicit));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(tolerances); k++) {
    PetscCall(HasOption(run->ts, tolerances[k], &named));
    own_test = own_test && !named;
  }
  PetscCall(SNESSetType(snes, linearly_implicit ? SNESKSPONLY : SNESNEWTONLS));
  PetscCall(SNESGetTolerances(snes, NULL, &rtol, &stol, NULL, NULL));
  PetscCall(SNESSetTolerances(snes, 0, rtol, stol, NEWTON_ITERATIONS, PETSC_INT_MAX));
  if (!linearly_implicit) {
    PetscCall(SNESGetLineSearch(snes, &search));
    PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
    if (own_test && LyapSNESConvergenceTest(snes) == SNESConvergedDefault) {
      PetscCall(SNESSetConvergenceTest(snes, Converged, m, NULL));
      PetscCall(SNESLineSearchGetPreCheck(search, &check, NULL));
      if (!check) PetscCall(SNESLineSearchSetPreCheck(search, StopShortOfZero, m));
    }
  }
  /* Newton's method corrects what the Krylov method leaves; in a periodic box that would be a change of mass. */
  PetscCall(KSPSetTolerances(ksp,
                             LyapSNESConvergenceTest(snes) != Converged ? 1e-11
                             : run->grid->periodic                      ? 1e-7
                                                                        : 1e-3,
                             0, 1e10, 2000));

  PetscCall(HasOption(run->ts, "-pc_type", &named));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &usual, PCILU, PCBJACOBI, ""));
  named     = named || (LyapObjectType(pc) && !(usual && run->from_options)); /* reading options sets a type */
  s->scan   = !run->assemble && !named && DirectApplies(run->grid, run->equation);
  s->own_pc = named || s->scan ? NULL : ksp;
  if (s->scan) {
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetName(pc, "exact scan"));
    PetscCall(PCShellSetContext(pc, m));
    PetscCall(PCShellSetSetUp(pc, PCSetUp_Scan));
    PetscCall(PCShellSetApply(pc, PCApply_Scan));
  }
  s->configured = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeMatrices(StageSolver *s)
{
  PetscFunctionBegin;
  PetscCall(ScaledDestroy(&s->scaled));
  PetscCall(MatDestroy(&s->J));
  PetscCall(MatDestroy(&s->assembled));
  PetscCall(DirectDestroy(&s->direct));
  PetscCall(VecDestroy(&s->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverAttach(Methods *m)
{
  Mat P;

  PetscFunctionBegin;
  PetscCall(JacobianGetSparse(m->solver.J, &P));
  PetscCall(TSSetIJacobian(m->run->ts, m->solver.product, P, IJacobian, m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverConnect(Methods *m)
{
  Integration    *run   = m->run;
  StageSolver    *s     = &m->solver;
  const PetscBool first = !s->configured;
  PetscInt        local, size;
  KSP             ksp;

  PetscFunctionBegin;
  if (first) PetscCall(Configure(m));
  s->constant = JacobianIsConstant(run->equation);
  s->current  = PETSC_FALSE;
  PetscCall(MatDestroy(&s->assembled));
  if (!s->scan) {
    PetscCall(FreeMatrices(s));
    PetscCall(JacobianCreate(run->op, PART_ALL, &s->J));
  } else if (!s->J) {
    PetscCall(VecGetLocalSize(run->X, &local));
    PetscCall(VecGetSize(run->X, &size));
    PetscCall(VecDuplicate(run->X, &s->X));
    PetscCall(MatCreateShell(run->comm, local, local, size, size, m, &s->J));
    PetscCall(MatShellSetOperation(s->J, MATOP_MULT, LyapAnyFunction(MatMult_Scan)));
  }
  s->product = s->J;
  if (!s->scan) {
    PetscCall(SNESGetKSP(LyapTSSNES(run->ts), &ksp));
    PetscCall(VecDuplicate(run->X, &s->X));
    PetscCall(ScaledCreate(ksp, s->J, &s->scaled, &s->product));
  }
  PetscCall(SolverAttach(m));
  if (first) PetscCall(SNESSetFromOptions(LyapTSSNES(run->ts)));
  if (first && run->follows) { /* the user's monitors are for the first run */
    PetscCall(SNESGetKSP(LyapTSSNES(run->ts), &ksp));
    PetscCall(SNESMonitorCancel(LyapTSSNES(run->ts)));
    PetscCall(KSPMonitorCancel(ksp));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(Methods *m)
{
  Integration   *run = m->run;
  StageSolver   *s   = &m->solver;
  SNES           snes;
  KSP            ksp;
  PC             pc;
  SNESLineSearch search;
  UpdateCheckFn *check;

  PetscFunctionBegin;
  if (s->configured) {
    PetscCall(GetSolver(run->ts, &snes, &ksp, &pc));
    if (LyapSNESConvergenceTest(snes) == Converged)
      PetscCall(SNESSetConvergenceTest(snes, SNESConvergedDefault, NULL, NULL));
    PetscCall(SNESGetLineSearch(snes, &search));
    PetscCall(SNESLineSearchGetPreCheck(search, &check, NULL));
    if (check == StopShortOfZero) PetscCall(SNESLineSearchSetPreCheck(search, NULL, NULL));
    if (s->scan || s->multigrid) {
      PetscCall(PCCreate(run->comm, &pc));
      PetscCall(PetscObjectSetOptionsPrefix((PetscObject)pc, LyapObjectPrefix(ksp)));
      PetscCall(KSPSetPC(ksp, pc));
      PetscCall(PCDestroy(&pc));
      PetscCall(KSPSetType(ksp, KSPGMRES));
    }
  }
  PetscCall(FreeMatrices(s));
  *s = (StageSolver){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
