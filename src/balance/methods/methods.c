/* The choice of a method for stiff models, its set-up, and what a run keeps of it. */
#include "methods.h"
#include "compose.h"
#include "methodsimpl.h"

#define RK4_REAL_LIMIT 2.785
/* The cost of an implicit step in explicit ones: with the scan, and with GMRES. */
#define COST_SCAN   50
#define COST_KRYLOV 250
#define FEW_STEPS   100 /* that an implicit run takes at least */

static PetscErrorCode Create(LyapBalance b)
{
  PetscFunctionBegin;
  if (b->methods) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&b->methods));
  b->methods->jumped = b->methods->left_time = NAN;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Compares the numbers of explicit steps that each part would need. IMEX is no choice: a fast reaction that transport
   drives lowers its order, and it then takes 20 times the steps. */
static PetscBool IsStiff(LyapBalance b, Rates rates, PetscReal horizon)
{
  const PetscReal advection = horizon * rates.courant / b->grid.basis.rk4_limit;
  const PetscReal diffusion = horizon * rates.diffusion / RK4_REAL_LIMIT;
  const PetscReal reaction  = horizon * rates.reaction / RK4_REAL_LIMIT;
  const PetscReal steps = fmax(advection, FEW_STEPS), cost = DirectApplies(b) ? COST_SCAN : COST_KRYLOV;
  const PetscBool smooth = !EquationUsesTime(&b->equation) && diffusion > 8 * advection;

  /* With no forcing, the steps follow the number of its own widths that a diffusing front travels. */
  if (smooth && diffusion > cost * (2 * FEW_STEPS + 20 * advection / sqrt(diffusion))) return PETSC_TRUE;
  return diffusion + reaction > cost * steps;
}

/* The stages of an implicit method are not limited, so a term such as sqrt(x) would defeat it. */
static PetscErrorCode IsFiniteBeyondBounds(LyapBalance b, PetscBool *finite)
{
  PetscReal value[LYAP_MAX_FIELDS], largest[LYAP_MAX_FIELDS];
  Vec      *v;

  PetscFunctionBegin;
  *finite = PETSC_TRUE;
  if (!EquationHasBounds(&b->equation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicateVecs(b->X, 2, &v));
  for (int side = -1; side < 2; side += 2) {
    for (PetscInt i = 0; i < b->equation.fields; i++) {
      const PetscReal bound = side < 0 ? b->equation.field[i].low : b->equation.field[i].high,
                      scale = b->account[i].scale;

      value[i] = isfinite(bound) ? bound + side * (1e-9 * fmax(scale, fabs(bound)) + 1e-200) : scale;
    }
    PetscCall(FieldsSet(b, value, v[0]));
    PetscCall(BalanceApply(b, b->ts->ptime, v[0], PART_REACTION, v[1], NULL));
    PetscCall(FieldsLargest(b, 1, &v[1], &largest));
    for (PetscInt i = 0; i < b->equation.fields; i++) *finite = *finite && isfinite(largest[i]);
  }
  PetscCall(VecDestroyVecs(2, &v));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodsChooseDefault(LyapBalance b)
{
  const PetscObject ts = (PetscObject)b->ts;
  char              name[64];
  PetscBool         named, suits = IsStiff(b, b->rates, b->horizon);

  PetscFunctionBegin;
  if (suits) PetscCall(IsFiniteBeyondBounds(b, &suits));
  if (!suits) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(MethodsDestroy(b));
  PetscCall(Create(b));
  PetscCall(PetscOptionsGetString(ts->options, ts->prefix, "-ts_arkimex_type", name, sizeof(name), &named));
  PetscCall(TSSetType(b->ts, TSARKIMEX));
  PetscCall(TSARKIMEXSetType(b->ts, named ? name : b->grid.order > 2 ? TSARKIMEX4 : TSARKIMEX3));
  b->methods->chosen = PETSC_TRUE;

  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodsSetUp(LyapBalance b, MethodsBeginFn *begin)
{
  const TS    ts = b->ts;
  const Kind *kind;
  Methods    *m;

  PetscFunctionBegin;
  kind = SchemeFindKind(((PetscObject)ts)->type_name);
  PetscCheck(kind, BalanceComm(b), PETSC_ERR_SUP,
             "The equation does not run with -ts_type %s: use balance, rk, euler, ssp, glee, beuler, cn, theta, alpha, "
             "bdf, arkimex or rosw",
             ((PetscObject)ts)->type_name);
  PetscCall(Create(b));
  m = b->methods;
  PetscCall(StepRemove(b));
  if (m->kind && m->kind != kind) {
    PetscCall(SolverDestroy(b));
    m->chosen = m->started = PETSC_FALSE;
  }
  m->kind    = kind;
  m->begin   = begin;
  m->bounded = EquationHasBounds(&b->equation);
  if (m->limiting) PetscCall(VecZeroEntries(m->limiting));
  m->earliest = m->expected_until = -INFINITY;
  m->latest                       = INFINITY;
  m->surveyed                     = ts->ptime;

  if (!strcmp(kind->type, TSARKIMEX)) PetscCall(TSARKIMEXSetFullyImplicit(ts, PETSC_TRUE));
  if (!m->F) PetscCall(VecDuplicate(b->X, &m->F));
  if (!m->old) PetscCall(VecDuplicate(b->X, &m->old));
  if (ts->exact_final_time == TS_EXACTFINALTIME_UNSPECIFIED) ts->exact_final_time = TS_EXACTFINALTIME_MATCHSTEP;
  if (!m->started || !ts->steps) PetscCall(SchemeDescribe(ts, kind, &m->scheme));
  /* These have explicit stages, which overwrite the matrix that the others would keep. */
  if (!strcmp(kind->type, TSROSW) && strstr(m->scheme.name, "ssp"))
    PetscCall(TSRosWSetRecomputeJacobian(ts, PETSC_TRUE));
  PetscCall(PetscStrncpy(b->method, m->scheme.name, sizeof(b->method)));
  PetscCall(EquationsConnect(b));
  PetscCall(AccuracyNoteTolerances(b));
  PetscCall(RuleConnect(b));
  PetscCall(AccuracySurvey(b, ts->ptime, b->X));
  PetscCall(TSSetUp(ts));
  PetscCall(StepInstall(b));
  PetscCall(StepRestart(b));
  b->max_dt = AccuracyLargestStep(b);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodsStep(LyapBalance b, PetscReal target, PetscBool jump, LyapBalanceStep *record)
{
  const TS        ts  = b->ts;
  const PetscReal end = ts->max_time;
  const Kind     *kind;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  kind = SchemeFindKind(((PetscObject)ts)->type_name);
  if (b->methods->kind != kind) PetscCall(MethodsSetUp(b, b->methods->begin));
  PetscCall(StepInstall(b));
  b->methods->aimed  = PETSC_TRUE;
  b->methods->target = target;
  b->methods->jump   = jump;
  if (end == PETSC_MAX_REAL) ts->max_time = target; /* TSStep() wants an end */
  ierr              = TSStep(ts);
  ts->max_time      = end;
  b->methods->aimed = PETSC_FALSE;
  PetscCall(ierr);
  if (ts->reason == TS_CONVERGED_TIME && ts->ptime < end) ts->reason = TS_CONVERGED_ITERATING;
  *record = b->methods->record;
  PetscFunctionReturn(PETSC_SUCCESS);
}

enum {
  STATE_STARTED,
  STATE_AFTER_JUMP,
  STATE_SINCE_SURVEY,
  STATE_DT
};

PetscErrorCode MethodsGetState(LyapBalance b, PetscReal state[METHODS_STATE_SIZE])
{
  const Methods *m = b->methods;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(state, METHODS_STATE_SIZE));
  if (!m) PetscFunctionReturn(PETSC_SUCCESS);
  state[STATE_STARTED]      = m->started;
  state[STATE_AFTER_JUMP]   = m->jumped == b->ts->ptime;
  state[STATE_SINCE_SURVEY] = b->ts->ptime - m->surveyed;
  state[STATE_DT]           = b->ts->time_step;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS must have its time. The method starts again from the solution, with the step that it had. */
PetscErrorCode MethodsSetState(LyapBalance b, const PetscReal state[METHODS_STATE_SIZE])
{
  const TS ts = b->ts;
  Methods *m  = b->methods;

  PetscFunctionBegin;
  if (!m) PetscFunctionReturn(PETSC_SUCCESS);
  m->started = state[STATE_STARTED] != 0 && state[STATE_DT] > 0;
  if (m->started) ts->time_step = state[STATE_DT];
  m->jumped         = state[STATE_AFTER_JUMP] != 0 ? ts->ptime : NAN;
  m->surveyed       = ts->ptime - state[STATE_SINCE_SURVEY];
  m->left_time      = ts->ptime;
  m->expected_until = -INFINITY;
  m->until_survey   = 0;
  PetscCall(StepRestart(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Before there is a grid, only constant coefficients can tell. */
static PetscBool WillBeStiff(LyapBalance b)
{
  const Grid *grid  = &b->grid;
  Rates       rates = {0};

  if (b->chosen || b->type_named || !(b->ts->max_time < PETSC_MAX_REAL)) return PETSC_FALSE;
  for (const Field *f = b->equation.field; f < b->equation.field + b->equation.fields; f++) {
    PetscReal courant = 0, diffusion = 0;

    for (int d = 0; d < grid->dimensions; d++) {
      if (f->speed[d].function || f->factor[d].function) return PETSC_FALSE;
      courant += fabs(f->speed[d].value * f->factor[d].value) * grid->order / grid->width[d];
      diffusion += f->diffusion * grid->basis.diffusion_radius / (grid->width[d] * grid->width[d]);
    }
    rates.courant   = fmax(rates.courant, courant);
    rates.diffusion = fmax(rates.diffusion, diffusion);
    if (!f->growth.function) rates.reaction = fmax(rates.reaction, fabs(f->growth.value));
  }
  return IsStiff(b, rates, b->ts->max_time - b->ts->ptime);
}

PetscErrorCode MethodsGetMemory(LyapBalance b, PetscReal *bytes)
{
  const Grid     *grid   = &b->grid;
  const PetscReal fields = (PetscReal)b->equation.fields, values = (PetscReal)grid->owned * grid->nodes * fields;
  const PetscReal entry = sizeof(PetscReal) + sizeof(PetscInt), row = 3.0 * grid->dimensions * grid->order + fields;
  PetscReal       vectors = 9; /* here and in the adaptor */
  PetscBool       named;
  const Kind     *kind;

  PetscFunctionBegin;
  *bytes = 0;
  kind   = SchemeFindKind(((PetscObject)b->ts)->type_name);
  if (!kind && WillBeStiff(b)) kind = SchemeFindKind(TSARKIMEX);
  if (!kind) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(HasOption(b->ts, "-pc_type", &named));
  vectors += kind->vectors;
  if (kind->implicit && DirectApplies(b) && !b->assemble && !named) {
    vectors += 6;
    *bytes = DirectBytes(b);
  } else if (kind->implicit) { /* the matrix, its incomplete factors, and the basis of GMRES */
    vectors += 45;
    *bytes = values * (2 * row + 4 + (PetscReal)b->equation.integrals * (grid->dimensions == 1 ? 6 * grid->order : 2)) *
             entry;
  }
  *bytes += vectors * values * sizeof(PetscReal);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode MethodsDestroy(LyapBalance b)
{
  Methods *m = b->methods;

  PetscFunctionBegin;
  if (!m) PetscFunctionReturn(PETSC_SUCCESS);
  if (b->ts && m->kind) {
    const TS ts = b->ts;

    PetscCall(StepRemove(b));
    PetscCall(RuleDisconnect(b));
    PetscCall(EquationsDisconnect(b));
    PetscCall(PetscObjectCompose((PetscObject)ts, "LyapBalanceMethods", NULL));
    if (ts->vatol && ts->vatol == m->atol) PetscCall(VecDestroy(&ts->vatol));
    if (ts->rtol == m->left_rtol && m->own_rtol) ts->rtol = DEFAULT_TOLERANCE;
    if (ts->atol == m->left_atol && m->own_atol) ts->atol = DEFAULT_TOLERANCE;
    if (ts->adapt && ts->adapt->dt_max == m->left_dt_max) ts->adapt->dt_max = fmin(m->asked_dt_max, 1e20);
  }
  PetscCall(SolverDestroy(b));
  Vec *vectors[] = {&m->F, &m->old, &m->limited, &m->limiting, &m->atol, &m->weights};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(vectors); k++) PetscCall(VecDestroy(vectors[k]));
  PetscCall(PetscFree(b->methods));
  PetscFunctionReturn(PETSC_SUCCESS);
}
