/* The Jacobian: as a shell that the scan solves, or assembled. */
#include "transportimpl.h"

/* g = d(b x)/dx: exact for a polynomial, and from a central difference of b otherwise. */
static void Slope(LyapTransport tr, PetscInt offset, int n, const PetscReal x[], const PetscReal field[], PetscReal g[])
{
  const PetscReal delta = 6e-6;
  PetscReal      *moved = tr->tile->x, *above = tr->tile->b, *below = tr->tile->rate;
  LyapReaction    slope = tr->reaction;

  if (!tr->b) {
    for (int d = 0; d <= slope.degree; d++) slope.coefficients[d] *= d + 1;
    tr->kernels->polynomial(&slope, n, x, g);
    return;
  }
  for (int side = 0; side < 2; side++) {
    for (int i = 0; i < n; i++) moved[i] = x[i] * (side ? 1 + delta : 1 - delta);
    LyapEvaluateReaction(tr, offset, n, moved, field, side ? above : below);
  }
  LyapEvaluateReaction(tr, offset, n, x, field, g);
  for (int i = 0; i < n; i++) {
    const PetscReal x_db = (above[i] - below[i]) / (2 * delta);

    if (isfinite(x_db)) g[i] += x_db; /* b may be undefined just beyond x */
  }
}

static PetscErrorCode ComputeSlopes(LyapTransport tr, Vec X, Vec G)
{
  const PetscScalar *x, *field = NULL;
  PetscScalar       *g;
  PetscReal          none[1];

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(G, &g));
  if (tr->field) PetscCall(VecGetArrayRead(tr->field, &field));
  for (PetscInt i = 0; i < tr->local; i += LYAP_TILE)
    Slope(tr, i, (int)PetscMin(LYAP_TILE, tr->local - i), x + i, field, g + i);
  if (tr->field) PetscCall(VecRestoreArrayRead(tr->field, &field));
  PetscCall(VecRestoreArrayWrite(G, &g));
  PetscCall(VecRestoreArrayRead(X, &x));
  if (tr->b) PetscCall(LyapSum(tr, none, 0));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapCreateJacobian(LyapTransport tr, Mat *J)
{
  PetscFunctionBegin;

  PetscCall(MatCreateAIJ(LyapComm(tr), tr->local, tr->local, tr->n, tr->n, PetscMin(2, tr->local), NULL,
                         PetscMin(1, tr->n - tr->local), NULL, J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* J = shift I + sign dF/dx */
PetscErrorCode LyapAssembleJacobian(LyapTransport tr, Vec X, PetscReal shift, PetscReal sign, Mat J)
{
  const PetscScalar *g;
  Vec                G;

  PetscFunctionBegin;
  PetscCall(DMGetGlobalVector(tr->dm, &G));
  PetscCall(ComputeSlopes(tr, X, G));
  PetscCall(VecGetArrayRead(G, &g));
  for (PetscInt i = 0; i < tr->local; i++) {
    const PetscInt    row = tr->first + i, columns[2] = {row - 1, row}; /* PETSc ignores the column -1 */
    const PetscReal   a         = tr->rate ? tr->a * tr->rate[i] : tr->a;
    const PetscScalar values[2] = {sign * a, shift + sign * (g[i] - a)};

    PetscCall(MatSetValues(J, 1, &row, 2, columns, values, INSERT_VALUES));
  }
  PetscCall(VecRestoreArrayRead(G, &g));
  PetscCall(DMRestoreGlobalVector(tr->dm, &G));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Multiply(Mat J, Vec U, Vec Y)
{
  const PetscScalar *u, *g;
  PetscScalar       *y;
  PetscReal          upstream;
  LyapTransport      tr;

  PetscFunctionBegin;
  PetscCall(MatShellGetContext(J, &tr));
  PetscCall(LyapGetUpstream(tr, U, 0, &upstream));
  PetscCall(VecGetArrayRead(U, &u));
  PetscCall(VecGetArrayRead(tr->g, &g));
  PetscCall(VecGetArrayWrite(Y, &y));
  for (PetscInt i = 0; i < tr->local; i++) {
    y[i]     = (tr->shift - g[i]) * u[i] + (tr->rate ? tr->a * tr->rate[i] : tr->a) * (u[i] - upstream);
    upstream = u[i];
  }
  PetscCall(VecRestoreArrayWrite(Y, &y));
  PetscCall(VecRestoreArrayRead(tr->g, &g));
  PetscCall(VecRestoreArrayRead(U, &u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(PC pc, Vec R, Vec Y)
{
  LyapTransport tr;

  PetscFunctionBegin;
  PetscCall(PCShellGetContext(pc, &tr));
  PetscCall(LyapSolveJacobian(tr, R, Y));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSolver(LyapTransport tr, KSP *ksp, PC *pc)
{
  SNES snes;

  PetscFunctionBegin;
  PetscCall(TSGetSNES(tr->ts, &snes));
  PetscCall(SNESGetKSP(snes, ksp));
  PetscCall(KSPGetPC(*ksp, pc));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The scan is exact, so it needs no Krylov method. A preconditioner that the user has named needs the matrix. */
PetscErrorCode LyapSetDefaultSolver(LyapTransport tr)
{
  PetscBool named;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  PetscCall(LyapObjectHasOption(tr, "-pc_type", &named));
  PetscCall(GetSolver(tr, &ksp, &pc));
  if (tr->assemble || named || LyapObjectType(pc)) PetscFunctionReturn(PETSC_SUCCESS);
  if (!LyapObjectType(ksp)) PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(PCSetType(pc, PCSHELL));
  PetscCall(PCShellSetName(pc, "exact scan"));
  PetscCall(PCShellSetContext(pc, tr));
  PetscCall(PCShellSetApply(pc, Solve));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The Jacobian of the implicit form, shift I - dF/dx. */
PetscErrorCode LyapUpdateJacobian(LyapTransport tr, Vec X, PetscReal shift, Mat J, Mat P)
{
  PetscFunctionBegin;
  if (tr->g) {
    tr->shift = shift;
    PetscCall(ComputeSlopes(tr, X, tr->g));
  } else PetscCall(LyapAssembleJacobian(tr, X, shift, -1, P));
  if (tr->g || J != P) {
    PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Makes tr->J: a shell if the scan is the solver, and a sparse matrix otherwise. */
PetscErrorCode LyapSetUpJacobian(LyapTransport tr)
{
  PetscBool shell;
  void     *ctx = NULL;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  if (tr->J) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(LyapSetDefaultSolver(tr));
  PetscCall(GetSolver(tr, &ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
  if (shell) PetscCall(PCShellGetContext(pc, &ctx));
  if (ctx == tr) {
    PetscCall(VecDuplicate(tr->X, &tr->g));
    PetscCall(MatCreateShell(LyapComm(tr), tr->local, tr->local, tr->n, tr->n, tr, &tr->J));
    PetscCall(MatShellSetOperation(tr->J, MATOP_MULT, LyapAnyFunction(Multiply)));
  } else PetscCall(LyapCreateJacobian(tr, &tr->J));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The host may keep the solver and the shell, which must then fail and not call into a destroyed object. */
PetscErrorCode LyapDisconnectSolver(LyapTransport tr)
{
  PetscBool shell;
  void     *ctx = NULL;
  KSP       ksp;
  PC        pc;

  PetscFunctionBegin;
  if (tr->g) {
    PetscCall(MatShellSetOperation(tr->J, MATOP_MULT, NULL));
    PetscCall(MatShellSetContext(tr->J, NULL));
  }
  if (!LyapTSSNES(tr->ts)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(GetSolver(tr, &ksp, &pc));
  PetscCall(PetscObjectTypeCompare((PetscObject)pc, PCSHELL, &shell));
  if (shell) PetscCall(PCShellGetContext(pc, &ctx));
  if (ctx == tr) PetscCall(PCShellSetApply(pc, NULL));
  PetscFunctionReturn(PETSC_SUCCESS);
}
