/* The operator, the limiter and the measures of a state, on a Vec laid out as the solution. All are collective, and
   overwrite the operator's work arrays. */
#pragma once

#include "stage.h"
#include "survey.h"

/* F = the sum of those parts of the right-hand side, with the same bits on any number of ranks. result may be NULL. */
PetscErrorCode OperatorApply(Operator *op, PetscReal t, Vec X, int parts, Vec F, SweepResult *result);
/* As their namesakes on tiles. */
PetscErrorCode OperatorObserveVec(Operator *op, PetscReal t, Vec X, PetscReal outlet[], int side[],
                                  PetscReal integral[]);
PetscErrorCode OperatorLimitVec(Operator *op, Vec X, Turnover amount[]);
PetscErrorCode OperatorSurveyVec(Operator *op, PetscReal t, Vec X, PetscReal courant, const PetscReal scale[],
                                 StateSurvey *survey);
