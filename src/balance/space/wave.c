/* The order in which a sweep takes the tiles and their stages.

   A stage on a tile needs the stage before on that tile and on its neighbours upwind. So tiles are taken with the flow,
   and then each goes through all its stages at once, while it is in the first cache. Where the flow leaves no such
   order, as at the cut of a rotation, the tiles upwind are taken just as far as is needed. So are those whose values
   another rank needs. A tile has a slot in the rings from
   its first stage until its neighbours have read its last. */
#include "pieces.h"

#define ROW_POINTS   8192 /* in a row of a block, so that the row before is still in the second cache */
#define COVER_POINTS 8192 /* whose stage takes about as long as a message */
#define WIDEST_CUT   100  /* tiles, whose stages the last cache holds until the other half needs them */
#define LAST_READER  3    /* the last stage to read a ring */

typedef struct {
  Tiles   *tiles;
  PetscInt along[3], row; /* tiles in each direction, and in a row of a block */
  uint8_t (*upwind)[3];   /* SIGN_POSITIVE if the tile reads its low neighbour, SIGN_NEGATIVE if its high one */
  uint8_t  *done;         /* stages */
  int8_t   *readers;      /* of its slot, still to come */
  int64_t  *vacant, vacancies;
  PetscInt *order, ordered; /* the tiles, with the flow */
} Planner;

static inline PetscInt Upwind(const Planner *p, PetscInt k, int d, int side)
{
  return p->upwind[k][d] & (side ? SIGN_NEGATIVE : SIGN_POSITIVE) ? p->tiles->tile[k].neighbor[d][side] : -1;
}

/* The slot that was left last is taken first, as it is still in the cache. */
static void TakeSlot(Planner *p, Tile *tile)
{
  Tiles *tiles = p->tiles;

  if (tile->depth == 0) return;
  tile->offset[1] = p->vacancies ? p->vacant[--p->vacancies] : tiles->size[1];
  tiles->size[1]  = PetscMax(tiles->size[1], tile->offset[1] + tiles->capacity);
}

static void Release(Planner *p, PetscInt k)
{
  if (k >= 0 && !--p->readers[k] && p->tiles->tile[k].depth > 0)
    p->vacant[p->vacancies++] = p->tiles->tile[k].offset[1];
}

// NOLINTNEXTLINE(misc-no-recursion): to a depth of SWEEP_STAGES
static void Reach(Planner *p, PetscInt k, int stage)
{
  if (k < 0 || p->done[k] > stage) return;
  for (int i = 0; stage && i < 6; i++) Reach(p, Upwind(p, k, i / 2, i % 2), stage - 1);
  if (stage) Reach(p, k, stage - 1);
  else TakeSlot(p, &p->tiles->tile[k]);
  p->tiles->wave[p->tiles->visits++] = (Visit){k, stage};
  p->done[k]++;
  for (int i = 0; stage == LAST_READER && i < 6; i++) Release(p, Upwind(p, k, i / 2, i % 2));
  if (stage == LAST_READER) Release(p, k);
}

static inline PetscInt Index(const Planner *p, const PetscInt at[3])
{
  return (at[2] * p->along[1] + at[1]) * p->along[0] + at[0];
}

/* The tiles that read across the middle of a box along d: from the low half, and from the high one. */
typedef struct {
  PetscInt from[2];
} Crossings;

static Crossings Cross(const Planner *p, const PetscInt low[3], const PetscInt high[3], int d)
{
  const int u = (d + 1) % 3, v = (d + 2) % 3;
  Crossings c = {0};
  PetscInt  at[3];

  at[d] = (low[d] + high[d]) / 2;
  for (at[u] = low[u]; at[u] < high[u]; at[u]++)
    for (at[v] = low[v]; at[v] < high[v]; at[v]++) {
      const PetscInt above = Index(p, at);

      c.from[0] += Upwind(p, above, d, 0) >= 0;
      c.from[1] += Upwind(p, p->tiles->tile[above].neighbor[d][0], d, 1) >= 0;
    }
  return c;
}

static PetscBool IsOneWay(const Planner *p, const PetscInt low[3], const PetscInt high[3], int d)
{
  const Crossings c = Cross(p, low, high, d);

  return !c.from[0] || !c.from[1];
}

/* The longest side, with short rows last; unless the flow crosses that cut both ways, and a short one only one way. */
static int ChooseCut(const Planner *p, const PetscInt low[3], const PetscInt high[3])
{
  const int64_t tiles = (int64_t)(high[0] - low[0]) * (high[1] - low[1]) * (high[2] - low[2]);
  int           d     = high[2] - low[2] >= high[1] - low[1] ? 2 : 1;

  if (high[d] - low[d] == 1 || high[0] - low[0] > PetscMax(high[d] - low[d], p->row)) d = 0;
  if (high[d] - low[d] == 1 || IsOneWay(p, low, high, d)) return d;
  for (int other = 2; other >= 0; other--)
    if (high[other] - low[other] > 1 && tiles <= WIDEST_CUT * (int64_t)(high[other] - low[other]) &&
        IsOneWay(p, low, high, other))
      return other;
  return d;
}

/* Halves a box of tiles, and takes the half upwind first. */
// NOLINTNEXTLINE(misc-no-recursion): to a depth of log2 of the tiles
static void Cover(Planner *p, const PetscInt low[3], const PetscInt high[3])
{
  const int d      = ChooseCut(p, low, high);
  PetscInt  end[3] = {high[0], high[1], high[2]}, start[3] = {low[0], low[1], low[2]};

  if (high[d] - low[d] == 1) {
    p->order[p->ordered++] = Index(p, low);
    return;
  }
  const Crossings c = Cross(p, low, high, d);

  end[d] = start[d] = (low[d] + high[d]) / 2;
  if (c.from[1] > c.from[0]) Cover(p, start, high);
  Cover(p, low, end);
  if (c.from[1] <= c.from[0]) Cover(p, start, high);
}

/* A factor in t may turn the flow. */
static void FindUpwind(Operator *op, Planner *p)
{
  for (PetscInt k = 0; k < p->tiles->count; k++) {
    for (int d = 0; d < op->grid->dimensions; d++)
      for (PetscInt f = 0; f < op->equation->fields; f++) {
        const int       signs = op->speed[f][d].signs[k];
        const PetscBool turns = TermUses(&op->equation->field[f].factor[d], LYAP_TIME);

        p->upwind[k][d] |= turns ? signs | SignsTimes(signs, -1) : SignsTimes(signs, op->factor[0][f][d]);
      }
    p->readers[k]++;
    for (int i = 0; i < 6; i++)
      if (Upwind(p, k, i / 2, i % 2) >= 0) p->readers[Upwind(p, k, i / 2, i % 2)]++;
  }
}

/* Whether the flow leaves the tile for another box. */
static PetscBool Feeds(const Planner *p, PetscInt k)
{
  for (int i = 0; i < 6; i++) {
    const int d = i / 2, side = i % 2;

    if (p->tiles->tile[k].neighbor[d][side] < 0 && p->tiles->grid->neighbor[d][side] != MPI_PROC_NULL &&
        p->upwind[k][d] & (side ? SIGN_POSITIVE : SIGN_NEGATIVE))
      return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

/* The exchanges come first, each with a little work to hide behind, and as much on every rank. */
static void Plan(Planner *p, PetscInt fields)
{
  Tiles        *tiles = p->tiles;
  const int64_t cover = PetscMin(COVER_POINTS / (tiles->capacity * fields) + 1, tiles->count);
  PetscInt      next  = 0;

  for (int s = 1; s < SWEEP_STAGES && tiles->shared; s++) {
    for (PetscInt i = 0; i < tiles->count; i++)
      if (Feeds(p, p->order[i])) Reach(p, p->order[i], s - 1);
    tiles->wave[tiles->visits++] = (Visit){VISIT_SEND, s};
    for (const int64_t end = tiles->visits + cover; next < tiles->count && tiles->visits < end; next++)
      Reach(p, p->order[next], PetscMin(tiles->tile[p->order[next]].depth + s, SWEEP_STAGES) - 1);
    tiles->wave[tiles->visits++] = (Visit){VISIT_WAIT, s};
  }
  for (PetscInt i = 0; i < tiles->count; i++) Reach(p, p->order[i], SWEEP_STAGES - 1);
}

PetscErrorCode WaveCreate(Operator *op)
{
  Tiles  *tiles = &op->tiles;
  Planner p     = {.tiles = tiles, .along = {tiles->row, op->grid->count[1], op->grid->count[2]}};

  PetscFunctionBegin;
  if (!tiles->ringed) PetscFunctionReturn(PETSC_SUCCESS);
  p.row = ROW_POINTS / (tiles->capacity * op->equation->fields);
  PetscCall(PetscMalloc1(((size_t)tiles->count + 2) * SWEEP_STAGES, &tiles->wave));
  PetscCall(PetscCalloc5(tiles->count, &p.order, tiles->count, &p.upwind, tiles->count, &p.done, tiles->count,
                         &p.readers, tiles->count, &p.vacant));
  tiles->size[1] = (int64_t)tiles->shared * tiles->capacity;
  FindUpwind(op, &p);
  Cover(&p, (PetscInt[3]){0}, p.along);
  Plan(&p, op->equation->fields);
  PetscCall(PetscFree5(p.order, p.upwind, p.done, p.readers, p.vacant));
  PetscFunctionReturn(PETSC_SUCCESS);
}
