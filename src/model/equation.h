/* The terms of the equation, and their values and derivatives on arrays of points. Nothing here communicates. */
#pragma once

#include <lyaptsbalance.h>
#include "compat.h"

/* The setters add to each term's `ignores` all that it may not use, so a constant ignores everything. */
typedef struct {
  LyapTerm  speed[3], factor[3], growth, source, inflow;
  PetscReal polynomial[LYAP_MAX_DEGREE + 1]; /* b, if the context of growth is this field */
  PetscInt  degree, index;                   /* of that, and of the field */
  PetscReal diffusion;
  PetscBool dirichlet;
  PetscReal low, high; /* infinite where there is no bound */
} Field;

typedef struct {
  PetscInt  fields, integrals;
  Field     field[LYAP_MAX_FIELDS];
  LyapTerm  integrand[LYAP_MAX_INTEGRALS];
  PetscBool conservative;
  PetscBool callbacks_flush;       /* they may run with subnormal numbers flushed to zero */
  PetscReal size[LYAP_MAX_FIELDS]; /* a typical value of each field, or 0; it sets the step of a difference */

  /* The reactions see these fields clipped to clip[field], so that an undershoot of the grid cannot feed on itself. */
  uint64_t  clipped;
  PetscReal clip[LYAP_MAX_FIELDS][2];

  LyapBalanceBreakFn *next_break;
  void               *break_ctx;
} Equation;

static inline PetscBool TermUses(const LyapTerm *term, uint64_t arguments)
{
  return (arguments & ~term->ignores) != 0;
}

static inline PetscBool TermIsZero(const LyapTerm *term)
{
  return !term->function && term->value == 0;
}

static inline PetscBool FieldReacts(const Field *field)
{
  return !TermIsZero(&field->growth) || !TermIsZero(&field->source);
}

/* A NaN stays. */
static inline PetscReal Clipped(const PetscReal clip[2], PetscReal x)
{
  return x < clip[0] ? clip[0] : x > clip[1] ? clip[1] : x;
}

/* The arguments, as bits of LyapTerm.ignores, that b x + s of a field depends on. */
uint64_t EquationReactionUses(const Equation *equation, PetscInt field);
/* Whether any speed, term or inflow depends on t; any inflow on outlets or integrals; any field has a bound. */
PetscBool EquationUsesTime(const Equation *equation);
PetscBool EquationHasFeedback(const Equation *equation);
PetscBool EquationHasBounds(const Equation *equation);

/* These take any number of points. */
PetscErrorCode TermEvaluate(const LyapTerm *term, const LyapPoints *points, PetscReal value[]);
/* From the term's own derivative, or else by central differences; 0 for an argument that it ignores. */
PetscErrorCode TermDifferentiate(const Equation *equation, const LyapTerm *term, const LyapPoints *points,
                                 LyapVariable by, PetscInt index, PetscReal value[]);
/* A component of c, with its factor. */
PetscErrorCode EquationSpeed(const Equation *equation, PetscInt field, int direction, const LyapPoints *points,
                             PetscReal c[]);
/* r = b x + s of a field, and its derivative by field `by`. */
PetscErrorCode EquationReaction(const Equation *equation, PetscInt field, const LyapPoints *points, PetscReal r[]);
PetscErrorCode EquationReactionDerivative(const Equation *equation, PetscInt field, PetscInt by,
                                          const LyapPoints *points, PetscReal value[]);
