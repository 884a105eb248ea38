/* The true solution of one field, from -exact or by characteristics, where either is to be had. */
#pragma once

#include "paths.h"
#include "simulation.h"

typedef enum {
  REFERENCE_NONE,
  REFERENCE_CHARACTERISTICS,
  REFERENCE_FORMULA
} ReferenceKind;

typedef struct {
  ReferenceKind     kind;
  const FieldTerms *terms;
  PetscReal         start;
  Flow              flow;
  Nodes             nodes;
  PetscReal        *initial; /* the whole field, if it came from a file */
} Reference;

/* Whether all fields will have one, unless their characteristics prove too stiff. */
PetscBool ReferencesAreExpected(const Simulation *sim);
/* The simulation must hold the initial fields. Collective. */
PetscErrorCode ReferenceCreate(const Simulation *sim, PetscInt field, Reference *reference);
PetscErrorCode ReferenceDestroy(Reference *reference);
/* x[i] = the solution at z[.][i], or NaN where it is unknown. *work, if work is not NULL, gains the steps of the
   characteristics. Not collective. */
PetscErrorCode ReferenceEvaluate(const Reference *reference, PetscReal t, PetscInt n, PetscReal *const z[3],
                                 PetscReal x[], double *work);
