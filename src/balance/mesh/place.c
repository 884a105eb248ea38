#include "place.h"

#define SAME_FACE 1e-12 /* of the length */

/* The piecewise linear function through (from[k], to[k]), for ascending `from`; NULL stands for 0, 1, 2, ... */
static PetscReal Map(PetscInt cells, const PetscReal from[], const PetscReal to[], PetscReal s)
{
  PetscInt low = 0, high = cells;

  while (high - low > 1) {
    const PetscInt middle = (low + high) / 2;

    *((from ? from[middle] : (PetscReal)middle) <= s ? &low : &high) = middle;
  }
  const PetscReal share = from ? (s - from[low]) / (from[high] - from[low]) : s - (PetscReal)low;

  return to ? to[low] + share * (to[high] - to[low]) : (PetscReal)low + share;
}

/* Each gets its share, rounded down, and the rest go one by one to where the elements are largest. */
static void Share(PetscInt pieces, const PetscReal weight_to[], PetscInt elements, PetscInt count[])
{
  const PetscInt least = elements >= 2 * pieces ? 2 : 1, spare = elements - least * pieces;
  PetscInt       left = elements;

  for (PetscInt k = 0; k < pieces; k++) {
    count[k] = PetscMax(least, (PetscInt)((PetscReal)spare * (weight_to[k + 1] - weight_to[k]) / weight_to[pieces]));
    left -= count[k];
  }
  for (; left > 0; left--) {
    PetscInt best = 0;

    for (PetscInt k = 1; k < pieces; k++)
      if ((weight_to[k + 1] - weight_to[k]) * (PetscReal)count[best] >
          (weight_to[best + 1] - weight_to[best]) * (PetscReal)count[k])
        best = k;
    count[best]++;
  }
}

PetscErrorCode PlaceFaces(const Places *marks, const Density *density, PetscInt elements, PetscReal faces[])
{
  const PetscInt cells = density->cells, pieces = marks->count + 1;
  PetscReal     *sum, *weight_to;
  PetscInt      *count;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(cells + 1, &sum, pieces + 1, &weight_to, pieces, &count));
  for (PetscInt k = 0; k < cells; k++) sum[k + 1] = sum[k] + (density->weight ? density->weight[k] : 1);
  for (PetscInt k = 1; k <= pieces; k++)
    weight_to[k] = k < pieces ? Map(cells, density->at, sum, marks->at[k - 1]) : sum[cells];
  Share(pieces, weight_to, elements, count);
  *faces = 0;
  for (PetscInt k = 0; k < pieces; k++) {
    for (PetscInt j = 1; j < count[k]; j++)
      *++faces = Map(cells, sum, density->at,
                     weight_to[k] + (weight_to[k + 1] - weight_to[k]) * (PetscReal)j / (PetscReal)count[k]);
    *++faces = k < marks->count ? marks->at[k] : density->at[cells];
  }
  PetscCall(PetscFree3(sum, weight_to, count));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlaceCoarser(const Places *marks, PetscInt elements, const PetscReal faces[], PetscReal ratio,
                            PetscInt *count, PetscReal **coarse, PetscBool *finer)
{
  const PetscReal near = SAME_FACE * faces[elements];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(elements + marks->count + 2, coarse));
  *count = 0;
  for (PetscInt first = 0, last = 1, mark = 0; last <= elements; last++) {
    while (mark < marks->count && marks->at[mark] < faces[last] - near) mark++;
    if (last < elements && !(mark < marks->count && marks->at[mark] <= faces[last] + near)) continue;

    const PetscInt had = last - first, wanted = had == 1 ? 2 : (PetscInt)round((PetscReal)had / ratio);

    if (had == 1) *finer = PETSC_TRUE;
    for (PetscInt j = 1; j < wanted; j++)
      (*coarse)[++*count] =
          Map(elements, NULL, faces, (PetscReal)first + (PetscReal)had * (PetscReal)j / (PetscReal)wanted);
    (*coarse)[++*count] = faces[last];
    first               = last;
    mark++;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool FacesAreEven(PetscInt elements, const PetscReal faces[])
{
  for (PetscInt e = 1; e < elements; e++)
    if (fabs(faces[e] / faces[elements] - (PetscReal)e / (PetscReal)elements) > 4 * PETSC_MACHINE_EPSILON)
      return PETSC_FALSE;
  return PETSC_TRUE;
}
