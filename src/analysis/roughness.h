/* Where a run makes its error, as its top modes tell, and the grid that follows from that. All is collective. */
#pragma once

#include "findings.h"

/* For each direction and element, each field's modes against its tolerance. A mode that stays for two looks belongs to
   its place. One that does not is passing through, and would have been seen elsewhere at other times. */
typedef struct {
  PetscInt   dimensions, elements[3];
  PetscReal *faces[3];
  PetscReal *now[3], *before[3], *staying[3], *passing[3];
} Roughness;

PetscErrorCode RoughnessCreate(LyapBalance b, Roughness *r);
PetscErrorCode RoughnessLook(Roughness *r, LyapBalance b, const PetscReal scale[]);
/* Makes the roughest elements `growth` times smaller, and the others as much as they need, if errors go as the width to
 * the power `rate`. The caller frees faces[d].
 */
PetscErrorCode RoughnessRefine(const Roughness *r, const Places marks[3], PetscReal rate, PetscReal growth,
                               PetscInt elements[3], PetscReal *faces[3]);
/* The factor by which that would raise the number of points, if it graded every direction. */
PetscErrorCode RoughnessGetGrowth(const Roughness *r, PetscReal rate, PetscReal growth, PetscReal *points);
PetscErrorCode RoughnessDestroy(Roughness *r);
