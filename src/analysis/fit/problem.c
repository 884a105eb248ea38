#include "problem.h"
#include "jumps.h"

#define USUAL_ITERATIONS 100

/* LO:HI, of which either may be left out. */
static PetscErrorCode ReadBounds(const Options *options, const char item[], char text[], FitParameter *p)
{
  char *const colon = strchr(text, ':');
  int         count;

  PetscFunctionBegin;
  PetscCheck(colon, options->comm, PETSC_ERR_USER_INPUT,
             "-fit %s: write bounds as %s=LO:HI; the first guess is its value in -parameters", TextExcerpt(item).text,
             p->name);
  *colon = 0;
  if (*TextTrim(text)) PetscCall(OptionsParseNumbers(options, "-fit", text, 1, &count, &p->low));
  if (*TextTrim(colon + 1)) PetscCall(OptionsParseNumbers(options, "-fit", colon + 1, 1, &count, &p->high));
  PetscCheck(p->low < p->high, options->comm, PETSC_ERR_USER_INPUT, "-fit %s: the lower bound must be below the upper",
             TextExcerpt(item).text);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* NAME or log(NAME), and then perhaps =LO:HI. */
static PetscErrorCode ReadParameter(LyapModel model, const char item[], FitParameter *p)
{
  char copy[1024], *name, *bounds;

  PetscFunctionBegin;
  PetscCall(PetscStrncpy(copy, item, sizeof(copy)));
  if ((bounds = strchr(copy, '='))) *bounds++ = 0;
  name = TextTrim(copy);
  *p   = (FitParameter){
        .logarithm = !strncmp(name, "log(", 4) && strchr(name, 0)[-1] == ')', .low = -INFINITY, .high = INFINITY};
  if (p->logarithm) {
    strchr(name, 0)[-1] = 0;
    name                = TextTrim(name + 4);
  }
  const int k = ParametersFind(&model->options.parameters, name);

  PetscCheck(k >= 0, ModelComm(model), PETSC_ERR_USER_INPUT,
             "-fit: there is no parameter '%s'; give it a first guess in -parameters", TextExcerpt(name).text);
  PetscCall(PetscStrncpy(p->name, name, sizeof(p->name)));
  p->guess = model->options.parameters.list[k].value;
  if (bounds) PetscCall(ReadBounds(&model->options, item, bounds, p));
  PetscCheck(!p->logarithm || p->guess > 0, ModelComm(model), PETSC_ERR_USER_INPUT,
             "-fit %s: a logarithm needs a positive first guess, not %g", TextExcerpt(item).text, p->guess);
  PetscCheck(p->guess >= p->low && p->guess <= p->high, ModelComm(model), PETSC_ERR_USER_INPUT,
             "-fit %s: the first guess %g, from -parameters, is outside these bounds", TextExcerpt(item).text,
             p->guess);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadParameters(const char list[], FitProblem *problem)
{
  char item[1024];

  PetscFunctionBegin;
  for (PetscInt k = 0; list; problem->parameters = ++k) {
    PetscCheck(k < MAX_FITTED, problem->comm, PETSC_ERR_USER_INPUT, "-fit: the limit is %d parameters", MAX_FITTED);
    list = OptionsNextItem(list, item, sizeof(item));
    PetscCall(ReadParameter(problem->model, item, &problem->parameter[k]));
    problem->names[k] = problem->parameter[k].name;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitProblemRead(LyapModel model, const Reporter *reporter, FitProblem *problem)
{
  const char *names = NULL, *data = NULL;

  PetscFunctionBegin;
  *problem = (FitProblem){.comm = ModelComm(model), .model = model, .iterations = USUAL_ITERATIONS};
  PetscCall(OptionsGetText(&model->options, "-fit", &names, NULL));
  PetscCall(OptionsGetText(&model->options, "-fit_data", &data, NULL));
  PetscCall(OptionsGetInt(&model->options, "-fit_iterations", 0, 1000000, &problem->iterations, NULL));
  PetscCheck(names && data, problem->comm, PETSC_ERR_USER_INPUT,
             "A fit needs both its parameters and its data, as in -fit k,D -fit_data run.csv");
  PetscCall(ReadParameters(names, problem));
  PetscCall(FlowsheetCreate(model, problem->parameters, problem->names, &problem->sheet));
  PetscCall(JumpsCheck(problem->sheet, "-fit", problem->names, reporter));
  PetscCall(ExperimentsRead(data, reporter, problem));
  PetscCheck(problem->values >= problem->parameters, problem->comm, PETSC_ERR_USER_INPUT,
             "-fit_data has %" PetscInt_FMT " values, too few for %" PetscInt_FMT " parameters", problem->values,
             problem->parameters);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitProblemSetValues(const FitProblem *problem, const PetscReal p[], LyapModel copy)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < problem->parameters; k++) PetscCall(LyapModelSetParameter(copy, problem->names[k], p[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode FitProblemDestroy(FitProblem *problem)
{
  PetscFunctionBegin;
  for (Experiment *e = problem->experiment; e < problem->experiment + problem->experiments; e++) {
    PetscCall(PlantLayoutDestroy(&e->layout));
    PetscCall(FlowsheetDestroy(&e->sheet));
    PetscCall(LyapModelDestroy(&e->model));
    PetscCall(PetscFree(e->text));
    PetscCall(PetscFree(e->path));
    PetscCall(PetscFree(e->t));
  }
  for (PetscInt k = 0; k < problem->columns; k++) PetscCall(SeriesDestroy(&problem->column[k].data));
  PetscCall(PetscFree(problem->experiment));
  PetscCall(PetscFree(problem->column));
  PetscCall(FlowsheetDestroy(&problem->sheet));
  *problem = (FitProblem){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}
