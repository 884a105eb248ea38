/* The sides of a patch. On those of the region, a member has its value beyond the side, or its inflow where waves
   enter, or else what it has inside. If no member has anything, the side is open: beyond it lies the state of the
   nearest node. The state on the face itself would leave the waves that enter to the polynomial's extrapolation, which
   grows. */
#include "parts.h"

/* Each brings the waves that enter nearer to what a partly given side asks for, by about half. */
#define SETTLINGS 4

/* One side's columns. */
typedef struct {
  int              side;
  PetscInt         n;
  const PetscInt  *element;
  const GroupSide *terms;
  StateTable       inside, beyond, through;
  double          *dropped;
} SideColumns;

static SideColumns ColumnsOf(const FluxGroup *g, int side)
{
  const PetscInt n = g->shocks->on_side[g->direction], first = side * Padded(n);

  return (SideColumns){side,
                       n,
                       g->shocks->side_element[g->direction][side],
                       &g->side[side],
                       TableFrom(g->inside, first),
                       TableFrom(g->beyond, first),
                       TableFrom(g->through, first),
                       g->dropped + first};
}

static bool IsEdge(const FluxGroup *g, int side)
{
  return g->shocks->patch->edge[g->direction][side];
}

static bool MovesOtherwise(const FluxGroup *g, int k)
{
  const Unknown *u = PatchField(g->shocks->patch, g->slot[k]);

  return u->speed[g->direction] || u->diffusion[g->direction];
}

static PetscReal NearestValue(const FluxGroup *g, const GroupPass *pass, const SideColumns *c, const PetscReal x[],
                              int k, PetscInt i)
{
  return x ? x[NodeStart(g, pass, k, c->side * (g->shocks->patch->grid->order - 1)) + c->element[i]] : 0;
}

/* Sets what lies beyond column i for the members that have no value: rows from 0 on by x, or from `change` on by dx. */
static void LeaveOpen(const FluxGroup *g, const GroupPass *pass, const SideColumns *c, PetscInt i, int row,
                      const PetscReal x[])
{
  const bool open = !c->terms->value.batch && !c->terms->influx.batch;

  for (int k = 0; k < g->members; k++)
    if (!c->terms->value.formula[k])
      TableRow(c->beyond, row + k)[i] = open ? NearestValue(g, pass, c, x, k, i) : TableRow(c->inside, row + k)[i];
}

static void SetBeyond(FluxGroup *g, const GroupPass *pass, const SideColumns *c)
{
  for (PetscInt i = 0; i < c->n; i++) {
    CopyColumn(0, g->row.flux, g->ends[c->side], c->element[i], c->inside, i);
    CopyColumn(0, g->row.flux, c->inside, i, c->beyond, i);
    if (!c->terms->inflow.batch) LeaveOpen(g, pass, c, i, 0, pass->x);
  }
  EvaluateTerms(g, &c->terms->value, c->inside, c->n, c->beyond, 0);
  EvaluateTerms(g, &c->terms->inflow, c->inside, c->n, c->beyond, 0);
}

/* Whether the waves on both sides of the face leave the region on average, and those of one side do move. */
static bool Leaves(const FluxGroup *g, const SideColumns *c, PetscInt i)
{
  const double out    = 2 * c->side - 1;
  const double inner  = out * (TableRow(c->inside, g->row.slow)[i] + TableRow(c->inside, g->row.fast)[i]);
  const double beyond = out * (TableRow(c->beyond, g->row.slow)[i] + TableRow(c->beyond, g->row.fast)[i]);

  return inner >= 0 && beyond >= 0 && inner + beyond > 0;
}

static void DropInflow(FluxGroup *g, const GroupPass *pass, const SideColumns *c)
{
  bool any = false;

  for (PetscInt i = 0; c->terms->inflow.batch && i < c->n; i++) {
    c->dropped[i] = Leaves(g, c, i);
    if (c->dropped[i] != 0) LeaveOpen(g, pass, c, i, 0, pass->x), any = true;
  }
  if (any) EvaluateWaves(g, c->beyond, c->n);
}

/* One field may be faster between two states than at either, which the subcells have seen. A system keeps the speeds of
   the two states, so that a mirror lets no mass through. */
static void WidenSpeeds(const FluxGroup *g, const SideColumns *c)
{
  double *slow = TableRow(c->inside, g->row.slow), *fast = TableRow(c->inside, g->row.fast);

  for (PetscInt i = 0; i < c->n; i++) {
    slow[i] = PetscMin(slow[i], TableRow(g->ends[c->side], g->row.slow)[c->element[i]]);
    fast[i] = PetscMax(fast[i], TableRow(g->ends[c->side], g->row.fast)[c->element[i]]);
  }
}

static void ImposeInflux(const FluxGroup *g, const SideColumns *c)
{
  const double *area = g->shocks->patch->region->area ? TableRow(c->inside, g->row.area) : NULL;

  for (int k = 0; k < g->members; k++)
    for (PetscInt i = 0; c->terms->influx.formula[k] && i < c->n; i++)
      TableRow(c->through, k)[i] =
          (1 - 2 * c->side) * TableRow(c->through, g->members + 1 + k)[i] * (area ? area[i] : 1);
}

/* Only the part of a jump that enters counts, which is what the side changes of the flux, over the speed. An influx
   that also holds other terms tells nothing of it. */
static double Roughness(const FluxGroup *g, const SideColumns *c, PetscInt i)
{
  const Shocks *s     = g->shocks;
  const double  area  = s->patch->region->area ? TableRow(c->inside, g->row.area)[i] : 1;
  const double  speed = TableRow(c->through, g->members)[i];
  double        rough = 0;

  for (int k = 0; k < g->members; k++) {
    const double change = fabs(TableRow(c->through, k)[i] - TableRow(c->inside, g->row.flux + k)[i]);
    const double stored = g->stores ? fabs(TableRow(c->inside, g->row.storage + k * (g->members + 1))[i]) : 1;

    if (c->terms->influx.formula[k] && MovesOtherwise(g, k)) continue;
    if (change > 0) rough = PetscMax(rough, change / (area * speed * stored * s->scale[g->slot[k]]));
    if (g->thins >> k & 1 && change > THINNING * area * speed * stored * fabs(TableRow(c->inside, k)[i])) rough = 1;
  }
  return rough;
}

/* The influxes, or their changes, wait in the rows of FluxGroup.through after the speed. */
static void Solve(FluxGroup *g, const SideColumns *c, bool change)
{
  SolveRiemann(g, c->side ? c->inside : c->beyond, c->side ? c->beyond : c->inside, c->n, change, c->through);
  ImposeInflux(g, c);
}

static bool IsFree(const FluxGroup *g, const SideColumns *c, int k, PetscInt i)
{
  const GroupSide *terms = c->terms;

  if (c->dropped[i] != 0 && !terms->value.batch && !terms->influx.batch) return false;
  if (terms->influx.formula[k]) return !MovesOtherwise(g, k);
  return !terms->value.formula[k] && (!terms->inflow.formula[k] || c->dropped[i] != 0);
}

/* With the free members copied, only about half of what is given would enter, and less than half is unstable. So they
   take the values between the waves, inside + (F - f)/a with the speed a that enters. As the last wave ceases to leave,
   nothing tells their values, and they become open. */
static void Settle(FluxGroup *g, const GroupPass *pass, const SideColumns *c, bool change)
{
  const int x = change ? g->row.change : 0, f = change ? g->row.flux_change : g->row.flux;
  const int entering = c->side ? g->row.slow : g->row.fast, in = 1 - 2 * c->side;

  for (PetscInt i = 0; i < c->n; i++) {
    const double area = g->shocks->patch->region->area ? TableRow(c->inside, g->row.area)[i] : 1;
    const double a    = fmax(fmax(in * TableRow(c->inside, entering)[i], in * TableRow(c->beyond, entering)[i]),
                             0.1 * TableRow(c->through, g->members)[i]);
    const double out  = -in * TableRow(c->inside, c->side ? g->row.fast : g->row.slow)[i];
    const double open = fmin(fmax(1 - 10 * out / a, 0), 1);

    for (int k = 0; k < g->members; k++) {
      const double stored = g->stores ? TableRow(c->inside, g->row.storage + k * (g->members + 1))[i] : 1;
      const double own    = TableRow(c->inside, x + k)[i];
      double between = own + in * (TableRow(c->through, k)[i] - TableRow(c->inside, f + k)[i]) / (a * area * stored);

      if (!c->terms->influx.formula[k])
        between += open * (NearestValue(g, pass, c, change ? pass->dx : pass->x, k, i) - between);
      if (!change && g->thins >> k & 1 && own > 0) between = fmin(fmax(between, own / THINNING), own * THINNING);
      if (IsFree(g, c, k, i) && isfinite(between)) TableRow(c->beyond, x + k)[i] = between;
    }
  }
  if (change) VaryFluxes(g, c->beyond, c->n, pass->dinput);
  else EvaluateWaves(g, c->beyond, c->n);
}

static void SolveSettled(FluxGroup *g, const GroupPass *pass, const SideColumns *c, bool change)
{
  Solve(g, c, change);
  for (int k = 0; c->terms->partial && k < SETTLINGS; k++) {
    Settle(g, pass, c, change);
    Solve(g, c, change);
  }
}

static void VaryEdge(FluxGroup *g, const GroupPass *pass, const SideColumns *c)
{
  const int change = g->row.change;

  for (PetscInt i = 0; i < c->n; i++) {
    CopyColumn(change, g->row.flux_change, g->ends[c->side], c->element[i], c->inside, i);
    CopyColumn(change, g->row.flux_change, c->inside, i, c->beyond, i);
  }
  VaryTerms(g, &c->terms->value, c->inside, c->n, pass->dinput, c->beyond, change);
  VaryTerms(g, &c->terms->inflow, c->inside, c->n, pass->dinput, c->beyond, change);
  VaryTerms(g, &c->terms->influx, c->inside, c->n, pass->dinput, c->through, g->members + 1);
  for (PetscInt i = 0; i < c->n; i++)
    if (!c->terms->inflow.batch || c->dropped[i] != 0) LeaveOpen(g, pass, c, i, change, pass->dx);
  VaryFluxes(g, c->inside, c->n, pass->dinput);
  VaryFluxes(g, c->beyond, c->n, pass->dinput);
  SolveSettled(g, pass, c, true);
}

static void SolveEdge(FluxGroup *g, const GroupPass *pass, const SideColumns *c)
{
  const bool given = c->terms->value.batch || c->terms->inflow.batch || c->terms->influx.batch;

  DropInflow(g, pass, c);
  EvaluateTerms(g, &c->terms->influx, c->inside, c->n, c->through, g->members + 1);
  if (g->members == 1) WidenSpeeds(g, c);
  SolveSettled(g, pass, c, false);
  for (PetscInt i = 0; i < c->n; i++) g->rough[c->side][c->element[i]] = given ? Roughness(g, c, i) : 0;
  if (pass->kind == PASS_VARY) VaryEdge(g, pass, c);
}

void SolveSides(FluxGroup *g, const GroupPass *pass)
{
  const SideColumns columns[2] = {ColumnsOf(g, 0), ColumnsOf(g, 1)};

  for (int side = 0; side < 2; side++)
    if (IsEdge(g, side)) SetBeyond(g, pass, &columns[side]);
  if (IsEdge(g, 0) || IsEdge(g, 1)) EvaluateWaves(g, g->inside, 4 * Padded(columns[0].n));
  for (const SideColumns *c = columns; c < columns + 2; c++)
    if (IsEdge(g, c->side)) SolveEdge(g, pass, c);
    else
      for (PetscInt i = 0; i < c->n; i++) g->rough[c->side][c->element[i]] = 0;
}

/* The share of an influx's excess over f that a speed or the diffusion carries on, by the subcell's Peclet number. */
static double SmoothShare(const FluxGroup *g, const GroupPass *pass, const SideColumns *c, int k, PetscInt i)
{
  const Patch     *patch = g->shocks->patch;
  const LineTerms *terms = &patch->work->terms[g->slot[k]][g->direction];
  const int        p     = patch->grid->order;
  const PetscInt   e = c->element[i], node = LineNode(patch->grid, g->direction, pass->line, c->side * (p - 1));
  const double     entering = c->side ? -TableRow(c->inside, g->row.slow)[i] : TableRow(c->inside, g->row.fast)[i];

  if (terms->speed.formula || !terms->diffusion.formula) return terms->speed.formula != NULL;

  const double spread = ValueAt(terms->diffusion.value, node * patch->elements + e) * p * p;

  return spread > 0 ? spread / (spread + fmax(entering, 0) * g->shocks->width[g->direction][e]) : 0;
}

/* Those terms close the side in the polynomial's way, whatever the blend. What they carry has to enter in the same way,
   and not into the last subcell, or the two would keep the line rough. */
static void LiftExcess(const FluxGroup *g, const GroupPass *pass, const SideColumns *c, int k, PetscInt i)
{
  const PatchWork *work  = g->shocks->patch->work;
  const Basis     *basis = &g->shocks->patch->grid->basis;
  const PetscInt   e = c->element[i], step = NodeStep(g);
  const double     excess = TableRow(c->through, k)[i] - TableRow(c->inside, g->row.flux + k)[i];
  const double     amount =
      (1 - 2 * c->side) * g->blend[e] * SmoothShare(g, pass, c, k, i) * excess * work->axis[g->direction].scale[e];
  PetscReal *f = pass->f + NodeStart(g, pass, k, 0) + e;

  for (int j = 0; amount != 0 && j < basis->order; j++)
    f[j * step] += amount * (basis->end[c->side][j] - (j == c->side * (basis->order - 1))) / basis->weight[j] *
                   (work->per_area ? work->per_area[j * step + e] : 1);
}

void LiftInfluxes(const FluxGroup *g, const GroupPass *pass)
{
  for (int side = 0; side < 2; side++) {
    const SideColumns c = ColumnsOf(g, side);

    for (int k = 0; c.terms->influx.batch && IsEdge(g, side) && k < g->members; k++)
      for (PetscInt i = 0; c.terms->influx.formula[k] && i < c.n; i++)
        if (g->blend[c.element[i]] > 0) LiftExcess(g, pass, &c, k, i);
  }
}
