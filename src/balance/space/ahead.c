/* Fetches what the wave will soon need from memory. The kernels have arithmetic to hide the journey behind, if the
   fetches are spread evenly over it: a burst fills the processor's queue of misses, and then all waits. */
#include "pieces.h"

#define LEAD_VISITS   15 /* visits, between listing a tile and needing it */
#define SPREAD_VISITS 6  /* visits, over which the list is worked off */

static inline void List(Operator *op, const double *tile, int size)
{
  for (int half = 0; half < 2; half++) op->ahead.half[op->ahead.listed++ % MAX_AHEAD] = tile + half * size / 2;
}

static inline void ListArray(Operator *op, const TiledArray *array, PetscInt fields, const Tile *tile)
{
  for (PetscInt f = 0; array && array->data && !array->ring && f < fields; f++)
    List(op, At(array, f, tile), tile->size);
}

/* One number for each line of a tile is too little to list. Those that most tiles share are in the cache. */
static inline void FetchLines(const Speed *speed, const double values[], const Tile *tile, int order)
{
  if (speed->varies[0] + speed->varies[1] + speed->varies[2] < 2 && speed->form == FORM_STRAIGHT) return;
  for (int i = 0; values && i * order < tile->size; i += 8) __builtin_prefetch(values + SpeedLines(speed, tile) + i);
}

static void ListCoefficients(Operator *op, const Tile *tile)
{
  if (!op->tiles.weights[1]) List(op, op->tiles.weights[0] + tile->offset[0], tile->size);
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    ListArray(op, &op->growth[f], 1, tile);
    ListArray(op, &op->source[f], 1, tile);
    for (const Speed *speed = op->speed[f]; speed < op->speed[f] + op->grid->dimensions; speed++) {
      if (speed->form == FORM_STRAIGHT) FetchLines(speed, speed->values, tile, op->grid->order);
      else List(op, speed->values + tile->offset[0], tile->size);
      for (int side = 0; side < 2; side++) FetchLines(speed, speed->ends[0][side], tile, op->grid->order);
    }
  }
}

void OperatorFetchAhead(Operator *op, const Sweep *sweep, int64_t now)
{
  const Tiles   *tiles  = &op->tiles;
  const PetscInt fields = op->equation->fields;

  if (now + 2 * LEAD_VISITS >= tiles->visits || tiles->wave[now + LEAD_VISITS].tile < 0) return;
  const Visit visit = tiles->wave[now + LEAD_VISITS];
  const Tile *tile  = &tiles->tile[visit.tile],
             *later = &tiles->tile[PetscMax(tiles->wave[now + 2 * LEAD_VISITS].tile, 0)];

  for (size_t i = 0; i < sizeof(Tile) + 63; i += 64) __builtin_prefetch((const char *)later + i);
  if (visit.stage == 0) ListArray(op, sweep->stage[0].base, fields, tile);
  if (visit.stage == 0) ListArray(op, sweep->stage[0].slope, fields, tile);
  if (visit.stage == 1) ListCoefficients(op, tile);
  if (visit.stage < sweep->stages) ListArray(op, sweep->stage[visit.stage].out, fields, tile);
  if (visit.stage == sweep->stages - 1) ListArray(op, sweep->also, fields, tile);
  op->ahead.pace = (op->ahead.listed - op->ahead.fetched) / (SPREAD_VISITS * op->advections + 1) + 1;
}
