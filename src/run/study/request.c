/* The options of a study. */
#include "study.h"

#define MOST_EIGENVALUES  1000
#define MOST_FREQUENCIES  100000
#define USUAL_FREQUENCIES 201

PetscErrorCode StudyIsAsked(LyapModel model, PetscBool *asked)
{
  static const char *const valued[] = {"-spectrum", "-critical", "-response", "-frequencies"};

  PetscFunctionBegin;
  *asked = PETSC_FALSE;
  PetscCall(OptionsGetFlag(&model->options, "-steady", asked));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(valued) && !*asked; k++)
    PetscCall(OptionsHave(&model->options, valued[k], asked));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the text is exactly `count` finite constants with colons between. */
static PetscBool ParseColons(const Options *options, const char text[], int count, double values[])
{
  char item[256];

  for (int k = 0; k < count; k++) {
    const size_t length = strcspn(text, ":");

    if (length >= sizeof(item) || (text[length] == ':') != (k + 1 < count)) return PETSC_FALSE;
    (void)snprintf(item, sizeof(item), "%.*s", (int)length, text);
    if (!ParametersEvaluate(&options->parameters, item, &values[k]) || !isfinite(values[k])) return PETSC_FALSE;
    text += length + 1;
  }
  return PETSC_TRUE;
}

/* Frees the parameter that the first `length` characters of an option's text name, unless it is free already. */
static PetscErrorCode AddParameter(const Options *options, const char option[], const char text[], size_t length,
                                   StudyRequest *r)
{
  char  typed[OPTION_NAME_SIZE];
  char *name = r->name[r->parameters];

  PetscFunctionBegin;
  (void)snprintf(typed, sizeof(typed), "%.*s", (int)length, text);
  PetscCall(PetscStrncpy(name, TextTrim(typed), sizeof(typed)));
  PetscCheck(ParametersFind(&options->parameters, name) >= 0, options->comm, PETSC_ERR_USER_INPUT,
             "%s %s: there is no parameter '%s'; give it a value in -parameters", option, TextExcerpt(text).text, name);
  if (!r->parameters || strcmp(name, r->name[0]) != 0) r->parameters++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadCritical(const Options *options, StudyRequest *r)
{
  const char *text    = "", *equals;
  double      ends[2] = {0};

  PetscFunctionBegin;
  PetscCall(OptionsGetText(options, "-critical", &text, &r->critical));
  if (!r->critical) PetscFunctionReturn(PETSC_SUCCESS);
  equals = strchr(text, '=');
  PetscCheck(equals && ParseColons(options, equals + 1, 2, ends) && ends[0] != ends[1], options->comm,
             PETSC_ERR_USER_INPUT, "-critical %s: give a parameter and two different values, such as k=0.5:2",
             TextExcerpt(text).text);
  PetscCall(AddParameter(options, "-critical", text, (size_t)(equals - text), r));
  r->range = (ParameterRange){0, ends[0], ends[1]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadResponse(const Options *options, StudyRequest *r)
{
  const char *text = "";
  double      v[3] = {0, 0, USUAL_FREQUENCIES};
  PetscBool   given;

  PetscFunctionBegin;
  PetscCall(OptionsGetText(options, "-response", &text, &r->response));
  if (r->response) PetscCall(AddParameter(options, "-response", text, strlen(text), r));
  PetscCall(OptionsGetText(options, "-frequencies", &text, &given));
  PetscCheck(!given || r->response, options->comm, PETSC_ERR_ARG_INCOMP,
             "-frequencies needs -response, which names the parameter that oscillates");
  PetscCheck(!given || (ParseColons(options, text, 3, v) && v[0] > 0 && v[2] == floor(v[2]) &&
                        v[2] <= MOST_FREQUENCIES && (v[2] == 1 ? v[1] == v[0] : v[2] > 1 && v[1] > v[0])),
             options->comm, PETSC_ERR_USER_INPUT,
             "-frequencies %s: give LO:HI:COUNT with 0 < LO < HI and a count from 2 to %d, such as 0.1:100:61",
             TextExcerpt(text).text, MOST_FREQUENCIES);
  r->low         = v[0];
  r->high        = v[1];
  r->frequencies = (PetscInt)v[2];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StudyRequestRead(const Options *options, StudyRequest *r)
{
  PetscInt64 eigenvalues = 0;

  PetscFunctionBegin;
  *r = (StudyRequest){0};
  PetscCall(OptionsGetFlag(options, "-steady", &r->steady));
  PetscCall(OptionsGetInt(options, "-spectrum", 1, MOST_EIGENVALUES, &eigenvalues, NULL));
  r->eigenvalues = (PetscInt)eigenvalues;
  PetscCall(ReadCritical(options, r));
  PetscCall(ReadResponse(options, r));
  PetscFunctionReturn(PETSC_SUCCESS);
}
