/* Elements that resolve a model's data: faces on its jumps and on those of -faces, as dense as -grading asks, and dense
   at narrow features. The same on every rank; MeshCreate() is collective. */
#pragma once

#include "average.h"
#include "place.h"

typedef enum {
  FACES_BY_DATA,
  FACES_GIVEN,   /* by GridChoice.faces */
  FACES_RELEASED /* equal, and terms are only sampled: the grid of a file of format 2 */
} FacesSource;

typedef struct {
  PetscInt         order, n[3];             /* n is a multiple of the order, and 1 past the dimensions */
  PetscReal        courant, step_tolerance; /* 0 for the library's choice */
  FacesSource      source;
  const PetscReal *faces[3]; /* borrowed; NULL for equal elements */
} GridChoice;

/* It must not move. */
typedef struct {
  PetscInt   order, elements[3];
  PetscReal *faces[3];           /* NULL where the elements are equal */
  Places     jumps[3], marks[3]; /* of the data; and those, or else none, with the user's faces */
  PetscBool  samples_only;

  /* Terms that the elements do not resolve, or NULL. */
  const Coefficient *narrow, *cut;
  PetscBool          cut_rate; /* one of them decides the stability */

  NodeCells cells;
  PetscInt  averages;
  Averaged *averaged;
} Mesh;

static inline double GridChoicePoints(const GridChoice *grid)
{
  return (double)grid->n[0] * (double)grid->n[1] * (double)grid->n[2];
}

/* Call MeshDestroy() whatever the result. */
PetscErrorCode MeshCreate(LyapModel model, const GridChoice *grid, Mesh *mesh);
/* Into how many pieces the jumps of the data and the user's faces cut direction d. */
PetscErrorCode MeshCountPieces(LyapModel model, int d, PetscInt *pieces);
/* The same two for a region of a flowsheet, whose terms are only sampled. */
PetscErrorCode MeshCreateForRegion(const Flowsheet *sheet, PetscInt region, const GridChoice *grid, Mesh *mesh);
PetscErrorCode MeshCountPiecesOfRegion(const Flowsheet *sheet, PetscInt region, int d, PetscInt *pieces);
/* Finds the edges between the faces anew, for new values of the parameters. */
PetscErrorCode MeshAverage(LyapModel model, Mesh *mesh);
PetscErrorCode MeshDestroy(Mesh *mesh);
/* The term that stands for a coefficient on these elements. */
const LyapTerm *MeshTerm(const Mesh *mesh, const Coefficient *c);

/* Whether equal elements and sampled terms would be the same. */
static inline PetscBool MeshIsPlain(const Mesh *mesh)
{
  return !mesh->faces[0] && !mesh->faces[1] && !mesh->faces[2] && !mesh->averages;
}
