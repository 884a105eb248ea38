/* Newton's method and the linear solver for the stages of an implicit method. Neither assumes a scale. */
#include "methodsimpl.h"
#include <petsc/private/snesimpl.h>
#include "jacobian.h"

#define NEWTON_ITERATIONS 20
#define STALE_ITERATIONS  2  /* of a solve, that may use the Jacobian of an earlier stage */
#define STAGNATION        30 /* tolerances: an update below this that does not shrink is rounding */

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
  LyapBalance b;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &b));
  Solver *s = &b->methods->solver;

  PetscCall(DirectFactor(b, s->t, s->X, s->shift, b->methods->unit, &s->direct));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode PCApply_Scan(PC pc, Vec R, Vec Y)
{
  LyapBalance b;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &b));
  PetscCall(DirectSolve(b->methods->solver.direct, R, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Only a Krylov method that the user has named, or an explicit stage of rosw, asks for this. */
static PetscErrorCode MatMult_Scan(Mat J, Vec X, Vec Y)
{
  LyapBalance b;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(J, &b));
  Solver *s = &b->methods->solver;

  if (!s->assembled) PetscCall(JacobianCreate(b, PART_ALL, &s->assembled));
  if (!s->product_current) PetscCall(JacobianComputeShifted(b, s->t, s->X, PART_ALL, s->shift, -1, s->assembled));
  s->product_current = PETSC_TRUE;
  PetscCall(MatMult(s->assembled, X, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Converged(SNES snes, PetscInt iteration, PetscReal xnorm, PetscReal ynorm, PetscReal fnorm,
                                SNESConvergedReason *reason, void *ctx);

/* A matrix that is left as it is keeps its factors. */
static PetscErrorCode IJacobian(TS ts, PetscReal t, Vec X, PETSC_UNUSED Vec Xdot, PetscReal shift, Mat J,
                                PETSC_UNUSED Mat P, void *ctx)
{
  const LyapBalance b = ctx;
  Solver           *s = &b->methods->solver;
  const PetscBool   recent =
      ts->snes->ops->converged == Converged && s->step_start == ts->ptime && ts->snes->iter < STALE_ITERATIONS;
  const PetscBool keep =
      s->current && fabs(shift - s->shift) <= 4 * PETSC_MACHINE_EPSILON * shift && (s->constant || recent);

  PetscFunctionBegin;
  if (!keep) {
    s->t               = TermTime(b->methods, t);
    s->shift           = shift;
    s->step_start      = ts->ptime;
    s->current         = PETSC_TRUE;
    s->product_current = PETSC_FALSE;
    if (s->scan) PetscCall(VecCopy(X, s->X));
    else PetscCall(JacobianComputeShifted(b, s->t, X, PART_ALL, shift, -1, s->J));
    if (s->scan) PetscCall(PetscObjectStateIncrease((PetscObject)s->J));
    if (s->scaled && J == s->product) {
      PetscCall(FieldsSet(b, b->methods->unit, s->X));
      PetscCall(ScaledUpdate(s->scaled, s->X));
    }
  }
  if (J != s->product) { /* a matrix-free operator */
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With updates that shrink by a factor r, the error is r/(1 - r) times the last one. For a linear equation the scan
   leaves only rounding, magnified by the condition number, so r is known before there are two updates. */
static PetscErrorCode Converged(SNES snes, PetscInt iteration, PETSC_UNUSED PetscReal xnorm,
                                PETSC_UNUSED PetscReal ynorm, PETSC_UNUSED PetscReal fnorm, SNESConvergedReason *reason,
                                void *ctx)
{
  const LyapBalance b = ctx;
  Methods          *m = b->methods;
  Solver           *s = &m->solver;
  PetscReal         largest[2][LYAP_MAX_FIELDS], update = 0, r = 0.5;

  PetscFunctionBegin;
  *reason = SNES_CONVERGED_ITERATING;
  if (!iteration) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FieldsLargest(b, 2, (const Vec[]){snes->vec_sol_update, snes->vec_sol}, largest));
  for (PetscInt i = 0; i < b->equation.fields; i++)
    if (largest[0][i] > 0) update = fmax(update, largest[0][i] / fmax(m->size[i], largest[1][i]) / m->newton[i]);
  if (iteration > 1) r = update / s->last_update;
  else if (s->scan && s->constant) {
    const PetscReal radius = b->grid.order * b->rates.courant + b->rates.diffusion + b->rates.reaction;

    r = fmin(r, 8 * PETSC_MACHINE_EPSILON * (1 + radius / s->shift));
  }
  s->last_update = update;
  if (update == 0 || (r < 1 && r * update <= 1 - r) || (iteration > 1 && update <= STAGNATION && r > 0.5))
    *reason = SNES_CONVERGED_SNORM_RELATIVE;
  else if (iteration >= snes->max_its) s->failures++;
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
static PetscErrorCode Configure(LyapBalance b)
{
  const char *const tolerances[] = {"-snes_rtol", "-snes_atol", "-snes_stol", "-snes_type"};
  Solver           *s            = &b->methods->solver;
  PetscBool         named, usual, linearly_implicit, own_test = PETSC_TRUE;
  SNESLineSearch    search;
  SNES              snes;
  KSP               ksp;
  PC                pc;

  PetscFunctionBegin;
  PetscCall(GetSolver(b->ts, &snes, &ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)b->ts, TSROSW, &linearly_implicit));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(tolerances); k++) {
    PetscCall(HasOption(b->ts, tolerances[k], &named));
    own_test = own_test && !named;
  }
  PetscCall(SNESSetType(snes, linearly_implicit ? SNESKSPONLY : SNESNEWTONLS));
  PetscCall(SNESSetTolerances(snes, 0, snes->rtol, snes->stol, NEWTON_ITERATIONS, PETSC_INT_MAX));
  if (!linearly_implicit) {
    PetscCall(SNESGetLineSearch(snes, &search));
    PetscCall(SNESLineSearchSetType(search, SNESLINESEARCHBASIC));
    if (own_test && snes->ops->converged == SNESConvergedDefault)
      PetscCall(SNESSetConvergenceTest(snes, Converged, b, NULL));
  }
  /* Newton's method corrects what the Krylov method leaves; in a periodic box that would be a change of mass. */
  PetscCall(KSPSetTolerances(ksp,
                             snes->ops->converged != Converged ? 1e-11
                             : b->grid.periodic                ? 1e-7
                                                               : 1e-3,
                             0, 1e10, 2000));

  PetscCall(HasOption(b->ts, "-pc_type", &named));
  PetscCall(PetscObjectTypeCompareAny((PetscObject)pc, &usual, PCILU, PCBJACOBI, ""));
  named   = named || (((PetscObject)pc)->type_name && !(usual && b->from_options)); /* reading options sets a type */
  s->scan = !b->assemble && !named && DirectApplies(b);
  if (s->scan) {
    PetscCall(KSPSetType(ksp, KSPPREONLY));
    PetscCall(PCSetType(pc, PCSHELL));
    PetscCall(PCShellSetName(pc, "exact scan"));
    PetscCall(PCShellSetContext(pc, b));
    PetscCall(PCShellSetSetUp(pc, PCSetUp_Scan));
    PetscCall(PCShellSetApply(pc, PCApply_Scan));
  }
  s->configured = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FreeMatrices(Solver *s)
{
  PetscFunctionBegin;
  PetscCall(ScaledDestroy(&s->scaled));
  PetscCall(MatDestroy(&s->J));
  PetscCall(MatDestroy(&s->assembled));
  PetscCall(DirectDestroy(&s->direct));
  PetscCall(VecDestroy(&s->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverConnect(LyapBalance b)
{
  Solver         *s     = &b->methods->solver;
  const PetscBool first = !s->configured;
  PetscInt        local, size;
  KSP             ksp;
  Mat             P;

  PetscFunctionBegin;
  if (first) PetscCall(Configure(b));
  s->constant = JacobianIsConstant(&b->equation);
  s->current  = PETSC_FALSE;
  PetscCall(MatDestroy(&s->assembled));
  if (!s->scan) {
    PetscCall(FreeMatrices(s));
    PetscCall(JacobianCreate(b, PART_ALL, &s->J));
  } else if (!s->J) {
    PetscCall(VecGetLocalSize(b->X, &local));
    PetscCall(VecGetSize(b->X, &size));
    PetscCall(VecDuplicate(b->X, &s->X));
    PetscCall(MatCreateShell(BalanceComm(b), local, local, size, size, b, &s->J));
    PetscCall(MatShellSetOperation(s->J, MATOP_MULT, LyapAnyFunction(MatMult_Scan)));
  }
  s->product = s->J;
  if (!s->scan && b->equation.fields > 1) {
    PetscCall(SNESGetKSP(b->ts->snes, &ksp));
    PetscCall(VecDuplicate(b->X, &s->X));
    PetscCall(ScaledCreate(ksp, s->J, &s->scaled, &s->product));
  }
  PetscCall(JacobianGetSparse(s->J, &P));
  PetscCall(TSSetIJacobian(b->ts, s->product, P, IJacobian, b));
  if (first) PetscCall(SNESSetFromOptions(b->ts->snes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SolverDestroy(LyapBalance b)
{
  Solver *s = &b->methods->solver;
  SNES    snes;
  KSP     ksp;
  PC      pc;

  PetscFunctionBegin;
  if (s->configured && b->ts) {
    PetscCall(GetSolver(b->ts, &snes, &ksp, &pc));
    if (snes->ops->converged == Converged) PetscCall(SNESSetConvergenceTest(snes, SNESConvergedDefault, NULL, NULL));
    if (s->scan) {
      PetscCall(PCCreate(BalanceComm(b), &pc));
      PetscCall(PetscObjectSetOptionsPrefix((PetscObject)pc, ((PetscObject)ksp)->prefix));
      PetscCall(KSPSetPC(ksp, pc));
      PetscCall(PCDestroy(&pc));
      PetscCall(KSPSetType(ksp, KSPGMRES));
    }
  }
  PetscCall(FreeMatrices(s));
  *s = (Solver){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
