/* The setters and getters of the model and of its settings. lyaptstransport.h describes them. */
#include "transportimpl.h"
#include <petscdmda.h>

PetscErrorCode LyapTransportSetSize(LyapTransport tr, PetscInt n)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(n >= 1 && n <= PETSC_INT_MAX - 2 * LYAP_MAX_BLOCK, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The number of cells, %" PetscInt_FMT ", must lie between 1 and %" PetscInt_FMT, n,
             (PetscInt)PETSC_INT_MAX - 2 * LYAP_MAX_BLOCK);
  PetscCheck(!tr->dm || n == tr->n, LyapComm(tr), PETSC_ERR_ORDER,
             "The grid already has %" PetscInt_FMT
             " cells: set its size and read the options before asking for the DM or the solution",
             tr->n);
  tr->n = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetLength(LyapTransport tr, PetscReal length)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(length > 0 && isfinite(length), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The length %.6g must be positive and finite", length);
  tr->length = length;
  tr->ready  = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetDM(LyapTransport tr, DM da)
{
  const PetscInt *ranges;
  PetscInt        dimension = 0, fields = 0, n;
  PetscMPIInt     same;
  PetscBool       isda;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(!tr->dm, LyapComm(tr), PETSC_ERR_ORDER,
             "The grid is already fixed: call LyapTransportSetDM() before asking for the DM or the solution");
  PetscCall(PetscObjectTypeCompare((PetscObject)da, DMDA, &isda));
  if (isda)
    PetscCall(DMDAGetInfo(da, &dimension, &n, NULL, NULL, NULL, NULL, NULL, &fields, NULL, NULL, NULL, NULL, NULL));
  PetscCallMPI(MPI_Comm_compare(LyapComm(tr), LyapComm(da), &same));
  PetscCheck(dimension == 1 && fields == 1 && (same == MPI_IDENT || same == MPI_CONGRUENT), LyapComm(tr),
             PETSC_ERR_ARG_WRONG,
             "The DM must be a 1-D DMDA with one field, on the communicator of the transport object");
  PetscCall(DMSetUp(da));
  PetscCall(DMDAGetOwnershipRanges(da, &ranges, NULL, NULL));
  for (PetscMPIInt r = 0; r < tr->size; r++)
    PetscCheck(ranges[r] > 0, LyapComm(tr), PETSC_ERR_ARG_WRONG,
               "The DMDA must have a cell on every rank, but has none on rank %d", r);
  PetscCall(LyapTransportSetSize(tr, n));
  PetscCall(LyapSetUpGrid(tr, ranges));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetDM(LyapTransport tr, DM *dm)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCall(LyapSetUpGrid(tr, NULL));
  *dm = tr->dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetSpeed(LyapTransport tr, PetscReal c)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(c > 0 && isfinite(c), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE, "The speed %.6g must be positive and finite",
             c);
  tr->speed          = c;
  tr->speed_function = (LyapCurve){NULL, NULL};
  tr->ready          = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetSpeedFunction(LyapTransport tr, LyapCurveFn *c, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->speed_function = (LyapCurve){c, ctx};
  tr->ready          = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetPolynomial(LyapTransport tr, PetscInt degree, const PetscReal coefficients[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(degree >= 0 && degree <= LYAP_MAX_DEGREE, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The degree of b, %" PetscInt_FMT ", must lie between 0 and %d", degree, LYAP_MAX_DEGREE);
  for (PetscInt d = 0; d <= degree; d++)
    PetscCheck(isfinite(coefficients[d]), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
               "The coefficient of x^%" PetscInt_FMT " in b is not finite", d);
  while (degree > 0 && coefficients[degree] == 0) degree--;
  PetscCall(PetscArraycpy(tr->reaction.coefficients, coefficients, degree + 1));
  tr->reaction.degree      = (int)degree;
  tr->reaction.by_callback = false;
  tr->b                    = NULL;
  tr->ready                = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetReaction(LyapTransport tr, LyapReactionFn *b, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(b, LyapComm(tr), PETSC_ERR_ARG_NULL, "The callback for b must not be NULL");
  tr->reaction.by_callback = true;
  tr->b                    = b;
  tr->b_ctx                = ctx;
  tr->b_uniform            = PETSC_FALSE;
  tr->b_breaks             = NULL;
  tr->ready                = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetReactionFlushes(LyapTransport tr, PetscBool flushes)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->b_flushes = flushes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetReactionUniform(LyapTransport tr, LyapBreakFn *breaks)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->b_uniform = PETSC_TRUE;
  tr->b_breaks  = breaks;
  tr->ready     = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetField(LyapTransport tr, Vec field)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCall(PetscObjectReference((PetscObject)field));
  PetscCall(VecDestroy(&tr->field));
  tr->field = field;
  tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetBound(LyapTransport tr, PetscReal K)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(K >= 0 && isfinite(K), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The bound K = %.6g must be finite and at least 0; for a b that is negative everywhere, use 0", K);
  tr->given_K     = K;
  tr->has_given_K = PETSC_TRUE;
  tr->ready       = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetInflow(LyapTransport tr, LyapCurveFn *u, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->inflow          = (LyapCurve){u, ctx};
  tr->inflow_breaks   = NULL;
  tr->inflow_integral = NULL;
  tr->inflow_memory   = (LyapInflowMemory){0};
  tr->known_until     = -INFINITY;
  if (!tr->has_given_K) tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetInflowPulses(LyapTransport tr, LyapBreakFn *breaks, LyapIntegralFn *integral)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->inflow_breaks   = breaks;
  tr->inflow_integral = integral;
  tr->ready           = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetInflowKnownUntil(LyapTransport tr, PetscReal t)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(isfinite(t), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The time %.6g up to which the inflow is known must be finite", t);
  tr->known_until = t;
  tr->ready       = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetCourant(LyapTransport tr, PetscReal courant)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(courant > 0 && isfinite(courant), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The Courant number %.6g must be positive and finite", courant);
  tr->courant = courant;
  tr->ready   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetBlockLength(LyapTransport tr, PetscInt steps)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(steps >= 0 && steps <= LYAP_MAX_BLOCK, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "-transport_block %" PetscInt_FMT " must lie between 0 and %d", steps, LYAP_MAX_BLOCK);
  tr->given_block = steps;
  tr->ready       = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetKernel(LyapTransport tr, const char name[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCheck(!name || !strcmp(name, "avx512") || !strcmp(name, "avx2") || !strcmp(name, "portable"), LyapComm(tr),
             PETSC_ERR_ARG_UNKNOWN_TYPE, "-transport_kernel %s is unknown: choose avx512, avx2 or portable", name);
  PetscCall(PetscStrncpy(tr->given_kernel, name ? name : "", sizeof(tr->given_kernel)));
  tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetAssemble(LyapTransport tr, PetscBool assemble)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->assemble = assemble;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetSolution(LyapTransport tr, Vec *X)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCall(LyapSetUpGrid(tr, NULL));
  *X = tr->X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetProfile(LyapTransport tr, LyapCurveFn *x0, void *ctx)
{
  PetscScalar *x;
  PetscReal    none[1];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCall(LyapSetUpGrid(tr, NULL));
  PetscCall(VecGetArrayWrite(tr->X, &x));
  for (PetscInt i = 0; i < tr->local; i++)
    x[i] = LyapEvaluateCurve(tr, (LyapCurve){x0, ctx}, LyapGridPoint(tr, tr->first + i));
  PetscCall(VecRestoreArrayWrite(tr->X, &x));
  PetscCall(LyapSum(tr, none, 0));
  if (!tr->has_given_K) tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetTS(LyapTransport tr, TS *ts)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  *ts = tr->ts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetRecorder(LyapTransport tr, LyapRecorderFn *recorder, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->recorder     = recorder;
  tr->recorder_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetPause(LyapTransport tr, LyapPauseFn *pause, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->pause     = pause;
  tr->pause_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetWarningHandler(LyapTransport tr, LyapWarningFn *handler, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  tr->warn        = handler;
  tr->warn_ctx    = ctx;
  tr->has_handler = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
