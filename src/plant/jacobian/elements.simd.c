/* An element's matrix is [A -B; C 0]: A y = r + B (what enters), and C y leaves. Its unknowns are the moving fields,
   node after node, and then the channels. */
#include <float.h>
#include "eliminate.h"
#include "plant/space/partial.h"

/* A vector of elements: the first among the owned ones and in the patch, and how many there are. */
typedef struct {
  const LineSolver *line;
  const Patch      *patch;
  PetscInt          owned, e;
  int               count, p;
  const double     *size;
} ElementGroup;

INLINE ElementGroup GroupAt(const LineSolver *line, PetscInt owned, const double size[])
{
  const Patch *patch = &line->linear->part->patch;

  return (ElementGroup){line,
                        patch,
                        owned,
                        PatchOwnedRow(patch, 0) + owned,
                        (int)PetscMin(patch->grid->owned - owned, LANES),
                        patch->grid->order,
                        size};
}

INLINE int IndexOf(const ElementGroup *g, int slot, int node)
{
  return node * g->line->moving + g->line->place[slot] - g->line->staying;
}

/* Entry (j, m) of a block, for the elements `shift` further. */
INLINE Real BlockEntry(const ElementGroup *g, const double block[], int j, int m, int shift)
{
  return LoadLanes(block + m * g->patch->points + j * g->patch->elements + g->e + shift, 0, g->count);
}

/* shift M - dr/dx at node j. The lanes past the last element get the identity. */
INLINE void FillNode(const ElementGroup *g, double shift, int j, Elimination node)
{
  const Linear *linear = g->line->linear;
  const int    *place  = g->line->place;
  const Mask    real   = LanesBelow(g->count);

  for (int i = 0; i < node.size * node.size; i++) node.a[i] = ZERO;
  for (int k = 0; k < node.size; k++)
    node.a[place[k] * (node.size + 1)] =
        Select(real, Splat(StoresItself(PatchField(g->patch, k)) ? shift : 0), Splat(1));
  for (const Slope *s = linear->local.slope; s < linear->local.slope + linear->local.slopes; s++) {
    if (s->variable >= VARIABLE_Z) continue;
    const Real slope = Only(real, LoadValues(s->value, j * g->patch->grid->owned + g->owned, g->count));

    node.a[place[s->variable] * node.size + place[SlopeRow(linear, s)]] +=
        (SlopeIsStored(linear, s) ? shift : -1) * slope;
  }
}

/* The node that is nearest to a way's face. */
INLINE int Nearest(const ElementGroup *g, Way way)
{
  return way == WAY_LOW ? 0 : g->p - 1;
}

/* The rate at node j that a flux from that way gives, against that at the nearest node. */
INLINE Real Lift(const ElementGroup *g, Way from, int j)
{
  const PatchWork *work  = g->patch->work;
  const double    *lift  = work->stencil.lift[from == WAY_HIGH];
  const int        near  = Nearest(g, from);
  const Real       ratio = Splat(lift[j] / lift[near]);

  if (!work->area) return ratio;
  return ratio * BlockEntry(g, work->area, near, 0, 0) * BlockEntry(g, work->per_area, j, 0, 0);
}

/* A flux is counted in its field's unit, so that the Chain can pivot. This is the rate at the nearest node that 1 of it
   gives, in the elements `shift` further. */
INLINE Real FluxScale(const ElementGroup *g, const Channel *c, int shift)
{
  const Linear *linear  = g->line->linear;
  Real          largest = ZERO;

  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    for (int m = 0; pair->row == c->slot && pair->block[0][c->from] && m < g->p; m++)
      largest = Max(Abs(BlockEntry(g, pair->block[0][c->from], Nearest(g, c->from), m, shift)) *
                        (g->size[pair->column] / g->size[c->slot]),
                    largest);
  return Select(largest > DBL_MIN, largest, Splat(1));
}

/* The lanes whose element has a neighbour in the patch, `shift` further. */
INLINE Mask HasNeighbour(const ElementGroup *g, int shift)
{
  return shift < 0 ? ~LanesBelow(g->e == 0) : LanesBelow((int)PetscMin(g->patch->elements - 1 - g->e, LANES));
}

/* The border of a flux. What leaves is read from the blocks of the element that it enters. */
INLINE void BorderFlux(const ElementGroup *g, const Channel *c, Real enters[], Real leaves[], int size)
{
  const Linear *linear = g->line->linear;
  const int     shift  = WAY_OWN - (int)c->from;
  const Real    own = FluxScale(g, c, 0), per_scale = Only(HasNeighbour(g, shift), 1 / FluxScale(g, c, shift));

  for (int j = 0; j < g->p; j++) enters[IndexOf(g, c->slot, j)] = -own * Lift(g, c->from, j);
  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    for (int m = 0; pair->row == c->slot && pair->block[0][c->from] && m < g->p; m++)
      leaves[IndexOf(g, pair->column, m) * size] =
          per_scale * BlockEntry(g, pair->block[0][c->from], Nearest(g, c->from), m, shift);
}

INLINE bool HasFluxChannel(const LineSolver *line, int slot, Way from)
{
  for (const Channel *c = line->channel; c < line->channel + line->channels; c++)
    if (c->flux && c->slot == slot && c->from == from) return true;
  return false;
}

/* The border of a trace: that part of the blocks which no flux carries. */
INLINE void BorderTrace(const ElementGroup *g, const Channel *c, Real enters[], Real leaves[], int size)
{
  const Linear *linear = g->line->linear;
  const double *end    = g->patch->work->stencil.end[c->from == WAY_LOW];
  const int     near = Nearest(g, c->from), far = g->p - 1 - near;

  for (int m = 0; m < g->p; m++) leaves[IndexOf(g, c->slot, m) * size] = Splat(end[m]);
  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++) {
    const double *block = pair->block[0][c->from];

    if (pair->column != c->slot || !block) continue;
    const Real carried = HasFluxChannel(g->line, pair->row, c->from) ? BlockEntry(g, block, near, far, 0) : ZERO;

    for (int j = 0; j < g->p; j++)
      enters[IndexOf(g, pair->row, j)] =
          (carried * Lift(g, c->from, j) - BlockEntry(g, block, j, far, 0)) * (1 / end[far]);
  }
}

INLINE void AddTransport(const ElementGroup *g, Elimination element)
{
  const LineSolver *line   = g->line;
  const Linear     *linear = line->linear;

  for (const FieldPair *pair = linear->pair; pair < linear->pair + linear->pairs; pair++)
    for (int m = 0; m < g->p; m++)
      for (int j = 0; j < g->p; j++)
        element.a[IndexOf(g, pair->column, m) * element.size + IndexOf(g, pair->row, j)] -=
            BlockEntry(g, pair->block[0][WAY_OWN], j, m, 0);
  for (int k = element.steps; k < element.size; k++) {
    const Channel *c = &line->channel[k - element.steps];

    if (c->flux) BorderFlux(g, c, element.a + k * element.size, element.a + k, element.size);
    else BorderTrace(g, c, element.a + k * element.size, element.a + k, element.size);
  }
}

static void Factor(LineSolver *line, double shift, const double size[])
{
  const Grid *grid = &line->linear->part->grid;
  const int   s = line->staying, q = line->moving, m = line->channels, p = grid->order;
  double      node_unit[LYAP_MAX_FIELDS], element_unit[MOST_STEPS];

  for (int k = 0; k < s + q; k++) node_unit[k] = size[line->slot[k]];
  for (int k = 0; k < q * p; k++) element_unit[k] = node_unit[s + k % q];
  for (PetscInt e = 0; e < grid->owned; e += LANES) {
    const ElementGroup g       = GroupAt(line, e, size);
    const Elimination  element = EliminationAt(&line->elements, (size_t)(e / LANES));
    const int          n       = element.size;

    for (int i = 0; i < n * n; i++) element.a[i] = ZERO;
    for (int j = 0; j < p; j++) {
      const Elimination node = EliminationAt(&line->nodes, s ? (size_t)(e / LANES * p + j) : 0);

      FillNode(&g, shift, j, node);
      if (s) TARGETED(Eliminate)(&node, node_unit);
      for (int k = 0; k < q; k++)
        for (int i = 0; i < q; i++) element.a[(j * q + k) * n + j * q + i] = node.a[(s + k) * (s + q) + s + i];
    }
    AddTransport(&g, element);
    TARGETED(Eliminate)(&element, element_unit);
    for (int i = 0; i < m; i++)
      for (int k = 0; k < m; k++) {
        const double *corner = (double *)&element.a[(q * p + k) * n + q * p + i];

        for (int l = 0; l < g.count; l++) line->chain.own.S[((size_t)(e + l) * m + k) * m + i] = corner[l];
      }
  }
}

/* A vector's share of `partial`: the element's right-hand side, and then those of its nodes. */
INLINE Real *PartialAt(const LineSolver *line, PetscInt e, int p)
{
  return (Real *)line->partial + (size_t)(e / LANES) * (size_t)(line->elements.size + line->nodes.size * p);
}

/* Between the lanes of m vectors and the links of the chain. */
INLINE void Exchange(bool to_links, int m, int count, double *restrict lanes, double *restrict links)
{
  for (int k = 0; k < m; k++) {
    UNROLLED
    for (int l = 0; l < count; l++)
      if (to_links) links[l * m + k] = -lanes[k * LANES + l];
      else lanes[k * LANES + l] = links[l * m + k];
  }
}

INLINE void ForwardAt(const LineSolver *line, const double r[], PetscInt e, int count)
{
  const Part *part = line->linear->part;
  const int   s = line->staying, q = line->moving, m = line->channels, p = part->grid.order;
  Real       *v = PartialAt(line, e, p), *node = v + line->elements.size;

  for (int j = 0; j < p; j++, node += s + q) {
    const double     *own         = r + j * part->grid.owned + e;
    const Elimination elimination = EliminationAt(&line->nodes, s ? (size_t)(e / LANES * p + j) : 0);

    for (int k = 0; k < s + q; k++) (s ? node : v + j * q)[k] = LoadLanes(own + line->slot[k] * part->points, 0, count);
    if (!s) continue;
    TARGETED(EliminateForward)(&elimination, node);
    for (int k = 0; k < q; k++) v[j * q + k] = node[s + k];
  }
  const Elimination element = EliminationAt(&line->elements, (size_t)(e / LANES));

  for (int k = 0; k < m; k++) v[q * p + k] = ZERO;
  TARGETED(EliminateForward)(&element, v);
  if (m) Exchange(true, m, count, (double *)(v + q * p), line->chain.own.s + (size_t)e * m);
}

INLINE void BackwardAt(const LineSolver *line, double y[], PetscInt e, int count)
{
  const Part       *part = line->linear->part;
  const int         s = line->staying, q = line->moving, p = part->grid.order;
  const Elimination element = EliminationAt(&line->elements, (size_t)(e / LANES));
  Real             *v = PartialAt(line, e, p), *node = v + line->elements.size;

  TARGETED(EliminateBackward)(&element, v);
  for (int j = 0; j < p; j++, node += s + q) {
    double           *own         = y + j * part->grid.owned + e;
    const Elimination elimination = EliminationAt(&line->nodes, s ? (size_t)(e / LANES * p + j) : 0);

    for (int k = 0; k < q; k++) StoreLanes(own + line->slot[s + k] * part->points, count, node[s + k] = v[j * q + k]);
    if (s) TARGETED(EliminateBackward)(&elimination, node);
    for (int k = 0; k < s; k++) StoreLanes(own + line->slot[k] * part->points, count, node[k]);
  }
}

INLINE void EnterAt(const LineSolver *line, PetscInt e, int count)
{
  Real *v = PartialAt(line, e, line->linear->part->grid.order) + line->elements.steps;

  Exchange(false, line->channels, count, (double *)v, line->chain.own.s + (size_t)e * line->channels);
}

static void SolveForward(LineSolver *line, const double r[])
{
  FOR_VECTORS(line->linear->part->grid.owned, ForwardAt, line, r);
}

/* The lanes are filled in a pass of their own, since a vector cannot be read while its parts are being stored. */
static void SolveBackward(LineSolver *line, double y[])
{
  if (line->channels) FOR_VECTORS(line->linear->part->grid.owned, EnterAt, line);
  FOR_VECTORS(line->linear->part->grid.owned, BackwardAt, line, y);
}

const ElementKernels TARGETED(LineElements) = {LANES, Factor, SolveForward, SolveBackward};
