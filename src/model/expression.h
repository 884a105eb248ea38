/* Formulas typed by the user, evaluated on arrays. Only the functions that take a communicator are collective. */
#pragma once

#include <petscsys.h>
#include "formula/parameters.h"

#define EXPRESSION_MAX_VARIABLES 128 /* with the integrals */
#define EXPRESSION_MAX_INTEGRALS 48

typedef struct _n_Expression *Expression;

/* The different integral(EXPR) of a set of formulas. Start with {.names = ...}. */
typedef struct {
  const char *const *names; /* what an integrand may use, numbered as in the formulas' Scope */
  PetscInt           count;
  Expression         integrand[EXPRESSION_MAX_INTEGRALS];
} Integrals;

/* The variables of a formula. A name is NULL for a variable that this formula may not use, "z z1" for one with two
   spellings, and "out(a)" for what the user writes so. Integral k is variable nvariables + k, and is a scalar. */
typedef struct {
  PetscInt           nvariables;
  const char *const *names;
  PetscInt           nscalars;   /* the last nscalars variables have one value for all points of a call */
  Integrals         *integrals;  /* gains the formula's integrals; NULL refuses them */
  const Parameters  *parameters; /* NULL for none */
} Scope;

/* Parses text, the value of `option`. */
PetscErrorCode ExpressionCreateInScope(MPI_Comm comm, const char option[], const char text[], const Scope *scope,
                                       Expression *e);
/* The same with no scalars, integrals or parameters. */
PetscErrorCode ExpressionCreate(MPI_Comm comm, const char option[], const char text[], PetscInt nvariables,
                                const char *const names[], Expression *e);
/* Gives a parsed expression new values of the same parameters. */
PetscErrorCode ExpressionRefold(Expression e, const Parameters *parameters);
PetscErrorCode ExpressionDestroy(Expression *e);
PetscErrorCode IntegralsDestroy(Integrals *integrals);

/* result[i] = the formula at variables[0][i], variables[1][i], ..., where a scalar is variables[v][0] for all i. An
   unused variable's array may be NULL, and result may be one of the arrays. The bits of result[i] depend on neither n,
   i nor alignment. */
PetscErrorCode ExpressionEvaluate(Expression e, PetscInt n, const PetscReal *const variables[], PetscReal result[]);

PetscErrorCode ExpressionUses(Expression e, PetscInt variable, PetscBool *uses);
/* Whether it uses no variable. *value, if value is not NULL, is then set. */
PetscErrorCode ExpressionIsConstant(Expression e, PetscBool *constant, PetscReal *value);
/* Whether it is a + sum b_k v_k in the listed variables v_k, with a and b_k free of them. */
PetscErrorCode ExpressionIsAffine(Expression e, PetscInt count, const PetscInt variables[], PetscBool *affine);
/* The coefficients, constant term first, if the formula is a polynomial of degree <= max_degree in the first variable
   alone and expanding it loses no accuracy; otherwise *degree = -1. */
PetscErrorCode ExpressionGetPolynomial(Expression e, PetscInt max_degree, PetscInt *degree, PetscReal coefficients[]);
/* Whether each point needs a function such as exp or pow, which costs far more than arithmetic. */
PetscErrorCode ExpressionCallsLibm(Expression e, PetscBool *calls);

/* Each of these makes new expressions in the same variables, which the caller destroys. */
/* e with no scalars: each point has its own value of every variable. */
PetscErrorCode ExpressionWithoutScalars(Expression e, Expression *result);
/* The next of the largest parts of e that use only the variables first..last, or NULL. *cursor starts at 0. */
PetscErrorCode ExpressionNextPart(Expression e, PetscInt first, PetscInt last, int *cursor, Expression *part);
/* The exact derivative; a jump counts for 0. Where it has a pole, as sqrt(x) has at 0, it is not finite. */
PetscErrorCode ExpressionDifferentiate(Expression e, PetscInt variable, Expression *derivative);
/* e with a number in place of a variable. */
PetscErrorCode ExpressionSubstitute(Expression e, PetscInt variable, PetscReal value, Expression *result);
/* s + b v for the variable v, which is cancelled where b divides by it. s or b may be NULL for 0. */
PetscErrorCode ExpressionAddProduct(Expression s, Expression b, PetscInt variable, Expression *result);
/* e = f g, to rounding, where f uses only this variable and g does not use it. Both are NULL if e is not written so. */
PetscErrorCode ExpressionSplit(Expression e, PetscInt variable, Expression *f, Expression *g);

/* Bounds, to rounding, on the values that are not NaN while low[v] <= variable v <= high[v]. They may be infinite, and
   are wider than the true range where a variable occurs twice; smaller boxes give tighter ones. *min > *max if the
   formula has no value there. */
PetscErrorCode ExpressionBound(Expression e, const PetscReal low[], const PetscReal high[], PetscReal *min,
                               PetscReal *max);
/* Whether a comparison, floor, mod or the like may change its branch within the ranges of the last ExpressionBound().
 */
PetscBool ExpressionMayHaveJumped(Expression e);
/* Whether such an operation has the variable among its operands. */
PetscBool ExpressionJumpsIn(Expression e, PetscInt variable);
/* The first break in (t, end), or end if there is none. `variable` is the time, and each other variable v that is used
   lies in [low[v], high[v]], which may be infinite; both arrays may be NULL if there is no other.

   The breaks are the jumps and kinks, to rounding, and, where the formula varies too fast for steps of length
   `spacing`, times that cut it into pieces which a few samples resolve. They depend on spacing only through its power
   of two, and not on t or end. At a jump the value belongs to either side, so sample a step from a to b only in
   [a + d, b - d], with d = EXPRESSION_BREAK_MARGIN max(|a|, |b|). */
#define EXPRESSION_BREAK_MARGIN 1e-14
PetscErrorCode ExpressionNextBreak(Expression e, PetscInt variable, const PetscReal low[], const PetscReal high[],
                                   PetscReal t, PetscReal end, PetscReal spacing, PetscReal *next);
/* The same for the jumps and kinks alone. */
PetscErrorCode ExpressionNextSwitch(Expression e, PetscInt variable, const PetscReal low[], const PetscReal high[],
                                    PetscReal t, PetscReal end, PetscReal spacing, PetscReal *next);
/* The integral over a <= variable <= b, with each other variable v at values[v]; values may be NULL if there is none.
   The work is bounded, so *error, if error is not NULL, estimates what is left: about 1e-12 of the integral of |e|
   unless [a, b] holds thousands of breaks. */
PetscErrorCode ExpressionIntegrate(Expression e, PetscInt variable, const PetscReal values[], PetscReal a, PetscReal b,
                                   PetscReal *integral, PetscReal *error);
