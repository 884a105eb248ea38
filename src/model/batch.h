/* Formulas in the same variables that are evaluated together, so that what they share is computed once. */
#pragma once

#include "model/expression.h"

typedef struct Batch Batch;

/* It keeps no reference to the formulas. One that is NULL is left out. */
PetscErrorCode BatchCreate(PetscInt count, const Expression formulas[], Batch **batch);
/* As ExpressionEvaluate(), into result[k] for formula k. No result may be one of the variables. */
void BatchEvaluate(Batch *batch, PetscInt n, const PetscReal *const variables[], PetscReal *const result[]);
/* Whether it takes less work than its formulas do one by one. */
PetscBool      BatchSaves(const Batch *batch);
PetscErrorCode BatchDestroy(Batch **batch);
