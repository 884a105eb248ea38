/* An element's polynomial through a shape's values at its nodes is compared with the shape at samples that interval
   arithmetic has put wherever it varies fast. Elements that miss it are halved, and the halves tell how dense the
   elements should be. */
#include "narrow.h"
#include <petscdt.h>

#define MISSED   0.3   /* of a shape's range: up to this, the second run sees the feature and reports its error */
#define WANTED   1e-6  /* of its range: what the halving aims at, if there are elements enough */
#define THINNEST 1e-10 /* of the length */

/* A shape that varies too fast for the elements somewhere. */
typedef struct {
  const Shape *shape;
  Places       samples;
  PetscReal (*envelope)[2], range;
} Suspect;

typedef struct {
  const Shapes *shapes;
  int           d;
  PetscInt      order, count;
  PetscReal     node[LYAP_MAX_ORDER]; /* on [0, 1] */
  Suspect      *suspect;
} Halving;

/* The largest distance in (a, b) from the polynomial, as a share of the range. */
static PetscErrorCode Miss(const Halving *h, const Suspect *s, PetscReal a, PetscReal b, PetscReal *miss)
{
  PetscReal at_node[LYAP_MAX_ORDER][2];
  PetscInt  k;

  PetscFunctionBegin;
  *miss = 0;
  PetscCall(PetscFindReal(a, s->samples.count, s->samples.at, 0, &k));
  k = k < 0 ? -k - 1 : k + 1;
  if (k == s->samples.count || s->samples.at[k] >= b) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt j = 0; j < h->order; j++)
    PetscCall(ShapeEnvelope(h->shapes, s->shape, h->d, a + (b - a) * h->node[j], at_node[j]));
  for (; k < s->samples.count && s->samples.at[k] < b; k++) {
    PetscReal value[2] = {0, 0};

    for (PetscInt j = 0; j < h->order; j++) {
      PetscReal lagrange = 1;

      for (PetscInt i = 0; i < h->order; i++)
        if (i != j) lagrange *= ((s->samples.at[k] - a) / (b - a) - h->node[i]) / (h->node[j] - h->node[i]);
      for (int side = 0; side < 2; side++) value[side] += lagrange * at_node[j][side];
    }
    for (int side = 0; side < 2; side++) *miss = fmax(*miss, fabs(value[side] - s->envelope[k][side]) / s->range);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode MissOnGrid(const Halving *h, const Suspect *s, PetscInt elements, const PetscReal faces[],
                                 PetscReal *most)
{
  PetscReal miss;

  PetscFunctionBegin;
  *most = 0;
  for (PetscInt e = 0; e < elements; e++) {
    PetscCall(Miss(h, s, faces[e], faces[e + 1], &miss));
    *most = fmax(*most, miss);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SuspectDestroy(Suspect *s)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(s->samples.at));
  PetscCall(PetscFree(s->envelope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps the shape among the suspects if the grid misses it. */
static PetscErrorCode Examine(Halving *h, const Shape *shape, PetscInt elements, const PetscReal faces[])
{
  Suspect  *s      = &h->suspect[h->count];
  PetscReal widest = 0, min = INFINITY, max = -INFINITY, miss = 0, far[2];

  PetscFunctionBegin;
  *s = (Suspect){.shape = shape};
  for (PetscInt e = 0; e < elements; e++) widest = fmax(widest, faces[e + 1] - faces[e]);
  PetscCall(ShapeFindSamples(h->shapes, shape, h->d, widest, &s->samples));
  PetscCall(PetscMalloc1(s->samples.count, &s->envelope));
  for (PetscInt k = 0; s->samples.count && k < s->samples.count + 16; k++) {
    const PetscBool sampled  = k < s->samples.count;
    PetscReal      *envelope = sampled ? s->envelope[k] : far;

    PetscCall(ShapeEnvelope(
        h->shapes, shape, h->d,
        sampled ? s->samples.at[k] : faces[elements] * ((PetscReal)(k - s->samples.count) + 0.5) / 16, envelope));
    min = fmin(min, envelope[0]);
    max = fmax(max, envelope[1]);
  }
  s->range = max - min;
  if (isfinite(s->range) && s->range > 1e-12 * fmax(-min, max)) PetscCall(MissOnGrid(h, s, elements, faces, &miss));
  if (miss > MISSED) h->count++;
  else PetscCall(SuspectDestroy(s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the upper ends of the pieces into which (a, b) must be cut. */
// NOLINTNEXTLINE(misc-no-recursion): bounded by THINNEST
static PetscErrorCode Halve(const Halving *h, PetscReal a, PetscReal b, PetscReal wanted, PetscInt most, Places *ends)
{
  PetscReal miss = 0;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < h->count && miss <= wanted && b - a > THINNEST * h->shapes->domain.high[VARIABLE_Z + h->d] &&
                       ends->count <= most;
       k++)
    PetscCall(Miss(h, &h->suspect[k], a, b, &miss));
  if (miss > wanted) {
    PetscCall(Halve(h, a, (a + b) / 2, wanted, most, ends));
    PetscCall(Halve(h, (a + b) / 2, b, wanted, most, ends));
  } else PetscCall(PlacesAdd(ends, b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NarrowResolve(const Shapes *shapes, int d, PetscInt order, const Places *marks, PetscInt elements,
                             PetscReal faces[], const Coefficient **missed)
{
  const PetscInt most = elements + elements / 2 + 1;
  Halving        h    = {.shapes = shapes, .d = d, .order = order};
  Places         ends = {0};
  PetscReal      weight[LYAP_MAX_ORDER], miss, wanted = WANTED;

  PetscFunctionBegin;
  PetscCall(PetscDTGaussQuadrature(order, 0, 1, h.node, weight));
  PetscCall(PetscMalloc1(shapes->count, &h.suspect));
  for (PetscInt k = 0; k < shapes->count; k++) PetscCall(Examine(&h, &shapes->shape[k], elements, faces));
  while (h.count && wanted < MISSED && (!ends.count || ends.count > most)) {
    ends.count = 0;
    PetscCall(PlacesAdd(&ends, 0));
    for (PetscInt e = 0; e < elements; e++) PetscCall(Halve(&h, faces[e], faces[e + 1], wanted, most, &ends));
    wanted *= 4;
  }
  if (h.count && ends.count <= most)
    PetscCall(PlaceFaces(marks, &(Density){ends.count - 1, ends.at, NULL}, elements, faces));
  for (Suspect *s = h.suspect; s < h.suspect + h.count; s++) {
    PetscCall(MissOnGrid(&h, s, elements, faces, &miss));
    if (miss > MISSED) *missed = s->shape->term;
    PetscCall(SuspectDestroy(s));
  }
  PetscCall(PetscFree(ends.at));
  PetscCall(PetscFree(h.suspect));
  PetscFunctionReturn(PETSC_SUCCESS);
}
