/* The transport object inside a host: hooks, events, fields, its pieces in another TS, and what it leaves behind. */
#include "transport_check.h"
#include <float.h>
#include <petscdmda.h>

static PetscReal low = -1;

static PetscBool KeepsSubnormals(void)
{
  volatile double tiny = DBL_MIN;

  return tiny / 4 > 0;
}

/* b = field - x^2. ctx counts the calls that find subnormals flushed. */
static PetscErrorCode Reaction(PetscInt n, const PetscReal x[], const PetscReal z[], const PetscReal field[],
                               PetscReal b[], void *ctx)
{
  *(int *)ctx += !KeepsSubnormals();
  for (PetscInt i = 0; i < n; i++) b[i] = (field ? field[i] : z[i]) - x[i] * x[i];
  return PETSC_SUCCESS;
}

static PetscErrorCode Create(PetscInt n, LyapTransport *tr, TS *ts, Vec *X)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportCreate(WORLD, tr));
  PetscCall(LyapTransportSetSize(*tr, n));
  PetscCall(LyapTransportSetPolynomial(*tr, 2, (PetscReal[]){1, 0, -1}));
  PetscCall(LyapTransportSetBound(*tr, 1));
  PetscCall(LyapTransportSetProfile(*tr, Noise, &low));
  PetscCall(LyapTransportGetTS(*tr, ts));
  PetscCall(LyapTransportGetSolution(*tr, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ExpectClose(Vec X, Vec Y, PetscReal tolerance)
{
  PetscReal gap;
  Vec       D;

  PetscFunctionBegin;
  PetscCall(VecDuplicate(X, &D));
  PetscCall(VecWAXPY(D, -1, X, Y));
  PetscCall(VecNorm(D, NORM_INFINITY, &gap));
  PetscCall(VecDestroy(&D));
  Expect(gap <= tolerance);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Count(TS ts)
{
  PetscInt *calls;

  PetscFunctionBegin;
  PetscCall(TSGetApplicationContext(ts, (void *)&calls));
  ++*calls;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Blocks, hooks, TSSolve() and TSStep() all give the same bits, and a hook sees every step. */
static PetscErrorCode WaysToStep(void)
{
  LyapTransport tr[5];
  PetscInt      steps[5], calls[5] = {0};
  TS            ts[5];
  Vec           X[5];

  PetscFunctionBegin;
  for (int k = 0; k < 5; k++) {
    PetscCall(Create(601, &tr[k], &ts[k], &X[k]));
    PetscCall(TSSetApplicationContext(ts[k], &calls[k]));
    PetscCall(TSSetMaxTime(ts[k], 0.25));
    PetscCall(LyapTransportSetUp(tr[k]));
  }
  PetscCall(TSSetPreStep(ts[1], Count));
  PetscCall(TSSetPostStep(ts[2], Count));
  for (int k = 0; k < 3; k++) PetscCall(LyapTransportAdvance(tr[k], 0.25));
  PetscCall(TSSolve(ts[3], NULL));
  for (PetscReal t = 0; t < 0.25; calls[4]++) {
    PetscCall(TSStep(ts[4]));
    PetscCall(TSGetTime(ts[4], &t));
  }
  for (int k = 0; k < 5; k++) {
    PetscCall(TSGetStepNumber(ts[k], &steps[k]));
    PetscCall(ExpectClose(X[0], X[k], 0));
    Expect(steps[k] == steps[0] && (k == 0 || k == 3 || calls[k] == steps[0]));
  }
  PetscCall(TSPostStep(ts[2])); /* the host's hook is back in its place */
  Expect(calls[2] == steps[0] + 1);
  for (int k = 0; k < 5; k++) PetscCall(LyapTransportDestroy(&tr[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HalfGone(TS ts, PetscReal t, Vec X, PetscReal indicator[], void *ctx)
{
  PetscFunctionBegin;
  (void)ts, (void)t, (void)ctx;
  PetscCall(VecSum(X, indicator));
  indicator[0] = indicator[0] / 400 - 0.6123;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A full pipe with b = 0 empties at rate c, so the event lies at t = 1 - 0.6123. */
static PetscErrorCode Event(void)
{
  LyapTransport tr;
  PetscReal     t;
  TS            ts;
  Vec           X;

  PetscFunctionBegin;
  PetscCall(Create(400, &tr, &ts, &X));
  PetscCall(LyapTransportSetPolynomial(tr, 0, (PetscReal[]){0}));
  PetscCall(VecSet(X, 1));
  PetscCall(TSSetEventHandler(ts, 1, (PetscInt[]){0}, (PetscBool[]){PETSC_TRUE}, HalfGone, NULL, NULL));
  PetscCall(LyapTransportAdvance(tr, 1));
  PetscCall(TSGetTime(ts, &t));
  Expect(fabs(t - 0.3877) < 2e-6);
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Identity(PetscReal z, PetscReal *x, void *ctx)
{
  (void)ctx;
  *x = z;
  return PETSC_SUCCESS;
}

/* On the host's uneven DMDA, a field that holds z acts as z does; and a change to it takes effect. */
static PetscErrorCode Field(void)
{
  LyapTransport tr[2];
  PetscMPIInt   size;
  PetscInt     *counts;
  int           flushed = 0;
  Vec           field, X[2];
  DM            da;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_size(WORLD, &size));
  PetscCall(PetscMalloc1(size, &counts));
  for (int r = 0; r < size; r++) counts[r] = r % 2 ? 2 : 300;
  PetscCall(DMDACreate1d(WORLD, DM_BOUNDARY_NONE, 300 * ((size + 1) / 2) + 2 * (size / 2), 1, 1, counts, &da));
  PetscCall(PetscFree(counts));
  PetscCall(DMSetUp(da));
  PetscCall(DMCreateGlobalVector(da, &field));
  for (int k = 0; k < 2; k++) {
    PetscCall(LyapTransportCreate(WORLD, &tr[k]));
    PetscCall(LyapTransportSetDM(tr[k], da));
    PetscCall(LyapTransportSetReaction(tr[k], Reaction, &flushed));
    PetscCall(LyapTransportSetBound(tr[k], 1));
    PetscCall(LyapTransportSetProfile(tr[k], Identity, NULL));
    PetscCall(LyapTransportGetSolution(tr[k], &X[k]));
  }
  PetscCall(VecCopy(X[0], field));
  PetscCall(LyapTransportSetField(tr[1], field));
  for (int k = 0; k < 2; k++) PetscCall(LyapTransportAdvance(tr[k], 0.3));
  PetscCall(ExpectClose(X[0], X[1], 0));
  PetscCall(VecSet(field, -2));
  PetscCall(LyapTransportSetPolynomial(tr[0], 2, (PetscReal[]){-2, 0, -1}));
  for (int k = 0; k < 2; k++) PetscCall(LyapTransportAdvance(tr[k], 0.6));
  PetscCall(ExpectClose(X[0], X[1], 1e-13));
  Expect(!flushed);
  for (int k = 0; k < 2; k++) PetscCall(LyapTransportDestroy(&tr[k]));
  PetscCall(VecDestroy(&field));
  PetscCall(DMDestroy(&da));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RHS(TS ts, PetscReal t, Vec X, Vec F, void *tr)
{
  (void)ts;
  return LyapTransportComputeRHS(tr, t, X, F);
}

static PetscErrorCode Jacobian(TS ts, PetscReal t, Vec X, Mat J, Mat P, void *tr)
{
  (void)ts, (void)t, (void)P;
  return LyapTransportComputeJacobian(tr, X, J);
}

/* A linearised step uses the Jacobian directly, so the host's TS agrees with the object's only if that is right. */
static PetscErrorCode Pieces(void)
{
  LyapTransport tr;
  SNES          snes;
  TS            own, host;
  Vec           X, Y;
  Mat           J;

  PetscFunctionBegin;
  PetscCall(Create(200, &tr, &own, &X));
  PetscCall(UseFixedSteps(tr, LYAP_VARIANT_SWEEP, 0.05, &own));
  PetscCall(TSSetType(own, TSBEULER));
  PetscCall(TSGetSNES(own, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(VecDuplicate(X, &Y));
  PetscCall(VecCopy(X, Y));
  PetscCall(LyapTransportCreateJacobian(tr, &J));
  PetscCall(PetscOptionsSetValue(NULL, "-host_ksp_rtol", "1e-13"));
  PetscCall(TSCreate(WORLD, &host));
  PetscCall(TSSetOptionsPrefix(host, "host_"));
  PetscCall(TSSetType(host, TSBEULER));
  PetscCall(TSGetSNES(host, &snes));
  PetscCall(SNESSetType(snes, SNESKSPONLY));
  PetscCall(TSSetRHSFunction(host, NULL, RHS, tr));
  PetscCall(TSSetRHSJacobian(host, J, J, Jacobian, tr));
  PetscCall(TSSetTimeStep(host, 0.05));
  PetscCall(TSSetMaxTime(host, 0.2));
  PetscCall(TSSetExactFinalTime(host, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetFromOptions(host));
  PetscCall(TSSolve(host, Y));
  PetscCall(LyapTransportAdvance(tr, 0.2));
  PetscCall(ExpectClose(X, Y, 1e-11));
  PetscCall(TSDestroy(&host));
  PetscCall(MatDestroy(&J));
  PetscCall(VecDestroy(&Y));
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FailAtOutlet(PetscInt n, const PetscReal x[], const PetscReal z[], const PetscReal field[],
                                   PetscReal b[], void *ctx)
{
  (void)field, (void)ctx;
  for (PetscInt i = 0; i < n; i++) {
    if (z[i] == 1 && x[i] > 0.5) return PETSC_ERR_USER;
    b[i] = 0;
  }
  return PETSC_SUCCESS;
}

/* A callback that fails on one rank, in the middle of a block, is an error on all. */
static PetscErrorCode Failure(void)
{
  LyapTransport tr;
  TS            ts;
  Vec           X;

  PetscFunctionBegin;
  PetscCall(Create(500, &tr, &ts, &X));
  PetscCall(LyapTransportSetReaction(tr, FailAtOutlet, NULL));
  PetscCall(LyapTransportSetProfile(tr, Identity, NULL));
  PetscCall(VecScale(X, -2));
  PetscCall(VecShift(X, 2));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  Expect(LyapTransportAdvance(tr, 1) == PETSC_ERR_USER);
  PetscCall(PetscPopErrorHandler());
  Expect(KeepsSubnormals());
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Cycles(PetscInt cycles)
{
  PetscLogDouble settled = 0, now;
  LyapTransport  tr;
  int            flushed = 0;
  TS             ts;
  Vec            X;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < cycles; k++) {
    PetscCall(Create(40, &tr, &ts, &X));
    PetscCall(TSSmallGainSetVariant(ts, (LyapVariant)(k % 3)));
    if (k % 5 > 2) PetscCall(TSSetType(ts, k % 5 == 3 ? TSRK : TSBDF));
    if (k % 2) PetscCall(LyapTransportSetReaction(tr, Reaction, &flushed));
    PetscCall(LyapTransportAdvance(tr, k % 5 > 2 ? 0.004 : 0.1));
    PetscCall(LyapTransportDestroy(&tr));
    Expect(KeepsSubnormals() && !flushed);
    if (k == 29) PetscCall(PetscMallocGetCurrentUsage(&settled));
  }
  PetscCall(PetscMallocGetCurrentUsage(&now));
  Expect(now == settled);
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  PetscInt cycles = 1000;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(PetscOptionsGetInt(NULL, NULL, "-cycles", &cycles, NULL));
  PetscCall(WaysToStep());
  PetscCall(Event());
  PetscCall(Field());
  PetscCall(Pieces());
  PetscCall(Cycles(cycles));
  if (cycles < 1000) PetscCall(Failure()); /* last, because PETSc's own objects are not sound after an error */
  PetscCall(PetscPrintf(WORLD, "all hold\n"));
  PetscCall(PetscFinalize());
  return 0;
}
