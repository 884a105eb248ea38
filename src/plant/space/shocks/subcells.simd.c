/* Finite volumes of second order on the subcells of rough lines. Their neighbours in a vector of elements go along.

   FluxGroup.cells holds a line's nodes, with the nearest node of each neighbour, and `samples` - 1 states between each
   two. FluxGroup.subfaces holds the states on the low faces of its subcells, and then those on the high faces. */
#include "parts.h"

/* The factor by which a slope may differ from the central one. More lets a contact steepen but a fan grow stairs; this
   was best on Sod's and Lax's tubes and the dam break. */
#define LEEWAY 1.3
/* The share of its slope that one field keeps where its speed turns: less than the minmod slope. With more, a flux that
   is not convex gives a wrong weak solution. */
#define TURNING 0.4

typedef struct {
  FluxGroup       *g;
  const GroupPass *pass;
  const Basis     *basis;
  int              n, padded; /* columns */
  const PetscInt  *start;     /* the first element of each vector */
} RoughLines;

/* Node j, from -1 to the order. */
INLINE StateTable Cell(const RoughLines *r, int j)
{
  return TableFrom(r->g->cells, (j + 1) * r->g->samples * r->padded);
}

INLINE StateTable Subface(const RoughLines *r, int side, int j)
{
  return TableFrom(r->g->subfaces, (side * r->basis->order + j) * r->padded);
}

/* How many elements of the vector at column i there are. */
INLINE int Lanes(const RoughLines *r, int i)
{
  return (int)PetscMin(r->g->shocks->patch->elements - r->start[i / LANES], LANES);
}

static void Place(const RoughLines *r, double xi, StateTable table)
{
  for (int i = 0; i < r->n; i += LANES)
    PlaceColumns(r->g, r->pass->line, xi, r->start[i / LANES], LANES, TableFrom(table, i));
}

/* Beyond a side of the patch a line goes on as far as it is smooth. Otherwise it repeats its own node, or one field
   takes what lies beyond the region. */
static void Extend(const RoughLines *r, int side, int i, PetscInt e, PetscInt place)
{
  const FluxGroup *g = r->g;
  const int        d = g->direction, last = r->basis->order - 1;

  for (int k = 0; k < g->fields; k++) {
    const double own   = TableRow(Cell(r, side * last), k)[i];
    const bool   edge  = k == 0 && g->members == 1 && g->shocks->patch->edge[d][side];
    const double rough = edge ? g->beyond.at[side * Padded(g->shocks->on_side[d]) + place] : own;

    TableRow(Cell(r, side ? last + 1 : -1), k)[i] =
        rough + (1 - g->blend[e]) * (2 * TableRow(g->ends[side], k)[e] - own - rough);
  }
}

/* The vector at column i. */
INLINE void GatherLines(int p, const RoughLines *r, int i)
{
  const FluxGroup *g     = r->g;
  const Patch     *patch = g->shocks->patch;
  const PetscInt   e = r->start[i / LANES], step = NodeStep(g), next = patch->work->axis[g->direction].next;
  const PetscReal *first = r->pass->x + NodeStart(g, r->pass, 0, 0) + e;
  const int        count = Lanes(r, i), apart = g->samples * r->padded;
  const int        low = (int)PetscMax(0, PetscMin(next - e, count)),
            high       = (int)PetscMax(0, PetscMin(patch->elements - next - e, count));

  for (int k = 0; k < g->fields; k++) {
    const PetscReal *x    = first + (g->slot[k] - g->slot[0]) * patch->points;
    double          *cell = TableRow(g->cells, k) + i;

    if (low < count) Store(cell, LoadLanes(x + (p - 1) * step - next, low, count));
    for (int j = 0; j < p; j++) Store(cell + (j + 1) * apart, LoadLanes(x + j * step, 0, count));
    Store(cell + (p + 1) * apart, LoadLanes(x + next, 0, high));
  }
  for (int side = 0; side < 2; side++) {
    const double *place = g->shocks->side_place[g->direction][side] + e;

    if (!AnyAbove(Load(place), Splat(-1))) continue;
    for (int l = 0; l < count; l++)
      if (place[l] >= 0) Extend(r, side, i + l, e + l, (PetscInt)place[l]);
  }
}

static void EvaluateCells(const RoughLines *r)
{
  FluxGroup    *g     = r->g;
  const int     p     = r->basis->order;
  const double *place = g->shocks->subcells.place;

  for (int j = -1; j <= p && (g->uses_z || g->samples > 1); j++)
    for (int s = 0; s < (j < p ? g->samples : 1); s++) {
      const StateTable sample = TableFrom(Cell(r, j), s * r->padded);
      const double     share  = (double)s / g->samples;
      const double     xi     = s ? place[j + 1] + share * (place[j + 2] - place[j + 1]) : place[j + 1];

      if (g->uses_z) Place(r, fmin(fmax(xi, -1), 1), sample);
      for (int k = 0; s && k < g->fields; k++)
        for (int i = 0; i < r->n; i += LANES) {
          const Real from = Load(TableRow(Cell(r, j), k) + i);

          Store(TableRow(sample, k) + i, from + share * (Load(TableRow(Cell(r, j + 1), k) + i) - from));
        }
    }
  EvaluateWaves(g, g->cells, ((p + 1) * g->samples + 1) * r->padded);
}

/* The share of its slope that subcell j keeps. A system that can thin out loses its slopes as the speeds change by more
   than lies between them, which is so near a vacuum and in the strongest shocks. */
INLINE Real SlopeShare(const RoughLines *r, int j, int i)
{
  const FluxGroup *g    = r->g;
  const double    *slow = TableRow(Cell(r, j - 1), g->row.slow) + i, *fast = TableRow(Cell(r, j - 1), g->row.fast) + i;
  const int        w = r->padded;

  if (g->samples > 1) {
    Real up = {0}, down = {0};

    for (int s = 0; s < 2 * MAX_SAMPLES; s++) {
      up   = Max(up, Load(fast + (s + 1) * w) - Load(fast + s * w));
      down = Max(down, Load(fast + s * w) - Load(fast + (s + 1) * w));
    }
    return Select(Min(up, down) > 1e-12 * Abs(Load(fast)), Splat(TURNING), Splat(1));
  }
  if (!g->thins) return Splat(1);

  Real change = {0}, gap = Load(fast + w) - Load(slow + w);

  for (int s = 0; s <= 2 * w; s += 2 * w) {
    change = Max(change, Max(Abs(Load(slow + s) - Load(slow + w)), Abs(Load(fast + s) - Load(fast + w))));
    gap    = Min(gap, Load(fast + s) - Load(slow + s));
  }
  return Select(gap > 0, Clamp(2 - change / gap, 0, 1), Splat(0));
}

/* 1 at a smooth extremum, where three curvatures in a row agree within a factor 2, and 0 from a factor 3 on. */
INLINE Real Smoothness(const Real curvature[3])
{
  const Real least   = Min(curvature[0], Min(curvature[1], curvature[2]));
  const Real largest = Max(curvature[0], Max(curvature[1], curvature[2]));

  return Clamp(6 * Max(least, -largest) / (Max(largest, -least) + 1e-300) - 2, 0, 1);
}

/* A subcell changes toward each face as the polynomial's scheme has it, so that smooth flow is hardly touched; but it
   stays near the central slope, and except at a smooth extremum changes by no more than toward either neighbour. */
INLINE void ReconstructField(int p, const RoughLines *r, int k, int i, const Real share[])
{
  const SubcellStencil *s       = &r->g->shocks->subcells;
  const double         *cell    = TableRow(r->g->cells, k) + i;
  double               *subface = TableRow(r->g->subfaces, k) + i;
  const int             width = r->padded, apart = r->g->samples * width;
  Real                  x[BASIS_MAX + 2], change[BASIS_MAX + 1], curvature[BASIS_MAX], face[BASIS_MAX + 1];

  for (int j = 0; j < p + 2; j++) x[j] = Load(cell + j * apart);
  for (int j = 0; j <= p; j++) {
    change[j] = x[j + 1] - x[j];
    face[j]   = Splat(0);
    for (int l = 1; l < p; l++) face[j] = Fma(Splat(s->value[j][l]), x[l + 1] - x[1], face[j]);
  }
  for (int j = 0; j < p; j++) curvature[j] = s->curve[j][1] * change[j + 1] - s->curve[j][0] * change[j];
  for (int j = 0; j < p; j++) {
    const Real smooth = p < 3 ? Splat(0) : Smoothness(curvature + PetscMax(0, PetscMin(j - 1, p - 3)));
    const Real rise = Max(Min(change[j], change[j + 1]), Splat(0)), fall = Min(Max(change[j], change[j + 1]), Splat(0));

    for (int side = 0; side < 2; side++) {
      const double out     = 2 * side - 1;
      const Real   own     = out * (face[j + side] - (x[j + 1] - x[1]));
      const Real   central = s->slope[j][side] * (change[j] + change[j + 1]);
      const Real   gentle = central * (1 / LEEWAY), steep = central * LEEWAY;
      const Real   limited = Between(Between(own, Min(gentle, steep), Max(gentle, steep)), fall, rise);

      Store(subface + (side * p + j) * width, x[j + 1] + out * share[j] * (limited + smooth * (own - limited)));
    }
  }
}

INLINE void Reconstruct(int p, const RoughLines *r)
{
  for (int i = 0; i < r->n; i += LANES) {
    Real share[BASIS_MAX];

    for (int j = 0; j < p; j++) share[j] = p > 1 ? SlopeShare(r, j, i) : Splat(0);
    for (int k = 0; k < r->g->fields; k++) ReconstructField(p, r, k, i, share);
  }
}

/* Gives the two states on each face the speeds of all between the nodes, and each the storage of its own node. */
static void SpanSpeeds(const RoughLines *r)
{
  const FluxGroup *g = r->g;
  const int        p = r->basis->order, width = r->padded, samples = g->samples;
  const double    *slow = TableRow(g->cells, g->row.slow), *fast = TableRow(g->cells, g->row.fast);
  double          *least = TableRow(g->subfaces, g->row.slow), *largest = TableRow(g->subfaces, g->row.fast);

  for (int j = 0; j <= p; j++, slow += samples * width, fast += samples * width)
    for (int i = 0; i < width; i += LANES) {
      const int above = j * width + i, below = (p + j - 1) * width + i;
      Real      low = Load(slow + i), high = Load(fast + i);

      for (int s = 1; s <= samples; s++) {
        low  = Min(low, Load(slow + s * width + i));
        high = Max(high, Load(fast + s * width + i));
      }
      if (j < p) Store(least + above, low), Store(largest + above, high);
      if (j > 0) Store(least + below, low), Store(largest + below, high);
    }
  for (int row = g->row.storage; row < g->row.change; row++)
    for (int j = 0; j < 2 * p; j++)
      memcpy(TableRow(Subface(r, 0, j), row), TableRow(Cell(r, j % p), row), (size_t)width * sizeof(double));
}

static void BlendEnd(const RoughLines *r, int side)
{
  const FluxGroup *g = r->g;

  for (int k = 0; k < g->fields; k++) {
    const double *smooth = TableRow(g->ends[side], k);
    double       *x      = TableRow(Subface(r, side, side * (r->basis->order - 1)), k);

    for (int i = 0; i < r->n; i += LANES) {
      const PetscInt e = r->start[i / LANES];

      Store(x + i, Load(x + i) + (1 - Load(g->blend + e)) * (Load(smooth + e) - Load(x + i)));
    }
  }
}

INLINE void AddInnerFluxes(int p, const RoughLines *r, int i)
{
  const FluxGroup *g    = r->g;
  const PatchWork *work = g->shocks->patch->work;
  const PetscInt   e = r->start[i / LANES], step = NodeStep(g), points = g->shocks->patch->points;
  const int        count = Lanes(r, i), apart = r->padded;
  const Real       share = Load(g->blend + e) * LoadLanes(work->axis[g->direction].scale + e, 0, count);
  PetscReal       *first = r->pass->f + NodeStart(g, r->pass, 0, 0) + e;
  Real             factor[BASIS_MAX];

  for (int j = 0; j < p; j++) {
    factor[j] = share * (1 / r->basis->weight[j]);
    if (work->per_area) factor[j] *= LoadLanes(work->per_area + j * step + e, 0, count);
  }
  for (int k = 0; k < g->members; k++) {
    const double *F  = TableRow(g->subfluxes, k) + i;
    PetscReal    *f  = first + (g->slot[k] - g->slot[0]) * points;
    Real          in = {0};

    for (int j = 0; j < p; j++, f += step) {
      const Real out = j + 1 < p ? Finite(Load(F + j * apart)) : Splat(0), old = LoadLanes(f, 0, count);

      StoreLanes(f, count, old + factor[j] * (in - out));
      in = out;
    }
  }
}

static void RaiseFastest(const RoughLines *r, int i)
{
  const FluxGroup *g       = r->g;
  const PetscInt   e       = r->start[i / LANES];
  Real             fastest = Load(g->fastest + e);

  for (int j = 0; j + 1 < r->basis->order; j++)
    fastest = Max(fastest, Load(TableRow(g->subfluxes, g->members) + j * r->padded + i));
  Store(g->fastest + e, Select(Load(g->blend + e) > 0, fastest, Load(g->fastest + e)));
}

static void ReplaceEnds(const RoughLines *r, int i)
{
  const FluxGroup *g    = r->g;
  const PetscInt   e    = r->start[i / LANES];
  const TableRows  rows = g->row;

  for (int side = 0; side < 2; side++) {
    const StateTable from = TableFrom(Subface(r, side, side * (r->basis->order - 1)), i),
                     to   = TableFrom(g->ends[side], e);

    for (int row = 0; row < rows.change; row = row + 1 == rows.z ? rows.flux : row + 1)
      Store(TableRow(to, row), Select(Load(g->blend + e) > 0, Load(TableRow(from, row)), Load(TableRow(to, row))));
  }
}

static RoughLines SolveSubcells(FluxGroup *g, const GroupPass *pass, int n, const PetscInt start[])
{
  const RoughLines r = {g, pass, &g->shocks->patch->grid->basis, n * LANES, (int)Padded(n * LANES), start};
  const int        p = r.basis->order;

  for (int i = 0; i < r.n; i += LANES) BY_ORDER(p, GatherLines, &r, i);
  EvaluateCells(&r);
  BY_ORDER(p, Reconstruct, &r);
  SpanSpeeds(&r);
  for (int side = 0; side < 2; side++) {
    BlendEnd(&r, side);
    for (int j = 0; g->uses_z && j < p; j++) Place(&r, g->shocks->subcells.face[j + side], Subface(&r, side, j));
  }
  EvaluateFluxes(g, g->subfaces, 2 * p * r.padded);
  SolveRiemann(g, Subface(&r, 1, 0), Subface(&r, 0, 1), (p - 1) * r.padded, false, g->subfluxes);
  return r;
}

void SweepSubcells(FluxGroup *g, const GroupPass *pass, int n, const PetscInt start[])
{
  const RoughLines r = SolveSubcells(g, pass, n, start);

  for (int i = 0; i < r.n; i += LANES) {
    if (pass->kind == PASS_APPLY) BY_ORDER(r.basis->order, AddInnerFluxes, &r, i);
    if (pass->kind == PASS_SURVEY) RaiseFastest(&r, i);
    ReplaceEnds(&r, i);
  }
}

/* Puts the states halfway between the cells into FluxGroup.subfaces, and the entropy's derivatives into the changes. */
static void EvaluateMidpoints(const RoughLines *r)
{
  FluxGroup       *g        = r->g;
  const StateTable table[2] = {g->cells, g->subfaces};
  const int        p = r->basis->order, columns[2] = {((p + 1) * g->samples + 1) * r->padded, (p + 1) * r->padded};

  for (int j = 0; j <= p; j++)
    for (int row = 0; row < g->row.flux; row++)
      for (int i = 0; i < r->n; i += LANES)
        Store(TableRow(g->subfaces, row) + j * r->padded + i,
              0.5 * (Load(TableRow(Cell(r, j - 1), row) + i) + Load(TableRow(Cell(r, j), row) + i)));
  EvaluateFluxes(g, g->subfaces, columns[1]);
  for (int t = 0; t < 2; t++) {
    for (int k = 0; k < g->members; k++)
      memcpy(TableRow(table[t], g->row.change + k), TableRow(table[t], k), (size_t)columns[t] * sizeof(double));
    EvaluateTerms(g, &g->entropy, table[t], columns[t], table[t], g->row.change);
  }
}

/* The integral of (f - F) dv of member k from node j - 1 to node j, by Richardson's step on the trapezoid rule. */
static double Dissipation(const RoughLines *r, int k, int i, int j, double F)
{
  const StateTable at[3] = {Cell(r, j - 1), TableFrom(r->g->subfaces, j * r->padded), Cell(r, j)};
  double           f[3], v[3];

  for (int s = 0; s < 3; s++) {
    f[s] = TableRow(at[s], r->g->row.flux + k)[i] - F;
    v[s] = TableRow(at[s], r->g->row.change + k)[i];
  }
  return (4 * (f[0] + f[1]) * (v[1] - v[0]) + 4 * (f[1] + f[2]) * (v[2] - v[1]) - (f[0] + f[2]) * (v[2] - v[0])) / 6;
}

/* The sum of that over a line's subcell faces, with the blended F of each. Its two ends are shared. */
static double LineDissipation(const RoughLines *r, int k, int i)
{
  const FluxGroup *g   = r->g;
  const Basis     *b   = r->basis;
  const PetscInt   e   = r->start[i / LANES] + i % LANES;
  const double     low = TableRow(g->faces[0], k)[e], high = TableRow(g->faces[1], k)[e];
  double           smooth = low, sum = (Dissipation(r, k, i, 0, low) + Dissipation(r, k, i, b->order, high)) / 2;

  for (int j = 0; j + 1 < b->order; j++) {
    smooth += b->end[1][j] * (high - low);
    for (int l = 0; l < b->order; l++)
      smooth -= b->weight[l] * b->D[l][j] * (TableRow(Cell(r, l), g->row.flux + k)[i] - low);
    sum += Dissipation(r, k, i, j + 1, smooth + g->blend[e] * (TableRow(g->subfluxes, k)[j * r->padded + i] - smooth));
  }
  return isfinite(sum) ? sum : 0;
}

void AddDissipation(FluxGroup *g, const GroupPass *pass, int n, const PetscInt start[])
{
  const RoughLines r    = SolveSubcells(g, pass, n, start);
  const Grid      *grid = g->shocks->patch->grid;

  EvaluateMidpoints(&r);
  for (int i = 0; i < r.n; i++) {
    const PetscInt e      = start[i / LANES] + i % LANES;
    double         across = 1; /* the line's share of the faces */

    if (g->blend[e] == 0) continue;
    for (int d = 0, node = LineNode(grid, g->direction, pass->line, 0); d < grid->dimensions; d++, node /= grid->order)
      if (d != g->direction) across *= grid->basis.weight[node % grid->order] * g->shocks->width[d][e] / 2;
    for (int k = 0; k < g->members; k++) pass->f[e] += across * LineDissipation(&r, k, i);
  }
}
