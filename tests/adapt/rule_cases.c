/* Usage: rule_cases FILE. Each line of FILE holds the options of one run of the rule on a system of rule_model.h.
   Prints one line of JSON for each run, which test_rule*.py judge. */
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

static PetscErrorCode Choice(const char name[], const char list[], PetscInt *value)
{
  char **names;
  int    count;

  PetscFunctionBeginUser;
  PetscCall(PetscStrToArray(list, ' ', &count, &names));
  PetscCall(PetscOptionsGetEList(NULL, NULL, name, (const char *const *)names, count, value, NULL));
  PetscCall(PetscStrToArrayDestroy(count, names));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Real(const char name[], PetscReal value)
{
  PetscCallAbort(PETSC_COMM_SELF, PetscOptionsGetReal(NULL, NULL, name, &value, NULL));
  return value;
}

/* Defines a LyapScalarFn of the Host h, its Model m, the time t and the whole state x. */
#define SCALAR(name, formula)                                                                                          \
  static PetscErrorCode name(TS ts, PetscReal t, Vec X, PetscReal *value, void *ctx)                                   \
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

static PetscErrorCode Gradient(TS ts, PetscReal t, Vec X, Vec G, void *ctx)
{
  Model    *m = ctx;
  PetscReal x[LARGEST], g[LARGEST] = {0};

  (void)ts, (void)t;
  PetscCall(Gather(m, X, x));
  for (PetscInt i = 0; i < m->n; i++) g[i] = m->wrong * Slope(m, x, i);
  return Spread(g, G);
}

static PetscErrorCode Hessian(TS ts, PetscReal t, Vec X, Vec U, Vec HU, void *ctx)
{
  Model    *m = ctx;
  PetscReal x[LARGEST], u[LARGEST];

  (void)ts, (void)t;
  PetscCall(Gather(m, X, x));
  PetscCall(Gather(m, U, u));
  for (PetscInt i = 0; i < m->n; i++) u[i] *= Weight(m, i) * (m->system == SINE ? cos(x[i] - m->shift) : 1);
  return Spread(u, HU);
}

static PetscErrorCode CountTry(TS ts, const LyapStep *step, void *ctx)
{
  (void)ts;
  ((Host *)ctx)->tries += step->accepted || step->tested;
  return PETSC_SUCCESS;
}

static PetscErrorCode CheckStage(TSAdapt adapt, TS ts, PetscReal t, Vec Y, PetscBool *accept)
{
  PetscReal dt;

  (void)adapt, (void)t, (void)Y;
  PetscCall(TSGetTimeStep(ts, &dt));
  *accept = dt <= Real("-stage_limit", INFINITY);
  return PETSC_SUCCESS;
}

static PetscErrorCode CountHook(TS ts)
{
  Host *h;

  PetscCall(TSGetApplicationContext(ts, &h));
  h->hooks++;
  return PETSC_SUCCESS;
}

static PetscErrorCode AuditStep(TS ts)
{
  Host     *h;
  PetscReal t;

  PetscCall(TSGetApplicationContext(ts, &h));
  PetscCall(TSGetTime(ts, &t));
  return Audit(&h->m, t, h->X);
}

/* Moves the state somewhere else, as a host may between steps. */
static PetscErrorCode Kick(Host *h, PetscReal t, PetscReal size)
{
  PetscReal x[LARGEST] = {0};

  for (PetscInt i = 0; i < h->m.n; i++) x[i] = h->m.shift + size * cos(1.7 * (PetscReal)i * (PetscReal)i + t);
  if (h->m.n == 2 && t == 0) x[1] = h->m.shift;
  PetscCall(Spread(x, h->X));
  h->m.t = t;
  return Audit(&h->m, t, h->X);
}

static PetscErrorCode Indicator(TS ts, PetscReal t, Vec X, PetscReal value[], void *ctx)
{
  (void)ts, (void)t;
  PetscCall(Function(ts, t, X, value, ctx));
  value[0] -= 0.01;
  return PETSC_SUCCESS;
}

static PetscErrorCode PostEvent(TS ts, PetscInt n, PetscInt list[], PetscReal t, Vec X, PetscBool forward, void *ctx)
{
  (void)ts, (void)n, (void)list, (void)X, (void)forward;
  ((Host *)ctx)->events++;
  return Kick(ctx, t, 3);
}

static PetscErrorCode SetFunction(Host *h)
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

static PetscErrorCode SetEquation(Host *h)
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
static PetscErrorCode SetRule(Host *h)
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

static PetscErrorCode Create(MPI_Comm comm, Host *h)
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

static PetscErrorCode Destroy(Host *h)
{
  PetscFunctionBeginUser;
  PetscCall(TSDestroy(&h->ts));
  PetscCall(MatDestroy(&h->J));
  PetscCall(VecDestroy(&h->X));
  PetscCall(VecDestroy(&h->m.all));
  PetscCall(VecScatterDestroy(&h->m.gather));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Hands the adaptor's state to a new one, as a checkpoint would. */
static PetscErrorCode Resume(Host *h)
{
  PetscReal state[LYAP_ADAPT_STATE_SIZE];

  PetscFunctionBeginUser;
  PetscCall(TSAdaptLyapunovGetState(h->adapt, state));
  PetscCall(TSAdaptSetType(h->adapt, TSADAPTNONE));
  PetscCall(LyapTSUseRule(h->ts, NULL));
  PetscCall(SetFunction(h));
  PetscCall(TSAdaptLyapunovSetState(h->adapt, state));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StepLoop(Host *h, Host *twin, PetscReal end)
{
  PetscReal t;

  PetscFunctionBeginUser;
  for (PetscInt k = 1; h->m.t < end * (1 - 1e-14) && k < 20000; k++) {
    PetscCall(TSStep(h->ts));
    PetscCall(AuditStep(h->ts));
    if (twin->ts && twin->m.t < end * (1 - 1e-14)) PetscCall(TSStep(twin->ts));
    if (twin->ts) PetscCall(AuditStep(twin->ts));
    if (k % 3) continue;
    if (h->drive == RESUME) PetscCall(Resume(h));
    if (h->drive == ROLLBACK) PetscCall(TSRollBack(h->ts));
    if (h->drive == ROLLBACK) PetscCall(AuditStep(h->ts));
    PetscCall(TSGetTime(h->ts, &t));
    if (h->drive == EDIT || (h->drive == ROLLBACK && k == 6)) PetscCall(Kick(h, t, k < 12 ? 2 : 0.1));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Drive(Host *h, Host *twin)
{
  PetscReal end, dt, times[] = {0, 0.1, 0.15, 1, 2};
  PetscInt  down = -1;
  PetscBool stop = PETSC_FALSE;
  Vec      *kept;

  PetscFunctionBeginUser;
  PetscCall(TSGetMaxTime(h->ts, &end));
  PetscCall(TSGetTimeStep(h->ts, &dt));
  if (h->m.wrong != 1 || Real("-test_gradient", 0) != 0)
    PetscCall(TSAdaptLyapunovTestGradient(h->adapt, h->ts, 0, h->X, &h->gradient_error));
  if (h->drive == TWINS) PetscCall(Create(PETSC_COMM_SELF, twin));
  if (h->drive == TWINS) PetscCall(TSAdaptLyapunovSetLambda(twin->adapt, twin->m.lambda = 0.9));
  if (h->drive == EVENT) PetscCall(TSSetEventHandler(h->ts, 1, &down, &stop, Indicator, PostEvent, h));
  if (h->drive == SPAN) PetscCall(TSSetTimeSpan(h->ts, 5, times));
  if (h->drive == STEPS || h->drive == ROLLBACK || h->drive == EDIT || h->drive == TWINS || h->drive == RESUME)
    PetscCall(StepLoop(h, twin, end));
  else PetscCall(TSSolve(h->ts, h->X));
  if (h->drive == SPAN) PetscCall(LyapTSGetKeptSolutions(h->ts, &h->spans, &kept));
  if (h->drive == SWITCH) {
    PetscCall(TSAdaptSetType(h->adapt, TSADAPTNONE));
    PetscCall(TSSetTimeStep(h->ts, end / 2));
    PetscCall(TSSetMaxTime(h->ts, 2 * end));
  } else if (h->drive == TWICE || h->drive == RESET) {
    if (h->drive == RESET) PetscCall(TSReset(h->ts));
    if (h->drive == RESET) PetscCall(SetEquation(h));
    PetscCall(Kick(h, 0, h->start));
    PetscCall(TSSetTime(h->ts, 0));
    PetscCall(TSSetStepNumber(h->ts, 0));
    PetscCall(TSSetTimeStep(h->ts, dt));
  } else PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(TSSolve(h->ts, h->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Print(Host *h, const Host *twin, const char message[])
{
  const Model      *m = &h->m;
  LyapStatistics    s = {0};
  TSConvergedReason reason;
  PetscInt          steps, rejections;
  PetscReal         distance = 0, x[LARGEST];
  PetscBool         rule;

  PetscFunctionBeginUser;
  PetscCall(PetscObjectTypeCompare((PetscObject)h->adapt, TSADAPTLYAPUNOV, &rule));
  if (rule) PetscCall(TSAdaptLyapunovGetStatistics(h->adapt, &s));
  PetscCall(TSGetConvergedReason(h->ts, &reason));
  PetscCall(TSGetStepNumber(h->ts, &steps));
  PetscCall(TSGetStepRejections(h->ts, &rejections));
  PetscCall(Gather(&h->m, h->X, x));
  for (PetscInt i = 0; i < m->n; i++) distance = hypot(distance, x[i] - m->shift);
  const struct {
    const char *name;
    double      value;
  } results[] = {{"reason", reason},
                 {"steps", (double)steps},
                 {"rejections", (double)rejections},
                 {"t", m->t},
                 {"distance", distance},
                 {"x0", x[0]},
                 {"x1", x[1]},
                 {"audited", (double)m->audited},
                 {"violations", (double)(m->violations + twin->m.violations)},
                 {"shortest", m->shortest},
                 {"longest", m->longest},
                 {"growth", m->growth},
                 {"evaluations", (double)m->evaluations},
                 {"tested", (double)s.tested},
                 {"untested", (double)s.untested},
                 {"let_through", (double)s.let_through},
                 {"rejected", (double)s.rejected},
                 {"rejected_base", (double)s.rejected_base},
                 {"min_margin", s.min_margin},
                 {"hooks", (double)h->hooks},
                 {"events", (double)h->events},
                 {"tries", (double)h->tries},
                 {"spans", (double)h->spans},
                 {"gradient_error", h->gradient_error}};
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "{"));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(results); k++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\"%s\": \"%.17e\", ", results[k].name, results[k].value));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\"error\": \"%s\"}\n", message));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepMessage(MPI_Comm comm, int line, const char *function, const char *file, PetscErrorCode code,
                                  PetscErrorType type, const char *message, void *ctx)
{
  (void)comm, (void)line, (void)function, (void)file;
  if (type == PETSC_ERROR_INITIAL) (void)snprintf(ctx, 1024, "%s", message);
  for (char *c = ctx; *c; c++)
    if (*c == '"' || *c == '\n') *c = ' ';
  return code;
}

static PetscErrorCode Run(const char line[])
{
  Host         h = {0}, twin = {0};
  char         message[1024] = "";
  PetscOptions options;
  PetscMPIInt  rank;
  MPI_Comm     comm;

  PetscFunctionBeginUser;
  PetscCall(PetscOptionsCreate(&options));
  PetscCall(PetscOptionsInsertString(options, line));
  PetscCall(PetscOptionsPush(options));
  PetscCallMPI(MPI_Comm_rank(PETSC_COMM_WORLD, &rank));
  PetscCallMPI(MPI_Comm_split(PETSC_COMM_WORLD, Real("-split", 0) != 0 ? rank % 2 : 0, rank, &comm));
  PetscCall(PetscPushErrorHandler(KeepMessage, message));
  if (Create(comm, &h) == PETSC_SUCCESS && Drive(&h, &twin) == PETSC_SUCCESS) message[0] = 0;
  PetscCall(PetscPopErrorHandler());
  PetscCall(Print(&h, &twin, message));
  if (!message[0]) { /* an error leaves PETSc's objects locked or half made */
    PetscCall(Destroy(&h));
    PetscCall(Destroy(&twin));
    PetscCallMPI(MPI_Comm_free(&comm));
  }
  PetscCall(PetscOptionsPop());
  PetscCall(PetscOptionsDestroy(&options));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  char  line[2048];
  FILE *file;

  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(LyapTSInitializePackage());
  file = argc > 1 ? fopen(argv[1], "r") : NULL;
  PetscCheck(file, PETSC_COMM_WORLD, PETSC_ERR_FILE_OPEN, "Usage: rule_cases FILE");
  while (fgets(line, sizeof(line), file)) {
    line[strcspn(line, "\n")] = 0;
    PetscCallAbort(PETSC_COMM_WORLD, Run(line));
  }
  (void)fclose(file);
  PetscCall(PetscFinalize());
  return 0;
}
