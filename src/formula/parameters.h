/* Named constants, from a list such as k=2,m=k/4. Plain C. */
#pragma once

#include "formula/parse.h"

#define PARAMETERS_MAX 256

/* A value may use the other parameters, in any order. */
bool ParametersParse(const char list[], int *count, Parameter parameters[PARAMETERS_MAX], Failure *failure);
