/* The set-up of PETSc's methods, and what a run keeps of them. */
#include "methods.h"
#include "methodsimpl.h"
#include "balance/time/clipping.h"
#include "compose.h"

PetscErrorCode MethodsCreate(Integration *run, MethodsBeginFn *begin, void *owner, Methods **m)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(m));
  **m = (Methods){.run = run, .begin = begin, .owner = owner, .jumped = NAN, .left_time = NAN};
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodsUseStiffDefault(Methods *m)
{
  Integration      *run = m->run;
  const PetscObject ts  = (PetscObject)run->ts;
  char              name[64];
  PetscBool         named;

  PetscFunctionBegin;
  PetscCall(PetscOptionsGetString(LyapObjectOptions(ts), LyapObjectPrefix(ts), "-ts_arkimex_type", name, sizeof(name),
                                  &named));
  PetscCall(TSSetType(run->ts, TSARKIMEX));
  PetscCall(TSARKIMEXSetType(run->ts, named ? name : run->grid->order > 2 ? TSARKIMEX4 : TSARKIMEX3));
  m->chosen = PETSC_TRUE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NULL for a type that is not supported. */
static const LyapMethod *KindOf(TS ts)
{
  const char *type = LyapObjectType(ts);

  return strcmp(type, "dirk") ? LyapMethodOfType(type) : NULL;
}

PetscErrorCode MethodsSetUp(Methods *m)
{
  Integration      *run  = m->run;
  const TS          ts   = run->ts;
  const LyapMethod *kind = KindOf(ts);

  PetscFunctionBegin;
  PetscCheck(kind, run->comm, PETSC_ERR_SUP,
             "The equation does not run with -ts_type %s: use balance, rk, euler, ssp, glee, beuler, cn, theta, alpha, "
             "bdf, arkimex or rosw",
             LyapObjectType(ts));
  PetscCall(StepRemove(m));
  PetscCall(AdjointRemove(m));
  if (m->kind && m->kind != kind) {
    PetscCall(SolverDestroy(m));
    m->chosen = m->started = PETSC_FALSE;
  }
  m->kind     = kind;
  m->implicit = LyapMethodIs(kind, LYAP_IMPLICIT);
  m->history  = LyapMethodIs(kind, LYAP_PAST_ERROR);
  m->bounded  = EquationHasBounds(run->equation);
  PetscCall(ClippingApply(run, m->implicit));
  m->limits_output = m->implicit && m->bounded && ClippingMakesBoundsNeedless(run);
  if (m->limiting) PetscCall(VecZeroEntries(m->limiting));
  m->earliest = -INFINITY;
  m->latest   = INFINITY;
  ControllerReset(run);

  if (kind->family == LYAP_METHOD_ARKIMEX) PetscCall(TSARKIMEXSetFullyImplicit(ts, PETSC_TRUE));
  if (!m->F) PetscCall(VecDuplicate(run->X, &m->F));
  if (!m->old) PetscCall(VecDuplicate(run->X, &m->old));
  if (LyapTSExactFinalTime(ts) == TS_EXACTFINALTIME_UNSPECIFIED) LyapTSExactFinalTime(ts) = TS_EXACTFINALTIME_MATCHSTEP;
  if (!m->started || !LyapTSSteps(ts)) {
    PetscCall(LyapDescribeTableau(ts, &m->tableau));
    m->limits = (StabilityLimits){0};
  }
  /* These have explicit stages, which overwrite the matrix that the others would keep. */
  if (kind->family == LYAP_METHOD_ROSW && strstr(m->tableau.name, "ssp"))
    PetscCall(TSRosWSetRecomputeJacobian(ts, PETSC_TRUE));
  PetscCall(PetscStrncpy(run->method, m->tableau.name, sizeof(run->method)));
  PetscCall(EquationsConnect(m));
  PetscCall(TolerancesNote(m));
  PetscCall(AdaptorConnect(m));
  PetscCall(TolerancesSurvey(m, LyapTSTime(ts), run->X));
  PetscCall(TSSetUp(ts));
  AdjointInstall(m);
  PetscCall(StepInstall(m));
  PetscCall(StepRestart(m));
  run->max_dt = LimitsLargestStep(m);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodsStep(Methods *m, PetscReal target, PetscBool jump, LyapBalanceStep *record)
{
  const TS        ts  = m->run->ts;
  const PetscReal end = LyapTSMaxTime(ts);
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  if (m->kind != KindOf(ts)) PetscCall(MethodsSetUp(m));
  PetscCall(StepInstall(m));
  m->aimed  = PETSC_TRUE;
  m->target = target;
  m->jump   = jump;
  if (end == PETSC_MAX_REAL) LyapTSMaxTime(ts) = target; /* TSStep() wants an end */
  ierr              = TSStep(ts);
  LyapTSMaxTime(ts) = end;
  m->aimed          = PETSC_FALSE;
  PetscCall(ierr);
  if (LyapTSReason(ts) == TS_CONVERGED_TIME && LyapTSTime(ts) < end) LyapTSReason(ts) = TS_CONVERGED_ITERATING;
  *record = m->record;
  PetscFunctionReturn(PETSC_SUCCESS);
}

int MethodsOrder(const Methods *m)
{
  return m->tableau.order;
}

PetscBool MethodsTakeCost(Methods *m, PetscInt *solves, PetscBool *failing)
{
  *solves          = m->solver.solves;
  *failing         = m->solver.failures >= MAX_NEWTON_FAILURES / 2;
  m->solver.solves = 0;
  return (!m->limits_output || *failing) && m->chosen && m->kind == KindOf(m->run->ts) && StepIsOutermost(m);
}

enum {
  STATE_STARTED,
  STATE_AFTER_JUMP,
  STATE_SINCE_SURVEY,
  STATE_DT
};

PetscErrorCode MethodsGetState(Methods *m, PetscReal state[METHOD_STATE_SIZE])
{
  Integration *run = m->run;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(state, METHOD_STATE_SIZE));
  state[STATE_STARTED]      = m->started;
  state[STATE_AFTER_JUMP]   = m->jumped == LyapTSTime(run->ts);
  state[STATE_SINCE_SURVEY] = LyapTSTime(run->ts) - run->controller.checked_at;
  state[STATE_DT]           = LyapTSTimeStep(run->ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS must have its time. The method starts again from the solution, with the step that it had. */
PetscErrorCode MethodsSetState(Methods *m, const PetscReal state[METHOD_STATE_SIZE])
{
  const TS ts = m->run->ts;

  PetscFunctionBegin;
  m->started = state[STATE_STARTED] != 0 && state[STATE_DT] > 0;
  if (m->started) LyapTSTimeStep(ts) = state[STATE_DT];
  m->jumped                     = state[STATE_AFTER_JUMP] != 0 ? LyapTSTime(ts) : NAN;
  m->run->controller.checked_at = LyapTSTime(ts) - state[STATE_SINCE_SURVEY];
  m->left_time                  = LyapTSTime(ts);
  m->until_survey               = 0;
  PetscCall(StepRestart(m));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodsBytes(const Integration *run, TSType type, PetscReal *bytes)
{
  const Grid       *grid     = run->grid;
  const Equation   *equation = run->equation;
  const LyapMethod *kind     = LyapMethodOfType(type);
  const PetscReal   fields = (PetscReal)equation->fields, values = (PetscReal)grid->owned * grid->nodes * fields;
  const PetscReal   entry = sizeof(PetscReal) + sizeof(PetscInt), row = 3.0 * grid->dimensions * grid->order + fields;
  PetscReal         vectors = 9 + 4; /* here and in the adaptor, and for the comparison of steps */
  PetscBool         named;

  PetscFunctionBegin;
  *bytes = 0;
  if (!kind) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasOption(run->ts, "-pc_type", &named));
  vectors += kind->vectors;
  if (LyapMethodIs(kind, LYAP_IMPLICIT) && DirectApplies(grid, equation) && !run->assemble && !named) {
    vectors += 6;
    *bytes = DirectBytes(grid, equation);
  } else if (LyapMethodIs(kind, LYAP_IMPLICIT)) { /* the matrix, its incomplete factors, and the basis of GMRES */
    vectors += 49;
    *bytes =
        values * (2 * row + 4 + (PetscReal)equation->integrals * (grid->dimensions == 1 ? 6 * grid->order : 2)) * entry;
  }
  *bytes += vectors * values * sizeof(PetscReal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodsDestroy(Methods **methods)
{
  Methods *m = *methods;

  PetscFunctionBegin;
  if (!m) PetscFunctionReturn(PETSC_SUCCESS);
  if (m->kind) {
    const TS ts = m->run->ts;

    PetscCall(StepRemove(m));
    PetscCall(AdjointRemove(m));
    PetscCall(AdaptorDisconnect(m));
    PetscCall(EquationsDisconnect(ts));
    PetscCall(PetscObjectCompose((PetscObject)ts, "LyapBalanceMethods", NULL));
    if (LyapTSVectorAtol(ts) && LyapTSVectorAtol(ts) == m->atol) PetscCall(VecDestroy(&LyapTSVectorAtol(ts)));
    if (LyapTSRtol(ts) == m->left_rtol && m->own_rtol) LyapTSRtol(ts) = DEFAULT_TOLERANCE;
    if (LyapTSAtol(ts) == m->left_atol && m->own_atol) LyapTSAtol(ts) = DEFAULT_TOLERANCE;
    if (LyapTSAdapt(ts) && LyapAdaptMaxStep(LyapTSAdapt(ts)) == m->left_dt_max)
      LyapAdaptMaxStep(LyapTSAdapt(ts)) = fmin(m->asked_dt_max, 1e20);
  }
  PetscCall(SolverDestroy(m));
  Vec *vectors[] = {&m->F, &m->old, &m->limited, &m->limiting, &m->unlimited, &m->atol, &m->weights};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(PetscFree(*methods));
  PetscFunctionReturn(PETSC_SUCCESS);
}
