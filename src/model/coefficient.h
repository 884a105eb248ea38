/* A coefficient of the equation, as a formula, a table in t or a host's callback, and the term that an engine calls. */
#pragma once

#include <lyaptsbalance.h>
#include "compat.h"
#include "input/readers.h"
#include "model/expression.h"

#define FIELD_NAME_SIZE  32
#define OPTION_NAME_SIZE 48
#define MAX_UNKNOWNS     256 /* fields and states together, without the hidden fields of the delays */
#define POLYNOMIAL_SIZE  ((LYAP_MAX_DEGREE + 1) * (32 + FIELD_NAME_SIZE))

/* What a field was given for one of its options. */
typedef struct {
  char        option[OPTION_NAME_SIZE]; /* as -a_source or -source */
  const char *text;                     /* NULL if it was not given */
  PetscBool   own;                      /* it has the field's name in front */
} Given;

/* All formulas number their variables alike. */
enum {
  VARIABLE_FIELD    = 0,
  VARIABLE_Z        = VARIABLE_FIELD + LYAP_MAX_FIELDS,
  VARIABLE_T        = VARIABLE_Z + 3,
  VARIABLE_OUTLET   = VARIABLE_T + 1,
  VARIABLE_INTEGRAL = VARIABLE_OUTLET + LYAP_MAX_FIELDS,
  VARIABLE_COUNT    = VARIABLE_INTEGRAL + LYAP_MAX_INTEGRALS
};

/* A range for each variable. */
typedef struct {
  PetscReal low[VARIABLE_COUNT], high[VARIABLE_COUNT];
} Ranges;

/* It starts as zeros, which stand for 0, and must not move once it has a term. */
typedef struct {
  Given      given;
  Expression formula;   /* t has one value for all points */
  Expression pointwise; /* each point has its own t; NULL for a formula with outlets or integrals */
  Expression derivative[VARIABLE_COUNT];
  Series     table; /* borrowed */
  LyapTerm   term;
} Coefficient;

/* The scope of a formula that may use these names, of which there are VARIABLE_INTEGRAL. integrals may be NULL. */
Scope CoefficientScope(const char *const names[], Integrals *integrals, const Parameters *parameters);
/* Parses given->text, if there is any. A coefficient that has parsed it before only takes the parameters' values. */
PetscErrorCode CoefficientParse(MPI_Comm comm, const Given *given, const Scope *scope, Coefficient *c);
/* A host's term, which may use what the scope names. */
void CoefficientUseCallback(const LyapTerm *term, const Scope *scope, Coefficient *c);
/* Takes over a formula, in place of another that it had; or derives all anew from the same. */
PetscErrorCode CoefficientSetFormula(Expression formula, Coefficient *c);
/* Makes the term from c->table. */
void           CoefficientUseTable(Coefficient *c);
PetscErrorCode CoefficientDestroy(Coefficient *c);

/* The coefficient whose formula or table a term evaluates; NULL for a constant or any other callback. */
const Coefficient *CoefficientOfTerm(const LyapTerm *term);

/* Values at n points, each with its own time. */
PetscErrorCode CoefficientEvaluate(const Coefficient *c, PetscInt n, const PetscReal *const variables[],
                                   PetscReal values[]);
PetscErrorCode CoefficientBound(const Coefficient *c, const Ranges *ranges, PetscReal *min, PetscReal *max);
/* Lowers *next to the first jump, kink or short pulse after `from` in a coordinate or in t. */
PetscErrorCode CoefficientNextBreak(const Coefficient *c, PetscInt variable, const Ranges *ranges, PetscReal from,
                                    PetscReal spacing, PetscReal *next);

/* `arguments` are bits as in LyapTerm.ignores. */
static inline PetscBool CoefficientUses(const Coefficient *c, uint64_t arguments)
{
  return c->term.function && (arguments & ~c->term.ignores) != 0;
}

static inline PetscBool CoefficientIsCallback(const Coefficient *c)
{
  return c->term.function && !c->formula && !c->table.rows;
}

static inline PetscBool CoefficientIsZero(const Coefficient *c)
{
  return !c->term.function && c->term.value == 0;
}
