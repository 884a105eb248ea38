/* A coefficient of the equation, typed as a formula or read from a table in t, and the term that the library calls. */
#pragma once

#include "cli/expression.h"
#include "input/readers.h"
#include "options.h"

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
  Series     table;
  LyapTerm   term;
} Coefficient;

/* Parses given->text, if there is any. names has VARIABLE_INTEGRAL entries; integrals may be NULL. */
PetscErrorCode CoefficientParse(const Given *given, const char *const names[], Integrals *integrals, Coefficient *c);
/* Takes over a formula. */
PetscErrorCode CoefficientSetFormula(Expression formula, Coefficient *c);
/* Makes the term from c->table. */
void           CoefficientUseTable(Coefficient *c);
PetscErrorCode CoefficientDestroy(Coefficient *c);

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

static inline PetscBool CoefficientIsZero(const Coefficient *c)
{
  return !c->term.function && c->term.value == 0;
}
