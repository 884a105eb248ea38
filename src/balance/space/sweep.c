/* The stages of a step over the tiles.

   Where a stage needs only a tile's neighbours, all are taken by one wave through the box (wave.c), so that the state
   passes through memory once for the whole step. Otherwise they go stage by stage. */
#include "sweep.h"
#include "inflow.h"
#include "pieces.h"
#include "parallel/fpmode.h"

/* The kernel's share of the tiles that are to be fetched. */
static inline void TakeAhead(Ahead *ahead, Advection *a)
{
  const unsigned first = ahead->fetched % MAX_AHEAD;

  a->ahead  = ahead->half + first;
  a->aheads = (int)PetscMin(PetscMin(ahead->listed - ahead->fetched, ahead->pace), MAX_AHEAD - first);
  ahead->fetched += (unsigned)a->aheads;
}

/* Completes `a`, and calls the kernel. Returns false if the field does not move along that direction on this tile. */
static inline PetscBool Advect(Operator *op, const Stage *stage, int s, PetscInt index, PetscInt field, int d,
                               Advection *a)
{
  const Tile   *tile   = &op->tiles.tile[index];
  const Speed  *speed  = &op->speed[field][d];
  const double  factor = op->factor[s][field][d] * (speed->values ? 1 : speed->uniform);
  const int     signs  = SignsTimes(speed->signs[index], op->factor[s][field][d]);
  const double *ghost[2];

  if (!signs) return PETSC_FALSE;
  a->scale = stage->scale * factor * op->per_half_width[d];
  OperatorStretch(op, tile, d, a);
  a->sign  = factor > 0 ? 1 : -1;
  a->speed = !speed->values
                 ? NULL
                 : speed->values + (speed->form == FORM_STRAIGHT ? SpeedLines(speed, tile) : tile->offset[0]);
  for (int side = 0; side < 2; side++) {
    const Face *face = &op->face[d][side];

    a->flows[side] = signs & (side ? SIGN_NEGATIVE : SIGN_POSITIVE);
    a->own[side]   = NULL;
    if (tile->neighbor[d][side] >= 0) continue;
    const int64_t at = FaceOffset(face, op->equation->fields, s, field);

    if (OnDomain(face)) a->own[side] = face->own + at + tile->on_face[d];
    ghost[side] = face->ghost + at;
  }
  OperatorSetSides(op, tile, d, stage->x, field, ghost, a);
  for (int side = 0; speed->form != FORM_STRAIGHT && side < 2; side++) {
    a->face_speed[side] = speed->ends[factor < 0][side] + SpeedLines(speed, tile);
    if (speed->form == FORM_FLUX && a->neighbor[side])
      a->neighbor_speed[side] = speed->values + NeighborOffset(&op->tiles, tile, d, side, 0);
  }
  TakeAhead(&op->ahead, a);
  op->kernels->advect[op->grid->order - 1][speed->form][d](a);
  return PETSC_TRUE;
}

/* All of a stage on one tile but diffusion. Each term adds itself to what the one before has left. */
static PetscErrorCode AddTerms(Operator *op, const Sweep *sweep, int s, PetscInt index, Turnover rate[])
{
  const Stage *stage = &sweep->stage[s];
  const Tile  *tile  = &op->tiles.tile[index];

  PetscFunctionBegin;
  if (op->sources && stage->x && sweep->parts & PART_REACTION)
    PetscCall(OperatorShareSources(op, stage->t, tile, stage->x));
  for (PetscInt f = 0; f < op->equation->fields; f++) {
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
    if (sweep->parts & PART_REACTION && FieldReacts(&op->equation->field[f])) {
      PetscCall(
          OperatorReact(op, stage->t, tile, stage->x, f, op->shared[f], stage->scale, base, out, &rate[f].produced));
      base = out;
    }
    a.stencil = &op->stencil;
    a.shape   = tile->shape;
    a.x       = At(stage->x, f, tile);
    a.base    = base;
    a.out     = out;
    for (int d = 0; sweep->parts & PART_ADVECTION && d < op->grid->dimensions; d++)
      if (Advect(op, stage, s, index, f, d, &a)) a.base = out;
    if (a.base != out) PetscCall(PetscArraycpy(out, base, tile->size));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

void OperatorLimitTile(const Operator *op, const Tile *tile, const TiledArray *x, Turnover amount[])
{
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    const Field *field = &op->equation->field[f];
    double       added;

    if (isinf(field->low) && isinf(field->high)) continue;
    added = op->kernels->limit(tile->shape, TileQuadrature(&op->tiles, tile), &op->grid->basis, op->grid->dimensions,
                               field->low, field->high, At(x, f, tile));
    if (amount) amount[f].clipped += added;
  }
}

static inline void Complete(Operator *op, const Sweep *sweep, int s, const Tile *tile, Turnover rate[])
{
  if (sweep->stage[s].limited) OperatorLimitTile(op, tile, sweep->stage[s].out, rate);
  if (s == sweep->stages - 1 && sweep->finish) sweep->finish(tile, sweep->ctx);
}

/* Values cross a face only with the flow. Both ranks know the speed on it. */
static PetscErrorCode BeginExchange(Operator *op, const Stage *stage, int s)
{
  PetscFunctionBegin;
  for (int d = 0; d < op->grid->dimensions; d++)
    for (int side = 0; side < 2; side++) {
      int signs = 0;

      if (op->face[d][side].rank == MPI_PROC_NULL) continue;
      for (PetscInt f = 0; f < op->equation->fields; f++)
        signs |= SignsTimes(op->face[d][side].signs[f], op->factor[s][f][d]);
      if (signs & SIGN_NEGATIVE) PetscCall(FaceReceive(op, d, side, op->equation->fields, s));
      if (signs & SIGN_POSITIVE)
        PetscCall(FaceSend(op, d, side, op->stencil.end[side], stage->x, op->equation->fields, s));
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode RunWave(Operator *op, const Sweep *sweep, SweepResult *result)
{
  const Tiles    *tiles = &op->tiles;
  const PetscBool large = tiles->size[0] * op->equation->fields > CACHED_NUMBERS;

  PetscFunctionBegin;
  for (int64_t i = 0; i < tiles->visits; i++) {
    const Visit visit = tiles->wave[i];

    if (large) OperatorFetchAhead(op, sweep, i);
    if (visit.stage >= sweep->stages) continue;
    if (visit.tile == VISIT_SEND) PetscCall(BeginExchange(op, &sweep->stage[visit.stage], visit.stage));
    else if (visit.tile == VISIT_WAIT) PetscCall(FacesWaitForGhosts(op));
    else {
      PetscCall(AddTerms(op, sweep, visit.stage, visit.tile, result->turnover[visit.stage]));
      Complete(op, sweep, visit.stage, &tiles->tile[visit.tile], result->turnover[visit.stage]);
    }
  }
  op->ahead.fetched = op->ahead.listed;
  PetscCall(FacesWait(op));
  for (int s = 1; s < sweep->stages && !op->grid->periodic; s++) OperatorCountFlux(op, s, result->turnover[s]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* One stage on all tiles: the inner ones while the face values travel, and then the rest. */
static PetscErrorCode RunStage(Operator *op, const Sweep *sweep, int s, Turnover rate[])
{
  const Stage    *stage    = &sweep->stage[s];
  const Tile     *tile     = op->tiles.tile;
  const PetscBool advects  = stage->x && sweep->parts & PART_ADVECTION;
  const PetscBool diffuses = stage->x && sweep->parts & PART_DIFFUSION && op->diffuses;

  PetscFunctionBegin;
  if (advects && op->tiles.shared) PetscCall(BeginExchange(op, stage, s));
  for (int outer = 0; outer < (op->tiles.shared ? 2 : 1); outer++) {
    if (outer) PetscCall(FacesWait(op));
    for (PetscInt k = 0; k < op->tiles.count; k++) {
      if ((tile[k].depth == 0) != outer) continue;
      PetscCall(AddTerms(op, sweep, s, k, rate));
      if (!diffuses) Complete(op, sweep, s, &tile[k], rate);
    }
  }
  if (diffuses) PetscCall(OperatorDiffuse(op, stage, s, rate));
  for (PetscInt k = 0; diffuses && k < op->tiles.count; k++) Complete(op, sweep, s, &tile[k], rate);
  if (advects && !op->grid->periodic) OperatorCountFlux(op, s, rate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* What all tiles need for a stage: speeds and inflows. */
static PetscErrorCode Prepare(Operator *op, const Sweep *sweep, int s, SweepResult *result)
{
  const Stage *stage = &sweep->stage[s];

  PetscFunctionBegin;
  for (PetscInt f = 0; f < op->equation->fields; f++) result->turnover[s][f] = (Turnover){0};
  if (!stage->x) PetscFunctionReturn(PETSC_SUCCESS);
  op->counters->evaluations++;
  if (op->paced || op->moving) {
    for (PetscInt f = 0; f < op->equation->fields; f++)
      for (int d = 0; d < op->grid->dimensions; d++)
        PetscCall(OperatorCall(op, &op->equation->field[f].factor[d], &(LyapPoints){.n = 1, .t = stage->t},
                               &op->factor[s][f][d]));
    PetscCall(SpeedsMove(op, stage->t));
    result->courant = PetscMax(result->courant, SpeedsRate(op, op->factor[s]));
  }
  if (op->fed && sweep->parts != PART_REACTION)
    PetscCall(OperatorSetInflow(op, sweep, s, !s || !sweep->stage[s - 1].x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A stage with no x adds a slope, and a blend takes 3 flops for each term. */
static PetscLogDouble Flops(const Operator *op, const Sweep *sweep)
{
  const PetscLogDouble f =
      (sweep->parts & PART_ADVECTION ? op->flops[0] : 0) + (sweep->parts & PART_REACTION ? op->flops[1] : 0);
  int evaluations = 0, each = 0;

  for (const Stage *stage = sweep->stage; stage < sweep->stage + sweep->stages; stage++)
    if (stage->x) evaluations++, each += 3 * stage->terms;
    else each += 2;
  return evaluations * f + each * OperatorPoints(op) * (PetscLogDouble)op->equation->fields;
}

static PetscErrorCode Run(Operator *op, const Sweep *sweep, SweepResult *result)
{
  const PetscBool wave = op->tiles.ringed && sweep->stages > 1;

  PetscFunctionBegin;
  result->courant = op->moving || op->paced ? 0 : op->rates.courant;
  for (int s = 0; s < sweep->stages; s++) {
    PetscCall(Prepare(op, sweep, s, result));
    if (!wave) PetscCall(RunStage(op, sweep, s, result->turnover[s]));
  }
  if (wave) PetscCall(RunWave(op, sweep, result));
  if (op->moving && op->ranks > 1)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &result->courant, 1, MPIU_REAL, MPI_MAX, op->comm));
  if (op->moving) op->counters->reductions++;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorSweep(Operator *op, const Sweep *sweep, SweepResult *result)
{
  SweepResult    unwanted;
  PetscErrorCode ierr;

  PetscFunctionBegin;
  PetscCall(PetscLogEventBegin(LYAP_Sweep, 0, 0, 0, 0));
  op->host_mode   = LyapSwapFPMode(LYAP_FP_FLUSH);
  op->switch_mode = !op->equation->callbacks_flush;
  ierr            = Run(op, sweep, result ? result : &unwanted);
  op->switch_mode = PETSC_FALSE;
  LyapSwapFPMode(op->host_mode);
  PetscCall(PetscLogFlops(Flops(op, sweep)));
  PetscCall(PetscLogEventEnd(LYAP_Sweep, 0, 0, 0, 0));
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorEvaluate(Operator *op, PetscReal t, const TiledArray *x, int parts, const TiledArray *out,
                                TileFn *finish, void *ctx, SweepResult *result)
{
  const Sweep sweep = {.stages = 1,
                       .parts  = parts,
                       .stage  = {{.t = t, .scale = 1, .x = x, .out = out}},
                       .time   = {t},
                       .finish = finish,
                       .ctx    = ctx};

  PetscFunctionBegin;
  PetscCall(OperatorSweep(op, &sweep, result));
  PetscFunctionReturn(PETSC_SUCCESS);
}
