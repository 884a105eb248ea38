/* The fields' names, and the options that each may have for itself. */
#include "model/model.h"
#include "options/names.h"
#include "options/table.h"
#include <ctype.h>
#include <strings.h>

static PetscBool IsNamePart(char c)
{
  return isalnum((unsigned char)c) || c == '_';
}

PetscBool FormulaMentions(const char text[], const char name[])
{
  for (const char *p = text; p && (p = strstr(p, name)); p++)
    if ((p == text || !IsNamePart(p[-1])) && !IsNamePart(p[strlen(name)])) return PETSC_TRUE;
  return PETSC_FALSE;
}

/* Why a field cannot have this name, or NULL if it can. */
static const char *Objection(LyapModel model, const char name[])
{
  char prefix[2 * FIELD_NAME_SIZE + 1];

  for (const char *p = name; *p; p++)
    if (!IsNamePart(*p)) return "may hold only letters, digits and underscores";
  if (!isalpha((unsigned char)*name)) return "must start with a letter";
  if (strlen(name) >= FIELD_NAME_SIZE) return "is longer than 31 characters";
  if (FormulaMentions("t z z1 z2 z3 out integral", name)) return "has a meaning of its own in formulas";
  if (ParametersFind(&model->options.parameters, name) >= 0) return "is a parameter";
  if (FormulaNameIsTaken(name) && strcmp(name, "e") != 0) return FormulaNameIsTaken(name); /* as in a,b,c,d,e */
  /* b, n and c1 are usual names of fields, and no -b_source can be mistaken for another option. */
  if (OptionFind(name) && !OptionFind(name)->recent && (strlen(name) > 2 || !strcasecmp(name, "x0")))
    return "is an option";
  (void)snprintf(prefix, sizeof(prefix), "%s_", name);
  return OptionIsGeneral(prefix) ? "starts the names of PETSc's options" : NULL;
}

PetscInt ModelFindUnknown(LyapModel model, const char name[])
{
  PetscInt i = model->fields + model->states - 1;

  while (i >= 0 && strcmp(model->names[i], name) != 0) i--;
  return i;
}

PetscBool ModelLeavesX(LyapModel model)
{
  return ModelFindUnknown(model, "x") < 0 && ParametersFind(&model->options.parameters, "x") < 0;
}

/* Whether an option is one of a field's or a state's. */
static PetscBool HasOwner(LyapModel model, const char option[])
{
  for (PetscInt i = 0; i < model->fields + model->states; i++) {
    const size_t length = strlen(model->names[i]);

    if (!strncasecmp(model->names[i], option, length) && option[length] == '_' && OptionFind(option + length + 1) &&
        !strcasecmp(OptionFind(option + length + 1)->name, option + length + 1))
      return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* Refuses -q_source, where q is no field. Tells whether there is a term with no name in front. */
static PetscErrorCode RefuseStrangers(LyapModel model, const char list[], PetscBool *has_term)
{
  char   **left, **values, stranger[PETSC_MAX_OPTION_NAME] = "";
  size_t   prefix = 0;
  PetscInt n;

  PetscFunctionBegin;
  *has_term = PETSC_FALSE;
  PetscCall(PetscOptionsLeftGet(model->given, &n, &left, &values));
  for (PetscInt k = 0; k < n && !*stranger; k++) {
    const OptionDeclaration *option = OptionFind(left[k]);

    if (!option) continue;
    if (strlen(option->name) == strlen(left[k]))
      *has_term = *has_term || (option->per_field && !FormulaMentions("n length faces grading rate", option->name));
    else if (!HasOwner(model, left[k]) && !NameIsLibraryOption(left[k])) {
      prefix = strlen(left[k]) - strlen(option->name) - 1;
      PetscCall(PetscStrncpy(stranger, left[k], sizeof(stranger)));
    }
  }
  PetscCall(PetscOptionsLeftRestore(model->given, &n, &left, &values));
  PetscCheck(!*stranger || strcasecmp(stranger + prefix, "_rate") != 0, ModelComm(model), PETSC_ERR_USER_INPUT,
             "-%s: %.*s is not a state; name it in -states", stranger, (int)prefix, stranger);
  PetscCheck(!*stranger, ModelComm(model), PETSC_ERR_USER_INPUT, "-%s: %.*s is not a field, for %s%s", stranger,
             (int)prefix, stranger, list ? "the run has -fields " : "the run has no -fields",
             list ? TextExcerpt(list).text : "");
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Appends the names of a list to the others, and counts them. */
static PetscErrorCode ReadList(LyapModel model, const char option[], const char **list, PetscInt *count)
{
  const MPI_Comm comm = ModelComm(model);
  char           name[2 * FIELD_NAME_SIZE];

  PetscFunctionBegin;
  PetscCall(OptionsGetText(&model->options, option, list, NULL));
  for (const char *rest = *list; rest; ++*count) {
    const PetscInt next = model->fields + model->states;

    rest = OptionsNextItem(rest, name, sizeof(name));
    PetscCheck(next < MAX_UNKNOWNS, comm, PETSC_ERR_USER_INPUT, "%s %s: the limit is %d fields and states together",
               option, TextExcerpt(*list).text, MAX_UNKNOWNS);
    PetscCheck(!Objection(model, name), comm, PETSC_ERR_USER_INPUT, "%s %s: the name '%s' %s; choose another", option,
               TextExcerpt(*list).text, TextExcerpt(name).text, Objection(model, name));
    for (PetscInt i = 0; i < next; i++)
      PetscCheck(strcasecmp(model->names[i], name) != 0, comm, PETSC_ERR_USER_INPUT,
                 "%s %s: %s and %s would share their options, whose names ignore case; rename one", option,
                 TextExcerpt(*list).text, model->names[i], name);
    PetscCall(PetscStrncpy(model->names[next], name, FIELD_NAME_SIZE));
    if (!strcmp(name, "e")) model->options.parameters.hides_e = true;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelReadFields(LyapModel model)
{
  const char *fields = NULL, *states = NULL;
  PetscBool   has_term;

  PetscFunctionBegin;
  model->fields = model->states = 0;
  PetscCall(ReadList(model, "-fields", &fields, &model->fields));
  PetscCall(ReadList(model, "-states", &states, &model->states));
  PetscCall(RefuseStrangers(model, fields, &has_term));
  model->named = model->fields > 0;
  if (model->named || (states && !has_term)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(ModelFindUnknown(model, "x") < 0 && model->states < MAX_UNKNOWNS, ModelComm(model), PETSC_ERR_USER_INPUT,
             "-states %s: a term with no name in front, such as -x0, makes a field x besides. Write a state's options "
             "as -x_rate and -x_x0, or name the field with -fields",
             TextExcerpt(states).text);
  PetscCall(PetscArraymove(model->names + 1, model->names, model->states));
  PetscCall(PetscStrncpy(model->names[model->fields++], "x", FIELD_NAME_SIZE));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Get(LyapModel model, const char name[], Given *given)
{
  PetscBool found, value = PETSC_FALSE;

  PetscFunctionBegin;
  if (OptionFind(name)->kind != OPTION_FLAG) {
    PetscCall(ModelGetText(model, given->option, &given->text));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(OptionsHave(&model->options, given->option, &found));
  PetscCall(OptionsGetFlag(&model->options, given->option, &value));
  if (found) given->text = value ? "true" : "false";
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelGetForField(LyapModel model, const char field[], const char name[], Given *given)
{
  Given own = {.own = PETSC_TRUE};

  PetscFunctionBegin;
  *given = (Given){0};
  PetscCall(PetscSNPrintf(given->option, sizeof(given->option), "-%s", name));
  PetscCall(Get(model, name, given));
  if (!field) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSNPrintf(own.option, sizeof(own.option), "-%s_%s", field, name));
  PetscCall(Get(model, name, &own));
  if (own.text || !given->text) *given = own;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelGetEither(LyapModel model, const char field[], const char first[], Given *one, const char second[],
                              Given *other)
{
  PetscFunctionBegin;
  PetscCall(ModelGetForField(model, field, first, one));
  PetscCall(ModelGetForField(model, field, second, other));
  if (!one->text || !other->text) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCheck(one->own != other->own, model->options.comm, PETSC_ERR_ARG_INCOMP,
             "%s and %s give the same thing: use one of them", one->option, other->option);
  (one->own ? other : one)->text = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}
