#include "twin.h"

/* A method with a state of its own, which is glee, shows its growth only after some steps. */
#define SETTLING_STEPS 6
#define GROWING_STEPS  8

/* Each mode at each size of step, with real and imaginary parts in turn. The twin's own steps have size 1. */
typedef struct {
  int              n;
  const LyapMode  *modes;
  int              steps;
  const PetscReal *h;
  Vec              damping;
} TestEquation;

/* X belongs to the twin, whose prefix keeps the host's options away. */
static PetscErrorCode CreateTwin(TS ts, PetscInt size, TS *twin, Vec *X)
{
  TSAdapt adapt;

  PetscFunctionBegin;
  PetscCall(TSCreate(PETSC_COMM_SELF, twin));
  PetscCall(TSSetOptionsPrefix(*twin, "lyapts_twin_"));
  PetscCall(LyapCopyMethod(ts, *twin));
  PetscCall(TSGetAdapt(*twin, &adapt));
  PetscCall(TSAdaptSetType(adapt, TSADAPTNONE));
  PetscCall(TSSetMaxTime(*twin, 1e100));
  PetscCall(TSSetTimeStep(*twin, 1));
  PetscCall(TSSetExactFinalTime(*twin, TS_EXACTFINALTIME_STEPOVER));
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, size, X));
  PetscCall(TSSetSolution(*twin, *X));
  PetscCall(PetscObjectDereference((PetscObject)*X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BeginStage(TS ts, PetscReal t)
{
  LyapTableau *tableau;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, &tableau));
  if (tableau->stages < LYAP_MAX_STAGES) tableau->time[tableau->stages] = t;
  tableau->stages++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* In stage k, x' is unit vector k. So a step of 1 from 0 ends at the weights. */
static PetscErrorCode UnitVector(TS ts, PetscReal t, PETSC_UNUSED Vec X, Vec F, void *ctx)
{
  const LyapTableau *tableau = ctx;
  PetscScalar       *f;

  PetscFunctionBegin;
  if (!LyapTSPreStage(ts)) PetscCall(BeginStage(ts, t));
  PetscCall(VecGetArrayWrite(F, &f));
  for (int k = 0; k < LYAP_MAX_STAGES; k++) f[k] = k == tableau->stages - 1;
  PetscCall(VecRestoreArrayWrite(F, &f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnitResidual(TS ts, PetscReal t, Vec X, Vec Xdot, Vec F, void *ctx)
{
  PetscFunctionBegin;
  PetscCall(UnitVector(ts, t, X, F, ctx));
  PetscCall(VecAYPX(F, -1, Xdot));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode UnitJacobian(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec X,
                                   PETSC_UNUSED Vec Xdot, PetscReal shift, Mat J, PETSC_UNUSED Mat P,
                                   PETSC_UNUSED void *ctx)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < LYAP_MAX_STAGES; k++) PetscCall(MatSetValues(J, 1, &k, 1, &k, &shift, INSERT_VALUES));
  PetscCall(MatAssemblyBegin(J, MAT_FINAL_ASSEMBLY));
  PetscCall(MatAssemblyEnd(J, MAT_FINAL_ASSEMBLY));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapZeroRHS(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, PETSC_UNUSED Vec X, Vec F,
                           PETSC_UNUSED void *ctx)
{
  return VecZeroEntries(F);
}

static PetscErrorCode FindWeights(TS ts, PetscBool implicit, LyapTableau *tableau)
{
  const PetscScalar *x;
  TS                 twin;
  Vec                X;

  PetscFunctionBegin;
  PetscCall(CreateTwin(ts, LYAP_MAX_STAGES, &twin, &X));
  PetscCall(TSSetApplicationContext(twin, tableau));
  if (implicit) {
    SNES snes;
    Mat  J;

    PetscCall(TSARKIMEXSetFullyImplicit(twin, PETSC_TRUE));
    PetscCall(MatCreateSeqAIJ(PETSC_COMM_SELF, LYAP_MAX_STAGES, LYAP_MAX_STAGES, 1, NULL, &J));
    PetscCall(TSSetIFunction(twin, NULL, UnitResidual, tableau));
    PetscCall(TSSetIJacobian(twin, J, J, UnitJacobian, NULL));
    PetscCall(MatDestroy(&J));
    if (LYAP_ARKIMEX_NEEDS_RHS) PetscCall(TSSetRHSFunction(twin, NULL, LyapZeroRHS, NULL));
    PetscCall(TSSetPreStage(twin, BeginStage));
    PetscCall(TSGetSNES(twin, &snes));
    PetscCall(SNESSetType(snes, SNESKSPONLY));
  } else PetscCall(TSSetRHSFunction(twin, NULL, UnitVector, tableau));
  PetscCall(VecZeroEntries(X));
  PetscCall(TSStep(twin));
  if (tableau->stages > LYAP_MAX_STAGES) tableau->stages = 0;
  if (LyapTSToldOrder(twin)) tableau->order = (int)LyapTSToldOrder(twin);
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(PetscArraycpy(tableau->weight, x, LYAP_MAX_STAGES));
  PetscCall(VecRestoreArrayRead(X, &x));
  PetscCall(TSDestroy(&twin));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapDescribeTableau(TS ts, LyapTableau *tableau)
{
  const char       *type   = LyapObjectType(ts), *name;
  const LyapMethod *method = LyapMethodOfType(type);
  PetscInt          order;

  PetscFunctionBegin;
  PetscCall(LyapGetSubtype(ts, &name));
  PetscCall(LyapGuessOrder(ts, &order));
  *tableau = (LyapTableau){.order = (int)order, .end_weight = 0.5};
  PetscCall(PetscSNPrintf(tableau->name, sizeof(tableau->name), "%s%s%s", type, name ? " " : "", name ? name : ""));
  if (!method) PetscFunctionReturn(PETSC_SUCCESS);
  switch (method->family) {
  case LYAP_METHOD_RK:
  case LYAP_METHOD_EULER:
  case LYAP_METHOD_SSP:
  case LYAP_METHOD_ARKIMEX:
    if (name || method->family == LYAP_METHOD_EULER) /* dirk has no twin */
      PetscCall(FindWeights(ts, LyapMethodIs(method, LYAP_IMPLICIT), tableau));
    break;
  case LYAP_METHOD_THETA:
    PetscCall(TSThetaGetTheta(ts, &tableau->end_weight));
    break;
  case LYAP_METHOD_ROSW:
    tableau->blind = !strcmp(name, TSROSWRA3PW) || !strcmp(name, TSROSWLASSP3P4S2C);
    break;
  default:
    break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Explicit(PETSC_UNUSED TS ts, PETSC_UNUSED PetscReal t, Vec X, Vec G, void *ctx)
{
  const TestEquation *e = ctx;
  const LyapMode     *m = e->modes;
  const PetscScalar  *x;
  PetscScalar        *g;

  PetscFunctionBegin;
  PetscCall(VecGetArrayRead(X, &x));
  PetscCall(VecGetArrayWrite(G, &g));
  for (int k = 0, i = 0; k < e->steps; k++)
    for (int j = 0; j < e->n; j++, i += 2) {
      g[i]     = e->h[k] * (m[j].re * x[i] - m[j].im * x[i + 1]);
      g[i + 1] = e->h[k] * (m[j].im * x[i] + m[j].re * x[i + 1]);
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
  const int    n = 2 * e->steps * e->n;
  PetscScalar *damping;
  Mat          J;
  SNES         snes;
  KSP          ksp;
  PC           pc;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(X, &e->damping));
  PetscCall(VecGetArrayWrite(e->damping, &damping));
  for (int i = 0; i < n; i++) damping[i] = e->h[i / 2 / e->n] * e->modes[i / 2 % e->n].damping;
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

/* Takes some steps, and divides size[] into the new size of each mode. */
static PetscErrorCode Grow(TS twin, int steps, int n, PetscReal size[])
{
  const PetscScalar *x;

  PetscFunctionBegin;
  for (int k = 0; k < steps; k++) PetscCall(TSStep(twin));
  PetscCall(VecGetArrayRead(LyapTSSolution(twin), &x));
  for (int j = 0, i = 0; j < n; j++, i += 2) size[j] = size[j] == 0 ? 0 : hypot(x[i], x[i + 1]) / size[j];
  PetscCall(VecRestoreArrayRead(LyapTSSolution(twin), &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapAmplify(TS ts, int n, const LyapMode modes[], int steps, const PetscReal h[], PetscReal gain[])
{
  const LyapFamily family = LyapMethodOfType(LyapObjectType(ts))->family;
  const int        all = steps * n, taken = family == LYAP_METHOD_GLEE ? SETTLING_STEPS : 1;
  TestEquation     e = {n, modes, steps, h, NULL};
  TS               twin;
  Vec              X;

  PetscFunctionBegin;
  PetscCall(CreateTwin(ts, 2 * (PetscInt)all, &twin, &X));
  PetscCall(VecSet(X, 1));
  PetscCall(TSSetRHSFunction(twin, NULL, Explicit, &e));
  if (family == LYAP_METHOD_ARKIMEX) PetscCall(AddImplicitPart(twin, X, &e));
  PetscCall(TSRestartStep(twin));
  for (int j = 0; j < all; j++) gain[j] = taken > 1 ? 1 : PETSC_SQRT2;
  if (taken > 1) PetscCall(Grow(twin, taken, all, gain));
  PetscCall(Grow(twin, taken, all, gain));
  for (int j = 0; taken > 1 && j < all; j++) gain[j] = pow(gain[j], 1.0 / taken);
  PetscCall(TSDestroy(&twin));
  PetscCall(VecDestroy(&e.damping));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapFindStableStep(TS ts, int n, const LyapMode modes[], PetscReal rate, PetscReal *limit)
{
  const int    taken = LyapMethodOfType(LyapObjectType(ts))->family == LYAP_METHOD_GLEE ? GROWING_STEPS : 1;
  PetscReal    low = -32, high = 12, h, *gain;
  TestEquation e = {n, modes, 1, &h, NULL};
  TS           twin;
  Vec          X;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(n, &gain));
  PetscCall(CreateTwin(ts, 2 * (PetscInt)n, &twin, &X));
  PetscCall(TSSetRHSFunction(twin, NULL, Explicit, &e));
  PetscCall(TSSetUp(twin));
  while (high - low > 0.004) {
    const PetscReal middle = (low + high) / 2;
    PetscBool       stable = PETSC_TRUE;

    h = exp2(middle);
    PetscCall(VecSet(X, 1));
    PetscCall(TSRestartStep(twin));
    PetscTryTypeMethod(twin, startingmethod);
    for (int j = 0; j < n; j++) gain[j] = PETSC_SQRT2;
    PetscCall(Grow(twin, taken, n, gain));
    for (int j = 0; j < n; j++) stable = stable && gain[j] * gain[j] <= 1 + 2 * taken * (h * rate + 1e-14);
    *(stable ? &low : &high) = middle;
  }
  *limit = exp2(low);
  PetscCall(TSDestroy(&twin));
  PetscCall(PetscFree(gain));
  PetscFunctionReturn(PETSC_SUCCESS);
}
