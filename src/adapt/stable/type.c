/* The life of the TSAdapt type stable: creation, options, view, and when it stands aside. */
#include "stableimpl.h"

/* TSAdjointSolve() may take steps of the forward run again, and they must come out as they did. */
static PetscBool IsReplay(const TSAdapt_Stable *a, TS ts)
{
  const PetscInt next = a->memory.reached - (LyapTSRolledBack(ts) ? 1 : 0);

  return LyapTSTrajectory(ts) && LyapTSAdjointIsSetUp(ts) && LyapTSSteps(ts) > 0 && LyapTSSteps(ts) < next &&
         a->core.step.ts != ts;
}

static PetscErrorCode Applies(TSAdapt adapt, TS ts, const LyapMethod *method, PetscBool *applies)
{
  PetscErrorCode (*implicit)(TS, PetscReal, Vec, Vec, Vec, void *) = NULL;

  TSAdapt_Stable *a              = LyapAdaptData(adapt);
  LyapRHSFn      *rhs            = NULL;
  PetscBool       fully_implicit = PETSC_FALSE;

  PetscFunctionBegin;
  if (LyapTSDM(ts)) PetscCall(DMTSGetRHSFunction(LyapTSDM(ts), &rhs, NULL));
  if (LyapTSDM(ts)) PetscCall(DMTSGetIFunction(LyapTSDM(ts), &implicit, NULL));
  a->reason = NULL;
  switch (method->family) {
  case LYAP_METHOD_RK:
  case LYAP_METHOD_EULER:
  case LYAP_METHOD_SSP:
  case LYAP_METHOD_GLEE:
    if (implicit) a->reason = "the method is explicit, but the equation is not";
    break;
  case LYAP_METHOD_ARKIMEX:
    if (!strcmp(method->type, TSARKIMEX)) PetscCall(TSARKIMEXGetFullyImplicit(ts, &fully_implicit));
    if (fully_implicit || strcmp(method->type, TSARKIMEX) != 0 || !rhs || LyapTSEquationType(ts) >= TS_EQ_IMPLICIT)
      a->reason = "the method has no explicit part, and needs no guard";
    break;
  case LYAP_METHOD_COMPOSED:
    a->reason = "the method needs no guard";
    break;
  default:
    a->reason = "the method is implicit, and needs no guard";
  }
  if (!a->reason && a->planned) a->reason = "the checkpoints of the trajectory are planned for a fixed step";
  if (!a->reason && !rhs) a->reason = "there is no right-hand side";
  if (!a->reason && a->memory.given_up && LyapTSSteps(ts))
    a->reason = "no step was both stable and large enough to go on";
  *applies = !a->reason && !IsReplay(a, ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A host that changes its mesh goes on with its solve, so the memory stays, but the limit is estimated again. */
static PetscErrorCode Reset(TSAdapt adapt)
{
  TSAdapt_Stable *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  a->memory.wait = 0;
  PetscCall(LyapSlopesReset(&a->slopes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdaptDestroy_Stable(TSAdapt adapt)
{
  PetscFunctionBegin;
  PetscCall(LyapStableSayCut(adapt, NULL));
  PetscCall(LyapAdaptorDestroy(adapt));
  PetscCall(VecDestroy(&((TSAdapt_Stable *)LyapAdaptData(adapt))->weights));
  PetscCall(PetscFree(LyapAdaptData(adapt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Two things that PETSc does only for an adaptor whose type is named none. It interpolates at the final time by
   default, and it plans a memory trajectory's checkpoints from the number of steps. Such a plan bears no cut. */
static PetscErrorCode ActAsFixedStep(TSAdapt adapt, TS ts)
{
  static const char *const plans[] = {"-ts_trajectory_stride", "-ts_trajectory_max_cps_ram",
                                      "-ts_trajectory_max_cps_disk", "-ts_trajectory_max_units_ram",
                                      "-ts_trajectory_max_units_disk"};
  TSAdapt_Stable          *a       = LyapAdaptData(adapt);

  PetscFunctionBegin;
  if (LyapTSExactFinalTime(ts) == TS_EXACTFINALTIME_UNSPECIFIED)
    LyapTSExactFinalTime(ts) = TS_EXACTFINALTIME_INTERPOLATE;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(plans) && !a->planned; k++)
    PetscCall(LyapObjectHasOption(ts, plans[k], &a->planned));
  if (a->planned) PetscCall(PetscObjectChangeTypeName((PetscObject)adapt, TSADAPTNONE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdaptSetFromOptions_Stable(TSAdapt adapt, LyapOptionItems PetscOptionsObject)
{
  TSAdapt_Stable *a          = LyapAdaptData(adapt);
  const TS        ts         = LyapOptionsTS(PetscOptionsObject);
  TSAdaptType     overridden = NULL;
  PetscReal       lambda;
  char            base[256];
  PetscBool       set;

  PetscFunctionBegin;
  if (ts) PetscCall(LyapOverriddenType(ts, &overridden));
  if (overridden) PetscCall(LyapBaseSetType(adapt, overridden));
  PetscOptionsHeadBegin(PetscOptionsObject, "Options of the adaptor stable");
  PetscCall(PetscOptionsReal("-ts_adapt_stable_lambda", "Share of the rate of contraction that steps must keep",
                             "TSAdaptStableSetLambda", a->lambda, &lambda, &set));
  if (set) PetscCall(TSAdaptStableSetLambda(adapt, lambda));
  PetscCall(PetscOptionsString("-ts_adapt_stable_base", "Error controller that must accept too", "TSAdaptStableSetBase",
                               ts ? LyapBaseType(&a->core, ts) : "", base, sizeof(base), &set));
  if (set) PetscCall(TSAdaptStableSetBase(adapt, base));
  PetscCall(PetscOptionsBool("-ts_adapt_stable_monitor", "Print the speed and its bound for each try",
                             "TSAdaptStableSetMonitor", a->print, &a->print, NULL));
  PetscCall(PetscOptionsBool("-ts_adapt_stable_quiet", "Do not say that steps were cut", "TSAdaptStableSetQuiet",
                             a->quiet, &a->quiet, NULL));
  PetscOptionsHeadEnd();
  PetscCall(LyapAdaptorJoinFromOptions(adapt, PetscOptionsObject));
  if (ts && !a->core.base) PetscCall(ActAsFixedStep(adapt, ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdaptView_Stable(TSAdapt adapt, PetscViewer viewer)
{
  const TSAdapt_Stable       *a = LyapAdaptData(adapt);
  const LyapStableStatistics *s = &a->statistics;
  PetscBool                   ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  if (a->core.aside)
    PetscCall(PetscViewerASCIIPrintf(viewer, "stable stands aside: %s\n",
                                     a->reason ? a->reason : "it cannot test and retry the steps of this method"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "lambda %g, error controller %s\n", a->lambda,
                                   a->core.base ? LyapObjectType(a->core.base) : TSADAPTNONE));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "steps tested %" PetscInt64_FMT ", not tested %" PetscInt64_FMT ", cut %" PetscInt64_FMT "\n", s->tested,
      s->untested, s->cut));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "tries rejected as unstable %" PetscInt64_FMT ", by the error controller %" PetscInt64_FMT "\n",
      s->rejected, s->rejected_base));
  PetscCall(PetscViewerASCIIPrintf(viewer, "further evaluations %" PetscInt64_FMT "\n", s->evaluations));
  if (a->memory.limit < INFINITY) PetscCall(PetscViewerASCIIPrintf(viewer, "stable step %g\n", a->memory.limit));
  if (a->core.base) PetscTryTypeMethod(a->core.base, view, viewer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptCreate_Stable(TSAdapt adapt)
{
  static const LyapAdaptorType type = {.kind             = LYAP_ADAPTOR_STABLE,
                                       .name             = TSADAPTSTABLE,
                                       .keeps_host_steps = PETSC_TRUE,
                                       .applies          = Applies,
                                       .begin            = LyapStableBegin,
                                       .call             = LyapStableCall,
                                       .reset            = Reset};
  TSAdapt_Stable              *a;
  TSAdaptType                  previous;

  PetscFunctionBegin;
  PetscCall(PetscNew(&a));
  a->lambda                          = 0.5;
  LyapAdaptData(adapt)               = a;
  LyapAdaptOp(adapt, choose)         = TSAdaptChoose_Stable;
  LyapAdaptOp(adapt, destroy)        = TSAdaptDestroy_Stable;
  LyapAdaptOp(adapt, setfromoptions) = TSAdaptSetFromOptions_Stable;
  LyapAdaptOp(adapt, view)           = TSAdaptView_Stable;
  LyapStableForget(a);
  PetscCall(LyapAdaptorCreate(adapt, &type));
  PetscCall(LyapPreviousType(adapt, &previous));
  PetscCall(LyapBaseSetType(adapt, previous));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTSUseStable(TS ts, TSAdapt *adapt)
{
  TSAdapt stable;

  PetscFunctionBegin;
  PetscCall(LyapTSInitializePackage());
  PetscCall(TSGetAdapt(ts, &stable));
  PetscCall(TSAdaptSetType(stable, TSADAPTSTABLE));
  PetscCall(LyapGuard(stable, ts));
  if (adapt) *adapt = stable;
  PetscFunctionReturn(PETSC_SUCCESS);
}
