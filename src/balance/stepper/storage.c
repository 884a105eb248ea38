/* The stepper's arrays, and their exchange with the solution Vec. */
#include "stepper.h"

static PetscErrorCode FreeArrays(Stepper *s)
{
  Array *arrays[] = {&s->X, &s->G, &s->spare, &s->stage[0], &s->stage[1], &s->stage[2], &s->weights, &s->equilibrium};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(ArrayDestroy(arrays[k]));
  PetscCall(NumbersDestroy(&s->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lanes with no element get no weight. */
static PetscErrorCode LoadCertificate(LyapBalance b)
{
  const Tiles           *tiles  = &b->op->tiles;
  const LyapCertificate *c      = &b->certificate;
  const PetscInt         fields = b->equation.fields;
  Stepper               *s      = b->stepper;

  PetscFunctionBegin;
  s->equilibrium_V = 0;
  if (!c->found) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArrayCreate(tiles, fields, PETSC_FALSE, &s->weights));
  PetscCall(ArrayFromVec(tiles, fields, c->weights, &s->weights, NULL));
  if (c->equilibrium) {
    PetscCall(ArrayCreate(tiles, fields, PETSC_FALSE, &s->equilibrium));
    PetscCall(ArrayFromVec(tiles, fields, c->equilibrium, &s->equilibrium, NULL));
  }
  for (const Tile *tile = tiles->tile; tile < tiles->tile + tiles->count; tile++)
    for (PetscInt f = 0; f < fields; f++) {
      double *w = At(&s->weights, f, tile);

      for (int i = tile->size - tile->shape.nodes * tiles->lanes; i < tile->size; i++)
        if (i % tiles->lanes > tile->shape.last) w[i] = 0;
      for (int i = 0; c->equilibrium && i < tile->size; i++)
        s->equilibrium_V += w[i] * PetscSqr(At(&s->equilibrium, f, tile)[i]) / 2;
    }
  if (c->equilibrium) PetscCall(LyapReductionSum(b->reduction, &s->equilibrium_V, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperSetUp(LyapBalance b)
{
  const Tiles   *tiles  = &b->op->tiles;
  const PetscInt fields = b->equation.fields;
  Stepper       *s;

  PetscFunctionBegin;
  if (!b->stepper || !b->ts->steps) {
    if (!b->stepper) PetscCall(PetscNew(&b->stepper));
    b->stepper->control =
        (Control){.accurate = INFINITY, .ceiling = INFINITY, .checked_at = b->ts->ptime, .jumped = PETSC_TRUE};
  }
  s = b->stepper;
  PetscCall(FreeArrays(s));
  PetscCall(ArrayCreate(tiles, fields, PETSC_FALSE, &s->X));
  PetscCall(ArrayCreate(tiles, fields, PETSC_FALSE, &s->G));
  PetscCall(ArrayCreate(tiles, fields, PETSC_FALSE, &s->spare));
  for (int k = 0; k < 3; k++) PetscCall(ArrayCreate(tiles, fields, PETSC_TRUE, &s->stage[k]));
  PetscCall(NumbersCreate(fields * 2 * SUM_COUNT * tiles->lanes, &s->sums));
  PetscCall(LoadCertificate(b));
  PetscCall(ArrayFromVec(tiles, fields, b->X, &s->X, NULL));
  s->time            = b->ts->ptime;
  s->bounded         = EquationHasBounds(&b->equation);
  s->timed           = EquationUsesTime(&b->equation);
  s->control.courant = b->rates.courant;
  s->current = s->ahead = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperDestroy(LyapBalance b)
{
  PetscFunctionBegin;
  if (b->stepper) PetscCall(FreeArrays(b->stepper));
  PetscCall(PetscFree(b->stepper));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values are compared, since a host can change them on one rank, or without PETSc's knowing. It may
   also have given a term in t a new value from now on. */
PetscErrorCode StepperLoad(LyapBalance b)
{
  Stepper  *s = b->stepper;
  PetscBool changed;
  PetscReal changes;

  PetscFunctionBegin;
  if (!s || s->ahead) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArrayFromVec(&b->op->tiles, b->equation.fields, b->X, &s->X, &changed));
  changes = changed;
  PetscCall(LyapReductionSum(b->reduction, &changes, 1));
  b->reductions++;
  if (changes > 0 || s->timed || s->time != b->ts->ptime) s->current = PETSC_FALSE;
  for (PetscInt k = 0; changes > 0 && k < b->op->tiles.count; k++)
    OperatorLimitTile(b, &b->op->tiles.tile[k], &s->X, NULL);
  s->time = b->ts->ptime;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperStore(LyapBalance b)
{
  Stepper *s = b->stepper;

  PetscFunctionBegin;
  if (!s || !s->ahead) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArrayToVec(&b->op->tiles, b->equation.fields, &s->X, b->X));
  s->ahead = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}
