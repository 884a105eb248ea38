/* The LyapTransport object: creation, options and view. */
#include "transportimpl.h"
#include "compose.h"

PetscErrorCode LyapTransportCreate(MPI_Comm comm, LyapTransport *out)
{
  LyapTransport tr;

  PetscFunctionBegin;
  PetscCall(LyapTSInitializePackage());
  PetscCall(LyapObjectCreate(tr, LYAP_TRANSPORT_CLASSID, "LyapTransport", "Transport problem", comm,
                             LyapTransportDestroy, LyapTransportView));
  tr->n      = 1000;
  tr->length = 1;
  tr->speed  = 1;

  tr->next_block       = 8;
  tr->known_until      = -INFINITY;
  tr->limit_until      = INFINITY;
  tr->controller_scale = tr->solver_scale = 1;
  tr->reaction                            = (LyapReaction){.evaluate = LyapCallReaction, .ctx = tr};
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
  if (!tr || --LyapObjectReferences(tr) > 0) {
    *handle = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(LyapDisconnect(tr));
  PetscCall(TSDestroy(&tr->ts));
  PetscCall(LyapFreeTables(tr));
  PetscCall(LyapReductionDestroy(&tr->reduction));
  PetscCall(MatDestroy(&tr->J));
  PetscCall(VecDestroy(&tr->g));
  PetscCall(VecDestroy(&tr->field));
  PetscCall(VecDestroy(&tr->X));
  PetscCall(DMDestroy(&tr->dm));
  PetscCall(LyapObjectFree(handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetOptionsPrefix(LyapTransport tr, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)tr, prefix));
  PetscCall(TSSetOptionsPrefix(tr->ts, prefix));
  PetscCall(TSAdaptSetOptionsPrefix(LyapTSAdapt(tr->ts), prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportSetFromOptions(LyapTransport tr)
{
  PetscInt  count;
  PetscReal value;
  PetscBool set, warn = PETSC_TRUE;
  char      text[64];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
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
  PetscCall(PetscOptionsBool("-transport_warn", "Warn where an answer would mislead", "LyapTransportSetWarningHandler",
                             warn, &warn, NULL));
  if (!warn) PetscCall(LyapTransportSetWarningHandler(tr, NULL, NULL));
  PetscOptionsEnd();
  /* The solver's defaults must be there before its options are read, and only an implicit method has a solver. */
  PetscCall(PetscOptionsGetString(LyapObjectOptions(tr), LyapObjectPrefix(tr), "-ts_type", text, sizeof(text), &set));
  if (LyapMethodIs(LyapMethodOfType(set ? text : LyapObjectType(tr->ts)), LYAP_IMPLICIT))
    PetscCall(LyapSetDefaultSolver(tr));
  PetscCall(TSSetFromOptions(tr->ts));
  tr->ready = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTransportView(LyapTransport tr, PetscViewer viewer)
{
  PetscBool ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(tr, LYAP_TRANSPORT_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(LyapComm(tr), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "transport on %" PetscInt_FMT " cells, length %.6g, b %s, %s\n", tr->n,
                                   tr->length,
                                   !tr->b                                                   ? "a polynomial"
                                   : tr->reaction.fit[0].count || tr->reaction.fit[1].count ? "fitted in pieces"
                                                                                            : "by callback",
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
