/* The stages of a step over the tiles.

   Where a stage needs only a tile's neighbours, all are taken by one wave through the box (wave.c), so that the state
   passes through memory once for the whole step. Otherwise they go stage by stage. */
#include "operator.h"
#include "balance/vectors.h"

/* The kernel's share of the tiles that are to be fetched. */
static inline void TakeAhead(Ahead *ahead, Advection *a)
{
  const unsigned first = ahead->fetched % MAX_AHEAD;

  a->ahead  = ahead->half + first;
  a->aheads = (int)PetscMin(PetscMin(ahead->listed - ahead->fetched, ahead->pace), MAX_AHEAD - first);
  ahead->fetched += (unsigned)a->aheads;
}

/* Completes `a`, and calls the kernel. Returns false if the field does not move along that direction on this tile. */
static inline PetscBool Advect(LyapBalance b, const Stage *stage, int s, PetscInt index, PetscInt field, int d,
                               Advection *a)
{
  Operator     *op     = b->op;
  const Tile   *tile   = &op->tiles.tile[index];
  const Speed  *speed  = &op->speed[field][d];
  const double  factor = op->factor[s][field][d] * (speed->values ? 1 : speed->uniform);
  const int     signs  = SignsTimes(speed->signs[index], op->factor[s][field][d]);
  const double *ghost[2];

  if (!signs) return PETSC_FALSE;
  a->scale = stage->scale * factor * op->per_half_width[d];
  a->sign  = factor > 0 ? 1 : -1;
  a->speed = !speed->values
                 ? NULL
                 : speed->values + (speed->form == FORM_STRAIGHT ? SpeedLines(speed, tile) : tile->offset[0]);
  for (int side = 0; side < 2; side++) {
    const Face *face = &op->face[d][side];

    a->flows[side] = signs & (side ? SIGN_NEGATIVE : SIGN_POSITIVE);
    a->own[side]   = NULL;
    if (tile->neighbor[d][side] >= 0) continue;
    const int64_t at = FaceOffset(face, b->equation.fields, s, field);

    if (OnDomain(face)) a->own[side] = face->own + at + tile->on_face[d];
    ghost[side] = face->ghost + at;
  }
  OperatorSetSides(op, tile, d, stage->x, field, ghost, a);
  for (int side = 0; speed->form != FORM_STRAIGHT && side < 2; side++) {
    a->face_speed[side] = speed->ends[side] + SpeedLines(speed, tile);
    if (speed->form == FORM_FLUX && a->neighbor[side])
      a->neighbor_speed[side] = speed->values + NeighborOffset(&op->tiles, tile, d, side, 0);
  }
  TakeAhead(&op->ahead, a);
  op->kernels->advect[b->grid.order - 1][speed->form][d](a);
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
    Advection     a;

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
    a.stencil = &op->stencil;
    a.shape   = tile->shape;
    a.x       = At(stage->x, f, tile);
    a.base    = base;
    a.out     = out;
    for (int d = 0; sweep->parts & PART_ADVECTION && d < b->grid.dimensions; d++)
      if (Advect(b, stage, s, index, f, d, &a)) a.base = out;
    if (a.base != out) PetscCall(PetscArraycpy(out, base, tile->size));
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
      if (signs & SIGN_NEGATIVE) PetscCall(FaceReceive(b, d, side, b->equation.fields, s));
      if (signs & SIGN_POSITIVE)
        PetscCall(FaceSend(b, d, side, op->stencil.end[side], stage->x, b->equation.fields, s));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunWave(LyapBalance b, const Sweep *sweep)
{
  Operator       *op    = b->op;
  const Tiles    *tiles = &op->tiles;
  const PetscBool large = tiles->size[0] * b->equation.fields > IN_CACHE;

  PetscFunctionBegin;
  for (int64_t i = 0; i < tiles->visits; i++) {
    const Visit visit = tiles->wave[i];

    if (large) OperatorFetchAhead(b, sweep, i);
    if (visit.stage >= sweep->stages) continue;
    if (visit.tile == VISIT_SEND) PetscCall(BeginExchange(b, &sweep->stage[visit.stage], visit.stage));
    else if (visit.tile == VISIT_WAIT) PetscCall(FacesWaitForGhosts(b));
    else {
      PetscCall(AddTerms(b, sweep, visit.stage, visit.tile));
      Complete(b, sweep, visit.stage, &tiles->tile[visit.tile]);
    }
  }
  op->ahead.fetched = op->ahead.listed;
  PetscCall(FacesWait(b));
  for (int s = 1; s < sweep->stages && !b->grid.periodic; s++) OperatorCountFlux(b, s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One stage on all tiles: the inner ones while the face values travel, and then the rest. */
static PetscErrorCode RunStage(LyapBalance b, const Sweep *sweep, int s)
{
  const Operator *op       = b->op;
  const Stage    *stage    = &sweep->stage[s];
  const Tile     *tile     = op->tiles.tile;
  const PetscBool advects  = stage->x && sweep->parts & PART_ADVECTION;
  const PetscBool diffuses = stage->x && sweep->parts & PART_DIFFUSION && op->diffuses;

  PetscFunctionBegin;
  if (advects && op->tiles.shared) PetscCall(BeginExchange(b, stage, s));
  for (int outer = 0; outer < (op->tiles.shared ? 2 : 1); outer++) {
    if (outer) PetscCall(FacesWait(b));
    for (PetscInt k = 0; k < op->tiles.count; k++) {
      if ((tile[k].depth == 0) != outer) continue;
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
  if (op->fed && sweep->parts != PART_REACTION) PetscCall(OperatorSetInflow(b, sweep, s, !s || !sweep->stage[s - 1].x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Run(LyapBalance b, const Sweep *sweep)
{
  const Operator *op   = b->op;
  const PetscBool wave = op->tiles.ringed && sweep->stages > 1;
  PetscReal       rate = 0;

  PetscFunctionBegin;
  for (int s = 0; s < sweep->stages; s++) {
    PetscCall(Prepare(b, sweep, s, &rate));
    if (!wave) PetscCall(RunStage(b, sweep, s));
  }
  if (wave) PetscCall(RunWave(b, sweep));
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
