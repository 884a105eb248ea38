/* All that is known of PETSc's TS types: what kind of method each is, and what it does around TSAdaptChoose(), of which
   PETSc promises nothing. What can be measured instead is in twin.h. */
#pragma once

#include "package.h"

#define LyapComm(obj) PetscObjectComm((PetscObject)(obj))

typedef enum {
  LYAP_METHOD_RK,
  LYAP_METHOD_EULER,
  LYAP_METHOD_SSP,
  LYAP_METHOD_GLEE,
  LYAP_METHOD_ARKIMEX,
  LYAP_METHOD_THETA,
  LYAP_METHOD_ROSW,
  LYAP_METHOD_ALPHA,
  LYAP_METHOD_BDF,
  LYAP_METHOD_COMPOSED /* any type that composes LyapTSGetCandidate_C */
} LyapFamily;

/* How a method returns to the start of a rejected try. */
typedef enum {
  LYAP_UNDO_NOTHING,  /* it does not: it has not touched the solution, or it never retries */
  LYAP_UNDO_COPY,     /* from its own copy */
  LYAP_UNDO_SUBTRACT, /* by subtracting the step */
  LYAP_UNDO_OWN_STATE /* it steps from a state of its own, and adds that to the solution */
} LyapUndo;

/* When the method's own loop can be trusted to try again. */
typedef enum {
  LYAP_RETRIES_ALWAYS,
  LYAP_RETRIES_IF_FINITE, /* a NaN in the stages would spread to the state */
  LYAP_RETRIES_INEXACTLY, /* so it is made to return instead */
  LYAP_RETRIES_NEVER
} LyapRetries;

/* f(x) = (S - from x)/scale: a multiple of f, or an explicit stage S = x + scale f(x). */
typedef struct {
  Vec       S;
  PetscReal from, scale;
} LyapSlope;

/* What a method is, whatever its adaptor. */
typedef enum {
  LYAP_IMPLICIT      = 1,
  LYAP_MULTISTEP     = 2, /* it loses its order, or even its consistency, if it is restarted at each step */
  LYAP_PAST_ERROR    = 4, /* its error estimate comes from earlier steps, so a restart must begin with a small one */
  LYAP_KEEPS_FORCING = 8  /* unless it is restarted, a step may take over values of f from the last */
} LyapTrait;

typedef struct {
  const char *type;
  LyapFamily  family;
  unsigned    traits;
  int         vectors; /* that it keeps, with PETSc's default tableau */
  LyapUndo    undo;
  LyapRetries retries;
  PetscBool   loses_stage; /* after a rejected stage it gives up, forgets to shrink its step or freezes its Jacobian */
  PetscBool   carries_slope; /* from step to step, and that slope need not tend to f(x) as the step shrinks */
  PetscBool   has_history;   /* a step uses more of the last one than the solution; for rk the tableau decides */
  /* Where the candidate is. NULL if the method overwrites the solution with it. */
  PetscErrorCode (*candidate)(TS ts, Vec *candidate);
  /* Finds f at the start of the try in the method's vectors, if it is there. */
  PetscErrorCode (*slope)(TS ts, PetscReal h, Vec candidate, LyapSlope *slope);
} LyapMethod;

/* The row of one of PETSc's types, or NULL. */
const LyapMethod *LyapMethodOfType(TSType type);
/* *method is NULL if the steps of ts cannot be tested and retried. */
PetscErrorCode LyapFindMethod(TS ts, const LyapMethod **method);
/* The error for such a TS. adaptor is the name of the TSAdapt type. */
PetscErrorCode LyapRefuseMethod(TS ts, const char adaptor[]);
/* f at the start of a try of size h, at no evaluation; or slope->S = NULL. */
PetscErrorCode LyapFindSlope(TS ts, const LyapMethod *method, PetscReal h, Vec candidate, LyapSlope *slope);

/* The name of the tableau within the type, which the option -ts_TYPE_type sets; or NULL. */
PetscErrorCode LyapGetSubtype(TS ts, const char **name);
/* Gives another TS the type and the tableau of ts. */
PetscErrorCode LyapCopyMethod(TS ts, TS copy);
/* The order, as far as it is known before a step has been taken; else 2. */
PetscErrorCode LyapGuessOrder(TS ts, PetscInt *order);

PetscErrorCode LyapHasHistory(TS ts, const LyapMethod *method, PetscBool *has_history);
PetscBool      LyapEstimatesError(TS ts, const LyapMethod *method);

/* False if method is NULL. */
static inline PetscBool LyapMethodIs(const LyapMethod *method, LyapTrait trait)
{
  return method && method->traits & trait ? PETSC_TRUE : PETSC_FALSE;
}

static inline PetscBool LyapOverwrites(const LyapMethod *method)
{
  return !method->candidate;
}
