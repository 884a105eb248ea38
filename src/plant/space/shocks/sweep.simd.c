/* One line of each element: its ends, its roughness, the subcells, the faces and the volume. */
#include "parts.h"

#define UNROLLED _Pragma("GCC unroll 8")

/* A line's roughness is the largest of its jumps on the faces and of its weighted top mode. It is measured against the
   field's scale, or if that is less, against `calm` of it and LOCAL times the line's own range: the ripples that a
   shock sheds are small, but all of their size is rough. The blend rises from 0 to 1 from `smooth` to RAMP times that.
   All were tuned on a dam break, two tubes, five scalar Riemann problems, a sine and a pulse, and are tested on random
   fluxes. */
#define LOCAL 10
#define RAMP  10
/* Smooth flow has smaller jumps at a higher order, and a shock sheds more there, since the subcells are less alike.
   Below order 3 the top mode is the slope. */
static const struct {
  double smooth, calm, top;
} THRESHOLD[BASIS_MAX] = {{1e-3, 0.01, 0},    {1e-3, 0.1, 0},     {1e-3, 0.03, 0.03}, {1e-3, 0.01, 0.15},
                          {4e-4, 0.01, 0.15}, {4e-4, 0.01, 0.15}, {4e-4, 0.01, 0.15}, {4e-4, 0.01, 0.15}};
/* In a system that can thin out, the speeds' jumps against the gap between them count too, with this weight. */
#define SPEED_WEIGHT 0.1

/* One field on the way to its ends. */
typedef struct {
  double        end[2][BASIS_MAX], top[BASIS_MAX];
  const double *x;
  PetscInt      step;
  double       *out[2], *rough, *per_scale;
  double        scale, calm;
  bool          thins;
} EndKernel;

/* The sums are of differences, so that a constant stays exact. */
INLINE void TraceLines(int p, const EndKernel *k, PetscInt e, int count)
{
  const Real first = LoadLanes(k->x + e, 0, count);
  Real       low = {0}, high = {0}, top = {0}, least = first, largest = first;

  UNROLLED
  for (int j = 1; j < p; j++) {
    const Real x = LoadLanes(k->x + j * k->step + e, 0, count), change = x - first;

    low     = Fma(Splat(k->end[0][j]), change, low);
    high    = Fma(Splat(k->end[1][j]), change, high);
    top     = Fma(Splat(k->top[j]), change, top);
    least   = Min(least, x);
    largest = Max(largest, x);
  }
  low += first, high += first;
  Store(k->out[0] + e, low);
  Store(k->out[1] + e, high);
  if (!k->rough) return;

  const Real per_scale = 1 / Min(k->calm + LOCAL * (largest - least), Splat(k->scale));

  Store(k->per_scale + e, per_scale);
  top = Max(Abs(top) * per_scale, Load(k->rough + e));
  if (k->thins) top = Select((largest > THINNING * Min(least, Min(low, high))) & (largest > 0), Splat(1), top);
  Store(k->rough + e, top);
}

INLINE void TraceField(int p, EndKernel k, PetscInt n)
{
  FOR_VECTORS(n, TraceLines, p, &k);
}

/* Fills the rows from `row` on, and for the fields themselves, the roughness of the lines. */
static void FindEnds(FluxGroup *g, const GroupPass *pass, const PetscReal x[], int row)
{
  const Patch *patch = g->shocks->patch;
  const Basis *basis = &patch->grid->basis;
  EndKernel    k     = {.step = NodeStep(g)};

  memcpy(k.end, basis->end, sizeof(k.end));
  for (int i = 0; i < g->fields; i++) {
    const double weight = THRESHOLD[basis->order - 1].top;

    for (int side = 0; side < 2; side++) k.out[side] = TableRow(g->ends[side], row + i);
    for (int side = 0; !x && side < 2; side++) memset(k.out[side], 0, (size_t)patch->elements * sizeof(double));
    if (!x) continue;
    for (int j = 0; j < basis->order; j++) k.top[j] = basis->top[j] * weight;
    k.x         = x + NodeStart(g, pass, i, 0);
    k.rough     = i < g->members && pass->kind != PASS_VARY ? g->blend : NULL;
    k.per_scale = TableRow(g->per_scale, i);
    k.scale     = PetscMax(g->shocks->scale[g->slot[i]], 1e-200);
    k.calm      = k.scale * THRESHOLD[basis->order - 1].calm;
    k.thins     = g->thins >> i & 1;
    BY_ORDER(basis->order, TraceField, k, patch->elements);
  }
}

/* Of the faces between elements `next` apart. Those that join two sides of the patch are set later. */
static void MeasureJumps(FluxGroup *g, PetscInt next, PetscInt n)
{
  const StateTable left = g->ends[1], right = TableFrom(g->ends[0], next);
  const int        m       = g->members;
  const double    *slow[2] = {TableRow(left, g->row.slow), TableRow(right, g->row.slow)};
  const double    *fast[2] = {TableRow(left, g->row.fast), TableRow(right, g->row.fast)};
  double *const above = g->rough[1], *const below = g->rough[0] + next;
  const double     weight    = g->thins ? SPEED_WEIGHT : 0;
  const StateTable per_scale = g->per_scale;

  for (PetscInt e = 0; e < n; e += LANES) {
    Real rough[2] = {{0}, {0}};

    for (int k = 0; k < m; k++) {
      const Real jump = Abs(Load(TableRow(right, k) + e) - Load(TableRow(left, k) + e));

      for (int s = 0; s < 2; s++) rough[s] = Max(rough[s], jump * Load(TableRow(per_scale, k) + e + s * next));
    }
    if (weight > 0) {
      const Real gap  = Min(Load(fast[0] + e) - Load(slow[0] + e), Load(fast[1] + e) - Load(slow[1] + e));
      const Real jump = Max(Abs(Load(slow[1] + e) - Load(slow[0] + e)), Abs(Load(fast[1] + e) - Load(fast[0] + e)));

      for (int s = 0; s < 2; s++) rough[s] = Max(weight * jump / (gap + 1e-300), rough[s]);
    }
    Store(above + e, rough[0]);
    Store(below + e, rough[1]);
  }
}

static void SetBlends(FluxGroup *g)
{
  const double smooth = THRESHOLD[g->shocks->patch->grid->order - 1].smooth, slope = 1 / ((RAMP - 1) * smooth);

  for (PetscInt e = 0, n = g->shocks->patch->elements; e < n; e += LANES) {
    const Real rough = Max(Load(g->blend + e), Max(Load(g->rough[0] + e), Load(g->rough[1] + e)));

    Store(g->blend + e, Clamp((rough - smooth) * slope, 0, 1));
  }
  Store(g->blend + g->shocks->patch->elements, Splat(0));
}

static bool IsRoughOnEdge(const FluxGroup *g)
{
  const Shocks *s = g->shocks;

  for (int side = 0; side < 2; side++)
    for (PetscInt i = 0; s->patch->edge[g->direction][side] && i < s->on_side[g->direction]; i++)
      if (g->blend[s->side_element[g->direction][side][i]] > 0) return true;
  return false;
}

static void ForRoughLines(FluxGroup *g, const GroupPass *pass, RoughLinesFn *take)
{
  const PetscInt n = g->shocks->patch->elements;
  PetscInt       start[ROUGH_LINES / LANES];
  int            count = 0;

  for (PetscInt e = 0; e < n; e += LANES) {
    if (!AnyAbove(Load(g->blend + e), Splat(0))) continue;
    while (g->blend[e] == 0) e++;
    start[count++] = e;
    if (count == ROUGH_LINES / LANES) take(g, pass, count, start), count = 0;
  }
  if (count) take(g, pass, count, start);
}

static void SolveFaces(FluxGroup *g, const GroupPass *pass, PetscInt next, PetscInt n)
{
  const Shocks  *s       = g->shocks;
  const PetscInt on_side = s->on_side[g->direction];

  SolveRiemann(g, g->ends[1], TableFrom(g->ends[0], next), n, pass->kind == PASS_VARY, g->faces[1]);
  for (int k = 0; k <= g->members; k++)
    memcpy(TableRow(g->faces[0], k) + next, TableRow(g->faces[1], k), (size_t)n * sizeof(double));
  for (int side = 0; side < 2; side++)
    for (PetscInt i = 0; s->patch->edge[g->direction][side] && i < on_side; i++)
      CopyColumn(0, g->members + 1, g->through, side * Padded(on_side) + i, g->faces[side],
                 s->side_element[g->direction][side][i]);
}

/* One member on some lines. */
typedef struct {
  double        inner[BASIS_MAX][BASIS_MAX], lift[BASIS_MAX], per_weight; /* w_k D_kj/w_j, l_j(1)/w_j and 1/w_0 */
  const double *flux, *low, *high, *blend, *scale, *per_area;
  double       *f;
  PetscInt      step, padded;
} VolumeKernel;

/* form.h's conservative form, in differences from F_L. The subcells have added their inner fluxes. */
INLINE void AddLines(int p, const VolumeKernel *k, PetscInt i, int count)
{
  const Real low = Load(k->low + i), high = Load(k->high + i), scale = LoadLanes(k->scale + i, 0, count);
  const Real blend = Load(k->blend + i), smooth = (1 - blend) * scale, rough = blend * scale * k->per_weight;
  Real       flux[BASIS_MAX];

  UNROLLED
  for (int j = 0; j < p; j++) flux[j] = Load(k->flux + j * k->padded + i) - low;
  UNROLLED
  for (int j = 0; j < p; j++) {
    Real rate = k->lift[j] * (low - high);

    UNROLLED
    for (int l = 0; l < p; l++) rate = Fma(Splat(k->inner[j][l]), flux[l], rate);
    rate *= smooth;
    if (j == 0) rate += rough * low;
    if (j == p - 1) rate -= rough * high;
    if (k->per_area) rate *= LoadLanes(k->per_area + j * k->step + i, 0, count);
    StoreLanes(k->f + j * k->step + i, count, LoadLanes(k->f + j * k->step + i, 0, count) + rate);
  }
}

INLINE void AddMember(int p, const VolumeKernel *k, PetscInt n)
{
  FOR_VECTORS(n, AddLines, p, k);
}

INLINE void CopyLanes(const double from[], double to[], PetscInt i, int count)
{
  Store(to + i, LoadLanes(from + i, 0, count));
}

/* Nodes from j on of n lines from element `first` on, into the cells' rows from `row` on. x may be NULL for 0. */
static void GatherNodes(const FluxGroup *g, const GroupPass *pass, const PetscReal x[], int j, int nodes,
                        PetscInt first, PetscInt n, int row)
{
  const PetscInt start = NodeStart(g, pass, 0, j) + first, points = g->shocks->patch->points, step = NodeStep(g);

  for (int k = 0; k < g->fields; k++) {
    const PetscInt at = start + (g->slot[k] - g->slot[0]) * points;
    double        *to = TableRow(g->cells, row + k);

    if (!x) memset(to, 0, (size_t)(nodes * Padded(n)) * sizeof(double));
    for (int l = 0; x && l < nodes; l++, to += Padded(n)) FOR_VECTORS(n, CopyLanes, x + at + l * step, to);
  }
}

static void EvaluateNodes(FluxGroup *g, const GroupPass *pass, PetscInt first, PetscInt n)
{
  const Basis *basis = &g->shocks->patch->grid->basis;

  GatherNodes(g, pass, pass->x, 0, basis->order, first, n, 0);
  for (int j = 0; g->uses_z && j < basis->order; j++)
    PlaceColumns(g, pass->line, basis->node[j], first, n, TableFrom(g->cells, j * Padded(n)));
  EvaluateFluxes(g, g->cells, basis->order * Padded(n));
  if (pass->kind != PASS_VARY) return;
  GatherNodes(g, pass, pass->dx, 0, basis->order, first, n, g->row.change);
  VaryFluxes(g, g->cells, basis->order * Padded(n), pass->dinput);
}

static void AddVolumes(FluxGroup *g, const GroupPass *pass)
{
  const Patch *patch = g->shocks->patch;
  const Basis *basis = &patch->grid->basis;
  VolumeKernel k     = {.per_weight = 1 / basis->weight[0], .step = NodeStep(g)};

  for (int j = 0; j < basis->order; j++) {
    const double per_weight = 1 / basis->weight[j];

    k.lift[j] = basis->end[1][j] * per_weight;
    for (int l = 0; l < basis->order; l++) k.inner[j][l] = basis->weight[l] * basis->D[l][j] * per_weight;
  }
  for (PetscInt first = 0; first < patch->elements; first += SMOOTH_LINES) {
    const PetscInt n = PetscMin(patch->elements - first, SMOOTH_LINES);

    EvaluateNodes(g, pass, first, n);
    k.padded   = Padded(n);
    k.blend    = g->blend + first;
    k.scale    = patch->work->axis[g->direction].scale + first;
    k.per_area = patch->work->per_area ? patch->work->per_area + first : NULL;
    for (int i = 0; i < g->members; i++) {
      k.flux = TableRow(g->cells, (pass->kind == PASS_VARY ? g->row.flux_change : g->row.flux) + i);
      k.low  = TableRow(g->faces[0], i) + first;
      k.high = TableRow(g->faces[1], i) + first;
      k.f    = pass->f + NodeStart(g, pass, i, 0) + first;
      BY_ORDER(basis->order, AddMember, &k, n);
    }
  }
}

/* A system is tested at one node of each line, which is where it is not merely the polynomial that is amiss. */
static void Survey(FluxGroup *g, const GroupPass *pass)
{
  const Patch  *patch = g->shocks->patch;
  const int     j     = patch->grid->order / 2;
  const double *low = TableRow(g->faces[0], g->members), *high = TableRow(g->faces[1], g->members);

  for (PetscInt e = 0; e < patch->elements; e += LANES) {
    Store(g->fastest + e, Max(Load(g->fastest + e), Max(Load(low + e), Load(high + e))));
    Store(g->blended + e, Max(Load(g->blended + e), Load(g->blend + e)));
  }
  for (PetscInt first = 0; g->members > 1 && !g->wave_speed && first < patch->elements; first += SMOOTH_LINES) {
    const PetscInt n = PetscMin(patch->elements - first, SMOOTH_LINES);

    GatherNodes(g, pass, pass->x, j, 1, first, n, 0);
    PlaceColumns(g, pass->line, patch->grid->basis.node[j], first, n, g->cells);
    CheckHyperbolic(g, g->cells, n);
  }
}

void TARGETED(GroupSweep)(FluxGroup *g, GroupPass pass)
{
  const Patch   *patch = g->shocks->patch;
  const PetscInt n = patch->elements, next = patch->work->axis[g->direction].next;

  memset(g->blend, 0, (size_t)n * sizeof(double));
  FindEnds(g, &pass, pass.x, 0);
  for (int side = 0; g->uses_z && side < 2; side++) PlaceColumns(g, pass.line, 2 * side - 1, 0, n, g->ends[side]);
  EvaluateWaves(g, g->ends[0], 2 * Padded(n));
  if (pass.kind == PASS_VARY) {
    FindEnds(g, &pass, pass.dx, g->row.change);
    SolveSides(g, &pass);
    VaryFluxes(g, g->ends[0], 2 * Padded(n), pass.dinput);
  } else {
    MeasureJumps(g, next, n - next);
    SolveSides(g, &pass);
    SetBlends(g);
    ForRoughLines(g, &pass, SweepSubcells);
    if (IsRoughOnEdge(g)) SolveSides(g, &pass);
  }
  SolveFaces(g, &pass, next, n - next);
  if (pass.kind == PASS_SURVEY) Survey(g, &pass);
  else if (pass.kind == PASS_DISSIPATION) ForRoughLines(g, &pass, AddDissipation);
  else AddVolumes(g, &pass);
  if (pass.kind == PASS_APPLY) LiftInfluxes(g, &pass);
}
