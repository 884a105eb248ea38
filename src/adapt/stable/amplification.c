/* The stability function of the host's method. PETSc gives out few of its tableaux, so a small TS of the same type
   takes steps of size 1 on x' = (z + damping) x, for many complex z at once. */
#include "stableimpl.h"

/* A method with a state of its own shows its growth only after some steps. */
#define SETTLING_STEPS 6

typedef struct {
  const LyapModes *modes;
  int              steps;
  const PetscReal *h;
  Vec              damping;
} TestEquation;

static PetscErrorCode Explicit(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec G, void *ctx)
{
  const TestEquation *e = ctx;
  const LyapModes    *m = e->modes;
  const PetscScalar  *x;
  PetscScalar        *g;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(G, &g));
  for (int k = 0, i = 0; k < e->steps; k++)
    for (int j = 0; j < m->n; j++, i += 2) {
      g[i]     = e->h[k] * (m->re[j] * x[i] - m->im[j] * x[i + 1]);
      g[i + 1] = e->h[k] * (m->im[j] * x[i] + m->re[j] * x[i + 1]);
    }
  PetscCall(VecRestoreArrayWrite(G, &g));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Implicit(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(VecPointwiseMult(F, ((const TestEquation *)ctx)->damping, X));
  PetscCall(VecAYPX(F, -1, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Jacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec X, PETSC_UNUSED Vec Xdot,
                               PetscReal shift, Mat J, PETSC_UNUSED Mat P, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(MatDiagonalSet(J, ((const TestEquation *)ctx)->damping, INSERT_VALUES));
  PetscCall(MatScale(J, -1));
  PetscCall(MatShift(J, shift));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddImplicitPart(TS twin, Vec X, TestEquation *e)
{
  const int    n = 2 * e->steps * e->modes->n;
  PetscScalar *damping;
  Mat          J;
  SNES         snes;
  KSP          ksp;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(X, &e->damping));
  PetscCall(VecGetArrayWrite(e->damping, &damping));
  for (int i = 0; i < n; i++) damping[i] = e->h[i / 2 / e->modes->n] * e->modes->damping[i / 2 % e->modes->n];
  PetscCall(VecRestoreArrayWrite(e->damping, &damping));
  PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, n, n, 1, NULL, &J));
  PetscCall(TSSetIFunction(twin, NULL, Implicit, e));
  PetscCall(TSSetIJacobian(twin, J, J, Jacobian, e));
  PetscCall(MatDestroy(&J));
  PetscCall(TSGetSNES(twin, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(SNESGetKSP(snes, &ksp));
  PetscCall(KSPSetType(ksp, KSPPREONLY));
  PetscCall(KSPGetPC(ksp, &pc));
  PetscCall(PCSetType(pc, PCJACOBI));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CopyMethod(TS ts, LyapFamily family, TS twin)
{
  const char *name;
  PetscInt    stages;

  PetscFunctionBegin;
  PetscCall(TSSetType(twin, ((PetscObject)ts)->type_name));
  if (family == LYAP_METHOD_RK) {
    PetscCall(TSRKGetType(ts, &name));
    PetscCall(TSRKSetType(twin, name));
  } else if (family == LYAP_METHOD_SSP) {
    PetscCall(TSSSPGetType(ts, &name));
    PetscCall(TSSSPSetType(twin, name));
    PetscCall(TSSSPGetNumStages(ts, &stages));
    PetscCall(TSSSPSetNumStages(twin, stages));
  } else if (family == LYAP_METHOD_GLEE) {
    PetscCall(TSGLEEGetType(ts, &name));
    PetscCall(TSGLEESetType(twin, name));
  } else if (family == LYAP_METHOD_ARKIMEX) {
    PetscCall(TSARKIMEXGetType(ts, &name));
    PetscCall(TSARKIMEXSetType(twin, name));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes some steps, and divides size[] into the new size of each mode. */
static PetscErrorCode Grow(TS twin, int steps, int n, PetscReal size[])
{
  const PetscScalar *x;

  PetscFunctionBegin;
  for (int k = 0; k < steps; k++) PetscCall(TSStep(twin));
  PetscCall(VecGetArrayRead(twin->vec_sol, &x));
  for (int j = 0, i = 0; j < n; j++, i += 2) size[j] = size[j] == 0 ? 0 : hypot(x[i], x[i + 1]) / size[j];
  PetscCall(VecRestoreArrayRead(twin->vec_sol, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapAmplify(TS ts, LyapFamily family, const LyapModes *modes, int steps, const PetscReal h[],
                           PetscReal gain[])
{
  const int    n = steps * modes->n, taken = family == LYAP_METHOD_GLEE ? SETTLING_STEPS : 1;
  TestEquation e = {modes, steps, h, NULL};
  TSAdapt      adapt;
  TS           twin;
  Vec          X;

  PetscFunctionBegin;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 2 * (PetscInt)n, &X));
  PetscCall(VecSet(X, 1));
  PetscCall(TSCreate(PETSC_COMM_SELF, &twin));
  PetscCall(TSSetOptionsPrefix(twin, "lyap_amplification_")); /* keeps the host's options away */
  PetscCall(CopyMethod(ts, family, twin));
  PetscCall(TSSetRHSFunction(twin, NULL, Explicit, &e));
  if (family == LYAP_METHOD_ARKIMEX) PetscCall(AddImplicitPart(twin, X, &e));
  PetscCall(TSGetAdapt(twin, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(TSSetSolution(twin, X));
  PetscCall(TSSetTimeStep(twin, 1));
  PetscCall(TSSetMaxSteps(twin, 2 * (PetscInt)taken));
  PetscCall(TSSetExactFinalTime(twin, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(TSRestartStep(twin));
  for (int j = 0; j < n; j++) gain[j] = taken > 1 ? 1 : PETSC_SQRT2;
  if (taken > 1) PetscCall(Grow(twin, taken, n, gain));
  PetscCall(Grow(twin, taken, n, gain));
  for (int j = 0; taken > 1 && j < n; j++) gain[j] = pow(gain[j], 1.0 / taken);
  PetscCall(TSDestroy(&twin));
  PetscCall(VecDestroy(&e.damping));
  PetscCall(VecDestroy(&X));
  PetscFunctionReturn(PETSC_SUCCESS);
}
