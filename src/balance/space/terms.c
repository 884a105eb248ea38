/* Growth and source on tiles. What depends on z alone is evaluated once. */
#include "pieces.h"
#include "model/batch.h"
#include "model/coefficient.h"
#include "parallel/fpmode.h"

_Static_assert(LYAP_MAX_DEGREE <= KERNEL_MAX_DEGREE, "the kernel holds the coefficients");

PetscErrorCode OperatorCall(Operator *op, const LyapTerm *term, const LyapPoints *points, PetscReal value[])
{
  const PetscBool switches = op->switch_mode;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  if (!term->function) PetscFunctionReturn(TermEvaluate(term, points, value));
  PetscCall(PetscLogEventBegin(LYAP_Terms, 0, 0, 0, 0));
  if (switches) LyapSwapFPMode(op->host_mode);
  ierr = TermEvaluate(term, points, value);
  if (switches) op->host_mode = LyapSwapFPMode(LYAP_FP_FLUSH);
  PetscCall(PetscLogEventEnd(LYAP_Terms, 0, 0, 0, 0));
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CallOnFields(Operator *op, const LyapTerm *term, PetscReal t, const Tile *tile,
                                   const PetscReal *const fields[], PetscReal value[])
{
  LyapPoints points = {.n = tile->size, .t = t, .x = fields};

  PetscFunctionBegin;
  for (int d = 0; d < op->grid->dimensions; d++) {
    if (!TermUses(term, LYAP_COORDINATE(d))) continue;
    TileNodes(&op->tiles, tile, d, op->z[d]);
    points.z[d] = op->z[d];
  }
  PetscCall(OperatorCall(op, term, &points, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorCallOnTile(Operator *op, const LyapTerm *term, PetscReal t, const Tile *tile,
                                  const TiledArray *x, PetscReal value[])
{
  const PetscReal *fields[LYAP_MAX_FIELDS];

  for (PetscInt f = 0; x && f < op->equation->fields; f++) fields[f] = At(x, f, tile);
  return CallOnFields(op, term, t, tile, x ? fields : NULL, value);
}

PetscBool TermIsStored(const LyapTerm *term)
{
  return TermUses(term, LYAP_COORDINATES) && !TermUses(term, LYAP_FIELDS | LYAP_TIME);
}

static PetscErrorCode Store(Operator *op, const LyapTerm *term, TiledArray *array)
{
  const Tiles *tiles = &op->tiles;

  PetscFunctionBegin;
  if (!TermIsStored(term)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArrayCreate(tiles, 1, PETSC_FALSE, array));
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++)
    PetscCall(OperatorCallOnTile(op, term, 0, tile, NULL, At(array, 0, tile)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A rate that several typed sources use is computed once. */
static PetscErrorCode FindShared(Operator *op)
{
  const Equation *equation                 = op->equation;
  Expression      formula[LYAP_MAX_FIELDS] = {0};

  PetscFunctionBegin;
  for (PetscInt f = 0; f < equation->fields; f++) {
    const LyapTerm *source = &equation->field[f].source;

    if (!CoefficientOfTerm(source) || !TermUses(source, LYAP_FIELDS)) continue;
    formula[f] = CoefficientOfTerm(source)->formula;
    op->shared_use |= ~source->ignores;
  }
  PetscCall(BatchCreate(equation->fields, formula, &op->sources));
  if (!BatchSaves(op->sources)) PetscCall(BatchDestroy(&op->sources));
  for (PetscInt f = 0; f < equation->fields && op->sources; f++)
    if (formula[f]) PetscCall(NumbersCreate(op->tiles.capacity, &op->shared[f]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsCreate(Operator *op)
{
  PetscFunctionBegin;
  PetscCall(NumbersCreate(op->equation->fields * op->tiles.capacity, &op->clipped));
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    PetscCall(Store(op, &op->equation->field[f].growth, &op->growth[f]));
    PetscCall(Store(op, &op->equation->field[f].source, &op->source[f]));
  }
  PetscCall(FindShared(op));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsDestroy(Operator *op)
{
  PetscFunctionBegin;
  PetscCall(NumbersDestroy(&op->clipped));
  PetscCall(BatchDestroy(&op->sources));
  for (PetscInt f = 0; f < op->equation->fields; f++) {
    PetscCall(NumbersDestroy(&op->shared[f]));
    PetscCall(ArrayDestroy(&op->growth[f]));
    PetscCall(ArrayDestroy(&op->source[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode GetCoefficient(Operator *op, const LyapTerm *term, const TiledArray *stored, PetscReal t,
                                            const Tile *tile, const PetscReal *const x[], double room[],
                                            TileCoefficient *c)
{
  PetscFunctionBegin;
  *c = (TileCoefficient){.value = term->value};
  if (stored->data) c->array = At(stored, 0, tile);
  else if (TermUses(term, LYAP_FIELDS | LYAP_COORDINATES)) {
    PetscCall(CallOnFields(op, term, t, tile, x, room));
    c->array = room;
  } else if (term->function) PetscCall(OperatorCall(op, term, &(LyapPoints){.n = 1, .t = t}, &c->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields on a tile, as a reaction with these arguments sees them. */
static void SeeFields(const Operator *op, const Tile *tile, const TiledArray *x, uint64_t uses, const PetscReal *seen[])
{
  const Equation *equation = op->equation;
  const uint64_t  clipped  = equation->clipped & uses;

  for (PetscInt f = 0; f < equation->fields; f++) {
    seen[f] = At(x, f, tile);
    if (!(clipped & LYAP_FIELD(f))) continue;
    const double clip[2] = {equation->clip[f][0], equation->clip[f][1]};
    double      *to      = op->clipped + f * tile->size;

    for (int i = 0; i < tile->size; i++) to[i] = Clipped(clip, seen[f][i]);
    seen[f] = to;
  }
}

static PetscErrorCode EvaluateShared(const LyapPoints *points, PetscReal value[], void *ctx)
{
  const Operator  *op = ctx;
  const PetscReal *variables[VARIABLE_OUTLET];

  (void)value;
  for (PetscInt f = 0; f < op->equation->fields; f++) variables[VARIABLE_FIELD + f] = points->x[f];
  for (int d = 0; d < 3; d++) variables[VARIABLE_Z + d] = points->z[d];
  variables[VARIABLE_T] = &points->t;
  BatchEvaluate(op->sources, points->n, variables, op->shared);
  return PETSC_SUCCESS;
}

PetscErrorCode OperatorShareSources(Operator *op, PetscReal t, const Tile *tile, const TiledArray *x)
{
  const LyapTerm   all = {.function = EvaluateShared, .ctx = op, .ignores = ~op->shared_use};
  const PetscReal *seen[LYAP_MAX_FIELDS];

  SeeFields(op, tile, x, op->shared_use, seen);
  return CallOnFields(op, &all, t, tile, seen, NULL);
}

PetscErrorCode OperatorReact(Operator *op, PetscReal t, const Tile *tile, const TiledArray *x, PetscInt field,
                             const double s[], double scale, const double base[], double out[], PetscReal *produced)
{
  const Field     *f     = &op->equation->field[field];
  Ahead           *ahead = &op->ahead;
  TileCoefficient  growth, source = {.array = s};
  const PetscReal *seen[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  seen[field] = At(x, field, tile);
  if (op->equation->clipped || (f->source.function && !s) || (f->growth.function && f->growth.ctx != f))
    SeeFields(op, tile, x, op->equation->clipped ? EquationReactionUses(op->equation, field) : 0, seen);
  if (f->growth.ctx == f) growth = (TileCoefficient){NULL, f->polynomial[0], (int)f->degree, f->polynomial + 1};
  else PetscCall(GetCoefficient(op, &f->growth, &op->growth[field], t, tile, seen, op->value[0], &growth));
  if (!s) PetscCall(GetCoefficient(op, &f->source, &op->source[field], t, tile, seen, op->value[1], &source));
  *produced +=
      op->kernels->react(tile->shape, TileQuadrature(&op->tiles, tile), seen[field],
                         TermIsZero(&f->growth) ? NULL : &growth, TermIsZero(&f->source) ? NULL : &source, scale, base,
                         out, ahead->fetched != ahead->listed ? ahead->half[ahead->fetched++ % MAX_AHEAD] : NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}
