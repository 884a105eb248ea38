/* The stages of a step over the tiles.

   A stage on a tile needs the stage before on that tile and its neighbours. So on a large grid the stages follow one
   another through the box, one layer of tiles apart, and the state passes through memory once for the whole step. Only
   the tiles near another rank's are left to be done stage by stage; on a small grid all are. */
#include "operator.h"
#include "balance/vectors.h"

#define IN_CACHE (1 << 17) /* numbers in an array, up to which a step's arrays stay in the last cache */

/* Returns false if the field does not move along that direction on this tile. */
static PetscBool Advect(LyapBalance b, const Stage *stage, int s, PetscInt index, PetscInt field, int d,
                        const double base[])
{
  Operator     *op     = b->op;
  const Tile   *tile   = &op->tiles.tile[index];
  const Speed  *speed  = &op->speed[field][d];
  const double  factor = op->factor[s][field][d] * (speed->values ? 1 : speed->uniform);
  const int     signs  = SignsTimes(speed->signs[index], op->factor[s][field][d]);
  const int64_t ends   = speed->values ? tile->offset[0] / b->grid.order : 0;
  const double *ghost[2];
  Advection     a;

  if (!signs) return PETSC_FALSE;
  a.stencil = &op->stencil;
  a.shape   = tile->shape;
  a.x       = At(stage->x, field, tile);
  a.base    = base;
  a.out     = At(stage->out, field, tile);
  a.scale   = stage->scale * factor * (2 / b->grid.width[d]);
  a.speed   = !speed->values ? NULL : speed->values + (speed->form == FORM_STRAIGHT ? ends : tile->offset[0]);
  a.sign    = factor > 0 ? 1 : -1;
  for (int side = 0; side < 2; side++) {
    const Face   *face = &op->face[d][side];
    const int64_t at   = FaceOffset(face, b->equation.fields, s, field);

    a.flows[side]      = signs & (side ? SIGN_NEGATIVE : SIGN_POSITIVE);
    a.face_speed[side] = speed->ends[side] ? speed->ends[side] + ends : NULL;
    a.own[side]        = tile->neighbor[d][side] < 0 && OnDomain(face) ? face->own + at + tile->on_face[d] : NULL;
    ghost[side]        = face->ghost + at;
  }
  for (int k = 0; k < 3; k++)
    a.ahead[k] = op->fetched < op->to_fetch ? op->ahead[op->fetched++] : k ? a.ahead[0] : NULL;
  OperatorSetSides(op, tile, d, stage->x, field, ghost, &a);
  for (int side = 0; speed->form == FORM_FLUX && side < 2; side++)
    if (a.neighbor[side]) a.neighbor_speed[side] = speed->values + NeighborOffset(&op->tiles, tile, d, side, 0);
  op->kernels->advect[b->grid.order - 1][speed->form][d](&a);
  return PETSC_TRUE;
}

/* All of a stage on one tile but diffusion. Each term adds itself to what the one before has left. */
static PetscErrorCode AddTerms(LyapBalance b, const Sweep *sweep, int s, PetscInt index)
{
  Operator    *op    = b->op;
  const Stage *stage = &sweep->stage[s];
  const Tile  *tile  = &op->tiles.tile[index];

  PetscFunctionBegin;
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    const double *base = stage->base ? At(stage->base, f, tile) : op->zero, *blend[3];
    double       *out  = At(stage->out, f, tile);

    if (!stage->x) {
      op->kernels->add(tile->size, base, stage->scale, At(stage->slope, f, tile), out);
      continue;
    }
    if (stage->terms) {
      for (int k = 0; k < stage->terms; k++) blend[k] = At(stage->blend[k], f, tile);
      op->kernels->blend(tile->size, base, stage->terms, stage->weight, blend, out);
      base = out;
    }
    if (sweep->parts & PART_REACTION && FieldReacts(&b->equation.field[f])) {
      PetscCall(OperatorReact(b, stage->t, tile, stage->x, f, stage->scale, base, out, &op->rate[s][f].produced));
      base = out;
    }
    for (int d = 0; sweep->parts & PART_ADVECTION && d < b->grid.dimensions; d++)
      if (Advect(b, stage, s, index, f, d, base)) base = out;
    if (base != out) PetscCall(PetscArraycpy(out, base, tile->size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void OperatorLimitTile(LyapBalance b, const Tile *tile, const Array *x, Turnover amount[])
{
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    const Field *field = &b->equation.field[f];
    double       added;

    if (isinf(field->low) && isinf(field->high)) continue;
    added = b->op->kernels->limit(tile->shape, TileQuadrature(&b->op->tiles, tile), &b->grid.basis, b->grid.dimensions,
                                  field->low, field->high, At(x, f, tile));
    if (amount) amount[f].clipped += added;
  }
}

static inline void Complete(LyapBalance b, const Sweep *sweep, int s, const Tile *tile)
{
  if (sweep->stage[s].limited) OperatorLimitTile(b, tile, sweep->stage[s].out, b->op->rate[s]);
  if (s == sweep->stages - 1 && sweep->finish) sweep->finish(b, tile, sweep->ctx);
}

static inline PetscBool HasWave(const Operator *op, const Sweep *sweep)
{
  return op->tiles.ringed && sweep->stages > 1;
}

/* Whether the wave through the box does stage s on this tile. */
static inline PetscBool InWave(const Operator *op, const Sweep *sweep, int s, const Tile *tile)
{
  return HasWave(op, sweep) && tile->depth >= s;
}

static inline void ListTile(LyapBalance b, const Array *array, PetscInt k)
{
  Operator *op = b->op;

  if (!array || k < 0 || k >= op->tiles.count) return;
  for (PetscInt f = 0; f < b->equation.fields; f++) op->ahead[op->to_fetch++] = At(array, f, &op->tiles.tile[k]);
}

/* The tiles that the wave needs at this front, and has not met lately: those of the whole arrays, and where a layer is
   too large for the cache, the rest. The advection has arithmetic to hide their journey from memory behind. */
static void ListAhead(LyapBalance b, const Sweep *sweep, PetscInt front)
{
  const Tiles    *tiles = &b->op->tiles;
  const PetscBool wide  = (int64_t)tiles->layer * tiles->capacity * b->equation.fields > IN_CACHE / 32;

  b->op->fetched = b->op->to_fetch = 0;
  for (int s = 0; s < sweep->stages; s++) {
    const Stage   *stage = &sweep->stage[s];
    const PetscInt k     = front - s * tiles->layer;

    if (!s || wide) ListTile(b, stage->base, k);
    ListTile(b, stage->slope, k);
    if (!stage->out->ring || wide) ListTile(b, stage->out, k);
    if (s == sweep->stages - 1) ListTile(b, sweep->also, k);
    if (!wide) continue;
    ListTile(b, stage->x, k);
    ListTile(b, stage->x, k - tiles->layer);
    for (int i = 0; i < stage->terms - 1; i++) ListTile(b, stage->blend[i], k);
    if (s == sweep->stages - 1 && sweep->finish) ListTile(b, sweep->stage[0].base, k);
    if (s == sweep->stages - 1 && sweep->finish) ListTile(b, sweep->stage[0].slope, k);
  }
}

static PetscErrorCode RunWave(LyapBalance b, const Sweep *sweep)
{
  const Tiles *tiles = &b->op->tiles;

  PetscFunctionBegin;
  for (PetscInt front = 0; front < tiles->count + (sweep->stages - 1) * tiles->layer; front++) {
    if (tiles->size[0] * b->equation.fields > IN_CACHE) ListAhead(b, sweep, front + 1);
    for (int s = 0; s < sweep->stages; s++) {
      const PetscInt k = front - s * tiles->layer;

      if (k < 0 || k >= tiles->count || !InWave(b->op, sweep, s, &tiles->tile[k])) continue;
      PetscCall(AddTerms(b, sweep, s, k));
      Complete(b, sweep, s, &tiles->tile[k]);
    }
  }
  b->op->to_fetch = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Values cross a face only with the flow. Both ranks know the speed on it. */
static PetscErrorCode BeginExchange(LyapBalance b, const Stage *stage, int s)
{
  const Operator *op = b->op;

  PetscFunctionBegin;
  for (int d = 0; d < b->grid.dimensions; d++)
    for (int side = 0; side < 2; side++) {
      int signs = 0;

      if (op->face[d][side].rank == MPI_PROC_NULL) continue;
      for (PetscInt f = 0; f < b->equation.fields; f++)
        signs |= SignsTimes(op->face[d][side].signs[f], op->factor[s][f][d]);
      if (signs & SIGN_NEGATIVE) PetscCall(FaceReceive(b, d, side, b->equation.fields));
      if (signs & SIGN_POSITIVE)
        PetscCall(FaceSend(b, d, side, op->stencil.end[side], stage->x, b->equation.fields, PETSC_TRUE));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The tiles that the wave has left: the inner ones while the face values travel, and then the rest. */
static PetscErrorCode RunStage(LyapBalance b, const Sweep *sweep, int s)
{
  const Operator *op       = b->op;
  const Stage    *stage    = &sweep->stage[s];
  const Tile     *tile     = op->tiles.tile;
  const PetscBool wave     = HasWave(op, sweep);
  const PetscBool advects  = stage->x && sweep->parts & PART_ADVECTION;
  const PetscBool diffuses = stage->x && sweep->parts & PART_DIFFUSION && op->diffuses;

  PetscFunctionBegin;
  if (advects) PetscCall(BeginExchange(b, stage, s));
  for (int outer = 0; outer < 2; outer++) {
    if (outer) PetscCall(FacesWait(b));
    for (PetscInt i = 0; i < (wave ? op->tiles.near_count : op->tiles.count); i++) {
      const PetscInt k = wave ? op->tiles.near[i] : i;

      if ((tile[k].depth == 0) != outer || InWave(op, sweep, s, &tile[k])) continue;
      PetscCall(AddTerms(b, sweep, s, k));
      if (!diffuses) Complete(b, sweep, s, &tile[k]);
    }
  }
  if (diffuses) PetscCall(OperatorDiffuse(b, stage, s));
  for (PetscInt k = 0; diffuses && k < op->tiles.count; k++) Complete(b, sweep, s, &tile[k]);
  if (advects && !b->grid.periodic) OperatorCountFlux(b, s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What all tiles need for a stage: speeds and inflows. */
static PetscErrorCode Prepare(LyapBalance b, const Sweep *sweep, int s, PetscReal *rate)
{
  Operator    *op    = b->op;
  const Stage *stage = &sweep->stage[s];

  PetscFunctionBegin;
  for (PetscInt f = 0; f < b->equation.fields; f++) op->rate[s][f] = (Turnover){0};
  if (!stage->x) PetscFunctionReturn(PETSC_SUCCESS);
  b->evaluations++;
  if (op->paced || op->moving) {
    for (PetscInt f = 0; f < b->equation.fields; f++)
      for (int d = 0; d < b->grid.dimensions; d++)
        PetscCall(OperatorCall(op, &b->equation.field[f].factor[d], &(LyapPoints){.n = 1, .t = stage->t},
                               &op->factor[s][f][d]));
    PetscCall(SpeedsMove(b, stage->t));
    *rate = PetscMax(*rate, SpeedsRate(b, op->factor[s]));
  }
  if (sweep->parts != PART_REACTION) PetscCall(OperatorSetInflow(b, sweep, s, !s || !sweep->stage[s - 1].x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(LyapBalance b, const Sweep *sweep)
{
  const Operator *op   = b->op;
  const PetscBool wave = HasWave(op, sweep);
  PetscReal       rate = 0;

  PetscFunctionBegin;
  for (int s = 0; wave && s < sweep->stages; s++) PetscCall(Prepare(b, sweep, s, &rate));
  if (wave) PetscCall(RunWave(b, sweep));
  for (int s = 0; s < sweep->stages; s++) {
    if (!wave) PetscCall(Prepare(b, sweep, s, &rate));
    PetscCall(RunStage(b, sweep, s));
  }
  if (op->moving && op->ranks > 1)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &rate, 1, MPIU_REAL, MPI_MAX, BalanceComm(b)));
  if (op->moving) b->reductions++;
  if (op->moving || op->paced) b->rates.courant = rate;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorSweep(LyapBalance b, const Sweep *sweep)
{
  Operator      *op = b->op;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  op->host_mode   = LyapSwapFPMode(LYAP_FP_FLUSH);
  op->switch_mode = !b->callbacks_flush;
  ierr            = Run(b, sweep);
  op->switch_mode = PETSC_FALSE;
  LyapSwapFPMode(op->host_mode);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorEvaluate(LyapBalance b, PetscReal t, const Array *x, int parts, const Array *out,
                                void (*finish)(LyapBalance, const Tile *, void *), void *ctx)
{
  const Sweep sweep = {.stages = 1,
                       .parts  = parts,
                       .stage  = {{.t = t, .scale = 1, .x = x, .out = out}},
                       .time   = {t},
                       .finish = finish,
                       .ctx    = ctx};

  PetscFunctionBegin;
  PetscCall(OperatorSweep(b, &sweep));
  PetscFunctionReturn(PETSC_SUCCESS);
}
