/* Named constants, from a list such as k=2,m=k/4. Plain C. */
#pragma once

#include "formula/parse.h"

#define PARAMETERS_MAX 256

typedef struct {
  int       count;
  Parameter list[PARAMETERS_MAX];

  /* As in FormulaNames. */
  bool        hides_e;
  int         ndefinitions;
  Definition *definitions;
} Parameters;

/* The names of a formula that may use these, which may be NULL, and no variable. */
FormulaNames ParametersGetNames(const Parameters *parameters);

/* Whether text is a formula in numbers and parameters alone, such as 2*pi. */
bool ParametersEvaluate(const Parameters *parameters, const char text[], double *value);
/* The place of a name in the list, or -1. */
int ParametersFind(const Parameters *parameters, const char name[]);
/* A value may use the other parameters, in any order. They keep the order of the list. */
bool ParametersParse(const char list[], int *count, Parameter parameters[PARAMETERS_MAX], Failure *failure);
