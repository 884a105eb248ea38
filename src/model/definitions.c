/* The names of -define and -tables. */
#include "model/model.h"

bool ListNextPair(char **list, char **name, char **value)
{
  do {
    const size_t length = TextItemLength(*name = *list);

    if (!**list) return false;
    *list += length + ((*list)[length] == ',');
    (*name)[length] = 0;
  } while (!*(*name = TextTrim(*name)));
  if ((*value = strchr(*name, '='))) {
    **value = 0;
    *value  = TextTrim(*value + 1);
    *name   = TextTrim(*name);
  }
  return true;
}

/* Why a formula or a table cannot have this name, or NULL if it can. */
static const char *Objection(LyapModel model, const char name[])
{
  const Parameters *known = &model->options.parameters;

  if (FormulaNameIsTaken(name) && strcmp(name, "e") != 0) return FormulaNameIsTaken(name); /* an error, in control */
  if (strlen(name) >= FIELD_NAME_SIZE) return "is longer than 31 characters";
  if (FormulaMentions("t z z1 z2 z3 at delay peak", name)) return "has a meaning of its own in formulas";
  if (ParametersFind(known, name) >= 0) return "is a parameter";
  if (ModelFindUnknown(model, name) >= 0)
    return ModelFindUnknown(model, name) < model->fields ? "is a field" : "is a state";
  for (int k = 0; k < known->ndefinitions; k++)
    if (!strcmp(known->definitions[k].name, name)) return "is given twice";
  return NULL;
}

static PetscErrorCode ReadList(LyapModel model, const char option[], char list[], PetscBool tables)
{
  Parameters *known = &model->options.parameters;

  PetscFunctionBegin;
  for (char *name, *value; ListNextPair(&list, &name, &value); known->ndefinitions++) {
    Definition       *next  = &known->definitions[known->ndefinitions];
    Given             given = {.text = value};
    const ModelTable *table;

    PetscCheck(value && *value, ModelComm(model), PETSC_ERR_USER_INPUT, "%s: '%s' is not %s", option,
               TextExcerpt(name).text, tables ? "NAME=FILE, as in u=feed.csv:2" : "NAME=FORMULA, as in r=k*a*b");
    PetscCheck(!Objection(model, name), ModelComm(model), PETSC_ERR_USER_INPUT, "%s: the name '%s' %s; choose another",
               option, TextExcerpt(name).text, Objection(model, name));
    PetscCheck(known->ndefinitions < MAX_DEFINITIONS, ModelComm(model), PETSC_ERR_USER_INPUT,
               "%s: the limit is %d definitions and tables together", option, MAX_DEFINITIONS);
    *next = (Definition){.text = tables ? NULL : value};
    PetscCall(PetscStrncpy(next->name, name, sizeof(next->name)));
    if (!tables) continue;
    PetscCall(PetscSNPrintf(given.option, sizeof(given.option), "%s %s", option, name));
    PetscCall(ModelGetTable(model, &given, next->name, &table));
    next->table = &table->function;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The first definition that is not yet `done` and that definition k names; or -1. */
static int FirstNeed(const Parameters *known, int k, const bool done[])
{
  for (int j = 0; j < known->ndefinitions; j++)
    if (!done[j] && FormulaMentions(known->definitions[k].text, known->definitions[j].name)) return j;
  return -1;
}

/* A search in depth, whose path is a circle if it meets itself. */
static PetscErrorCode RefuseCircles(LyapModel model)
{
  const Parameters *known                 = &model->options.parameters;
  bool              done[MAX_DEFINITIONS] = {0};
  int               path[MAX_DEFINITIONS + 1];

  PetscFunctionBegin;
  for (int start = 0; start < known->ndefinitions; start++) {
    path[0] = start;
    for (int last = 0; last >= 0;) {
      const int next        = FirstNeed(known, path[last], done);
      char      circle[400] = "";
      int       first       = 0;

      if (next < 0) {
        done[path[last--]] = true;
        continue;
      }
      path[++last] = next;
      while (path[first] != next) first++;
      for (int k = first; k < last; k++)
        (void)snprintf(circle + strlen(circle), sizeof(circle) - strlen(circle), "%s -> ",
                       known->definitions[path[k]].name);
      PetscCheck(first == last, ModelComm(model), PETSC_ERR_USER_INPUT,
                 "-define: these definitions form a circle: %s%s. An unknown that depends on itself is a state, or a "
                 "field with -storage 0",
                 circle, known->definitions[next].name);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelReadDefinitions(LyapModel model)
{
  Parameters *known    = &model->options.parameters;
  const char *formulas = "", *tables = "";
  char       *second;

  PetscFunctionBegin;
  known->ndefinitions = 0;
  PetscCall(OptionsGetText(&model->options, "-define", &formulas, NULL));
  PetscCall(OptionsGetText(&model->options, "-tables", &tables, NULL));
  if (!*formulas && !*tables) PetscFunctionReturn(PETSC_SUCCESS);
  if (!known->definitions) PetscCall(PetscMalloc1(MAX_DEFINITIONS, &known->definitions));
  if (!model->defined) PetscCall(PetscMalloc1(strlen(formulas) + strlen(tables) + 2, &model->defined));
  second = stpcpy(model->defined, formulas) + 1;
  (void)stpcpy(second, tables);
  PetscCall(ReadList(model, "-define", model->defined, PETSC_FALSE));
  PetscCall(ReadList(model, "-tables", second, PETSC_TRUE));
  PetscCall(RefuseCircles(model));
  PetscFunctionReturn(PETSC_SUCCESS);
}
