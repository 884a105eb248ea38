/* The grids of all regions of a flowsheet. Every rank has the same; the functions that read options are collective. */
#pragma once

#include "balance/mesh/mesh.h"
#include "plant/time/integrator.h"

/* It starts as zeros. */
typedef struct {
  const Flowsheet *sheet;
  Mesh            *mesh;  /* for each region: its faces, and the data's jumps and narrow features */
  RegionGrid      *grids; /* the same, for PlantCreate() */
  StepWishes       wishes;
} PlantLayout;

/* From a choice for each region; with NULL, from -order, -n and -cfl, and for a delay from the other regions. */
PetscErrorCode PlantLayoutCreate(const Flowsheet *sheet, const GridChoice choices[], PlantLayout *layout);
/* With 1/ratio as many elements between the same jumps, as PlaceCoarser() makes them; a ratio under 1 refines. */
PetscErrorCode PlantLayoutScale(const PlantLayout *layout, PetscReal ratio, PlantLayout *scaled, PetscBool *finer);
/* Also of equal elements. The caller frees them. */
PetscErrorCode PlantLayoutGetFaces(const PlantLayout *layout, PetscInt region, int d, PetscReal **faces);
PetscErrorCode PlantLayoutDestroy(PlantLayout *layout);
/* The values of all unknowns together. */
double PlantLayoutCount(const PlantLayout *layout);
