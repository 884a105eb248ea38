/* Where a model's data jump or are narrow, by interval arithmetic, which no feature can hide from. Not collective. */
#pragma once

#include "model/flowsheet.h"
#include "model/model.h"

#define MOST_PLACES 4096 /* in a list; data with more are rough throughout */

/* Coordinates along a direction. It starts as zeros. */
typedef struct {
  PetscInt   count;
  PetscReal *at;
} Places;

/* A largest piece of a term that depends on the coordinates alone, such as the window in k x (z > 1) (z < 2). */
typedef struct {
  Expression         formula;
  const Coefficient *term;
  PetscBool          initial; /* the term is an initial profile */
  PetscBool          rate;    /* or it is b, or a source in the fields */
} Shape;

typedef struct {
  PetscInt count;
  Shape   *shape;
  Ranges   domain;
} Shapes;

PetscErrorCode PlacesAdd(Places *places, PetscReal z);
/* Sorts them, and drops those that are outside (0, length) or the same as another but for rounding. */
PetscErrorCode PlacesTidy(Places *places, PetscReal length);

PetscErrorCode ShapesCreate(LyapModel model, Shapes *shapes);
PetscErrorCode ShapesCreateForRegion(const Flowsheet *sheet, const Region *region, Shapes *shapes);
PetscErrorCode ShapesDestroy(Shapes *shapes);
/* Adds the jumps and kinks along direction d. */
PetscErrorCode ShapesFindJumps(const Shapes *shapes, int d, Places *jumps);
/* Adds places between which the shape is smooth and varies little, wherever `spacing` is too coarse for it. */
PetscErrorCode ShapeFindSamples(const Shapes *shapes, const Shape *shape, int d, PetscReal spacing, Places *samples);
/* The least and the largest value where coordinate d is z. */
PetscErrorCode ShapeEnvelope(const Shapes *shapes, const Shape *shape, int d, PetscReal z, PetscReal envelope[2]);

/* Whether the data give a jump to a field that does not diffuse, so that the jump stays. */
PetscErrorCode ModelCarriesJump(LyapModel model, PetscReal start, PetscReal end, PetscBool *carries);
