#include "formula/parameters.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
  const char *name, *value; /* value is NULL once it is known */
} Assignment;

/* Splits list in place. */
static bool Split(char list[], int *count, Assignment assignments[], Failure *failure)
{
  for (char *item = list, *next; item; item = next) {
    const size_t length = TextItemLength(item);
    const char  *taken;
    char        *sign;

    next         = item[length] ? item + length + 1 : NULL;
    item[length] = 0;
    if (!*(item = TextTrim(item))) continue;
    if (!(sign = strchr(item, '=')))
      return Fail(failure, "'%s' is not NAME=VALUE; write the list like k=2,m=0.5, with a point as the decimal mark",
                  TextExcerpt(item).text);
    *sign = 0;
    item  = TextTrim(item);
    if ((taken = FormulaNameIsTaken(item)))
      return Fail(failure, "'%s' %s; choose another name", TextExcerpt(item).text, taken);
    for (int i = 0; i < *count; i++)
      if (!strcmp(item, assignments[i].name)) return Fail(failure, "%s is given twice; remove one", item);
    if (*count == PARAMETERS_MAX)
      return Fail(failure, "there are more parameters than the limit of %d", PARAMETERS_MAX);
    assignments[(*count)++] = (Assignment){item, TextTrim(sign + 1)};
  }
  return true;
}

/* No value that is left can be found. With all names known, a fault in one of them shows; otherwise they are a circle.
 */
static bool Explain(int n, const Assignment assignments[], int count, Parameter parameters[], Failure *failure)
{
  const char *first = "";
  Failure     cause;
  double      value;

  for (int i = n - 1; i >= 0; i--) {
    if (!assignments[i].value) continue;
    first                   = assignments[i].name;
    parameters[count].value = 1;
    (void)snprintf(parameters[count++].name, FORMULA_MAX_NAME, "%s", first);
  }
  for (int i = 0; i < n; i++)
    if (assignments[i].value && !FormulaParseConstant(assignments[i].value, count, parameters, &value, &cause))
      return Fail(failure, "in the value of %s, %.900s", assignments[i].name, cause.text);
  return Fail(failure, "the value of %s rests on parameters that are defined by each other; give one a number", first);
}

static bool Resolve(int n, Assignment assignments[], int *count, Parameter parameters[], Failure *failure)
{
  while (*count < n) {
    const int before = *count;

    for (Assignment *d = assignments; d < assignments + n; d++) {
      double value;

      if (!d->value || !FormulaParseConstant(d->value, *count, parameters, &value, failure)) continue;
      if (!isfinite(value)) return Fail(failure, "%s=%s is not a finite number", d->name, TextExcerpt(d->value).text);
      parameters[*count].value = value;
      (void)snprintf(parameters[(*count)++].name, FORMULA_MAX_NAME, "%s", d->name);
      d->value = NULL;
    }
    if (*count == before) return Explain(n, assignments, *count, parameters, failure);
  }
  return true;
}

bool ParametersParse(const char list[], int *count, Parameter parameters[PARAMETERS_MAX], Failure *failure)
{
  Assignment assignments[PARAMETERS_MAX];
  char      *copy = strdup(list);
  int        n    = 0;
  bool       ok;

  *count = 0;
  if (!copy) return Fail(failure, "out of memory");
  ok = Split(copy, &n, assignments, failure) && Resolve(n, assignments, count, parameters, failure);
  for (int i = 0; ok && i < n; i++) {
    const Parameter displaced = parameters[i];
    int             k         = i;

    while (strcmp(parameters[k].name, assignments[i].name) != 0) k++;
    parameters[i] = parameters[k];
    parameters[k] = displaced;
  }
  free(copy);
  return ok;
}

FormulaNames ParametersGetNames(const Parameters *parameters)
{
  if (!parameters) return (FormulaNames){0};
  return (FormulaNames){.nparameters  = parameters->count,
                        .parameters   = parameters->list,
                        .hides_e      = parameters->hides_e,
                        .ndefinitions = parameters->ndefinitions,
                        .definitions  = parameters->definitions};
}

bool ParametersEvaluate(const Parameters *parameters, const char text[], double *value)
{
  const FormulaNames names = ParametersGetNames(parameters);
  Formula            formula;
  Failure            ignored;
  const bool         ok = FormulaParse(text, &names, &formula, &ignored);

  if (ok) *value = FormulaRoot(&formula)->value;
  FormulaDestroy(&formula);
  return ok;
}

int ParametersFind(const Parameters *parameters, const char name[])
{
  int k = parameters->count - 1;

  while (k >= 0 && strcmp(parameters->list[k].name, name) != 0) k--;
  return k;
}
