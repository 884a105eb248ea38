#include "traps.h"
#include "options/table.h"

/* Those of -tables may be in z, unless they are dated. */
static void WarnOfShortTable(const Reporter *reporter, const ModelTable *table, const Outcome *outcome)
{
  const PetscReal first = table->series.t[0], last = table->series.t[table->series.rows - 1];

  if ((strstr(table->given.option, "_file") || (table->series.dated && strchr(table->given.option, ' '))) &&
      (first > outcome->start || last < outcome->end))
    Warn(reporter, "%s %s covers t = %g to %g of a run from %g to %g; its end values hold outside that",
         table->given.option, table->given.text, first, last, outcome->start, outcome->end);
}

/* An inflow that is given to all fields is meant for those that move, if any does. */
static void WarnOfIdleInflow(const Reporter *reporter, LyapModel model, PetscInt i)
{
  const FieldTerms *f = &model->field[i];

  if (!FieldIsAtRest(f) || CoefficientIsZero(&f->inflow)) return;
  for (const FieldTerms *other = model->field; other < model->field + model->fields && !f->inflow.given.own; other++)
    if (!other->inflow.given.own && (other < f || !FieldIsAtRest(other))) return;
  Warn(reporter, "%s has no effect: the speed of %s is 0, so no flow enters%s", f->inflow.given.option, model->names[i],
       f->diffusion > 0 ? ". With -dirichlet, a speed of 1e-30 lets it diffuse in at z = 0" : "");
}

static void WarnOfDemo(const Settings *settings)
{
  const OptionDeclaration *row = CaseOptions;
  char                     option[OPTION_NAME_SIZE];
  PetscBool                given = PETSC_FALSE;

  for (; settings->model->demo_b && row->name && !given; row++) {
    (void)snprintf(option, sizeof(option), "-%s", row->name);
    if (row->typed && OptionsHave(&settings->model->options, option, &given)) return;
  }
  if (given)
    Warn(&settings->reporter,
         "the model has %s, but no -b or -source, so the growth rate is still the demo's b = 1 - x^2. Give -b 0 for "
         "none, or -b '1-x^2' to keep it",
         option);
}

void WarnOfTraps(const Settings *settings, const Outcome *outcome)
{
  const LyapModel model = settings->model;

  WarnOfDemo(settings);
  for (const ModelTable *table = model->tables; table; table = table->next)
    WarnOfShortTable(&settings->reporter, table, outcome);
  for (PetscInt i = 0; i < model->fields && !model->plant; i++) WarnOfIdleInflow(&settings->reporter, model, i);
}
