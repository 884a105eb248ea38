/* The sides of a patch. On those of the region, a member has its value beyond the side, or its inflow where waves enter,
   or else what it has inside. If no member has anything, the side is open: beyond it lies the state of the nearest
   node. The state on the face itself would leave the waves that enter to the polynomial's extrapolation, which grows. */
#include "parts.h"

/* One side's columns. */
typedef struct {
  int              side;
  PetscInt         n;
  const PetscInt  *element;
  const GroupSide *terms;
  StateTable       inside, beyond, through;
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
                       TableFrom(g->through, first)};
}

static bool IsEdge(const FluxGroup *g, int side)
{
  return g->shocks->patch->edge[g->direction][side];
}

/* Sets what lies beyond column i for the members that have no value: rows from 0 on by x, or from `change` on by dx. */
static void LeaveOpen(const FluxGroup *g, const GroupPass *pass, const SideColumns *c, PetscInt i, int row,
                      const PetscReal x[])
{
  const bool     open = !c->terms->value.batch && !c->terms->influx.batch;
  const PetscInt node = c->side * (g->shocks->patch->grid->order - 1) * NodeStep(g) + c->element[i];

  for (int k = 0; k < g->members; k++)
    if (!c->terms->value.formula[k])
      TableRow(c->beyond, row + k)[i] = open && x ? x[NodeStart(g, pass, k, 0) + node] : TableRow(c->inside, row + k)[i];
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

/* The row of speeds in FluxGroup.through notes where it did, until the fluxes are found. */
static void DropInflow(FluxGroup *g, const GroupPass *pass, const SideColumns *c)
{
  double *dropped = TableRow(c->through, g->members);
  bool    any     = false;

  for (PetscInt i = 0; i < c->n; i++) {
    dropped[i] = c->terms->inflow.batch && Leaves(g, c, i);
    if (dropped[i] != 0) LeaveOpen(g, pass, c, i, 0, pass->x), any = true;
  }
  if (any) EvaluateWaves(g, c->beyond, c->n);
}

/* The side's fluxes go to the rows after the speeds. */
static void VarySide(FluxGroup *g, const GroupPass *pass, const SideColumns *c)
{
  const int change = g->row.change;

  for (PetscInt i = 0; i < c->n; i++) {
    CopyColumn(change, g->row.count, g->ends[c->side], c->element[i], c->inside, i);
    CopyColumn(change, g->row.count, c->inside, i, c->beyond, i);
  }
  VaryTerms(g, &c->terms->value, c->inside, c->n, pass->dinput, c->beyond, change);
  VaryTerms(g, &c->terms->inflow, c->inside, c->n, pass->dinput, c->beyond, change);
  VaryTerms(g, &c->terms->influx, c->inside, c->n, pass->dinput, c->through, g->members + 1);
  for (PetscInt i = 0; i < c->n; i++)
    if (!c->terms->inflow.batch || TableRow(c->through, g->members)[i] != 0) LeaveOpen(g, pass, c, i, change, pass->dx);
  VaryFluxes(g, c->inside, c->n, pass->dinput);
  VaryFluxes(g, c->beyond, c->n, pass->dinput);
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

/* Only the part of a jump that enters counts, which is what the side changes of the flux, over the speed. An influx that
   also holds diffusion tells nothing of it. */
static double Roughness(const FluxGroup *g, const SideColumns *c, PetscInt i)
{
  const Shocks *s     = g->shocks;
  const double  area  = s->patch->region->area ? TableRow(c->inside, g->row.area)[i] : 1;
  const double  speed = TableRow(c->through, g->members)[i];
  double        rough = 0;

  for (int k = 0; k < g->members; k++) {
    const double change = fabs(TableRow(c->through, k)[i] - TableRow(c->inside, g->row.flux + k)[i]);
    const double stored = g->stores ? fabs(TableRow(c->inside, g->row.storage + k * (g->members + 1))[i]) : 1;

    if (c->terms->influx.formula[k] && PatchField(s->patch, g->slot[k])->diffusion[g->direction]) continue;
    if (change > 0) rough = PetscMax(rough, change / (area * speed * stored * s->scale[g->slot[k]]));
    if (g->thins >> k & 1 && change > THINNING * area * speed * stored * fabs(TableRow(c->inside, k)[i])) rough = 1;
  }
  return rough;
}

static void SolveEdge(FluxGroup *g, const GroupPass *pass, const SideColumns *c)
{
  const bool given = c->terms->value.batch || c->terms->inflow.batch || c->terms->influx.batch;

  DropInflow(g, pass, c);
  if (pass->kind == PASS_VARY) VarySide(g, pass, c);
  else EvaluateTerms(g, &c->terms->influx, c->inside, c->n, c->through, g->members + 1);
  if (g->members == 1) WidenSpeeds(g, c);
  SolveRiemann(g, c->side ? c->inside : c->beyond, c->side ? c->beyond : c->inside, c->n, c->through);
  ImposeInflux(g, c);
  for (PetscInt i = 0; i < c->n; i++) g->rough[c->side][c->element[i]] = given ? Roughness(g, c, i) : 0;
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
