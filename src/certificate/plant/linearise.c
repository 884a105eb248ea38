#include "linearise.h"
#include "scope.h"

#define NO_TAP (-1)
/* The model's cells on all lines together, and the least on each. The rate then loses mu H/2, under 10%. */
#define ALL_CELLS   4096
#define LEAST_CELLS 32

/* One line of a network in the making. */
typedef struct {
  Linearisation   *lin;
  const Flowsheet *sheet;
  const Region    *region;
  Network         *network;
  PetscInt         index;
  PetscBool        by_cells; /* a slope holds for a node's whole share of the line */
  PetscReal        low[EXPRESSION_MAX_VARIABLES], high[EXPRESSION_MAX_VARIABLES];
} LineBuilder;

static LineBuilder BuilderOf(Linearisation *lin, Network *network, PetscInt r, Hurdle grid)
{
  const Flowsheet *sheet = lin->plant->sheet;
  LineBuilder      b     = {lin, sheet, &sheet->region[r], network, r, .by_cells = grid != ON_GRID};

  for (PetscInt i = 0; i < b.region->fields; i++)
    b.low[i] = sheet->unknown[b.region->unknown[i]].low, b.high[i] = sheet->unknown[b.region->unknown[i]].high;
  b.low[VARIABLE_T] = lin->t, b.high[VARIABLE_T] = INFINITY;
  for (PetscInt k = 0; k < b.region->inputs; k++) {
    b.low[VARIABLE_INPUT + k]  = lin->signal[b.region->input[k]].low;
    b.high[VARIABLE_INPUT + k] = lin->signal[b.region->input[k]].high;
  }
  return b;
}

/* Over a stretch of the line. Where a formula has no value, nothing is known. */
static PetscErrorCode Bound(LineBuilder *b, Expression e, PetscReal from, PetscReal to, LyapRange *range)
{
  PetscFunctionBegin;
  *range             = (LyapRange){0, 0};
  b->low[VARIABLE_Z] = from, b->high[VARIABLE_Z] = to;
  if (e) PetscCall(ExpressionBound(e, b->low, b->high, &range->low, &range->high));
  if (!(range->low <= range->high)) *range = (LyapRange){-INFINITY, INFINITY};
  PetscFunctionReturn(PETSC_SUCCESS);
}

typedef enum {
  AT_NODES,
  AT_FACES,
  OVER_SHARES,
  OVER_ELEMENTS
} Whereabouts;

static PetscErrorCode BoundAlong(LineBuilder *b, Expression e, Whereabouts where, LineValues *values)
{
  const Grid     *grid = &b->network->line[b->index]->grid;
  const PetscInt  n    = where == AT_FACES ? grid->owned + 1 : grid->owned * (where == OVER_ELEMENTS ? 1 : grid->order);
  const PetscReal share = grid->length[0] / (PetscReal)n;

  PetscFunctionBegin;
  if (!FormulaUses(e, VARIABLE_Z)) PetscCall(Bound(b, e, 0, 0, &values->constant));
  else PetscCall(PetscMalloc1(n, &values->values));
  for (PetscInt k = 0; values->values && k < n; k++) {
    const PetscReal z = where == AT_FACES   ? GridFace(grid, 0, k)
                        : where == AT_NODES ? GridNode(grid, 0, k / grid->order, (int)(k % grid->order))
                                            : (PetscReal)k * share;

    PetscCall(Bound(b, e, z, where < OVER_SHARES ? z : PetscMin(z + share, grid->length[0]), &values->values[k]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of a formula by a variable: at one end, or along the line. A jump has no bound. */
static PetscErrorCode BoundSlope(LineBuilder *b, Expression e, PetscInt variable, int side, LineValues *slope)
{
  const PetscReal end = side * b->region->length[0];
  Expression      derivative;

  PetscFunctionBegin;
  *slope = (LineValues){0};
  if (!FormulaUses(e, variable)) PetscFunctionReturn(PETSC_SUCCESS);
  if (ExpressionJumpsIn(e, variable)) {
    slope->constant = (LyapRange){-INFINITY, INFINITY};
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ExpressionDifferentiate(e, variable, &derivative));
  if (side == INSIDE) PetscCall(BoundAlong(b, derivative, b->by_cells ? OVER_SHARES : AT_NODES, slope));
  else PetscCall(Bound(b, derivative, end, end, &slope->constant));
  PetscCall(ExpressionDestroy(&derivative));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Notes the first slope that has no bound. An unknown's slope by itself needs none from below. */
static void Inspect(Linearisation *lin, const LineValues *slope, PetscInt n, PetscBool own, const char term[],
                    const Unknown *of)
{
  for (PetscInt k = 0; k < (slope->values ? n : 1) && !*lin->unbound; k++)
    if (!((own ? ValueAt(slope, k).high : RangeMagnitude(ValueAt(slope, k))) < INFINITY))
      (void)snprintf(lin->unbound, sizeof lin->unbound,
                     "%s %s is nonlinear or jumps, and no bound was found on its slope", term,
                     of->kind == UNKNOWN_DELAY ? "a delay()" : of->name);
}

static PetscInt NodeCount(const LineModel *line)
{
  return line->grid.owned * line->grid.order;
}

/* The network takes over the link's values. */
static PetscErrorCode AppendLink(Network *network, TapLink link)
{
  PetscFunctionBegin;
  if (!(network->links & (network->links - 1)))
    PetscCall(PetscRealloc(2 * (size_t)(network->links + 1) * sizeof link, &network->link));
  network->link[network->links++] = link;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A link from each tap that a signal depends on. `by_signal` has its slope by the signal, on n nodes if it varies. */
static PetscErrorCode LinkSignal(Linearisation *lin, Network *network, PetscInt signal, TapLink by_signal, PetscInt n,
                                 const Unknown *to)
{
  const Flowsheet *sheet = lin->plant->sheet;
  const PetscInt  *source, count = FlowsheetSources(sheet, signal, &source);

  PetscFunctionBegin;
  FlowsheetBoundSlopes(sheet, signal, (LyapRange){lin->t, INFINITY}, lin->signal, lin->slope);
  for (PetscInt k = 0; k < count; k++) {
    TapLink link = by_signal;

    link.tap = lin->tap[source[k]];
    if (link.tap == NO_TAP || RangeMagnitude(lin->slope[k]) == 0) continue;
    link.slope.constant = RangeProduct(by_signal.slope.constant, lin->slope[k]);
    if (by_signal.slope.values) PetscCall(PetscMalloc1(n, &link.slope.values));
    for (PetscInt j = 0; link.slope.values && j < n; j++)
      link.slope.values[j] = RangeProduct(by_signal.slope.values[j], lin->slope[k]);
    Inspect(lin, &link.slope, n, link.line == NO_LINE && link.tap == link.field,
            link.line == NO_LINE  ? "the rate of"
            : link.side == INSIDE ? "the reaction of"
                                  : "what enters",
            to);
    PetscCall(AppendLink(network, link));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The links into a field's reaction, or into its inflow at one end. */
static PetscErrorCode LinkField(LineBuilder *b, PetscInt i, int side)
{
  const Unknown   *field = &b->sheet->unknown[b->region->unknown[i]];
  const LineModel *line  = b->network->line[b->index];

  PetscFunctionBegin;
  for (PetscInt k = 0; k < b->region->inputs; k++) {
    TapLink link = {.line = b->index, .field = i, .side = side};

    if (!ScopeInputMoves(b->sheet, b->region, k)) continue;
    PetscCall(BoundSlope(b, side == INSIDE ? field->reaction : field->inflow, VARIABLE_INPUT + k, side, &link.slope));
    if (side != INSIDE && line->pace > 1 && line->paced == i)
      link.slope.constant = RangeProduct(link.slope.constant, (LyapRange){sqrt(line->pace), sqrt(line->pace)});
    if (!ValuesAreZero(&link.slope))
      PetscCall(LinkSignal(b->lin, b->network, b->region->input[k], link, NodeCount(line), field));
    PetscCall(PetscFree(link.slope.values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A speed that changes with time becomes its slowest value and the line's pace. */
static void SetPace(LineBuilder *b, PetscInt i, const Unknown *field)
{
  LineModel      *line    = b->network->line[b->index];
  const LyapRange speed   = line->speed[i].constant;
  const PetscReal slowest = PetscClipInterval(0, speed.low, speed.high);

  if (speed.low == speed.high) return;
  line->paced = i, line->pace = RangeMagnitude(speed) / fabs(slowest);
  line->speed[i].constant = line->face_speed[i].constant = (LyapRange){slowest, slowest};
  if (!isfinite(line->pace))
    (void)snprintf(b->lin->unbound, sizeof b->lin->unbound, "the speed of %s may come to 0, or grow without end",
                   field->name);
}

static PetscErrorCode AddField(LineBuilder *b, PetscInt i)
{
  LineModel     *line  = b->network->line[b->index];
  const Unknown *field = &b->sheet->unknown[b->region->unknown[i]];

  PetscFunctionBegin;
  PetscCall(BoundAlong(b, field->speed[0], AT_NODES, &line->speed[i]));
  PetscCall(BoundAlong(b, field->speed[0], AT_FACES, &line->face_speed[i]));
  SetPace(b, i, field);
  if (b->by_cells && line->grid.order > 1)
    PetscCall(BoundAlong(b, field->speed[0], OVER_ELEMENTS, &line->speed_bound[i]));
  for (PetscInt j = 0; j < b->region->fields; j++) {
    PetscCall(BoundSlope(b, field->reaction, j, INSIDE, &line->reaction[i][j]));
    Inspect(b->lin, &line->reaction[i][j], NodeCount(line), i == j, "the reaction of", field);
  }
  PetscCall(LinkField(b, i, INSIDE));
  for (int side = 0; side < 2; side++)
    line->end_speed[i][side] = ValueAt(&line->face_speed[i], side * line->grid.owned).high;
  for (int side = 0; side < 2; side++)
    if (LineEnters(line, i, side)) PetscCall(LinkField(b, i, side));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTaps(LineBuilder *b)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < b->sheet->readings; k++) {
    const Reading *reading = &b->sheet->reading[k];

    if (b->lin->tap[k] < b->sheet->states || reading->region != b->index) continue;
    Tap *tap = &b->network->tap[b->lin->tap[k]];

    *tap = (Tap){b->index, .z = reading->z[0]};
    if (reading->kind == READING_POINT) tap->field = b->sheet->unknown[reading->unknown].slot;
    else PetscCall(PetscCalloc1(b->region->fields, &tap->integrand));
    for (PetscInt j = 0; tap->integrand && j < b->region->fields; j++) {
      PetscCall(BoundSlope(b, reading->formula, j, INSIDE, &tap->integrand[j]));
      Inspect(b->lin, &tap->integrand[j], NodeCount(b->network->line[b->index]), PETSC_FALSE, "an integrand in",
              &b->sheet->unknown[b->region->unknown[j]]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool VariesAlong(const Flowsheet *sheet, const Region *region)
{
  for (PetscInt i = 0; i < region->fields; i++) {
    const Unknown *field = &sheet->unknown[region->unknown[i]];

    if (FormulaUses(field->speed[0], VARIABLE_Z) || FormulaUses(field->reaction, VARIABLE_Z)) return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static PetscErrorCode AddLine(LineBuilder *b, Hurdle hurdle)
{
  const Grid *run    = &b->lin->plant->part[b->index].grid;
  Grid        grid   = {1, run->order, b->region->periodic[0], .n = {run->elements[0] * run->order, 1, 1},
                        .length = {run->length[0], 1, 1}};
  LineModel **line   = &b->network->line[b->index];
  Equation   *simple = &b->lin->equation[b->index];

  PetscFunctionBegin;
  if (hurdle == ON_GRID) grid.given[0] = (GivenFaces){run->elements[0], run->faces[0]};
  else {
    const PetscInt cells = SearchCells(b->region->fields, grid.n[0], VariesAlong(b->sheet, b->region));

    grid.order = hurdle == ON_MODEL ? 1 : 2;
    grid.n[0]  = grid.order * PetscMin(cells, PetscMax(LEAST_CELLS, ALL_CELLS / b->sheet->regions));
  }
  PetscCall(GridPlan(PETSC_COMM_SELF, &grid));
  simple->fields = b->region->fields, simple->conservative = b->region->conservative;
  PetscCall(LineAllocate(simple, &grid, MPI_COMM_NULL, line));
  (*line)->run_width = run->largest[0];
  for (PetscInt i = 0; i < simple->fields; i++) {
    const Unknown *field = &b->sheet->unknown[b->region->unknown[i]];
    LyapRange      D;

    PetscCall(Bound(b, field->diffusion[0], 0, 0, &D));
    simple->field[i].diffusion = D.low, simple->field[i].dirichlet = field->dirichlet;
    PetscCall(AddField(b, i));
  }
  PetscCall(AddTaps(b));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearisationGetNetwork(Hurdle grid, Network *network, void *ctx)
{
  Linearisation   *lin   = ctx;
  const Flowsheet *sheet = lin->plant->sheet;

  PetscFunctionBegin;
  *network = (Network){.lines = sheet->regions, .states = sheet->states, .taps = sheet->states};
  for (PetscInt k = 0; k < sheet->readings; k++) network->taps = PetscMax(network->taps, lin->tap[k] + 1);
  PetscCall(PetscCalloc1(network->lines, &network->line));
  PetscCall(PetscCalloc1(network->taps, &network->tap));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    LineBuilder builder = BuilderOf(lin, network, r, grid);

    PetscCall(AddLine(&builder, grid));
  }
  for (PetscInt k = 0; k < sheet->states; k++) {
    const Unknown *state = &sheet->unknown[sheet->fields + k];

    network->tap[k].line = NO_LINE;
    PetscCall(LinkSignal(lin, network, state->rate, (TapLink){.line = NO_LINE, .field = k, .slope.constant = {1, 1}}, 0,
                         state));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool ReadsFields(const Flowsheet *sheet, const Reading *reading)
{
  for (PetscInt j = 0; reading->kind == READING_INTEGRAL && j < sheet->region[reading->region].fields; j++)
    if (FormulaUses(reading->formula, j)) return PETSC_TRUE;
  return reading->kind == READING_POINT;
}

PetscErrorCode LinearisationCreate(const Plant *plant, PetscReal t, Linearisation *lin)
{
  const Flowsheet *sheet = plant->sheet;
  PetscInt         taps  = sheet->states;

  PetscFunctionBegin;
  *lin = (Linearisation){plant, .t = t};
  PetscCall(PetscCalloc4(sheet->regions, &lin->equation, sheet->signals, &lin->signal, sheet->readings, &lin->slope,
                         sheet->readings, &lin->tap));
  ScopeBoundSignals(sheet, t, lin->signal);
  for (PetscInt k = 0; k < sheet->readings; k++) {
    const Reading *reading = &sheet->reading[k];

    lin->tap[k] = reading->kind == READING_STATE                  ? reading->unknown - sheet->fields
                  : reading->feeds && ReadsFields(sheet, reading) ? taps++
                                                                  : NO_TAP;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode LinearisationDestroy(Linearisation *lin)
{
  PetscFunctionBegin;
  PetscCall(PetscFree4(lin->equation, lin->signal, lin->slope, lin->tap));
  PetscFunctionReturn(PETSC_SUCCESS);
}
