/* The options of the general equation, and how their values are written. */
#pragma once

#include <lyaptsbalance.h>
#include "cli/advect/settings.h"
#include "compat.h"

#define FIELD_NAME_SIZE  32
#define OPTION_NAME_SIZE 48

extern const Option BalanceOptions[];

/* What a field was given for one of its options. */
typedef struct {
  char        option[OPTION_NAME_SIZE]; /* as -a_source or -source */
  const char *text;                     /* NULL if it was not given */
  PetscBool   own;                      /* it has the field's name in front */
} Given;

/* Whether the options ask for more than x_t + c(z) x_z = b(x, z) x with c > 0 at order 1. */
PetscErrorCode OptionsNeedBalance(PetscBool *needed);
/* The checked names of -fields; *count is 0 without it. */
PetscErrorCode OptionsGetFieldNames(const Settings *settings, PetscInt *count, char names[][FIELD_NAME_SIZE]);
/* -FIELD_name, or else -name. field is NULL in a run without -fields. */
PetscErrorCode OptionsGetForField(const char field[], const char name[], Given *given);
/* The same for two options that give one thing. At most one has text on return; the field's own outranks a default. */
PetscErrorCode OptionsGetEither(const char field[], const char first[], Given *one, const char second[], Given *other);
/* Up to `most` constants with commas between, which may be inf and -inf. *count is 0 if text is NULL. */
PetscErrorCode OptionsParseNumbers(const char option[], const char text[], int most, int *count, double values[]);
/* Whether a formula holds this name. */
PetscBool FormulaMentions(const char text[], const char name[]);
