/* Usage: rule_cases FILE. Each line of FILE holds the options of one run of the rule on a system of rule_model.h.
   Prints one line of JSON for each run, which test_rule*.py judge. */
#include "rule_host.h"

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
