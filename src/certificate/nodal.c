/* The operator is a sum over directions and lines of nodes. On each line of an element, the energy that crosses a face
   is |c| w y^2/2, with y the upstream value. Those terms cancel between neighbours. What is left is a small symmetric
   form, nearly diagonal, whose Gershgorin sums bound it node by node. Its other entries are the aliasing. */
#include "nodal.h"
#include "enclosure.h"
#include "balance/space/element.h"

/* Some of this rank's elements, with all their nodes. */
typedef struct {
  const Grid *grid;
  PetscInt    begin, count;
  PetscInt    at[BATCH_POINTS][3];
  int         digit[3][BATCH_POINTS]; /* of each node of an element, along each direction */
  PetscReal   z[3][BATCH_POINTS], face_z[3][BATCH_POINTS];
  PetscReal   c[BATCH_POINTS], face[2][BATCH_POINTS], rate[BATCH_POINTS];
  LyapRange   slope[BATCH_POINTS];
} NodeBatch;

static PetscErrorCode BatchCreate(const Grid *grid, NodeBatch **batch)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(batch));
  (*batch)->grid = grid;
  for (int node = 0; node < grid->nodes; node++)
    for (int d = 0, rest = node; d < grid->dimensions; d++, rest /= grid->order)
      (*batch)->digit[d][node] = rest % grid->order;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Moves on to the next elements, if there are any. One element stands for all if nothing varies. */
static PetscBool BatchNext(NodeBatch *batch, PetscBool varies)
{
  const Grid *grid = batch->grid;

  batch->begin += batch->count;
  batch->count = PetscMin(BATCH_POINTS / grid->nodes, (varies ? grid->owned : PetscMin(grid->owned, 1)) - batch->begin);
  for (PetscInt k = 0; k < batch->count; k++) {
    ElementPosition(grid, batch->begin + k, batch->at[k]);
    for (int d = 0; d < grid->dimensions; d++)
      for (int node = 0; node < grid->nodes; node++)
        batch->z[d][k * grid->nodes + node] = GridNode(grid, d, batch->at[k][d], batch->digit[d][node]);
  }
  return batch->count > 0;
}

static LyapPoints BatchNodes(const NodeBatch *batch, PetscReal t)
{
  return (LyapPoints){.n = batch->count * batch->grid->nodes, .t = t, .z = {batch->z[0], batch->z[1], batch->z[2]}};
}

/* The speeds along a direction at the nodes, and on the two faces of each line, in the order of the lines' first nodes.
 */
static PetscErrorCode BatchSpeeds(NodeBatch *batch, Operator *op, PetscInt field, int d, PetscReal t)
{
  const Grid *grid   = batch->grid;
  LyapPoints  points = BatchNodes(batch, t);

  PetscFunctionBegin;
  PetscCall(EquationSpeed(op->equation, field, d, &points, batch->c));
  for (int side = 0; side < 2; side++) {
    points = (LyapPoints){.t = t, .z = {batch->face_z[0], batch->face_z[1], batch->face_z[2]}};
    for (PetscInt k = 0; k < batch->count; k++)
      for (int node = 0; node < grid->nodes; node++) {
        if (batch->digit[d][node]) continue;
        for (int a = 0; a < grid->dimensions; a++) batch->face_z[a][points.n] = batch->z[a][k * grid->nodes + node];
        batch->face_z[d][points.n++] = GridFace(grid, d, batch->at[k][d] + side);
      }
    PetscCall(OperatorSpeed(op, field, &points, (FacePattern){d, 1, 1}, batch->face[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One direction of an element, with weights that are 1 at its center. */
typedef struct {
  const Basis  *basis;
  AdvectionForm form;
  PetscReal     mu, width;
  PetscReal     root[BASIS_MAX], face[2]; /* sqrt(m w) at the nodes, and w on the faces */
  PetscReal     uniform[2][BASIS_MAX];    /* the rates for the speeds -1 and 1 */
} Segment;

/* c is as LineData.c. inner says which faces lie between two elements. */
static void SegmentRates(const Segment *s, const PetscReal c[], const PetscBool inner[2], PetscReal rate[])
{
  const int       p    = s->basis->order;
  LineData        data = {.width = {s->width}};
  LineMatrices    line;
  PetscReal       v[2][BASIS_MAX], price[2], inverse[BASIS_MAX];
  const PetscReal inward[2] = {c[p], -c[p + 1]};

  /* What enters is taken as an inflow, so that it is a value in every form. */
  for (int side = 0; side < 2; side++)
    data.across[side] = inner[side] && inward[side] < 0 ? ACROSS_ELEMENT : ACROSS_WALL;
  for (int k = 0; k < p + 2; k++) data.c[k] = c[k];
  ElementAdvection(s->basis, s->form, &data, &line);
  for (int j = 0; j < p; j++) inverse[j] = 1 / s->root[j], rate[j] = 0;
  /* Where the flow enters, (a'x) y - |c| w y^2/2 <= (a'x)^2/(2 |c| w). */
  for (int side = 0; side < 2; side++) {
    const PetscReal in = inward[side], *flux = side ? line.up : line.flux;

    price[side] = in > 0 ? in / s->face[side] / 2 : -in * s->face[side] / 2;
    for (int j = 0; j < p; j++)
      v[side][j] = in > 0 ? line.rate[j][p + side] / in * s->root[j]
                          : (s->form == FORM_FLUX && in < 0 ? flux[j] / -in : s->basis->end[side][j]) * inverse[j];
  }
  for (int j = 0; j < p; j++)
    for (int k = 0; k <= j; k++) {
      const PetscReal entry =
          (line.rate[j][k] * s->root[j] * inverse[k] + line.rate[k][j] * s->root[k] * inverse[j]) / 2 +
          price[0] * v[0][j] * v[0][k] + price[1] * v[1][j] * v[1][k];

      if (k == j) rate[j] += entry;
      else rate[j] += fabs(entry), rate[k] += fabs(entry);
    }
}

static void SegmentFit(Segment *s, PetscReal H)
{
  const PetscReal rise = -s->mu * H;

  if (H == s->width) return;
  s->width = H, s->face[0] = exp(-rise), s->face[1] = exp(rise);
  for (int j = 0; j < s->basis->order; j++)
    s->root[j] = sqrt(H / 2 * s->basis->weight[j] * exp(rise * s->basis->node[j]));
  for (int sign = -1; sign <= 1 && rise != 0; sign += 2) {
    PetscReal c[BASIS_MAX + 2];

    for (int j = 0; j < BASIS_MAX + 2; j++) c[j] = sign;
    SegmentRates(s, c, (PetscBool[]){PETSC_TRUE, PETSC_TRUE}, s->uniform[sign > 0]);
  }
}

/* After BatchSpeeds(). */
static void BatchAddRates(NodeBatch *batch, int d, Segment *segment, LyapRange *speed)
{
  const Grid *grid = batch->grid;
  const int   p = grid->order, stride = d == 0 ? 1 : d == 1 ? p : p * p;
  PetscInt    line = 0;

  for (PetscInt k = 0; k < batch->count; k++)
    for (int node = 0; node < grid->nodes; node++) {
      const PetscInt  first    = k * grid->nodes + node;
      const PetscBool inner[2] = {grid->periodic || batch->at[k][d] > 0,
                                  grid->periodic || batch->at[k][d] + 1 < grid->elements[d]};
      PetscReal       c[BASIS_MAX + 2], rate[BASIS_MAX], *face = c + p;
      PetscBool       uniform;

      if (batch->digit[d][node]) continue;
      for (int side = 0; side < 2; side++) RangeCover(speed, face[side] = batch->face[side][line]);
      line++;
      SegmentFit(segment, GridWidth(grid, d, batch->at[k][d]));
      uniform = face[0] == face[1];
      for (int j = 0; j < p; j++) uniform = (c[j] = batch->c[first + (PetscInt)j * stride]) == face[0] && uniform;
      if (!uniform) SegmentRates(segment, c, inner, rate);
      for (int j = 0; j < p; j++)
        batch->rate[first + (PetscInt)j * stride] +=
            uniform ? fabs(face[0]) * segment->uniform[face[0] > 0][j] : rate[j];
    }
}

PetscErrorCode NodalSlowest(const Reach *reach, const Instants *instants, PetscInt field, int direction,
                            PetscReal *slowest)
{
  const PetscBool varies = TermUses(&reach->equation->field[field].speed[direction], LYAP_COORDINATES);
  LyapRange       speed  = RangeEmpty();
  NodeBatch      *batch;

  PetscFunctionBegin;
  PetscCall(BatchCreate(reach->grid, &batch));
  while ((speed.low > 0 || speed.high < 0) && BatchNext(batch, varies))
    for (int k = 0; k < instants->count; k++) {
      const LyapPoints points = BatchNodes(batch, instants->time[k]);

      PetscCall(EquationSpeed(reach->equation, field, direction, &points, batch->c));
      for (PetscInt i = 0; i < points.n; i++) RangeCover(&speed, batch->c[i]);
    }
  PetscCall(PetscFree(batch));
  PetscCall(RangesJoin(reach->comm, 1, &speed));
  *slowest = PetscClipInterval(0, speed.low, speed.high);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Leaves the field's slope by itself in batch->slope, and covers the others. One that ignores z is found only once. */
static PetscErrorCode BatchSlopes(NodeBatch *batch, Reach *reach, PetscInt field, LyapRange *own, NodalBounds *bounds)
{
  const Quantity reaction = {REACTION, field};
  LyapPoints     points   = BatchNodes(batch, 0);
  const PetscInt n = points.n, fields = reach->equation->fields;

  PetscFunctionBegin;
  for (PetscInt k = 1; k <= fields; k++) {
    const PetscInt  by     = (field + k) % fields;
    const PetscBool varies = (SlopeUses(reach->equation, reaction, by) & LYAP_COORDINATES) != 0;

    points.n = varies ? n : batch->begin == 0;
    if (!QuantityHasSlope(reach->equation, reaction, by)) points.n = 1, batch->slope[0] = (LyapRange){0, 0};
    else if (points.n) PetscCall(SlopeBound(reach, reaction, by, &points, batch->slope));
    for (PetscInt i = 0; by != field && i < points.n; i++)
      RangeCover(&bounds->slope[by], batch->slope[i].low), RangeCover(&bounds->slope[by], batch->slope[i].high);
    if (by == field && points.n) *own = batch->slope[0];
    for (PetscInt i = 0; by == field && !varies && i < n; i++) batch->slope[i] = *own;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The nodes speak for the grid alone. The equation itself decays at least as fast as the comparison system with the
   diagonal J - mu c, in the weighted maximum norm, or in the weighted mass if it is conservative. */
static PetscErrorCode CoverEquation(const Reach *reach, PetscInt field, Exponential weight, NodalBounds *bounds)
{
  PetscFunctionBegin;
  for (PetscInt by = 0; by < reach->equation->fields; by++) {
    Enclosed  slope   = {ENCLOSE_SLOPE, {REACTION, field}, by, weight.direction, by == field ? -weight.mu : 0};
    LyapRange carried = {0, 0}, range = RangeEmpty();

    if (!EnclosedIsTyped(reach->equation, slope)) { /* the speed may be a callback, and the reaction typed */
      carried = RangeProduct(bounds->speed[weight.direction], (LyapRange){slope.times_speed, slope.times_speed});
      slope.times_speed = 0;
    }
    PetscCall(Enclose(reach, slope, NULL, &range));
    if (range.low <= range.high) RangeInclude(&bounds->slope[by], RangeSum(range, carried));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode NodalBound(Reach *reach, const Instants *instants, PetscInt field, Exponential weight,
                          NodalBounds *bounds)
{
  const Equation *equation = reach->equation;
  uint64_t        uses     = GridIsGraded(reach->grid) ? LYAP_COORDINATES : 0;
  Segment         segment[3];
  LyapRange       own = {0, 0};
  NodeBatch      *batch;

  PetscFunctionBegin;
  for (int d = 0; d < 3; d++) bounds->speed[d] = RangeEmpty();
  for (int d = 0; d < reach->grid->dimensions; d++) {
    segment[d] = (Segment){&reach->grid->basis, ElementForm(reach->grid, equation, field),
                           .mu = d == weight.direction ? weight.mu : 0};
    uses |= ~equation->field[field].speed[d].ignores;
  }
  for (PetscInt by = 0; by < equation->fields; by++) {
    bounds->slope[by] = RangeEmpty();
    uses |= SlopeUses(equation, (Quantity){REACTION, field}, by);
  }
  PetscCall(BatchCreate(reach->grid, &batch));
  while (BatchNext(batch, (uses & LYAP_COORDINATES) != 0)) {
    const PetscInt n = batch->count * reach->grid->nodes;

    PetscCall(BatchSlopes(batch, reach, field, &own, bounds));
    for (int k = 0; k < instants->count; k++) {
      for (PetscInt i = 0; i < n; i++) batch->rate[i] = batch->slope[i].high;
      for (int d = 0; d < reach->grid->dimensions; d++) {
        PetscCall(BatchSpeeds(batch, reach->op, field, d, instants->time[k]));
        BatchAddRates(batch, d, &segment[d], &bounds->speed[d]);
      }
      for (PetscInt i = 0; i < n; i++) RangeCover(&bounds->slope[field], batch->rate[i]);
    }
  }
  PetscCall(PetscFree(batch));
  PetscCall(RangesJoin(reach->comm, 3, bounds->speed));
  PetscCall(RangesJoin(reach->comm, equation->fields, bounds->slope));
  PetscCall(CoverEquation(reach, field, weight, bounds));
  PetscFunctionReturn(PETSC_SUCCESS);
}
