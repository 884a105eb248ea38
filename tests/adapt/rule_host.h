/* A host of the rule for tests/adapt/rule_cases.c: a TS on a system of rule_model.h, with the V, the form and the way
   of setting up that the options name. */
#pragma once

#include "rule_model.h"

enum {
  DEFAULT,
  WEIGHTS,
  MATRIX,
  GRADIENT,
  DERIVATIVE,
  ALONE
};
enum {
  OPTIONS,
  LATE,
  CHECK_BEFORE,
  CHECK_AFTER,
  RETYPE
};
enum {
  SOLVE,
  STEPS,
  TWICE,
  RESET,
  ROLLBACK,
  EDIT,
  EVENT,
  SPAN,
  SWITCH,
  TWINS,
  RESUME
};

typedef struct {
  Model     m;
  TS        ts;
  TSAdapt   adapt;
  Vec       X;
  Mat       J;
  PetscInt  drive, hooks, events, tries, spans;
  PetscReal start, cap, stage_limit, gradient_error;
} Host;

static inline PetscErrorCode Choice(const char name[], const char list[], PetscInt *value)
{
  char **names;
  int    count;

  PetscFunctionBeginUser;
  PetscCall(PetscStrToArray(list, ' ', &count, &names));
  PetscCall(PetscOptionsGetEList(NULL, NULL, name, (const char *const *)names, count, value, NULL));
  PetscCall(PetscStrToArrayDestroy(count, names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscReal Real(const char name[], PetscReal value)
{
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsGetReal(NULL, NULL, name, &value, NULL));
  return value;
}

/* Defines a LyapScalarFn of the Host h, its Model m, the time t and the whole state x. */
#define SCALAR(name, formula)                                                                                          \
  static inline PetscErrorCode name(TS ts, PetscReal t, Vec X, PetscReal *value, void *ctx)                            \
  {                                                                                                                    \
    Host     *h = ctx;                                                                                                 \
    Model    *m = &h->m;                                                                                               \
    PetscReal x[LARGEST];                                                                                              \
    (void)ts, (void)t;                                                                                                 \
    PetscCall(Gather(m, X, x));                                                                                        \
    *value = (formula);                                                                                                \
    return PETSC_SUCCESS;                                                                                              \
  }
SCALAR(Function, Value(m, x))
SCALAR(Derivative, Rate(m, t, x) * m->wrong)
SCALAR(Supply, Supplied(m))
SCALAR(Cap, h->cap)
SCALAR(Bound, Weight(m, m->n - 1))

static inline PetscErrorCode Gradient(TS ts, PetscReal t, Vec X, Vec G, void *ctx)
{
  Model    *m = ctx;
  PetscReal x[LARGEST], g[LARGEST] = {0};

  (void)ts, (void)t;
  PetscCall(Gather(m, X, x));
  for (PetscInt i = 0; i < m->n; i++) g[i] = m->wrong * Slope(m, x, i);
  return Spread(g, G);
}

static inline PetscErrorCode Hessian(TS ts, PetscReal t, Vec X, Vec U, Vec HU, void *ctx)
{
  Model    *m = ctx;
  PetscReal x[LARGEST], u[LARGEST];

  (void)ts, (void)t;
  PetscCall(Gather(m, X, x));
  PetscCall(Gather(m, U, u));
  for (PetscInt i = 0; i < m->n; i++) u[i] *= Weight(m, i) * (m->system == SINE ? cos(x[i] - m->shift) : 1);
  return Spread(u, HU);
}

static inline PetscErrorCode CountTry(TS ts, const LyapStep *step, void *ctx)
{
  (void)ts;
  ((Host *)ctx)->tries += step->accepted || step->tested;
  return PETSC_SUCCESS;
}

static inline PetscErrorCode CheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept)
{
  PetscReal dt;

  (void)adapt, (void)t, (void)Y;
  PetscCall(TSGetTimeStep(ts, &dt));
  *accept = dt <= Real("-stage_limit", INFINITY);
  return PETSC_SUCCESS;
}

static inline PetscErrorCode CountHook(TS ts)
{
  Host *h;

  PetscCall(TSGetApplicationContext(ts, &h));
  h->hooks++;
  return PETSC_SUCCESS;
}

static inline PetscErrorCode AuditStep(TS ts)
{
  Host     *h;
  PetscReal t;

  PetscCall(TSGetApplicationContext(ts, &h));
  PetscCall(TSGetTime(ts, &t));
  return Audit(&h->m, t, h->X);
}

/* Moves the state somewhere else, as a host may between steps. */
static inline PetscErrorCode Kick(Host *h, PetscReal t, PetscReal size)
{
  PetscReal x[LARGEST] = {0};

  for (PetscInt i = 0; i < h->m.n; i++) x[i] = h->m.shift + size * cos(1.7 * (PetscReal)i * (PetscReal)i + t);
  if (h->m.n == 2 && t == 0) x[1] = h->m.shift;
  PetscCall(Spread(x, h->X));
  h->m.t = t;
  return Audit(&h->m, t, h->X);
}

static inline PetscErrorCode Indicator(TS ts, PetscReal t, Vec X, PetscReal value[], void *ctx)
{
  (void)ts, (void)t;
  PetscCall(Function(ts, t, X, value, ctx));
  value[0] -= 0.01;
  return PETSC_SUCCESS;
}

static inline PetscErrorCode PostEvent(TS ts, PetscInt n, PetscInt list[], PetscReal t, Vec X, PetscBool forward,
                                       void *ctx)
{
  (void)ts, (void)n, (void)list, (void)X, (void)forward;
  ((Host *)ctx)->events++;
  return Kick(ctx, t, 3);
}

static inline PetscErrorCode SetFunction(Host *h)
{
  Model    *m          = &h->m;
  PetscInt  kind       = DEFAULT;
  PetscReal w[LARGEST] = {0};
  Vec       W;
  Mat       P;

  PetscFunctionBeginUser;
  PetscCall(Choice("-V", "default weights matrix gradient derivative alone", &kind));
  if (kind >= GRADIENT) PetscCall(TSAdaptLyapunovSetFunction(h->adapt, Function, h));
  if (kind == GRADIENT) PetscCall(TSAdaptLyapunovSetGradient(h->adapt, Gradient, m));
  if (kind == DERIVATIVE) PetscCall(TSAdaptLyapunovSetDerivative(h->adapt, Derivative, h));
  if (Real("-hessian", 0) != 0) PetscCall(TSAdaptLyapunovSetHessian(h->adapt, Hessian, m));
  if (Real("-bound", 0) != 0) PetscCall(TSAdaptLyapunovSetHessianBound(h->adapt, Bound, h));
  if (Real("-supply", 0) != 0) PetscCall(TSAdaptLyapunovSetSupply(h->adapt, Supply, h));
  if (h->cap > 0) PetscCall(TSAdaptLyapunovSetCap(h->adapt, Cap, h));
  PetscCall(TSAdaptLyapunovSetMonitor(h->adapt, CountTry, h));
  PetscCall(VecDuplicate(h->X, &W));
  for (PetscInt i = 0; i < m->n; i++) w[i] = Weight(m, i);
  PetscCall(Spread(w, W));
  if (kind == WEIGHTS) PetscCall(TSAdaptLyapunovSetWeights(h->adapt, W));
  if (kind == MATRIX) { /* the skew part adds nothing to e'Pe */
    PetscCall(MatDuplicate(h->J, MAT_DO_NOT_COPY_VALUES, &P));
    PetscCall(MatDiagonalSet(P, W, INSERT_VALUES));
    PetscCall(MatSetValue(P, 0, 1, 1, INSERT_VALUES));
    PetscCall(MatSetValue(P, 1, 0, -1, INSERT_VALUES));
    PetscCall(MatAssemblyBegin(P, MAT_FINAL_ASSEMBLY));
    PetscCall(MatAssemblyEnd(P, MAT_FINAL_ASSEMBLY));
    PetscCall(MatScale(P, 0.5));
    PetscCall(TSAdaptLyapunovSetMatrix(h->adapt, P));
    PetscCall(MatDestroy(&P));
  }
  PetscCall(VecDestroy(&W));
  if (m->shift == 0 || kind >= GRADIENT) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(VecDuplicate(h->X, &W));
  PetscCall(VecSet(W, m->shift));
  PetscCall(TSAdaptLyapunovSetEquilibrium(h->adapt, W));
  PetscCall(VecDestroy(&W));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode SetEquation(Host *h)
{
  Model *m = &h->m;

  PetscFunctionBeginUser;
  if (m->form != IMPLICIT) PetscCall(TSSetRHSFunction(h->ts, NULL, RHSFunction, m));
  if (m->form == RHS) PetscCall(TSSetRHSJacobian(h->ts, h->J, h->J, RHSJacobian, m));
  else {
    PetscCall(TSSetIFunction(h->ts, NULL, IFunction, m));
    PetscCall(TSSetIJacobian(h->ts, h->J, h->J, IJacobian, m));
  }
  PetscCall(TSSetSolution(h->ts, h->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The late set-ups never let the adaptor see its TS before the first step. */
static inline PetscErrorCode SetRule(Host *h)
{
  PetscInt setup = OPTIONS;
  char     type[32];

  PetscFunctionBeginUser;
  PetscCall(Choice("-setup", "options late check_before check_after retype", &setup));
  if (setup == OPTIONS || setup == RETYPE) PetscCall(LyapTSUseRule(h->ts, NULL));
  PetscCall(TSSetFromOptions(h->ts));
  PetscCall(TSGetAdapt(h->ts, &h->adapt));
  if (setup == CHECK_BEFORE) PetscCall(TSAdaptSetCheckStage(h->adapt, CheckStage));
  if (setup != OPTIONS) PetscCall(TSAdaptSetType(h->adapt, TSADAPTLYAPUNOV));
  if (setup == CHECK_AFTER || (setup == OPTIONS && h->stage_limit > 0))
    PetscCall(TSAdaptSetCheckStage(h->adapt, CheckStage));
  if (setup == RETYPE) {
    PetscCall(PetscOptionsGetString(NULL, NULL, "-ts_type", type, sizeof(type), NULL));
    PetscCall(TSSetType(h->ts, strcmp(type, TSEULER) != 0 ? TSEULER : TSRK));
    PetscCall(TSSetType(h->ts, type));
  }
  PetscCall(SetFunction(h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Create(MPI_Comm comm, Host *h)
{
  Model *m = &h->m;

  PetscFunctionBeginUser;
  *m             = (Model){.n       = (PetscInt)Real("-n", 4),
                           .rate    = Real("-rate", 1),
                           .cubic   = Real("-cubic", 0),
                           .shift   = Real("-shift", 0),
                           .forcing = Real("-forcing", 0),
                           .offset  = Real("-offset", 0),
                           .slope   = Real("-slope", 0),
                           .domain  = Real("-domain", INFINITY),
                           .edge    = Real("-edge", -INFINITY),
                           .wall    = Real("-wall", INFINITY),
                           .wrong   = Real("-wrong", 1),
                           .cancel  = Real("-cancel", 0) != 0,
                           .outside = Real("-outside", 0) != 0,
                           .lambda  = Real("-ts_adapt_lyapunov_lambda", 0.5)};
  h->cap         = Real("-cap", 0);
  h->start       = Real("-start", 1);
  h->stage_limit = Real("-stage_limit", 0);
  PetscCall(Choice("-system", "spiral heat oscillator sine", &m->system));
  PetscCall(Choice("-mass", "identity constant state graded nonlinear singular", &m->mass));
  PetscCall(Choice("-form", "rhs implicit imex", &m->form));
  PetscCall(Choice("-drive", "solve steps twice reset rollback edit event span switch twins resume", &h->drive));
  PetscCall(MatCreateAIJ(comm, PETSC_DECIDE, PETSC_DECIDE, m->n, m->n, m->n, NULL, m->n, NULL, &h->J));
  PetscCall(MatCreateVecs(h->J, &h->X, NULL));
  PetscCall(VecScatterCreateToAll(h->X, &m->gather, &m->all));
  PetscCall(Kick(h, 0, h->start));
  PetscCall(Assemble(m, h->X, 0, 0, 1, h->J));
  PetscCall(TSCreate(comm, &h->ts));
  PetscCall(TSSetApplicationContext(h->ts, h));
  PetscCall(TSSetExactFinalTime(h->ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(TSSetMaxSteps(h->ts, 20000));
  PetscCall(TSSetPostEvaluate(h->ts, AuditStep));
  PetscCall(TSSetPostStep(h->ts, CountHook));
  if (Real("-declare_implicit", 0) != 0) PetscCall(TSSetEquationType(h->ts, TS_EQ_IMPLICIT));
  PetscCall(SetEquation(h));
  PetscCall(SetRule(h));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode Destroy(Host *h)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&h->ts));
  PetscCall(MatDestroy(&h->J));
  PetscCall(VecDestroy(&h->X));
  PetscCall(VecDestroy(&h->m.all));
  PetscCall(VecScatterDestroy(&h->m.gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}
