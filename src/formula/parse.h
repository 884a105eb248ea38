/* From typed text to a formula. Plain C. */
#pragma once

#include "formula/formula.h"
#include "formula/spelling.h"

#define FORMULA_MAX_DEPTH 100 /* of parentheses, powers and conditions */
#define FORMULA_MAX_NAME  64  /* bytes of a parameter's name, with its end */

#define FORMULA_MAX_DEFINITIONS 1024

typedef struct {
  char   name[FORMULA_MAX_NAME];
  double value;
} Parameter;

/* A name for a formula, which is parsed wherever the name is used; or for a table. */
typedef struct {
  char                name[FORMULA_MAX_NAME];
  const char         *text;
  const FormulaTable *table;
} Definition;

/* out(a), at(a, Z), integral(EXPR), peak(EXPR) or delay(EXPR, TAU). */
typedef struct {
  const char *function;
  char        field[FORMULA_MAX_NAME];
  int         count, argument[3]; /* the nodes of those that follow the field */
} FormulaCall;

/* What a formula may use. */
typedef struct {
  int                nvariables;
  const char *const *variables; /* NULL for one that it may not; spellings have spaces between them; "out(a)" is one */
  int                nparameters;
  const Parameter   *parameters;
  const char *const *integrand_variables; /* as many; NULL refuses integral() */
  /* Gives the variable that stands for the integral. It may move the integrand away, leaving {0}. */
  bool (*add_integral)(void *ctx, Formula *integrand, int *variable, Failure *failure);
  void *ctx;
  bool  hides_e; /* a field has this name, so it is not the constant even where the field may not be used */

  int               ndefinitions; /* they outrank all other names, and may not form a circle */
  const Definition *definitions;

  /* A caller with these makes the nodes of its names and calls itself, and `variables` only tells a user what there is.
     The first gives -1 for a name that it does not know. */
  int (*find)(void *ctx, const char name[]);
  bool (*call)(void *ctx, const FormulaCall *call, int *node, Failure *failure);
} FormulaNames;

/* Call FormulaDestroy() whatever the result. The reason for a failure shows the place, as SpellingFailAt() does. The
   formula, and each integrand, is as it was typed: the parameters are nodes. */
bool FormulaParseTyped(const char text[], const FormulaNames *names, Formula *typed, Failure *failure);
/* The same into a formula that is being built. */
bool FormulaParseInto(const char text[], const FormulaNames *names, Formula *f, int *root, Failure *failure);
/* Puts in the parameters' values, and folds the constants. False if memory is short. */
bool FormulaFold(const Formula *typed, const Parameter parameters[], Formula *formula);
/* Both in turn. */
bool FormulaParse(const char text[], const FormulaNames *names, Formula *formula, Failure *failure);
/* The same for a formula in no variable, such as 2*pi. */
bool FormulaParseConstant(const char text[], int nparameters, const Parameter parameters[], double *value,
                          Failure *failure);
/* Why nothing new can have this name, such as "is a function"; NULL if it can. */
const char *FormulaNameIsTaken(const char name[]);
/* Whether the first `length` bytes of name are one of a variable's spellings, which may be NULL. */
bool FormulaIsSpelled(const char spellings[], const char name[], size_t length);
