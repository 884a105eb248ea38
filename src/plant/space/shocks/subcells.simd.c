/* Finite volumes of second order on the subcells of rough lines, which are gathered into vectors.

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
  int              n, padded;
  const PetscInt  *element;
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

/* Beyond a side of the patch a line goes on as far as it is smooth. Otherwise it repeats its own node, or one field takes
   what lies beyond the region. */
static void GatherNeighbours(const RoughLines *r, int side)
{
  const FluxGroup *g     = r->g;
  const Patch     *patch = g->shocks->patch;
  const int        d = g->direction, last = r->basis->order - 1;
  const PetscInt   next = patch->work->axis[d].next, row = next * patch->count[d];
  const StateTable own = Cell(r, side * last), beyond = Cell(r, side ? last + 1 : -1);
  const PetscReal *x = r->pass->x + (side ? next : last * NodeStep(g) - next) + NodeStart(g, r->pass, 0, 0);

  for (int i = 0; i < r->n; i++) {
    const PetscInt e = r->element[i], place = e % row - side * (row - next);

    if (place < 0 || place >= next)
      for (int k = 0; k < g->fields; k++) TableRow(beyond, k)[i] = x[(g->slot[k] - g->slot[0]) * patch->points + e];
    else {
      CopyColumn(0, g->fields, own, i, beyond, i);
      if (g->members == 1 && patch->edge[d][side])
        beyond.at[i] = g->beyond.at[side * Padded(g->shocks->on_side[d]) + e / row * next + place];
      for (int k = 0; k < g->fields; k++)
        TableRow(beyond, k)[i] += (1 - g->blend[e]) * (2 * TableRow(g->ends[side], k)[e] - TableRow(own, k)[i] - TableRow(beyond, k)[i]);
    }
  }
}

static void GatherCells(const RoughLines *r)
{
  FluxGroup     *g    = r->g;
  const int      p    = r->basis->order;
  const PetscInt step = NodeStep(g);
  const double  *place = g->shocks->subcells.place;

  for (int k = 0; k < g->fields; k++) {
    const PetscReal *x = r->pass->x + NodeStart(g, r->pass, k, 0);

    for (int j = 0; j < p; j++, x += step) {
      double *cell = TableRow(Cell(r, j), k);

      for (int i = 0; i < r->n; i++) cell[i] = x[r->element[i]];
    }
  }
  for (int side = 0; side < 2; side++) GatherNeighbours(r, side);
  for (int j = -1; j <= p; j++)
    for (int s = 0; s < (j < p ? g->samples : 1); s++) {
      const StateTable sample = TableFrom(Cell(r, j), s * r->padded);
      const double     share  = (double)s / g->samples;
      const double     xi     = place[j + 1] + share * (place[j + 2] - place[j + 1]);

      if (g->uses_z) PlaceColumns(g, r->pass->line, fmin(fmax(xi, -1), 1), 0, r->element, r->n, sample);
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
  const int        w    = r->padded;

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
  const Real least = Min(curvature[0], Min(curvature[1], curvature[2]));
  const Real largest = Max(curvature[0], Max(curvature[1], curvature[2]));

  return Clamp(6 * Max(least, -largest) / (Max(largest, -least) + 1e-300) - 2, 0, 1);
}

/* A subcell changes toward each face as the polynomial's scheme has it, so that smooth flow is hardly touched; but it
   stays near the central slope, and except at a smooth extremum changes by no more than toward either neighbour. */
INLINE void ReconstructField(int p, const RoughLines *r, int k, int i, const Real share[])
{
  const SubcellStencil *s = &r->g->shocks->subcells;
  Real                  x[BASIS_MAX + 2], change[BASIS_MAX + 1], curvature[BASIS_MAX], face[BASIS_MAX + 1];

  for (int j = 0; j < p + 2; j++) x[j] = Load(TableRow(Cell(r, j - 1), k) + i);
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
      const double out = 2 * side - 1;
      const Real   own = out * (face[j + side] - (x[j + 1] - x[1]));
      const Real   central = s->slope[j][side] * (change[j] + change[j + 1]);
      const Real   gentle = central * (1 / LEEWAY), steep = central * LEEWAY;
      const Real   limited = Between(Between(own, Min(gentle, steep), Max(gentle, steep)), fall, rise);

      Store(TableRow(Subface(r, side, j), k) + i, x[j + 1] + out * share[j] * (limited + smooth * (own - limited)));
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

/* Gives the two states on the face below subcell j the speeds of all between the nodes. */
static void SpanSpeeds(const RoughLines *r, int j)
{
  const FluxGroup *g = r->g;

  for (int i = 0; i < r->n; i += LANES) {
    const double *slow = TableRow(Cell(r, j - 1), g->row.slow) + i, *fast = TableRow(Cell(r, j - 1), g->row.fast) + i;
    Real          least = Load(slow), largest = Load(fast);

    for (int s = 1; s <= g->samples; s++) {
      least   = Min(least, Load(slow + s * r->padded));
      largest = Max(largest, Load(fast + s * r->padded));
    }
    for (int cell = PetscMax(j - 1, 0); cell <= PetscMin(j, r->basis->order - 1); cell++) {
      const StateTable face = TableFrom(Subface(r, cell < j, cell), i);

      Store(TableRow(face, g->row.slow), least);
      Store(TableRow(face, g->row.fast), largest);
      for (int k = g->row.storage; k < g->row.change; k++)
        Store(TableRow(face, k), Load(TableRow(Cell(r, cell), k) + i));
    }
  }
}

static void BlendEnd(const RoughLines *r, int side)
{
  const FluxGroup *g = r->g;

  for (int k = 0; k < g->fields; k++) {
    const double *smooth = TableRow(g->ends[side], k);
    double       *x      = TableRow(Subface(r, side, side * (r->basis->order - 1)), k);

    for (int i = 0; i < r->n; i++) x[i] += (1 - g->blend[r->element[i]]) * (smooth[r->element[i]] - x[i]);
  }
}

static void AddInnerFluxes(const RoughLines *r)
{
  const FluxGroup *g     = r->g;
  const Patch     *patch = g->shocks->patch;
  const PetscReal *scale = patch->work->axis[g->direction].scale, *per_area = patch->work->per_area;
  const int        p     = r->basis->order;
  const PetscInt   step  = NodeStep(g);

  for (int k = 0; k < g->members; k++) {
    const double *F = TableRow(g->subfluxes, k);
    PetscReal    *f = r->pass->f + NodeStart(g, r->pass, k, 0);

    for (int j = 0; j < p; j++, f += step) {
      const double per_weight = 1 / r->basis->weight[j];

      for (int i = 0; i < r->n; i++) {
        const PetscInt e   = r->element[i];
        const double   in = j ? F[(j - 1) * r->padded + i] : 0, out = j + 1 < p ? F[j * r->padded + i] : 0;

        f[e] += g->blend[e] * (in - out) * per_weight * scale[e] * (per_area ? per_area[j * step + e] : 1);
      }
    }
  }
}

static void RaiseFastest(const RoughLines *r)
{
  const double *speed = TableRow(r->g->subfluxes, r->g->members);

  for (int j = 0; j + 1 < r->basis->order; j++)
    for (int i = 0; i < r->n; i++)
      r->g->fastest[r->element[i]] = PetscMax(r->g->fastest[r->element[i]], speed[j * r->padded + i]);
}

static RoughLines SolveSubcells(FluxGroup *g, const GroupPass *pass, int n, const PetscInt element[])
{
  const RoughLines r = {g, pass, &g->shocks->patch->grid->basis, n, (int)Padded(n), element};
  const int        p = r.basis->order;

  GatherCells(&r);
  BY_ORDER(p, Reconstruct, &r)
  for (int j = 0; j <= p; j++) SpanSpeeds(&r, j);
  for (int side = 0; side < 2; side++) {
    BlendEnd(&r, side);
    for (int j = 0; g->uses_z && j < p; j++)
      PlaceColumns(g, pass->line, g->shocks->subcells.face[j + side], 0, element, n, Subface(&r, side, j));
  }
  EvaluateFluxes(g, g->subfaces, 2 * p * r.padded);
  SolveRiemann(g, Subface(&r, 1, 0), Subface(&r, 0, 1), (p - 1) * r.padded, false, g->subfluxes);
  return r;
}

void SweepSubcells(FluxGroup *g, const GroupPass *pass, int n, const PetscInt element[])
{
  const RoughLines r = SolveSubcells(g, pass, n, element);

  if (pass->kind == PASS_APPLY) AddInnerFluxes(&r);
  if (pass->kind == PASS_SURVEY) RaiseFastest(&r);
  for (int side = 0; side < 2; side++) {
    const StateTable end = Subface(&r, side, side * (r.basis->order - 1));

    for (int row = 0; row < g->row.change; row = row + 1 == g->row.z ? g->row.flux : row + 1) {
      const double *from = TableRow(end, row);
      double       *to   = TableRow(g->ends[side], row);

      for (int i = 0; i < n; i++) to[element[i]] = from[i];
    }
  }
}

/* Puts the states halfway between the cells into FluxGroup.subfaces, and the entropy's derivatives into the changes. */
static void EvaluateMidpoints(const RoughLines *r)
{
  FluxGroup       *g = r->g;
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
  const PetscInt   e   = r->element[i];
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

void AddDissipation(FluxGroup *g, const GroupPass *pass, int n, const PetscInt element[])
{
  const RoughLines r    = SolveSubcells(g, pass, n, element);
  const Grid      *grid = g->shocks->patch->grid;

  EvaluateMidpoints(&r);
  for (int i = 0; i < n; i++) {
    double across = 1; /* the line's share of the faces */

    for (int d = 0, node = LineNode(grid, g->direction, pass->line, 0); d < grid->dimensions; d++, node /= grid->order)
      if (d != g->direction) across *= grid->basis.weight[node % grid->order] * g->shocks->width[d][element[i]] / 2;
    for (int k = 0; k < g->members; k++) pass->f[element[i]] += across * LineDissipation(&r, k, i);
  }
}
