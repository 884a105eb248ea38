/* Which option gives each term of a field, with the defaults. No formula in a variable is parsed. */
#pragma once

#include <lyaptsmodel.h>
#include "model/coefficient.h"

/* A term without text is absent. It must not move. */
typedef struct {
  Given     speed[3], speed_file, flux[3], diffusion[3];
  Given     growth, source, storage;
  Given     inflow, inflow_file, value[3][2], influx[3][2];
  Given     profile, profile_file, exact, bounds;
  PetscReal low, high;
  PetscBool algebraic, dirichlet, periodic[3];
  int       listed;                      /* the coefficients of -b_poly, or 0 */
  PetscReal list[LYAP_MAX_DEGREE + 1];   /* those */
  char      polynomial[POLYNOMIAL_SIZE]; /* and as a formula, which is then the text of growth */
} FieldChoices;

PetscErrorCode ModelChooseTerms(LyapModel model, PetscInt field, FieldChoices *chosen);
/* The bounds of a field or a state, which are infinite if given->text is NULL. */
PetscErrorCode ModelParseBounds(LyapModel model, const Given *given, PetscReal *low, PetscReal *high);
