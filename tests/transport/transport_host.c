/* Hosts that do more than advance: time spans, long runs, changes on one rank, pulses, and a TS that is kept. */
#include "transport_check.h"

static PetscReal low = 0;

static PetscErrorCode Create(TSType type, LyapTransport *tr, TS *ts, Vec *X)
{
  PetscFunctionBegin;
  PetscCall(LyapTransportCreate(WORLD, tr));
  PetscCall(LyapTransportSetSize(*tr, 300));
  PetscCall(LyapTransportSetWarningHandler(*tr, NULL, NULL));
  PetscCall(LyapTransportGetTS(*tr, ts));
  PetscCall(TSSetType(*ts, type));
  PetscCall(LyapTransportGetSolution(*tr, X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AdvanceExactly(LyapTransport tr, TS ts, PetscReal t)
{
  PetscReal now;

  PetscFunctionBegin;
  PetscCall(LyapTransportAdvance(tr, t));
  PetscCall(TSGetTime(ts, &now));
  Expect(now == t);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A full pipe with b = 0 holds 1 - t. The advances end between the span's times, on one, and beyond the last. */
static PetscErrorCode Span(TSType type)
{
  PetscReal     times[] = {0, 0.05, 0.1, 0.2}, sum;
  LyapTransport tr;
  PetscInt      kept;
  TS            ts;
  Vec           X, *solutions;

  PetscFunctionBegin;
  PetscCall(Create(type, &tr, &ts, &X));
  PetscCall(VecSet(X, 1));
  PetscCall(TSSetTimeSpan(ts, 4, times));
  for (int k = 0; k < 6; k++)
    PetscCall(AdvanceExactly(tr, ts, (PetscReal[]){1e-4, 0.0717, 0.1, 0.1001, 0.23, 0.25}[k]));
  PetscCall(LyapTSGetKeptSolutions(ts, &kept, &solutions));
  Expect(kept == 4);
  for (int k = 0; k < 4; k++) {
    PetscCall(VecSum(solutions[k], &sum));
    Expect(fabs(sum / 300 - (1 - times[k])) < 1e-6);
  }
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FullCounter(void)
{
  LyapTransport tr;
  TS            ts;
  Vec           X;

  PetscFunctionBegin;
  PetscCall(Create(TSSMALLGAIN, &tr, &ts, &X));
  PetscCall(AdvanceExactly(tr, ts, 0.1));
  PetscCall(TSSetStepNumber(ts, PETSC_INT_MAX - 9000));
  PetscCall(AdvanceExactly(tr, ts, 40));
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* At t = 0.2, doubles the cells of rank 0, and goes on. */
static PetscErrorCode Dose(LyapTransport tr, PetscReal t, PetscReal *until, void *ctx)
{
  PetscScalar *x;
  PetscInt     first, end;
  Vec          X;

  PetscFunctionBegin;
  (void)ctx;
  if (t < 0.2 || *until > 0.2) PetscFunctionReturn(PETSC_SUCCESS);
  *until = 0.4;
  PetscCall(LyapTransportGetSolution(tr, &X));
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  if (first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(X, &x));
  for (PetscInt i = 0; i < end; i++) x[i] *= 2;
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Between any two blocks, adds 1 to the last cell of rank 0. ctx is the sum of that, on all ranks. */
static PetscErrorCode Drip(LyapTransport tr, PetscReal t, PetscReal *until, void *ctx)
{
  PetscScalar *x;
  PetscInt     first, end;
  Vec          X;

  PetscFunctionBegin;
  (void)t, (void)until;
  ++*(PetscReal *)ctx;
  PetscCall(LyapTransportGetSolution(tr, &X));
  PetscCall(VecGetOwnershipRange(X, &first, &end));
  if (first) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecGetArray(X, &x));
  x[PetscMin(end, 100) - 1] += 1;
  PetscCall(VecRestoreArray(X, &x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Look(TS ts, PetscInt step, PetscReal t, Vec X, void *ctx)
{
  (void)ts, (void)step, (void)t, (void)X, (void)ctx;
  return PETSC_SUCCESS;
}

/* A change in a pause acts as one between two advances does, and a monitor on one rank changes nothing. */
static PetscErrorCode ChangeOnOneRank(TSType type)
{
  LyapTransport tr[2];
  PetscReal     until = 0.2, gap;
  PetscMPIInt   rank;
  TS            ts[2];
  Vec           X[2];

  PetscFunctionBegin;
  PetscCallMPI(MPI_Comm_rank(WORLD, &rank));
  for (int k = 0; k < 2; k++) {
    PetscCall(Create(type, &tr[k], &ts[k], &X[k]));
    PetscCall(LyapTransportSetProfile(tr[k], Noise, &low));
  }
  PetscCall(LyapTransportSetPause(tr[0], Dose, NULL));
  PetscCall(LyapTransportAdvance(tr[0], 0.2));
  if (!rank) PetscCall(TSMonitorSet(ts[1], Look, NULL, NULL));
  PetscCall(LyapTransportAdvance(tr[1], 0.2));
  PetscCall(Dose(tr[1], 0.2, &until, NULL));
  PetscCall(LyapTransportAdvance(tr[1], until));
  PetscCall(VecAXPY(X[0], -1, X[1]));
  PetscCall(VecNorm(X[0], NORM_INFINITY, &gap));
  Expect(gap == 0);
  for (int k = 0; k < 2; k++) PetscCall(LyapTransportDestroy(&tr[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* With an outdated halo, the next rank would miss what was added. */
static PetscErrorCode ChangeBetweenBlocks(void)
{
  LyapTransport tr;
  PetscReal     added = 0, sum;
  TS            ts;
  Vec           X;

  PetscFunctionBegin;
  PetscCall(Create(TSSMALLGAIN, &tr, &ts, &X));
  PetscCall(UseFixedSteps(tr, LYAP_VARIANT_RETIMED, 0.003, &ts));
  PetscCall(LyapTransportSetPause(tr, Drip, &added));
  PetscCall(LyapTransportAdvance(tr, 0.4));
  PetscCall(VecSum(X, &sum));
  Expect(added < 20 && fabs(sum - added) < 1e-12);
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const PetscReal pulse[] = {0.1001, 0.1002};

static PetscErrorCode Pulse(PetscReal t, PetscReal *u, void *ctx)
{
  (void)ctx;
  *u = t > pulse[0] && t < pulse[1] ? 1 / (pulse[1] - pulse[0]) : 0;
  return PETSC_SUCCESS;
}

static PetscErrorCode PulseBreak(PetscReal t, PetscReal end, PetscReal spacing, PetscReal *next, void *ctx)
{
  (void)spacing, (void)ctx;
  *next = fmin(end, t < pulse[0] ? pulse[0] : t < pulse[1] ? pulse[1] : end);
  return PETSC_SUCCESS;
}

static PetscErrorCode PulseIntegral(PetscReal a, PetscReal b, PetscReal *integral, void *ctx)
{
  (void)ctx;
  *integral = fmax(fmin(b, pulse[1]) - fmax(a, pulse[0]), 0) / (pulse[1] - pulse[0]);
  return PETSC_SUCCESS;
}

static PetscErrorCode ShortPulse(TSType type, LyapBreakFn *breaks, LyapIntegralFn *integral)
{
  LyapTransport tr;
  PetscReal     mass;
  TS            ts;
  Vec           X;

  PetscFunctionBegin;
  PetscCall(Create(type, &tr, &ts, &X));
  PetscCall(LyapTransportSetInflow(tr, Pulse, NULL));
  PetscCall(LyapTransportSetInflowPulses(tr, breaks, integral));
  PetscCall(LyapTransportAdvance(tr, 0.15));
  PetscCall(LyapTransportGetMass(tr, &mass));
  Expect(fabs(mass - 1) < 1e-7);
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Level(PetscReal t, PetscReal *u, void *level)
{
  (void)t;
  *u = *(PetscReal *)level;
  return PETSC_SUCCESS;
}

static PetscErrorCode CountWarning(const char text[], void *count)
{
  (void)text;
  ++*(int *)count;
  return PETSC_SUCCESS;
}

/* The host raises the inflow until x' = -x^3 is stiff. In the steady state, the first cell has 300 (u - x) = x^3. */
static PetscErrorCode GrowingInflow(void)
{
  LyapTransport tr;
  PetscReal     level    = 0.1, largest;
  int           warnings = 0;
  TS            ts;
  Vec           X;

  PetscFunctionBegin;
  PetscCall(Create(TSSMALLGAIN, &tr, &ts, &X));
  PetscCall(LyapTransportSetPolynomial(tr, 2, (PetscReal[]){0, 0, -1}));
  PetscCall(LyapTransportSetInflow(tr, Level, &level));
  PetscCall(LyapTransportSetWarningHandler(tr, CountWarning, &warnings));
  PetscCall(LyapTransportAdvance(tr, 0.1));
  level = 120;
  PetscCall(LyapTransportAdvance(tr, 0.2));
  PetscCall(VecMax(X, NULL, &largest));
  Expect(fabs(largest - 30) < 1e-9 && !warnings);
  PetscCall(LyapTransportDestroy(&tr));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A step must fail, and not call into the freed object. */
static PetscErrorCode KeptTS(TSType type)
{
  LyapTransport tr;
  TS            ts;
  Vec           X;

  PetscFunctionBegin;
  PetscCall(Create(type, &tr, &ts, &X));
  PetscCall(VecSet(X, 1));
  PetscCall(LyapTransportAdvance(tr, 0.01));
  PetscCall(PetscObjectReference((PetscObject)ts));
  PetscCall(LyapTransportDestroy(&tr));
  PetscCall(TSSetMaxTime(ts, 0.02));
  PetscCall(PetscPushErrorHandler(PetscReturnErrorHandler, NULL));
  Expect(TSStep(ts) != PETSC_SUCCESS);
  PetscCall(PetscPopErrorHandler());
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  const TSType types[] = {TSSMALLGAIN, TSRK, TSBEULER};

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  for (int k = 0; k < 3; k++) {
    PetscCall(Span(types[k]));
    PetscCall(ChangeOnOneRank(types[k]));
  }
  PetscCall(FullCounter());
  PetscCall(ChangeBetweenBlocks());
  PetscCall(ShortPulse(TSSMALLGAIN, PulseBreak, NULL));
  PetscCall(ShortPulse(TSCN, NULL, PulseIntegral));
  PetscCall(GrowingInflow());
  for (int k = 0; k < 3; k++) PetscCall(KeptTS(types[k])); /* last: PETSc's objects are not sound after an error */
  PetscCall(PetscPrintf(WORLD, "all hold\n"));
  PetscCall(PetscFinalize());
  return 0;
}
