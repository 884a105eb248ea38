/* The stepper's arrays, and their exchange with the solution Vec. */
#include "stepper.h"
#include "balance/space/operator.h"
#include "balance/time/clipping.h"

static PetscErrorCode FreeArrays(Stepper *s)
{
  TiledArray *arrays[] = {&s->X,        &s->G,        &s->spare,   &s->stage[0],
                          &s->stage[1], &s->stage[2], &s->weights, &s->equilibrium};

  PetscFunctionBegin;
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(ArrayDestroy(arrays[k]));
  PetscCall(NumbersDestroy(&s->sums));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Lanes with no element get no weight. */
static PetscErrorCode LoadCertificate(Stepper *s)
{
  Integration           *run    = s->run;
  const Tiles           *tiles  = &run->op->tiles;
  const LyapCertificate *c      = &run->certificate.summary;
  const PetscInt         fields = run->equation->fields;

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
  if (c->equilibrium) PetscCall(LyapReductionSum(run->op->reduction, &s->equilibrium_V, 1));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void ResetControl(Stepper *s)
{
  s->control = (StepControl){.ceiling = INFINITY, .jumped = PETSC_TRUE};
  ControllerReset(s->run);
}

PetscErrorCode StepperCreate(Integration *run, Stepper **s)
{
  PetscFunctionBegin;
  PetscCall(PetscNew(s));
  (*s)->run = run;
  ResetControl(*s);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* X, G and the spare array; the stages in rings; copies of the certificate's Vecs; and room to follow an error
   under a reaction that may be fast. */
PetscReal StepperBytes(const Grid *grid, const Equation *equation, int certificate_vectors)
{
  int fading = 0;

  for (const Field *f = equation->field; f < equation->field + equation->fields; f++)
    if (TermUses(&f->source, LYAP_FIELDS) || !TermIsZero(&f->growth)) fading = FADING_ARRAYS;
  return OperatorBytes(grid, equation, 3 + fading + certificate_vectors, 3) - OperatorBytes(grid, equation, 0, 0);
}

PetscErrorCode StepperSetUp(Stepper *s)
{
  Integration   *run    = s->run;
  const Tiles   *tiles  = &run->op->tiles;
  const PetscInt fields = run->equation->fields;

  PetscFunctionBegin;
  if (!LyapTSSteps(run->ts)) ResetControl(s);
  PetscCall(ClippingApply(run, PETSC_FALSE));
  PetscCall(FreeArrays(s));
  PetscCall(ArrayCreate(tiles, fields, PETSC_FALSE, &s->X));
  PetscCall(ArrayCreate(tiles, fields, PETSC_FALSE, &s->G));
  PetscCall(ArrayCreate(tiles, fields, PETSC_FALSE, &s->spare));
  for (int k = 0; k < 3; k++) PetscCall(ArrayCreate(tiles, fields, PETSC_TRUE, &s->stage[k]));
  PetscCall(NumbersCreate(fields * 2 * SUM_COUNT * tiles->lanes, &s->sums));
  PetscCall(LoadCertificate(s));
  PetscCall(ArrayFromVec(tiles, fields, run->X, &s->X, NULL));
  s->time            = LyapTSTime(run->ts);
  s->bounded         = EquationHasBounds(run->equation);
  s->timed           = EquationUsesTime(run->equation);
  s->control.courant = run->rates.courant;
  s->current = s->ahead = PETSC_FALSE;
  PetscCall(PetscStrncpy(run->method, s->bounded ? "ssp3" : "rk4", sizeof(run->method)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperDestroy(Stepper **s)
{
  PetscFunctionBegin;
  if (*s) PetscCall(FreeArrays(*s));
  PetscCall(PetscFree(*s));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The values are compared, since a host can change them on one rank, or without PETSc's knowing. It may
   also have given a term in t a new value from now on. */
PetscErrorCode StepperLoad(Stepper *s)
{
  PetscBool changed;
  PetscReal changes;

  PetscFunctionBegin;
  if (!s || s->ahead) PetscFunctionReturn(PETSC_SUCCESS);
  Integration *run = s->run;

  PetscCall(ArrayFromVec(&run->op->tiles, run->equation->fields, run->X, &s->X, &changed));
  changes = changed;
  PetscCall(LyapReductionSum(run->op->reduction, &changes, 1));
  run->counters->reductions++;
  if (changes > 0 || s->timed || s->time != LyapTSTime(run->ts)) s->current = PETSC_FALSE;
  for (PetscInt k = 0; changes > 0 && k < run->op->tiles.count; k++)
    OperatorLimitTile(run->op, &run->op->tiles.tile[k], &s->X, NULL);
  s->time = LyapTSTime(run->ts);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StepperStore(Stepper *s)
{
  PetscFunctionBegin;
  if (!s || !s->ahead) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ArrayToVec(&s->run->op->tiles, s->run->equation->fields, &s->X, s->run->X));
  s->ahead = PETSC_FALSE;
  PetscCall(ClippingRemember(s->run));
  PetscFunctionReturn(PETSC_SUCCESS);
}
