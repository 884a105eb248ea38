/* A plant on one layout, with a state and the linearisation about it. All is collective. */
#pragma once

#include "analysis/plant/layout.h"
#include "pencil.h"

/* It starts as zeros, and must not move. */
typedef struct {
  PlantLayout layout;
  Plant      *plant;
  Tangent    *tangent;
  PetscReal   t, *x; /* the state, which is the array of X */
  Vec         X;

  /* From OperatingPointLinearize(). */
  Pencil    pencil;
  PetscReal slowest, fastest; /* rates: the least at which an unknown crosses its region or changes, and the largest */
} OperatingPoint;

/* Whether no region is a box. Each rank then makes the whole study by itself, which gives the same bits on any number.
 */
PetscBool FlowsheetHasOnlyLines(const Flowsheet *sheet);

/* With the initial state, on the grids of a layout. Its flowsheet may differ from this one in what is free. */
PetscErrorCode OperatingPointCreate(const Flowsheet *sheet, const PlantLayout *like, PetscReal t,
                                    OperatingPoint *point);
/* With another's state, on the grid that tells that one's errors: on lines with twice the elements, and in a box with
   2/3 of them along each direction. Even at first order, an error is then twice the difference; the rest is a margin.
 */
#define SECOND_GRID_FACTOR 2.2
PetscErrorCode OperatingPointCreateSecond(const OperatingPoint *from, OperatingPoint *point);
/* With about this many elements along each direction of each region, and another's state. */
PetscErrorCode OperatingPointCreateUniform(const OperatingPoint *from, PetscInt order, PetscInt elements,
                                           OperatingPoint *point);
PetscErrorCode OperatingPointDestroy(OperatingPoint *point);
PetscErrorCode OperatingPointLinearize(OperatingPoint *point);
PetscErrorCode OperatingPointReadProbes(OperatingPoint *point, PetscReal values[]);

/* The largest |x| of each unknown. One that is 0 but for the errors of the others gets this share of their size, in the
   units of the balanced pencil. */
PetscErrorCode OperatingPointGetSizes(const OperatingPoint *point, PetscReal share, PetscReal size[]);
/* For each unknown: the largest change that the rounding of F can make in a solve with the present real factors. */
PetscErrorCode OperatingPointGetNoise(OperatingPoint *point, PetscReal noise[]);
/* The largest difference in each unknown from another's state, at this one's nodes; and its integral, unless NULL. */
PetscErrorCode OperatingPointCompare(const OperatingPoint *point, const OperatingPoint *other, PetscReal largest[],
                                     PetscReal integral[]);
/* The mean over the unknowns, and over their values, of a b / size^2. An unknown of size 0 adds nothing. */
PetscErrorCode OperatingPointDot(const OperatingPoint *point, const PetscReal size[], const PetscReal a[],
                                 const PetscReal b[], PetscReal *dot);
