/* The life of the TSAdapt type lyapunov: creation, options, view and reset. */
#include "lyapunovimpl.h"

const char *const LyapProposals[] = {"predict", "halve", "formula", "LyapProposal", "LYAP_PROPOSAL_", NULL};

static void Forget(TSAdapt adapt)
{
  TSAdapt_Lyapunov *a = LyapAdaptData(adapt);

  a->memory = (LyapMemory){0};
  a->noise  = 0;
}

static PetscErrorCode Reset(TSAdapt adapt)
{
  PetscFunctionBegin;
  LyapData(adapt)->files.loaded = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdaptDestroy_Lyapunov(TSAdapt adapt)
{
  TSAdapt_Lyapunov *a = LyapAdaptData(adapt);

  PetscFunctionBegin;
  PetscCall(LyapAdaptorDestroy(adapt));
  PetscCall(VecDestroy(&a->weights));
  PetscCall(VecDestroy(&a->equilibrium));
  PetscCall(MatDestroy(&a->P));
  for (int k = 0; k < LYAP_FILES; k++) PetscCall(PetscFree(a->files.name[k]));
  PetscCall(PetscFree(LyapAdaptData(adapt)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TSAdaptSetFromOptions_Lyapunov(TSAdapt adapt, LyapOptionItems PetscOptionsObject)
{
  TSAdapt_Lyapunov *a        = LyapAdaptData(adapt);
  const TS          ts       = LyapOptionsTS(PetscOptionsObject);
  PetscEnum         proposal = (PetscEnum)a->proposal;
  PetscReal         value;
  char              base[256];
  PetscBool         set;

  PetscFunctionBegin;
  PetscOptionsHeadBegin(PetscOptionsObject, "Lyapunov rule options");
  PetscCall(PetscOptionsReal("-ts_adapt_lyapunov_lambda", "Share of h L_f V by which V must fall",
                             "TSAdaptLyapunovSetLambda", a->lambda, &value, &set));
  if (set) PetscCall(TSAdaptLyapunovSetLambda(adapt, value));
  PetscCall(PetscOptionsEnum("-ts_adapt_lyapunov_proposal", "How the next step is chosen", "TSAdaptLyapunovSetProposal",
                             LyapProposals, proposal, &proposal, &set));
  if (set) PetscCall(TSAdaptLyapunovSetProposal(adapt, (LyapProposal)proposal));
  PetscCall(PetscOptionsString("-ts_adapt_lyapunov_base", "Error controller that must accept too",
                               "TSAdaptLyapunovSetBase", ts ? LyapBaseType(&a->core, ts) : "", base, sizeof(base),
                               &set));
  if (set) PetscCall(TSAdaptLyapunovSetBase(adapt, base));
  PetscCall(PetscOptionsReal("-ts_adapt_lyapunov_floor", "Stand down below this share of the largest V",
                             "TSAdaptLyapunovSetFloor", a->floor, &value, &set));
  if (set) PetscCall(TSAdaptLyapunovSetFloor(adapt, value));
  PetscCall(PetscOptionsReal("-ts_adapt_lyapunov_stop_value", "Stop once V is below this", "TSAdaptLyapunovSetStop",
                             a->stop_value, &a->stop_value, NULL));
  PetscCall(PetscOptionsReal("-ts_adapt_lyapunov_stop_rate", "Stop once |L_f V| is below this",
                             "TSAdaptLyapunovSetStop", a->stop_rate, &a->stop_rate, NULL));
  PetscCall(PetscOptionsBool("-ts_adapt_lyapunov_let_through", "Count steps that cannot pass, and go on",
                             "TSAdaptLyapunovSetLetThrough", a->let_through, &a->let_through, NULL));
  PetscCall(PetscOptionsBool("-ts_adapt_lyapunov_growth_warning", "Warn when a step with no error controller grows",
                             "TSAdaptLyapunovSetGrowthWarning", a->warn_growth, &a->warn_growth, NULL));
  PetscCall(PetscOptionsBool("-ts_adapt_lyapunov_monitor", "Print V and the margin of each try",
                             "TSAdaptLyapunovSetMonitor", a->print, &a->print, NULL));
  PetscCall(PetscOptionsBool("-ts_adapt_lyapunov_test_gradient", "Compare the gradient with differences of V",
                             "TSAdaptLyapunovTestGradient", a->test_gradient, &a->test_gradient, NULL));
  PetscCall(LyapFilesSetFromOptions(adapt, PetscOptionsObject));
  PetscCall(LyapAPrioriSetFromOptions(adapt, PetscOptionsObject));
  PetscOptionsHeadEnd();
  PetscCall(LyapAdaptorJoinFromOptions(adapt, PetscOptionsObject));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static const char *DescribeFunction(const TSAdapt_Lyapunov *a)
{
  if (a->derivative.f) return "callback, with its derivative";
  if (a->gradient) return "callback, with its gradient";
  if (a->function.f) return "callback, with central differences";
  if (a->P) return "e'Pe";
  return a->weights ? "sum w e^2 / 2" : "|e|^2 / 2";
}

static PetscErrorCode TSAdaptView_Lyapunov(TSAdapt adapt, PetscViewer viewer)
{
  TSAdapt_Lyapunov     *a = LyapAdaptData(adapt);
  const LyapStatistics *s = &a->core.statistics;
  PetscBool             ascii;

  PetscFunctionBegin;
  PetscCall(PetscObjectTypeCompare((PetscObject)viewer, PETSCVIEWERASCII, &ascii));
  if (!ascii) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscViewerASCIIPrintf(viewer, "V: %s%s\n", DescribeFunction(a),
                                   a->function.f    ? ""
                                   : a->equilibrium ? ", e = x - equilibrium"
                                                    : ", e = x"));
  PetscCall(PetscViewerASCIIPrintf(viewer, "lambda %g, proposal %s, error controller %s\n", a->lambda,
                                   LyapProposals[a->proposal],
                                   a->core.base ? LyapObjectType(a->core.base) : TSADAPTNONE));
  if (a->apriori.tolerance > 0)
    PetscCall(PetscViewerASCIIPrintf(viewer, "a-priori bound %g on the global error\n", a->apriori.tolerance));
  if (a->floor > 0) PetscCall(PetscViewerASCIIPrintf(viewer, "stands down below %g of the largest V\n", a->floor));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "steps tested %" PetscInt64_FMT ", not tested %" PetscInt64_FMT ", let through %" PetscInt64_FMT "\n",
      s->tested, s->untested, s->let_through));
  PetscCall(PetscViewerASCIIPrintf(
      viewer, "tries rejected by the rule %" PetscInt64_FMT ", by the error controller %" PetscInt64_FMT "\n",
      s->rejected, s->rejected_base));
  if (s->tested) PetscCall(PetscViewerASCIIPrintf(viewer, "smallest margin %g\n", s->min_margin));
  if (a->core.base) PetscTryTypeMethod(a->core.base, view, viewer);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TSAdaptCreate_Lyapunov(TSAdapt adapt)
{
  static const LyapAdaptorType type = {.kind = LYAP_ADAPTOR_LYAPUNOV,
                                       .name = TSADAPTLYAPUNOV,

                                       .begin  = LyapBeginRule,
                                       .stage  = LyapNoteSolve,
                                       .forget = Forget,
                                       .reset  = Reset};
  TSAdapt_Lyapunov            *a;

  PetscFunctionBegin;
  PetscCall(PetscNew(&a));
  a->lambda                          = 0.5;
  a->warn_growth                     = PETSC_TRUE;
  a->stop_value                      = PETSC_MIN_REAL;
  LyapAdaptData(adapt)               = a;
  LyapAdaptOp(adapt, choose)         = TSAdaptChoose_Lyapunov;
  LyapAdaptOp(adapt, destroy)        = TSAdaptDestroy_Lyapunov;
  LyapAdaptOp(adapt, setfromoptions) = TSAdaptSetFromOptions_Lyapunov;
  LyapAdaptOp(adapt, view)           = TSAdaptView_Lyapunov;
  PetscCall(LyapAdaptorCreate(adapt, &type));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LyapTSUseRule(TS ts, TSAdapt *adapt)
{
  TSAdapt rule;

  PetscFunctionBegin;
  PetscCall(LyapTSInitializePackage());
  PetscCall(TSGetAdapt(ts, &rule));
  PetscCall(TSAdaptSetType(rule, TSADAPTLYAPUNOV));
  PetscCall(LyapGuard(rule, ts));
  if (adapt) *adapt = rule;
  PetscFunctionReturn(PETSC_SUCCESS);
}
