/* A plant as a network, whose slopes are bounded by interval arithmetic over all states within the bounds and all times
   to come. Nothing here communicates. */
#pragma once

#include "certificate/search.h"
#include "plant/plant.h"

typedef struct {
  const Plant *plant;
  PetscReal    t;
  Equation    *equation;     /* of each region */
  LyapRange   *signal;       /* the range of each */
  LyapRange   *slope;        /* work space, for each reading */
  PetscInt    *tap;          /* of each reading */
  char         unbound[160]; /* in words, a slope or a speed that has no bound */
} Linearisation;

/* The flowsheet must have no ScopeObstacle(). */
PetscErrorCode LinearisationCreate(const Plant *plant, PetscReal t, Linearisation *lin);
PetscErrorCode LinearisationDestroy(Linearisation *lin);
/* Its context is a Linearisation. The lines are the regions, whole. */
NetworkFn LinearisationGetNetwork;
