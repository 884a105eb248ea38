/* What the files of this folder share. They are listed in the order of their calls. */
#pragma once

#include <petscsf.h>
#include "plant.h"

/* How a region is cut among the ranks from `rank` on, which are counted along the first direction first. */
typedef struct {
  PetscMPIInt rank;
  PetscInt   *cut[3]; /* Grid.parts + 1 elements; a piece may be empty */
  PetscInt   *start;  /* of each piece, in the Vec */
  PetscReal  *faces[3];
} RegionCut;

struct PlantWork {
  RegionCut *cutting; /* for each region */
  PetscSF    layers;  /* from a Vec to `padded`; NULL if no rank has any */
  PetscReal *padded;  /* holds every Part.padded */
  PetscReal *scratch; /* as large as the largest part, and one more field */
  int64_t   *message; /* the readings on their way through the ranks */
};

/* layers.c */
PetscErrorCode LayersCreate(Plant *plant);

/* readings.c */
PetscErrorCode GaugesCreate(Plant *plant);

/* peak.c. The largest value of the polynomials through these values on a part, or of the values alone; or -INFINITY. */
PetscReal PartPeak(const Part *part, const PetscReal values[], PetscBool between_nodes);

/* cutting.c. Fills each part's grid and offset, and the plant's sizes. With `as_boxes`, each line is shared among all
 * ranks. */
PetscErrorCode PlantCut(Plant *plant, const RegionGrid grids[], PetscBool as_boxes);
