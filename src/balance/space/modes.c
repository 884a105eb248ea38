/* An element's coefficient a of P_(p-1) is a constant times H^(p-1) times that derivative of x. So a neighbour's, in
   the element's own scale, gives the next derivative, and with it the coefficient of P_p:

     |a - a_n (H/H_n)^(p-1)| 2 H/(H + H_n)/(4 p - 2).

   Faces are put where a derivative jumps, so of two neighbours the one that agrees better counts. */
#include "modes.h"
#include "pieces.h"

#define COMPARABLE 4 /* a neighbour whose width differs by more resolves other features, and tells nothing */

/* What turns the difference from each neighbour into the mode; the weight is 0 if it does not count. */
typedef struct {
  double scale[2], weight[2];
} Neighbors;

static Neighbors NeighborsOf(const Grid *grid, int d, PetscInt e)
{
  const PetscInt count = grid->elements[d];
  Neighbors      n     = {0};

  for (int side = 0; side < 2; side++) {
    const PetscInt other = e + 2 * side - 1;

    if (!grid->periodic && (other < 0 || other == count)) continue;
    const double ratio = GridWidth(grid, d, e) / GridWidth(grid, d, (other + count) % count);

    if (grid->order > 1 && (ratio > COMPARABLE || ratio * COMPARABLE < 1)) continue;
    n.scale[side]  = PetscPowRealInt(ratio, grid->order - 1);
    n.weight[side] = 2 * ratio / (1 + ratio);
  }
  return n;
}

/* With no neighbour, x is taken to change on the scale of H. At order 1 a is x itself, and every jump counts. */
static double Mode(int order, const Neighbors *n, double own, const double across[2])
{
  double mode[2];

  for (int side = 0; side < 2; side++) mode[side] = fabs(own - across[side] * n->scale[side]) * n->weight[side];
  if (order == 1 || (n->weight[0] > 0) != (n->weight[1] > 0)) return PetscMax(mode[0], mode[1]) / (4 * order - 2);
  return (n->weight[0] > 0 ? PetscMin(mode[0], mode[1]) : fabs(own)) / (4 * order - 2);
}

/* a for each line, laid out as Advection.face_speed, with the bits that the faces' ghosts get. */
static void FindTops(const Operator *op, const TiledArray *x, int d, double top[])
{
  const int order = op->grid->order, run = op->tiles.stride[d], lanes = op->tiles.lanes;

  for (int64_t i = 0; i < x->field_size / order; i += lanes)
    op->kernels->trace(lanes, true, run, order, op->grid->basis.top, x->data,
                       &(int64_t){i / run * run * order + i % run}, NULL, NULL, top + i);
}

/* a of the line across a face of line i of a tile, which is in group g and that lane; 0 beyond the domain. */
static double TopAcross(const Operator *op, const Tile *tile, int d, int side, const double top[], int i, int g,
                        int lane)
{
  const int   order = op->grid->order, lanes = op->tiles.lanes, group = op->grid->nodes / order * lanes;
  const int   next = g * lanes + lane + 2 * side - 1, line = i % group - lane;
  const Face *face = &op->face[d][side];

  if (!d && next >= 0 && next <= (tile->shape.groups - 1) * lanes + tile->shape.last)
    return top[tile->offset[0] / order + next / lanes * group + line + next % lanes];
  if (tile->neighbor[d][side] >= 0)
    return top[NeighborOffset(&op->tiles, tile, d, side, 0) / order + (d ? i : line + (side ? 0 : lanes - 1))];
  return OnDomain(face) ? 0 : face->ghost[tile->on_face[d] + (d ? i : line / lanes)];
}

static void AddTile(const Operator *op, const Tile *tile, int d, const double top[], Statistics *s)
{
  const Grid        *grid  = op->grid;
  const int          lanes = op->tiles.lanes, lines = grid->nodes / grid->order, last = tile->shape.groups - 1;
  const GroupWeights w = TileQuadrature(&op->tiles, tile);

  for (int g = 0; g <= last; g++)
    for (int lane = 0; lane <= (g < last ? lanes - 1 : tile->shape.last); lane++) {
      const PetscInt  e = tile->element[d] + (d ? 0 : g * lanes + lane);
      const Neighbors n = NeighborsOf(grid, d, e);

      for (int line = 0, i = g * lines * lanes + lane; line < lines; line++, i += lanes) {
        const double across[2] = {TopAcross(op, tile, d, 0, top, i, g, lane),
                                  TopAcross(op, tile, d, 1, top, i, g, lane)};
        const double mode      = Mode(grid->order, &n, top[tile->offset[0] / grid->order + i], across);
        const double volume =
            w.full[g * w.step + LineStart(&op->tiles, d, line) * lanes + lane] * 2 / grid->basis.weight[0];

        s->max = PetscMax(s->max, mode);
        s->absolute += volume * mode;
        s->squares += volume * mode * mode * TileStretch(&op->tiles, tile, d, g, lane);
      }
    }
}

PetscErrorCode OperatorFindModes(Operator *op, const TiledArray *x, int d, const TiledArray *scratch,
                                 Statistics *statistics)
{
  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) PetscCall(FaceReceive(op, d, side, 1, -1));
  for (int side = 0; side < 2; side++) PetscCall(FaceSend(op, d, side, op->grid->basis.top, x, 1, -1));
  FindTops(op, x, d, scratch->data);
  PetscCall(FacesWait(op));
  *statistics = (Statistics){0};
  for (PetscInt k = 0; k < op->tiles.count; k++) AddTile(op, &op->tiles.tile[k], d, scratch->data, statistics);
  PetscFunctionReturn(PETSC_SUCCESS);
}
