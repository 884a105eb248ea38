/* A plant as the ordinary differential equation dm/dt = F(t, x(m)), which is all that a method of time stepping sees.
   Vectors are the arrays of the plant's Vecs. Functions are collective unless they say otherwise. */
#pragma once

#include "passes.h"
#include "plant/jacobian/tangent.h"
#include "storage.h"

#define MAX_WORK_ARRAYS 18

/* With no storage, x is m. The m and the f of an algebraic field are 0. */
typedef struct {
  PetscReal *m, *x, *f;
} Instant;

/* A step, or a try at one. */
typedef struct {
  PetscReal   t, h;
  PetscReal   from, to; /* the terms are evaluated within these times, which lie just inside a jump */
  Instant     start, end;
  Combination error; /* of end.m */
} StepTry;

typedef struct {
  Plant            *plant;
  const StepPasses *passes;
  Storage          *storage;   /* NULL if nothing is stored */
  Tangent          *tangent;   /* NULL until it is needed */
  PetscReal         precision; /* the relative error that iterations within a step may leave */
  PetscBool        *floored;   /* for each state: the terms see it at 0 where it is below */
  PetscInt          floors;    /* how many are */
  PetscReal        *held;      /* the states meanwhile */
  PetscReal        *typical;   /* |x| of each unknown, for the factors */
  PetscBool         constant;  /* the Jacobian is */
  PetscBool         linearised;
  PetscReal         shift; /* of the factors, or 0 if there are none */
  PetscReal        *work[MAX_WORK_ARRAYS], *bound;
} Dynamics;

PetscErrorCode DynamicsCreate(Plant *plant, Dynamics *dynamics);
PetscErrorCode DynamicsDestroy(Dynamics *dynamics);
/* Makes sure of the first `count` work arrays. Not collective. */
PetscErrorCode DynamicsReserve(Dynamics *dynamics, int count);
PetscErrorCode InstantCreate(const Dynamics *dynamics, Instant *instant);
PetscErrorCode InstantDestroy(Instant *instant);

/* f = F(t, x). */
PetscErrorCode DynamicsApply(Dynamics *dynamics, PetscReal t, PetscReal x[], PetscReal f[]);
/* x from m, by Newton's method from its last values: to rounding, or else to the precision. */
PetscErrorCode DynamicsRecover(Dynamics *dynamics, PetscReal t, PetscBool exactly, Instant at);
/* The same, after m is brought within the bounds. It overwrites f. */
PetscErrorCode DynamicsSettle(Dynamics *dynamics, PetscReal t, PetscBool exactly, Instant at);

/* Takes the Jacobian A = dF/dm at that state. */
PetscErrorCode DynamicsLinearise(Dynamics *dynamics, PetscReal t, const PetscReal x[]);
/* Solves (shift - A) dm = r, and gives the change dx that goes with dm. dx is not used if nothing is stored. */
PetscErrorCode DynamicsSolve(Dynamics *dynamics, PetscReal shift, const PetscReal r[], PetscReal dm[], PetscReal dx[]);

static inline void DynamicsCombine(const Dynamics *dynamics, const Combination *sum, PetscReal out[])
{
  dynamics->passes->combine(dynamics->plant->size, sum, out);
}

static inline void DynamicsCopy(const Dynamics *dynamics, const PetscReal from[], PetscReal to[])
{
  if (from != to && dynamics->plant->size) memcpy(to, from, (size_t)dynamics->plant->size * sizeof(*to));
}

static inline PetscBool ReadingIsOfUnknown(const Reading *reading)
{
  return reading->kind == READING_STATE || reading->kind == READING_POINT;
}

/* The time of the terms at that share of a step. */
static inline PetscReal StepTryTime(const StepTry *step, PetscReal share)
{
  return share == 1 ? step->to : PetscClipInterval(step->t + share * step->h, step->from, step->to);
}
