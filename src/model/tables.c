/* The model's tables, and what makes one a function in formulas. */
#include "model/model.h"

#define MOST_CORNERS 4096 /* that are visited for a bound on the slope; with more, there is none */

static double Evaluate(const void *series, Operation op, double x)
{
  return isnan(x) ? x : op == OP_TABLE ? SeriesEvaluate(series, x) : SeriesSlope(series, x);
}

static double NextCorner(const void *series, double x)
{
  return SeriesNextCorner(series, x, INFINITY);
}

static void BoundSlope(const Series *series, double a, double b, double *min, double *max)
{
  *min = *max = SeriesSlope(series, a);
  for (int k = 0; (a = NextCorner(series, a)) <= b && a < INFINITY; k++) {
    *min = k < MOST_CORNERS ? fmin(*min, SeriesSlope(series, a)) : -INFINITY;
    *max = k < MOST_CORNERS ? fmax(*max, SeriesSlope(series, a)) : INFINITY;
    if (k == MOST_CORNERS) break;
  }
}

static void Bound(const void *series, Operation op, double a, double b, double *min, double *max)
{
  (op == OP_TABLE ? SeriesBound : BoundSlope)(series, a, b, min, max);
}

PetscErrorCode ModelGetTable(LyapModel model, const Given *given, const char heading[], const ModelTable **found)
{
  ModelTable **link = &model->tables, *table;

  PetscFunctionBegin;
  while (*link && strcmp((*link)->given.option, given->option) != 0) link = &(*link)->next;
  if (!*link) PetscCall(PetscNew(link));
  *found = table  = *link;
  table->given    = *given;
  table->function = (FormulaTable){&table->series, Evaluate, Bound, NextCorner};
  if (table->series.rows) PetscFunctionReturn(PETSC_SUCCESS);
  if (model->load_table) PetscCall(model->load_table(model, given, &table->series, model->table_ctx));
  else PetscCall(SeriesLoad(ModelComm(model), given->option, given->text, heading, model->time_unit, &table->series));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelGetProbeTimes(LyapModel model, const Series **times)
{
  Given             given = {.option = "-probe_times"};
  const ModelTable *table;
  double            count;

  PetscFunctionBegin;
  *times = NULL;
  PetscCall(OptionsGetText(&model->options, given.option, &given.text, NULL));
  if (!given.text || ParametersEvaluate(&model->options.parameters, given.text, &count))
    PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ModelGetTable(model, &given, NULL, &table));
  *times = &table->series;
  PetscFunctionReturn(PETSC_SUCCESS);
}
