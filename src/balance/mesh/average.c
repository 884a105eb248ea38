#include "average.h"
#include "parallel/even.h"

#define LEAST_EDGE 1e-3    /* of a shape's range */
#define INSET      1e-11   /* of the length, so that a jump on a cell's side is in neither cell */
#define MOST_CUT   1000000 /* cells */

typedef struct {
  Expression       formula;
  const NodeCells *cells;
  Ranges           box;
  PetscReal        least;   /* change that counts as an edge */
  PetscInt         most;    /* cells to find */
  PetscInt64       samples; /* taken in this cell */
  PetscBool        edged;   /* the cell has an edge that counts */
  Places           index, mean;
} Cutting;

static PetscErrorCode MayHaveEdge(Cutting *c, PetscReal *min, PetscBool *may, PetscBool *flat)
{
  PetscReal max;

  PetscFunctionBegin;
  PetscCall(ExpressionBound(c->formula, c->box.low, c->box.high, min, &max));
  *flat = *min == max;
  *may  = !(max - *min <= c->least) && ExpressionMayHaveJumped(c->formula);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The mean over the box, which is halved in turn along each direction while it may hold an edge. The last pieces are
   sampled at scattered places, which no edge can fall into step with. */
// NOLINTNEXTLINE(misc-no-recursion): bounded by halvings
static PetscErrorCode Mean(Cutting *c, int halvings, PetscReal *mean)
{
  const PetscInt  dimensions = c->cells->dimensions, v = VARIABLE_Z + halvings % dimensions;
  const PetscReal low = c->box.low[v], high = c->box.high[v];
  PetscReal       z[3] = {0}, second;
  PetscBool       may, flat;

  PetscFunctionBegin;
  PetscCall(MayHaveEdge(c, mean, &may, &flat));
  if (may && halvings) {
    c->box.high[v] = (low + high) / 2;
    PetscCall(Mean(c, halvings - 1, mean));
    c->box.low[v]  = c->box.high[v];
    c->box.high[v] = high;
    PetscCall(Mean(c, halvings - 1, &second));
    c->box.low[v] = low;
    *mean         = (*mean + second) / 2;
  } else if (!flat) {
    c->edged = c->edged || may;
    c->samples++;
    for (PetscInt d = 0, k = VARIABLE_Z; d < dimensions; d++, k++)
      z[d] = c->box.low[k] + (c->box.high[k] - c->box.low[k]) * (may ? EvenSequence(dimensions, d, c->samples) : 0.5);
    PetscCall(ExpressionEvaluate(c->formula, 1, (const PetscReal *[VARIABLE_T]){[VARIABLE_Z] = z, z + 1, z + 2}, mean));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Visits the cells from first to before end. */
// NOLINTNEXTLINE(misc-no-recursion): bounded by the cells
static PetscErrorCode Visit(Cutting *c, const PetscInt first[3], const PetscInt end[3])
{
  static const int halvings[] = {24, 12, 9}; /* some hundred pieces along an edge */
  const NodeCells *cells      = c->cells;
  PetscReal        mean, index = 0;
  PetscBool        may, flat;
  PetscInt         widest = 0, middle[3], rest[3];

  PetscFunctionBegin;
  for (PetscInt d = cells->dimensions - 1; d >= 0; d--) {
    c->box.low[VARIABLE_Z + d] = cells->side[d][first[d]] + INSET * cells->side[d][cells->n[d]];
    c->box.high[VARIABLE_Z + d] =
        fmax(cells->side[d][end[d]] - INSET * cells->side[d][cells->n[d]], c->box.low[VARIABLE_Z + d]);
    index = index * (PetscReal)cells->n[d] + (PetscReal)first[d];
    if (end[d] - first[d] > end[widest] - first[widest]) widest = d;
  }
  PetscCall(MayHaveEdge(c, &mean, &may, &flat));
  if (!may || c->index.count >= c->most) PetscFunctionReturn(PETSC_SUCCESS);
  if (end[widest] - first[widest] == 1) {
    c->edged   = PETSC_FALSE;
    c->samples = (PetscInt64)index % 1024 * 4096;
    PetscCall(Mean(c, halvings[cells->dimensions - 1], &mean));
    if (c->edged && isfinite(mean)) PetscCall(PlacesAdd(&c->index, index));
    if (c->edged && isfinite(mean)) PetscCall(PlacesAdd(&c->mean, mean));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  for (int d = 0; d < 3; d++) {
    middle[d] = d == widest ? (first[d] + end[d]) / 2 : end[d];
    rest[d]   = d == widest ? middle[d] : first[d];
  }
  PetscCall(Visit(c, first, middle));
  PetscCall(Visit(c, rest, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindCut(const Shapes *shapes, const Shape *shape, const NodeCells *cells, PetscInt most,
                              Cutting *c)
{
  PetscReal min, max;

  PetscFunctionBegin;
  *c = (Cutting){.formula = shape->formula, .cells = cells, .box = shapes->domain, .most = most};
  PetscCall(ExpressionBound(c->formula, c->box.low, c->box.high, &min, &max));
  c->least = isfinite(max - min) ? LEAST_EDGE * (max - min) : 0;
  PetscCall(Visit(c, (const PetscInt[3]){0}, cells->n));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShapeIsCut(const Shapes *shapes, const Shape *shape, const NodeCells *cells, PetscBool *cut)
{
  Cutting c;

  PetscFunctionBegin;
  PetscCall(FindCut(shapes, shape, cells, 1, &c));
  *cut = c.index.count > 0;
  PetscCall(PetscFree(c.index.at));
  PetscCall(PetscFree(c.mean.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AveragedValue(const LyapPoints *points, PetscReal value[], void *ctx)
{
  const Averaged  *a     = ctx;
  const NodeCells *cells = a->cells;

  PetscFunctionBegin;
  PetscCall(a->of->term.function(points, value, a->of->term.ctx));
  for (PetscInt i = 0, k; i < points->n; i++) {
    PetscReal index = 0;

    for (PetscInt d = cells->dimensions - 1; d >= 0; d--) {
      PetscCall(PetscFindReal(points->z[d][i], cells->n[d], cells->side[d], 0, &k));
      index = index * (PetscReal)cells->n[d] + (PetscReal)(k < 0 ? PetscMax(-k - 2, 0) : k);
    }
    PetscCall(PetscFindReal(index, a->count, a->index, 0.25, &k));
    if (k >= 0) value[i] = a->mean[k];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AveragedCreate(const Shapes *shapes, const Shape *shape, const NodeCells *cells, Averaged *a)
{
  PetscInt *order;
  Cutting   c;

  PetscFunctionBegin;
  PetscCall(FindCut(shapes, shape, cells, MOST_CUT, &c));
  *a      = (Averaged){.of = shape->term, .cells = cells, .count = c.index.count, .index = c.index.at};
  a->term = (LyapTerm){.function = AveragedValue, .ctx = a, .ignores = ~LYAP_COORDINATES, .affine = PETSC_TRUE};
  PetscCall(PetscMalloc1(a->count, &order));
  PetscCall(PetscMalloc1(a->count, &a->mean));
  for (PetscInt k = 0; k < a->count; k++) order[k] = k;
  if (a->count) PetscCall(PetscSortRealWithArrayInt(a->count, a->index, order));
  for (PetscInt k = 0; k < a->count; k++) a->mean[k] = c.mean.at[order[k]];
  PetscCall(PetscFree(order));
  PetscCall(PetscFree(c.mean.at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode AveragedDestroy(Averaged *a)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(a->index));
  PetscCall(PetscFree(a->mean));
  PetscFunctionReturn(PETSC_SUCCESS);
}
