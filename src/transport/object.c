/* The LyapTransport object: creation, settings, options and view. lyaptstransport.h describes them. */
#include "transportimpl.h"
#include "compose.h"
#include <petscdmda.h>

#define BEGIN(tr)                                                                                                      \
  PetscFunctionBegin;                                                                                                  \
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1)

PetscErrorCode LyapTransportCreate(MPI_Comm comm, LyapTransport *out)
{
  LyapTransport tr;

  PetscFunctionBegin;
  PetscCall(LyapTSInitializePackage());
  PetscCall(PetscHeaderCreate(tr, LYAP_TRANSPORT_CLASSID, "LyapTransport", "Transport problem", "LyapTransport", comm,
                              LyapTransportDestroy, LyapTransportView));
  tr->n        = 1000;
  tr->length   = 1;
  tr->speed    = 1;
  tr->given_K  = -1;
  tr->reach    = 8;
  tr->reaction = (LyapReaction){.evaluate = LyapCallReaction, .ctx = tr};
  PetscCallMPI(MPI_Comm_rank(comm, &tr->rank));
  PetscCallMPI(MPI_Comm_size(comm, &tr->size));
  PetscCall(PetscObjectGetNewTag((PetscObject)tr, &tr->tag));
  PetscCall(TSCreate(comm, &tr->ts));
  PetscCall(TSSetType(tr->ts, TSSMALLGAIN));
  PetscCall(TSSmallGainSetVariant(tr->ts, LYAP_VARIANT_RETIMED));
  PetscCall(TSSetTimeStep(tr->ts, 0)); /* until the host or the set-up chooses one */
  PetscCall(TSSetExactFinalTime(tr->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(LyapTSUseRule(tr->ts, NULL));
  PetscCall(LyapComposeData((PetscObject)tr->ts, "LyapTransport", tr, NULL));
  *out = tr;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportDestroy(LyapTransport *handle)
{
  const LyapTransport tr = *handle;

  PetscFunctionBegin;
  if (!tr || --((PetscObject)tr)->refct > 0) {
    *handle = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LyapSmallGainSetCascade(tr->ts, NULL)); /* the host may still hold the TS */
  LyapAdaptDisown(tr->ts->adapt, tr);
  PetscCall(TSDestroy(&tr->ts));
  PetscCall(LyapFreeTables(tr));
  PetscCall(LyapReductionDestroy(&tr->reduction));
  PetscCall(MatDestroy(&tr->J));
  PetscCall(VecDestroy(&tr->g));
  PetscCall(VecDestroy(&tr->field));
  PetscCall(VecDestroy(&tr->X));
  PetscCall(DMDestroy(&tr->dm));
  PetscCall(PetscHeaderDestroy(handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetOptionsPrefix(LyapTransport tr, const char prefix[])
{
  BEGIN(tr);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)tr, prefix));
  PetscCall(TSSetOptionsPrefix(tr->ts, prefix));
  PetscCall(TSAdaptSetOptionsPrefix(tr->ts->adapt, prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetFromOptions(LyapTransport tr)
{
  PetscInt  count;
  PetscReal value;
  PetscBool set;
  char      text[64];

  BEGIN(tr);
  PetscObjectOptionsBegin((PetscObject)tr);
  PetscCall(PetscOptionsInt("-transport_n", "Number of cells", "LyapTransportSetSize", tr->n, &count, &set));
  if (set) PetscCall(LyapTransportSetSize(tr, count));
  PetscCall(PetscOptionsReal("-transport_length", "Length of the domain", "LyapTransportSetLength", tr->length, &value,
                             &set));
  if (set) PetscCall(LyapTransportSetLength(tr, value));
  PetscCall(PetscOptionsReal("-transport_speed", "Constant speed", "LyapTransportSetSpeed", tr->speed, &value, &set));
  if (set) PetscCall(LyapTransportSetSpeed(tr, value));
  PetscCall(PetscOptionsReal("-transport_bound", "K, a bound on b; found if not given", "LyapTransportSetBound",
                             tr->given_K, &value, &set));
  if (set) PetscCall(LyapTransportSetBound(tr, value));
  PetscCall(PetscOptionsReal("-transport_cfl", "Largest step, as a Courant number", "LyapTransportSetCourant",
                             tr->courant, &value, &set));
  if (set) PetscCall(LyapTransportSetCourant(tr, value));
  PetscCall(PetscOptionsInt("-transport_block", "Most steps for one exchange; 0 to measure",
                            "LyapTransportSetBlockLength", tr->given_block, &count, &set));
  if (set) PetscCall(LyapTransportSetBlockLength(tr, count));
  PetscCall(PetscOptionsString("-transport_kernel", "avx512, avx2 or portable", "LyapTransportSetKernel",
                               tr->given_kernel, text, sizeof(text), &set));
  if (set) PetscCall(LyapTransportSetKernel(tr, text));
  PetscCall(PetscOptionsBool("-transport_assemble", "Assemble the Jacobian of implicit methods",
                             "LyapTransportSetAssemble", tr->assemble, &tr->assemble, NULL));
  PetscOptionsEnd();
  /* The solver's defaults must be there before its options are read, and only an implicit method has a solver. */
  PetscCall(PetscOptionsGetString(((PetscObject)tr)->options, ((PetscObject)tr)->prefix, "-ts_type", text, sizeof(text),
                                  &set));
  if (LyapIsImplicit(set ? text : ((PetscObject)tr->ts)->type_name)) PetscCall(LyapSetDefaultSolver(tr));
  PetscCall(TSSetFromOptions(tr->ts));
  tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportView(LyapTransport tr, PetscViewer viewer)
{
  PetscBool ascii;

  BEGIN(tr);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(LyapComm(tr), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "transport on %" PetscInt_FMT " cells, length %.6g, b %s, %s\n", tr->n,
                                   tr->length, tr->b ? "by callback" : "a polynomial",
                                   tr->inflow.f ? "with inflow" : "no inflow"));
  if (!tr->ready) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "speed %.6g to %.6g, K %.6g, sigma %.6g, largest step %.6g, lag %.6g\n",
                                   tr->min_speed, tr->max_speed, tr->K, tr->sigma, tr->max_dt, tr->lag));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "kernel %s, blocks of up to %" PetscInt_FMT " steps, %" PetscInt64_FMT
                                   " messages from rank 0, %" PetscInt64_FMT " reductions%s\n",
                                   LyapTargetName(tr->target), tr->block, tr->messages, tr->reductions,
                                   LyapReductionIsShared(tr->reduction) ? " in shared memory" : ""));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetSize(LyapTransport tr, PetscInt n)
{
  BEGIN(tr);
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
  BEGIN(tr);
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

  BEGIN(tr);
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
  BEGIN(tr);
  PetscCall(LyapSetUpGrid(tr, NULL));
  *dm = tr->dm;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetSpeed(LyapTransport tr, PetscReal c)
{
  BEGIN(tr);
  PetscCheck(c > 0 && isfinite(c), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE, "The speed %.6g must be positive and finite",
             c);
  tr->speed          = c;
  tr->speed_function = (LyapCurve){NULL, NULL};
  tr->ready          = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetSpeedFunction(LyapTransport tr, LyapCurveFn *c, void *ctx)
{
  BEGIN(tr);
  tr->speed_function = (LyapCurve){c, ctx};
  tr->ready          = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetPolynomial(LyapTransport tr, PetscInt degree, const PetscReal coefficients[])
{
  BEGIN(tr);
  PetscCheck(degree >= 0 && degree <= LYAP_MAX_DEGREE, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The degree of b, %" PetscInt_FMT ", must lie between 0 and %d", degree, LYAP_MAX_DEGREE);
  for (PetscInt d = 0; d <= degree; d++)
    PetscCheck(isfinite(coefficients[d]), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
               "The coefficient of x^%" PetscInt_FMT " in b is not finite", d);
  while (degree > 0 && coefficients[degree] == 0) degree--;
  PetscCall(PetscArraycpy(tr->reaction.coefficients, coefficients, degree + 1));
  tr->reaction.degree = (int)degree;
  tr->b               = NULL;
  tr->ready           = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetReaction(LyapTransport tr, LyapReactionFn *b, void *ctx)
{
  BEGIN(tr);
  PetscCheck(b, LyapComm(tr), PETSC_ERR_ARG_NULL, "The callback for b must not be NULL");
  tr->reaction.degree = -1;
  tr->b               = b;
  tr->b_ctx           = ctx;
  tr->ready           = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetReactionFlushes(LyapTransport tr, PetscBool flushes)
{
  BEGIN(tr);
  tr->b_flushes = flushes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetField(LyapTransport tr, Vec field)
{
  BEGIN(tr);
  PetscCall(PetscObjectReference((PetscObject)field));
  PetscCall(VecDestroy(&tr->field));
  tr->field = field;
  tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetBound(LyapTransport tr, PetscReal K)
{
  BEGIN(tr);
  PetscCheck(K >= 0 && isfinite(K), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The bound K = %.6g must be finite and at least 0; for a b that is negative everywhere, use 0", K);
  tr->given_K = K;
  tr->ready   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetInflow(LyapTransport tr, LyapCurveFn *u, void *ctx)
{
  BEGIN(tr);
  tr->inflow = (LyapCurve){u, ctx};
  if (tr->given_K < 0) tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetCourant(LyapTransport tr, PetscReal courant)
{
  BEGIN(tr);
  PetscCheck(courant > 0 && isfinite(courant), LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "The Courant number %.6g must be positive and finite", courant);
  tr->courant = courant;
  tr->ready   = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetBlockLength(LyapTransport tr, PetscInt steps)
{
  BEGIN(tr);
  PetscCheck(steps >= 0 && steps <= LYAP_MAX_BLOCK, LyapComm(tr), PETSC_ERR_ARG_OUTOFRANGE,
             "-transport_block %" PetscInt_FMT " must lie between 0 and %d", steps, LYAP_MAX_BLOCK);
  tr->given_block = steps;
  tr->ready       = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetKernel(LyapTransport tr, const char name[])
{
  BEGIN(tr);
  PetscCheck(!name || !strcmp(name, "avx512") || !strcmp(name, "avx2") || !strcmp(name, "portable"), LyapComm(tr),
             PETSC_ERR_ARG_UNKNOWN_TYPE, "-transport_kernel %s is unknown: choose avx512, avx2 or portable", name);
  PetscCall(PetscStrncpy(tr->given_kernel, name ? name : "", sizeof(tr->given_kernel)));
  tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetAssemble(LyapTransport tr, PetscBool assemble)
{
  BEGIN(tr);
  tr->assemble = assemble;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetSolution(LyapTransport tr, Vec *X)
{
  BEGIN(tr);
  PetscCall(LyapSetUpGrid(tr, NULL));
  *X = tr->X;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetProfile(LyapTransport tr, LyapCurveFn *x0, void *ctx)
{
  PetscScalar *x;
  PetscReal    none[1];

  BEGIN(tr);
  PetscCall(LyapSetUpGrid(tr, NULL));
  PetscCall(VecGetArrayWrite(tr->X, &x));
  for (PetscInt i = 0; i < tr->local; i++)
    x[i] = LyapEvaluateCurve(tr, (LyapCurve){x0, ctx}, LyapGridPoint(tr, tr->first + i));
  PetscCall(VecRestoreArrayWrite(tr->X, &x));
  PetscCall(LyapSum(tr, none, 0));
  if (tr->given_K < 0) tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetTS(LyapTransport tr, TS *ts)
{
  BEGIN(tr);
  *ts = tr->ts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetRecorder(LyapTransport tr, LyapRecorderFn *recorder, void *ctx)
{
  BEGIN(tr);
  tr->recorder     = recorder;
  tr->recorder_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetPause(LyapTransport tr, LyapPauseFn *pause, void *ctx)
{
  BEGIN(tr);
  tr->pause     = pause;
  tr->pause_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportGetInfo(LyapTransport tr, LyapTransportInfo *info)
{
  BEGIN(tr);
  PetscCall(LyapTransportSetUp(tr));
  *info = (LyapTransportInfo){tr->n,         tr->length,   tr->min_speed,
                              tr->max_speed, tr->K,        tr->sigma,
                              tr->max_dt,    tr->lag,      LyapTargetName(tr->target),
                              tr->block,     tr->messages, tr->reductions};
  PetscFunctionReturn(PETSC_SUCCESS);
}
