/* Weights that do not depend on a grid: V = (1/2) sum over fields of the integral of w x^2. */
#pragma once

#include "line.h"

#define TESTED_SPAN 1e6 /* beyond it, V hides too much of the state to test steps */
#define SOUGHT_SPAN 1e5 /* what a search may spend to raise sigma */

/* w = |c|^power exp(log_weight). The shape r is the fields' proportion at which the bound on an uncertain coupling is
   tight. Both logarithms are given as [knot][field] on pieces + 1 equally spaced knots, and are linear between them. */
typedef struct {
  PetscInt   pieces;
  PetscInt   count; /* of the numbers in the three arrays, which follow one another */
  PetscReal *log_weight, *log_shape, *power;
} Weights;

/* All numbers start as 0. */
PetscErrorCode WeightsCreate(PetscInt fields, PetscInt pieces, Weights *weights);
PetscErrorCode WeightsDestroy(Weights *weights);
/* Takes the speed out of weights whose knots are the faces of a model, for each field whose speed keeps one sign. What
   is left is smooth even where the speed is not. */
void WeightsFactorSpeed(Weights *weights, const LineModel *model);
/* r of a field, at a share of the length; and |c| w r at an end. */
PetscReal WeightsShape(const Weights *weights, PetscInt fields, PetscInt field, PetscReal share);
PetscReal WeightsEndFlux(const Weights *weights, const LineModel *line, PetscInt field, int side);
/* The change of log_weight between two shares of the length. */
PetscReal WeightsRise(const Weights *weights, PetscInt fields, PetscInt field, PetscReal from, PetscReal to);
/* w with the quadrature weights, on this rank's elements of a line, laid out as the solution. */
void WeightsOnLine(const Weights *weights, const LineModel *line, PetscReal w[]);
