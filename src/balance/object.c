/* The LyapBalance object: creation, grid, settings, options and view. lyaptsbalance.h describes them. */
#include "certificate/certificate.h"
#include "compose.h"
#include "setup.h"
#include "space/operator.h"
#include <lyaptsstable.h>

PetscErrorCode LyapBalanceCreate(MPI_Comm comm, LyapBalance *out)
{
  const LyapTerm zero = {.ignores = UINT64_MAX, .affine = PETSC_TRUE},
                 one  = {.value = 1, .ignores = UINT64_MAX, .affine = PETSC_TRUE};
  LyapBalance b;

  PetscFunctionBegin;
  PetscCall(LyapTSInitializePackage());
  PetscCall(LyapObjectCreate(b, LYAP_BALANCE_CLASSID, "LyapBalance", "Transport equations", comm, LyapBalanceDestroy,
                             LyapBalanceView));
  b->grid            = (Grid){.dimensions = 1, .order = 4, .n = {1000, 1, 1}, .length = {1, 1, 1}};
  b->equation.fields = 1;
  for (int f = 0; f < LYAP_MAX_FIELDS; f++)
    b->equation.field[f] =
        (Field){{zero, zero, zero}, {one, one, one}, zero, zero, zero, .low = -INFINITY, .high = INFINITY};
  b->certify = PETSC_TRUE;
  PetscCall(TSCreate(comm, &b->ts));
  b->run = (Integration){BalanceComm(b), &b->grid, &b->equation, &b->counters, .ts = b->ts};
  PetscCall(TSSetType(b->ts, TSBALANCE));
  LyapTSTimeStep(b->ts) = 0; /* until the host or the set-up chooses one */
  PetscCall(TSSetExactFinalTime(b->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(LyapComposeData((PetscObject)b->ts, "LyapBalance", b, NULL));
  PetscCall(LyapTSUseStable(b->ts, NULL));
  PetscCall(PetscStrncpy(b->run.rule, TSADAPTSTABLE, sizeof(b->run.rule)));
  *out = b;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceDestroy(LyapBalance *handle)
{
  const LyapBalance b = *handle;

  PetscFunctionBegin;
  if (!b || --LyapObjectReferences(b) > 0) {
    *handle = NULL;
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  if (b->delegate) PetscCall(b->delegate->destroy(b));
  PetscCall(MethodsDestroy(&b->methods));
  PetscCall(StepLogDestroy(&b->log));
  PetscCall(StepperDestroy(&b->stepper));
  PetscCall(CertificateReset(&b->run.certificate, ""));
  PetscCall(OperatorDestroy(&b->run.op));
  PetscCall(PetscObjectCompose((PetscObject)b->ts, "LyapBalance", NULL)); /* the host may still hold the TS */
  PetscCall(TSDestroy(&b->ts));
  PetscCall(LyapReductionDestroy(&b->reduction));
  PetscCall(VecDestroy(&b->X));
  PetscCall(DMDestroy(&b->dm));
  PetscCall(PetscFree(b->kernel_name));
  PetscCall(LyapObjectFree(handle));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetOptionsPrefix(LyapBalance b, const char prefix[])
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  PetscCall(PetscObjectSetOptionsPrefix((PetscObject)b, prefix));
  PetscCall(TSSetOptionsPrefix(b->ts, prefix));
  PetscCall(TSAdaptSetOptionsPrefix(LyapTSAdapt(b->ts), prefix));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetGrid(LyapBalance b, PetscInt dimensions, const PetscInt n[], const PetscReal length[])
{
  PetscFunctionBegin;
  PetscCall(BalanceCheckGridIsOpen(b));
  PetscCheck(dimensions >= 1 && dimensions <= 3, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "The grid has 1 to 3 dimensions, not %" PetscInt_FMT, dimensions);
  for (int d = 0; d < dimensions; d++)
    PetscCheck(n[d] >= 1 && length[d] > 0 && isfinite(length[d]), BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
               "The grid needs a point and a positive length in each direction, not %" PetscInt_FMT " and %.6g", n[d],
               length[d]);
  b->grid.dimensions = (int)dimensions;
  for (int d = 0; d < 3; d++) {
    b->grid.n[d]      = d < dimensions ? n[d] : 1;
    b->grid.length[d] = d < dimensions ? length[d] : 1;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetOrder(LyapBalance b, PetscInt order)
{
  PetscFunctionBegin;
  PetscCall(BalanceCheckGridIsOpen(b));
  PetscCheck(order >= 1 && order <= LYAP_MAX_ORDER, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "The order must be 1 to %d, not %" PetscInt_FMT, LYAP_MAX_ORDER, order);
  b->grid.order = (int)order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetFieldCount(LyapBalance b, PetscInt fields)
{
  PetscFunctionBegin;
  PetscCall(BalanceCheckGridIsOpen(b));
  PetscCheck(fields >= 1 && fields <= LYAP_MAX_FIELDS, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "There may be 1 to %d fields, not %" PetscInt_FMT, LYAP_MAX_FIELDS, fields);
  b->equation.fields = fields;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetPeriodic(LyapBalance b, PetscBool periodic)
{
  PetscFunctionBegin;
  PetscCall(BalanceCheckGridIsOpen(b));
  b->grid.periodic = periodic;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetCourant(LyapBalance b, PetscReal courant)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceTermsChanged(b));
  PetscCheck(courant > 0 && isfinite(courant), BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "The Courant number must be positive and finite, not %.6g", courant);
  b->run.courant = courant;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetStepTolerance(LyapBalance b, PetscReal tolerance)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceTermsChanged(b));
  PetscCheck(tolerance >= 0 && tolerance < 1, BalanceComm(b), PETSC_ERR_ARG_OUTOFRANGE,
             "-balance_step_tolerance is relative, and must be at least 0 and below 1, not %.6g", tolerance);
  b->run.step_tolerance = tolerance;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetKernel(LyapBalance b, const char name[])
{
  LyapTarget target;

  PetscFunctionBegin;
  PetscCall(LyapBalanceTermsChanged(b));
  PetscCall(LyapTargetChoose(BalanceComm(b), "-balance_kernel", name, &target));
  PetscCall(PetscFree(b->kernel_name));
  PetscCall(PetscStrallocpy(name, &b->kernel_name));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetCertify(LyapBalance b, PetscBool certify)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  b->ready   = PETSC_FALSE;
  b->certify = certify;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetAssemble(LyapBalance b, PetscBool assemble)
{
  PetscFunctionBegin;
  PetscCall(LyapBalanceTermsChanged(b));
  b->run.assemble = assemble;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetRecorder(LyapBalance b, LyapBalanceRecorderFn *recorder, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  b->recorder     = recorder;
  b->recorder_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetPause(LyapBalance b, LyapBalancePauseFn *pause, void *ctx)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  b->pause     = pause;
  b->pause_ctx = ctx;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceGetTS(LyapBalance b, TS *ts)
{
  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  *ts = b->ts;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One length stands for all directions. */
static PetscErrorCode SetGridFromOptions(LyapBalance b, LyapOptionItems PetscOptionsObject)
{
  PetscInt  n[3], dimensions = 3, lengths = 3, order;
  PetscReal length[3];
  PetscBool sized, measured, set;

  PetscFunctionBegin;
  PetscCall(PetscArraycpy(n, b->grid.n, 3));
  PetscCall(PetscArraycpy(length, b->grid.length, 3));
  PetscCall(
      PetscOptionsIntArray("-balance_n", "Points in each direction", "LyapBalanceSetGrid", n, &dimensions, &sized));
  PetscCall(
      PetscOptionsRealArray("-balance_length", "Sides of the box", "LyapBalanceSetGrid", length, &lengths, &measured));
  if (measured && lengths == 1) length[1] = length[2] = length[0];
  if (sized || measured) PetscCall(LyapBalanceSetGrid(b, sized ? dimensions : b->grid.dimensions, n, length));
  PetscCall(
      PetscOptionsInt("-balance_order", "Points in an element", "LyapBalanceSetOrder", b->grid.order, &order, &set));
  if (set) PetscCall(LyapBalanceSetOrder(b, order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceSetFromOptions(LyapBalance b)
{
  PetscReal courant, tolerance;
  PetscBool set;
  char      kernel[64];

  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  if (b->delegate) PetscFunctionReturn(TSSetFromOptions(b->ts));
  PetscCall(LyapBalanceTermsChanged(b));
  PetscObjectOptionsBegin((PetscObject)b);
  PetscCall(SetGridFromOptions(b, PetscOptionsObject));
  PetscCall(PetscOptionsReal("-balance_cfl", "Largest step, as a Courant number", "LyapBalanceSetCourant",
                             b->run.courant, &courant, &set));
  if (set) PetscCall(LyapBalanceSetCourant(b, courant));
  PetscCall(PetscOptionsReal("-balance_step_tolerance", "Relative error that the steps may add",
                             "LyapBalanceSetStepTolerance", b->run.step_tolerance, &tolerance, &set));
  if (set) PetscCall(LyapBalanceSetStepTolerance(b, tolerance));
  PetscCall(PetscOptionsString("-balance_kernel", "avx512, avx2 or portable", "LyapBalanceSetKernel", "", kernel,
                               sizeof(kernel), &set));
  if (set) PetscCall(LyapBalanceSetKernel(b, kernel));
  PetscCall(PetscOptionsBool("-balance_certify", "Search for a Lyapunov function", "LyapBalanceSetCertify", b->certify,
                             &b->certify, NULL));
  PetscCall(PetscOptionsBool("-balance_assemble", "Assemble the Jacobian of implicit methods", "LyapBalanceSetAssemble",
                             b->run.assemble, &b->run.assemble, NULL));
  PetscOptionsEnd();
  PetscCall(LyapObjectHasOption(b, "-ts_type", &set));
  if (set) b->run.type_named = PETSC_TRUE;
  PetscCall(LyapObjectHasOption(b, "-ts_adapt_type", &set));
  if (set) b->run.adapt_named = PETSC_TRUE;
  PetscCall(TSSetFromOptions(b->ts));
  b->run.from_options = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapBalanceView(LyapBalance b, PetscViewer viewer)
{
  const Grid *grid = &b->grid;
  PetscBool   ascii;

  PetscFunctionBegin;
  PetscValidHeaderSpecific(b, LYAP_BALANCE_CLASSID, 1);
  if (!viewer) PetscCall(PetscViewerASCIIGetStdout(BalanceComm(b), &viewer));
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (b->delegate)
    PetscFunctionReturn(PetscViewerASCIIPrintf(viewer, "balance of a plant, at t = %.6g\n", LyapTSTime(b->ts)));
  PetscCall(BalancePlanGrid(b));
  PetscCall(PetscViewerASCIIPrintf(viewer, "balance of %" PetscInt_FMT " field%s at order %d%s%s\n", b->equation.fields,
                                   b->equation.fields > 1 ? "s" : "", grid->order, grid->periodic ? ", periodic" : "",
                                   b->equation.conservative ? ", conservative" : ""));
  for (int d = 0; d < grid->dimensions; d++)
    PetscCall(PetscViewerASCIIPrintf(viewer, "direction %d: length %.6g, %" PetscInt_FMT " elements on %d rank%s\n",
                                     d + 1, grid->length[d], grid->elements[d], grid->parts[d],
                                     grid->parts[d] > 1 ? "s" : ""));
  if (!b->ready || !b->set_up) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "method %s, rule %s, largest step %.6g, kernel %s\n", b->run.method,
                                   LyapObjectType(LyapTSAdapt(b->ts)), b->run.max_dt,
                                   LyapTargetName(b->run.op->target)));
  if (b->run.certificate.summary.found)
    PetscCall(PetscViewerASCIIPrintf(viewer, "sigma %.6g: %s\n", b->run.certificate.summary.sigma,
                                     b->run.certificate.summary.basis));
  else PetscCall(PetscViewerASCIIPrintf(viewer, "no certificate: %s\n", b->run.certificate.summary.basis));
  PetscCall(PetscViewerASCIIPrintf(viewer,
                                   "%" PetscInt64_FMT " evaluations, %" PetscInt64_FMT " reductions, %" PetscInt64_FMT
                                   " messages from rank 0\n",
                                   b->counters.evaluations, b->counters.reductions, b->counters.messages));
  PetscFunctionReturn(PETSC_SUCCESS);
}
