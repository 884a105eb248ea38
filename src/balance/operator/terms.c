/* Growth and source on tiles. What depends on z alone is evaluated once. */
#include "operator.h"

_Static_assert(LYAP_MAX_DEGREE <= KERNEL_MAX_DEGREE, "the kernel holds the coefficients");

PetscErrorCode OperatorCall(Operator *op, const LyapTerm *term, const LyapPoints *points, PetscReal value[])
{
  const PetscBool switches = op->switch_mode && term->function;
  PetscErrorCode  ierr;

  PetscFunctionBegin;
  if (switches) LyapSwapFPMode(op->host_mode);
  ierr = TermEvaluate(term, points, value);
  if (switches) op->host_mode = LyapSwapFPMode(LYAP_FP_FLUSH);
  PetscCall(ierr);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorCallOnTile(LyapBalance b, const LyapTerm *term, PetscReal t, const Tile *tile, const Array *x,
                                  PetscReal value[])
{
  const PetscReal *fields[LYAP_MAX_FIELDS];
  LyapPoints       points = {.n = tile->size, .t = t, .x = x ? fields : NULL};

  PetscFunctionBegin;
  for (PetscInt f = 0; x && f < b->equation.fields; f++) fields[f] = At(x, f, tile);
  for (int d = 0; d < b->grid.dimensions; d++) {
    if (!TermUses(term, LYAP_COORDINATE(d))) continue;
    TileNodes(&b->op->tiles, tile, d, b->op->z[d]);
    points.z[d] = b->op->z[d];
  }
  PetscCall(OperatorCall(b->op, term, &points, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool TermIsStored(const LyapTerm *term)
{
  return TermUses(term, LYAP_COORDINATES) && !TermUses(term, LYAP_FIELDS | LYAP_TIME);
}

static PetscErrorCode Store(LyapBalance b, const LyapTerm *term, Array *array)
{
  const Tiles *tiles = &b->op->tiles;

  PetscFunctionBegin;
  if (!TermIsStored(term)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArrayCreate(tiles, 1, PETSC_FALSE, array));
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++)
    PetscCall(OperatorCallOnTile(b, term, 0, tile, NULL, At(array, 0, tile)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsCreate(LyapBalance b)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    PetscCall(Store(b, &b->equation.field[f].growth, &b->op->growth[f]));
    PetscCall(Store(b, &b->equation.field[f].source, &b->op->source[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TermsDestroy(LyapBalance b)
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < b->equation.fields; f++) {
    PetscCall(ArrayDestroy(&b->op->growth[f]));
    PetscCall(ArrayDestroy(&b->op->source[f]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static inline PetscErrorCode GetCoefficient(LyapBalance b, const LyapTerm *term, const Array *stored, PetscReal t,
                                            const Tile *tile, const Array *x, double room[], Coefficient *c)
{
  PetscFunctionBegin;
  *c = (Coefficient){.value = term->value};
  if (stored->data) c->array = At(stored, 0, tile);
  else if (TermUses(term, LYAP_FIELDS | LYAP_COORDINATES)) {
    PetscCall(OperatorCallOnTile(b, term, t, tile, x, room));
    c->array = room;
  } else if (term->function) PetscCall(OperatorCall(b->op, term, &(LyapPoints){.n = 1, .t = t}, &c->value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode OperatorReact(LyapBalance b, PetscReal t, const Tile *tile, const Array *x, PetscInt field, double scale,
                             const double base[], double out[], PetscReal *produced)
{
  Operator    *op    = b->op;
  const Field *f     = &b->equation.field[field];
  Ahead       *ahead = &op->ahead;
  Coefficient  growth, source;

  PetscFunctionBegin;
  if (f->growth.ctx == f) growth = (Coefficient){NULL, f->polynomial[0], (int)f->degree, f->polynomial + 1};
  else PetscCall(GetCoefficient(b, &f->growth, &op->growth[field], t, tile, x, op->value[0], &growth));
  PetscCall(GetCoefficient(b, &f->source, &op->source[field], t, tile, x, op->value[1], &source));
  *produced +=
      op->kernels->react(tile->shape, TileQuadrature(&op->tiles, tile), At(x, field, tile),
                         TermIsZero(&f->growth) ? NULL : &growth, TermIsZero(&f->source) ? NULL : &source, scale, base,
                         out, ahead->fetched != ahead->listed ? ahead->half[ahead->fetched++ % MAX_AHEAD] : NULL);
  PetscFunctionReturn(PETSC_SUCCESS);
}
