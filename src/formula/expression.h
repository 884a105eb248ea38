/* Formulas typed by the user, evaluated on arrays. */
#pragma once

#include <petscsys.h>

typedef struct _n_Expression *Expression;

/* Parses text, the value of `option`, as a formula in the named variables. Collective, for its errors. */
PetscErrorCode ExpressionCreate(MPI_Comm comm, const char option[], const char text[], PetscInt nvariables,
                                const char *const names[], Expression *e);
PetscErrorCode ExpressionDestroy(Expression *e);
/* result[i] = the formula at variables[0][i], variables[1][i], ... An unused variable's array may be NULL. The bits of
   result[i] depend on neither n, i nor alignment. Not collective. */
PetscErrorCode ExpressionEvaluate(Expression e, PetscInt n, const PetscReal *const variables[], PetscReal result[]);
PetscErrorCode ExpressionUses(Expression e, PetscInt variable, PetscBool *uses);
/* The coefficients, constant term first, if the formula is a polynomial of degree <= max_degree in the first variable
   alone and expanding it loses no accuracy; otherwise *degree = -1. */
PetscErrorCode ExpressionGetPolynomial(Expression e, PetscInt max_degree, PetscInt *degree, PetscReal coefficients[]);
/* Whether ExpressionEvaluate() runs vector code, rather than muparser point by point. */
PetscErrorCode ExpressionIsVectorized(Expression e, PetscBool *vectorized);
