/* lyapode: the ODEs of problems/ under any PETSc method and the Lyapunov rule. */
#include "cli/lyapode/record.h"
#include "cli/lyapode/solver.h"
#include "cli/program.h"
#include "input/readers.h"
#include "compat.h"

static const char help[] =
    "lyapode solves x' = f(x) for a system with a Lyapunov function V. By default a step of size h must satisfy\n"
    "V(x+) <= V(x) + lambda h L_f V(x), so the numerical solution decays as the true one does.\n"
    "\n"
    "Example: lyapode -problem cubic-damping -ts_type rk -ts_rk_type 2a -o run.h5\n"
    "\n"
    "  -problem NAME     the system\n"
    "  -list             list the systems\n"
    "  -x0 A,B,...       the initial state\n"
    "  -matrix FILE      A of -problem linear, as Matrix Market or PETSc binary\n"
    "  -o FILE           the HDF5 file, with a frame for each step (lyapode.h5)\n"
    "  -overwrite        replace even an unfinished run\n"
    "  -global_tol EPS   choose the steps so that the estimated global error stays below EPS\n"
    "  -largest_step     print the largest step from -x0 up to which the method passes the rule, and stop\n"
    "\n"
    "PETSc's options choose the method (-ts_type, -ts_rk_type; rk 3bs by default), the end (-ts_max_time,\n"
    "-ts_max_steps) and the rule (-ts_adapt_lyapunov_lambda; -ts_adapt_type none for constant steps of -ts_dt).\n";

typedef struct {
  const Problem *problem;
  const char    *x0, *matrix, *path;
  PetscBool      list, overwrite, largest_step;
  PetscReal      global_tol; /* 0 for none */
} OdeSettings;

static PetscErrorCode ListProblems(void)
{
  PetscFunctionBeginUser;
  for (const Problem *p = problems; p->name; p++)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%-25s %s\n", p->name, p->summary));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindProblem(const char name[], const Problem **problem)
{
  char names[1024] = "";

  PetscFunctionBeginUser;
  for (*problem = problems; (*problem)->name; ++*problem) {
    if (name && !strcmp(name, (*problem)->name)) PetscFunctionReturn(PETSC_SUCCESS);
    PetscCall(PetscStrlcat(names, *names ? ", " : "", sizeof names));
    PetscCall(PetscStrlcat(names, (*problem)->name, sizeof names));
  }
  PetscCheck(name, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-problem is missing: choose one of %s (-list describes them, -help the options)", names);
  SETERRQ(PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-problem %s: no such problem. Choose one of %s", name, names);
}

static PetscErrorCode ReadSettings(OdeSettings *s)
{
  const char *name = NULL;
  PetscBool   wants_help, global;

  PetscFunctionBeginUser;
  *s = (OdeSettings){.path = "lyapode.h5"};
  PetscCall(ProgramGetFlag("-list", &s->list));
  PetscCall(ProgramGetText("-problem", &name, NULL));
  PetscCall(ProgramGetText("-x0", &s->x0, NULL));
  PetscCall(ProgramGetText("-matrix", &s->matrix, NULL));
  PetscCall(ProgramGetText("-o", &s->path, NULL));
  PetscCall(ProgramGetFlag("-overwrite", &s->overwrite));
  PetscCall(ProgramGetFlag("-largest_step", &s->largest_step));
  PetscCall(ProgramGetReal("-global_tol", PETSC_MIN_REAL, PETSC_MAX_REAL, &s->global_tol, &global));
  PetscCall(PetscOptionsHasHelp(NULL, &wants_help));
  if (wants_help) PetscCall(PetscPrintf(PETSC_COMM_WORLD, "\nProblems:\n"));
  if (s->list || wants_help) PetscCall(ListProblems());
  if (s->list) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindProblem(!name && wants_help ? problems[0].name : name, &s->problem));
  PetscCheck(!global || s->global_tol > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-global_tol %g: the tolerance must be positive, such as 1e-6", s->global_tol);
  PetscCheck(!global || !s->largest_step, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-largest_step solves nothing, so -global_tol has no effect: give only one of them");
  PetscCheck(!s->matrix || s->problem->takes_matrix, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-matrix %s: -problem %s takes no matrix. Use -problem linear", s->matrix, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadState(const OdeSettings *s, Vec X)
{
  const char *next = s->x0;
  PetscReal  *x;
  PetscInt    n, count = 0;
  char       *end;

  PetscFunctionBeginUser;
  PetscCall(VecGetSize(X, &n));
  PetscCall(PetscMalloc1(n, &x));
  do {
    const PetscReal value = strtod(next, &end);
    const PetscBool read  = end != next && isfinite(value);

    end += strspn(end, " ");
    PetscCheck(read && (!*end || *end == ','), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
               "-x0 %.200s: entry %" PetscInt_FMT
               " is not a finite number. Give numbers between commas, as in -x0 1,-0.5",
               s->x0, count + 1);
    if (count < n) x[count] = value;
    count++;
    next = end + 1;
  } while (*end);
  PetscCheck(count == n, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-x0 %.200s: -problem %s has %" PetscInt_FMT " unknowns, not %" PetscInt_FMT ". Give one number for each",
             s->x0, s->problem->name, n, count);
  PetscCall(StateSet(X, x));
  PetscCall(PetscFree(x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The TS and the rule. Under another adaptor the rule stands apart, and only measures V for the file. */
static PetscErrorCode CreateModel(const OdeSettings *s, Model *model)
{
  const char *type = TSRK, *adaptor = TSADAPTLYAPUNOV;

  PetscFunctionBeginUser;
  if (s->largest_step) PetscCall(PetscOptionsClearValue(NULL, "-ts_adapt_type"));
  PetscCall(ProgramGetText("-ts_type", &type, NULL));
  PetscCall(ProgramGetText("-ts_adapt_type", &adaptor, NULL));
  PetscCall(TSCreate(PETSC_COMM_WORLD, &model->ts));
  PetscCall(TSSetType(model->ts, type));
  if (strcmp(adaptor, TSADAPTLYAPUNOV)) {
    PetscCall(TSAdaptCreate(PETSC_COMM_WORLD, &model->rule));
    PetscCall(TSAdaptSetType(model->rule, TSADAPTLYAPUNOV));
  } else {
    PetscCall(LyapTSUseRule(model->ts, &model->rule));
    PetscCall(PetscObjectReference((PetscObject)model->rule));
  }
  PetscCall(TSAdaptLyapunovSetGrowthWarning(model->rule, PETSC_FALSE));
  if (s->global_tol > 0) PetscCall(TSAdaptLyapunovSetBase(model->rule, TSADAPTNONE));
  if (s->matrix) PetscCall(MatrixRead(PETSC_COMM_WORLD, "-matrix", s->matrix, &model->A));
  PetscCall(s->problem->set_up(model));
  if (s->x0) PetscCall(ReadState(s, model->X));
  PetscCall(TSSetSolution(model->ts, model->X));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Configure(const OdeSettings *s, const Model *model)
{
  const TS     ts = model->ts;
  PetscReal    dt = 0, end = s->problem->end_time, start, r;
  PetscInt64   steps = 0;
  PetscBool    has_dt, has_end, has_steps, has_r;
  LyapProposal proposal;

  PetscFunctionBeginUser;
  PetscCall(ProgramGetReal("-ts_dt", PETSC_MIN_REAL, PETSC_MAX_REAL, &dt, &has_dt));
  PetscCall(ProgramGetReal("-ts_max_time", PETSC_MIN_REAL, PETSC_MAX_REAL, &end, &has_end));
  PetscCall(ProgramGetInt("-ts_max_steps", 0, PETSC_INT_MAX, &steps, &has_steps));
  PetscCheck(!has_dt || dt > 0, PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT, "-ts_dt %g: the step must be positive", dt);
  if (!has_steps) PetscCall(TSSetMaxTime(ts, end));
  PetscCall(TSSetExactFinalTime(ts, TS_EXACTFINALTIME_MATCHSTEP));
  PetscCall(SolverSetDefaults(ts));
  PetscCall(TSSetFromOptions(ts));
  PetscCall(TSGetTime(ts, &start));
  PetscCheck(end >= start || (has_steps && !has_end), PETSC_COMM_WORLD, PETSC_ERR_USER_INPUT,
             "-ts_max_time %g: the run starts at t = %g, so give a later time", end, start);

  /* The formula's step is min(formula, r) from the first step on. */
  PetscCall(TSAdaptLyapunovGetProposal(model->rule, &proposal));
  if (proposal == LYAP_PROPOSAL_FORMULA) {
    PetscCall(PetscOptionsHasName(NULL, NULL, "-ts_adapt_dt_max", &has_r));
    if (!has_r) PetscCall(TSAdaptSetStepLimits(model->rule, PETSC_DEFAULT, 1));
    PetscCall(TSAdaptGetStepLimits(model->rule, NULL, &r));
    if (!has_dt) PetscCall(TSSetTimeStep(ts, r));
  }
  PetscCall(TSSetUp(ts));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Summarize(const OdeSettings *s, const Record *record, const LyapGlobalReport *global)
{
  const Model *model = record->model;
  PetscReal    x[SMALL_MAX];
  PetscInt     n, rejected;

  PetscFunctionBeginUser;
  PetscCall(TSGetStepRejections(model->ts, &rejected));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                        "%s: %" PetscInt64_FMT " steps (%" PetscInt_FMT " rejected) to t = %.10g, where V = %.6e\n",
                        s->problem->name, record->frames - 1, rejected, record->last.t, record->last.V));
  PetscCall(VecGetSize(model->X, &n));
  if (n <= SMALL_MAX) {
    PetscCall(StateGet(model->X, x));
    for (PetscInt i = 0; i < n; i++)
      PetscCall(PetscPrintf(PETSC_COMM_WORLD, "%s%.10g%s", i ? "" : "x = ", x[i], i < n - 1 ? "," : "\n"));
  }
  if (s->global_tol > 0)
    PetscCall(PetscPrintf(PETSC_COMM_WORLD,
                          "estimated global error: %.2e (%" PetscInt_FMT " trial passes, %" PetscInt64_FMT
                          " trial steps)\n",
                          global->estimate, global->passes, global->trial_steps));
  PetscCall(PetscPrintf(PETSC_COMM_WORLD, "wrote %s\n", s->path));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Solve(const OdeSettings *s, const Model *model)
{
  LyapGlobalReport  global = {0};
  Record            record;
  TSConvergedReason reason;
  PetscErrorCode    error;

  PetscFunctionBeginUser;
  PetscCall(RecordBegin(&record, model, s->problem->name, s->global_tol, s->path, s->overwrite));
  error = s->global_tol > 0 ? LyapTSSolveGlobal(model->ts, s->global_tol, &global) : TSSolve(model->ts, model->X);
  PetscCall(TSGetConvergedReason(model->ts, &reason));
  PetscCall(RecordEnd(&record, !error && reason >= 0));
  PetscCall(error);
  PetscCheck(reason >= 0, PETSC_COMM_WORLD, PETSC_ERR_NOT_CONVERGED,
             "The solve failed at t = %g (%s); %s holds the steps up to there", record.last.t,
             TSConvergedReasons[reason], s->path);
  PetscCall(Summarize(s, &record, &global));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(PETSC_UNUSED int *status)
{
  OdeSettings s;
  Model       model = {0};
  PetscReal   h;

  PetscFunctionBeginUser;
  PetscCall(ReadSettings(&s));
  if (s.list) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CreateModel(&s, &model));
  PetscCall(Configure(&s, &model));
  PetscCall(ProgramCheckOptions());
  if (s.largest_step) {
    PetscCall(LyapTSFindLargestStep(model.ts, &h));
    PetscCall(PetscPrintf(PETSC_COMM_WORLD, "largest step: %.10g\n", h));
  } else PetscCall(Solve(&s, &model));
  PetscCall(TSDestroy(&model.ts));
  PetscCall(TSAdaptDestroy(&model.rule));
  PetscCall(VecDestroy(&model.X));
  PetscCall(MatDestroy(&model.A));
  PetscFunctionReturn(PETSC_SUCCESS);
}

int main(int argc, char **argv)
{
  return ProgramMain(argc, argv, "lyapode", help, Run);
}
