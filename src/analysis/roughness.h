/* Where a run makes its error on one grid, as its top modes tell, and the grid that follows from that. Every rank has
   the same, and all but one function are not collective. */
#pragma once

#include "balance/mesh/mesh.h"

/* For each direction and element, each field's modes against its scale. A mode that stays for two looks belongs to its
   place. One that does not is passing through, and would have been seen elsewhere at other times. */
typedef struct {
  PetscInt   dimensions, elements[3]; /* it has no dimensions unless it has been created */
  PetscReal *faces[3];
  PetscReal *modes[3]; /* room for those of one field */
  PetscReal *now[3], *before[3], *staying[3], *passing[3];
  PetscReal  largest; /* of all; the caller may raise it to that of another grid of the same run */
} Roughness;

PetscErrorCode RoughnessCreate(const Mesh *mesh, PetscInt dimensions, const PetscReal length[], Roughness *r);
/* A look adds Roughness.modes for each field, and then ends. */
void RoughnessAdd(Roughness *r, PetscReal scale);
void RoughnessEndLook(Roughness *r);
/* Makes the roughest elements `growth` times smaller, and the others as much as they need, if errors go as the width to
   the power `rate`. The grid owns its faces, and gets new ones. */
PetscErrorCode RoughnessRefine(const Roughness *r, const Mesh *mesh, PetscReal rate, PetscReal growth,
                               GridChoice *grid);
/* The factor by which that would raise the number of points, if it graded every direction. */
PetscReal      RoughnessGetGrowth(const Roughness *r, PetscReal rate, PetscReal growth);
PetscErrorCode RoughnessDestroy(Roughness *r);

typedef PetscErrorCode MeshMakerFn(const GridChoice *grid, Mesh *mesh, void *ctx);

/* Collective. A trial on a grid that misses a narrow feature of the data tells nothing. So the first has as many
   elements as that needs, in the directions that need them, if a few doublings find that many. */
PetscErrorCode GridChoiceResolveData(PetscInt dimensions, MeshMakerFn *make, void *ctx, GridChoice *grid);
/* For a grid that owns its faces. */
PetscErrorCode GridChoiceFreeFaces(GridChoice *grid);
PetscBool      GridChoiceIsGraded(const GridChoice *grid);
/* Adds -n, such as "32,16", to the text. */
PetscErrorCode GridChoiceAppendSizes(const GridChoice *grid, PetscInt dimensions, size_t size, char text[]);
