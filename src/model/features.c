#include "model/features.h"

#define SAME_PLACE 1e-12 /* of the length */
#define BESIDE     1e-10 /* of the length: where the two sides of a switch are compared */
#define LEAST_JUMP 1e-6  /* of a formula's range, which is more than a smooth one changes there */

PetscErrorCode PlacesAdd(Places *places, PetscReal z)
{
  PetscFunctionBegin;
  if (!(places->count & (places->count - 1)) || places->count % 64 == 0)
    PetscCall(PetscRealloc((2 * (size_t)places->count + 64) * sizeof(PetscReal), &places->at));
  places->at[places->count++] = z;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PlacesTidy(Places *places, PetscReal length)
{
  PetscInt kept = 0;

  PetscFunctionBegin;
  if (places->count) PetscCall(PetscSortReal(places->count, places->at));
  for (PetscInt k = 0; k < places->count; k++)
    if (places->at[k] > (kept ? places->at[kept - 1] : 0) + SAME_PLACE * length &&
        places->at[k] < (1 - SAME_PLACE) * length)
      places->at[kept++] = places->at[k];
  places->count = kept;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddShapes(Shapes *shapes, const Coefficient *term, PetscBool initial, PetscBool rate)
{
  Expression part;
  int        cursor = 0;

  PetscFunctionBegin;
  while (term->formula && CoefficientUses(term, LYAP_COORDINATES)) {
    PetscCall(ExpressionNextPart(term->formula, VARIABLE_Z, VARIABLE_Z + 2, &cursor, &part));
    if (!part) break;
    PetscCall(PetscRealloc((size_t)(shapes->count + 1) * sizeof(Shape), &shapes->shape));
    shapes->shape[shapes->count++] = (Shape){part, term, initial, rate};
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Their terms last only until a parameter changes, so the shapes name one that stays. */
static PetscErrorCode AddProbed(LyapModel model, Shapes *shapes)
{
  const Region  *region = model->probed->region;
  const PetscInt first  = shapes->count;

  PetscFunctionBegin;
  for (const Datum *datum = region->datum; datum < region->datum + region->data; datum++)
    if (datum->probed) PetscCall(AddShapes(shapes, &datum->term, PETSC_FALSE, PETSC_FALSE));
  for (PetscInt k = first; k < shapes->count; k++) shapes->shape[k].term = &model->probes;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShapesCreate(LyapModel model, Shapes *shapes)
{
  PetscFunctionBegin;
  *shapes = (Shapes){0};
  ModelGetRanges(model, 0, 0, &shapes->domain);
  for (const FieldTerms *f = model->field; f < model->field + model->fields; f++) {
    for (int d = 0; d < 3; d++) PetscCall(AddShapes(shapes, &f->speed[d], PETSC_FALSE, PETSC_FALSE));
    PetscCall(AddShapes(shapes, &f->growth, PETSC_FALSE, PETSC_TRUE));
    PetscCall(AddShapes(shapes, &f->source, PETSC_FALSE, CoefficientUses(&f->source, LYAP_FIELDS)));
    if (model->dimensions > 1) PetscCall(AddShapes(shapes, &f->inflow, PETSC_FALSE, PETSC_FALSE));
    PetscCall(AddShapes(shapes, &f->profile, PETSC_TRUE, PETSC_FALSE));
  }
  for (PetscInt k = 0; k < model->integrals; k++)
    PetscCall(AddShapes(shapes, &model->integrand[k], PETSC_FALSE, PETSC_FALSE));
  if (model->probed) PetscCall(AddProbed(model, shapes));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShapesCreateForRegion(const Flowsheet *sheet, const Region *region, Shapes *shapes)
{
  PetscFunctionBegin;
  *shapes = (Shapes){0};
  ModelGetRanges(sheet->model, 0, 0, &shapes->domain);
  PetscCall(PetscArraycpy(shapes->domain.high + VARIABLE_Z, region->length, 3));
  for (const Datum *datum = region->datum; datum < region->datum + region->data; datum++)
    PetscCall(AddShapes(shapes, &datum->term, datum->initial, datum->rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShapesDestroy(Shapes *shapes)
{
  PetscFunctionBegin;
  while (shapes->count) PetscCall(ExpressionDestroy(&shapes->shape[--shapes->count].formula));
  PetscCall(PetscFree(shapes->shape));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Envelope(Expression e, const Ranges *domain, PetscInt variable, PetscReal s,
                               PetscReal envelope[2])
{
  Ranges at = *domain;

  at.low[variable] = at.high[variable] = s;
  return ExpressionBound(e, at.low, at.high, &envelope[0], &envelope[1]);
}

PetscErrorCode ShapeEnvelope(const Shapes *shapes, const Shape *shape, int d, PetscReal z, PetscReal envelope[2])
{
  return Envelope(shape->formula, &shapes->domain, VARIABLE_Z + d, z, envelope);
}

/* Whether the value differs on the two sides of s. */
static PetscErrorCode JumpsAt(Expression e, const Ranges *domain, PetscInt variable, PetscReal s, PetscBool *jumps)
{
  const PetscReal beside = BESIDE * (domain->high[variable] - domain->low[variable]) + 1e-14 * fabs(s);
  PetscReal       before[2], after[2], min, max;

  PetscFunctionBegin;
  PetscCall(ExpressionBound(e, domain->low, domain->high, &min, &max));
  PetscCall(Envelope(e, domain, variable, s - beside, before));
  PetscCall(Envelope(e, domain, variable, s + beside, after));

  const PetscReal size = isfinite(max - min) ? max - min : fmax(fmax(-before[0], before[1]), fmax(-after[0], after[1]));

  *jumps = fmax(fabs(after[0] - before[0]), fabs(after[1] - before[1])) > LEAST_JUMP * size;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A profile is often joined smoothly from pieces, and carries its joints away at once, so those get no face. */
static PetscErrorCode IsRough(const Shapes *shapes, const Shape *shape, PetscInt variable, PetscReal z,
                              PetscBool *rough)
{
  Expression slope;

  PetscFunctionBegin;
  *rough = PETSC_TRUE;
  if (shape->initial) PetscCall(JumpsAt(shape->formula, &shapes->domain, variable, z, rough));
  if (*rough) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(ExpressionDifferentiate(shape->formula, variable, &slope));
  PetscCall(JumpsAt(slope, &shapes->domain, variable, z, rough));
  PetscCall(ExpressionDestroy(&slope));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShapesFindJumps(const Shapes *shapes, int d, Places *jumps)
{
  const Ranges   *domain = &shapes->domain;
  const PetscReal length = domain->high[VARIABLE_Z + d];

  PetscFunctionBegin;
  for (const Shape *shape = shapes->shape; shape < shapes->shape + shapes->count; shape++) {
    PetscReal z = 0;
    PetscBool rough;

    for (int k = 0; k < MOST_PLACES; k++) {
      PetscCall(
          ExpressionNextSwitch(shape->formula, VARIABLE_Z + d, domain->low, domain->high, z, length, length / 8, &z));
      if (z >= length) break;
      PetscCall(IsRough(shapes, shape, VARIABLE_Z + d, z, &rough));
      if (rough) PetscCall(PlacesAdd(jumps, z));
    }
  }
  PetscCall(PlacesTidy(jumps, length));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShapeFindSamples(const Shapes *shapes, const Shape *shape, int d, PetscReal spacing, Places *samples)
{
  const Ranges   *domain = &shapes->domain;
  const PetscReal length = domain->high[VARIABLE_Z + d];

  PetscFunctionBegin;
  for (PetscReal z = 0, before = 0; samples->count < MOST_PLACES; before = z) {
    PetscCall(ExpressionNextBreak(shape->formula, VARIABLE_Z + d, domain->low, domain->high, z, length, spacing, &z));
    for (int k = 1; k < 4 && z - before <= spacing; k += 2)
      PetscCall(PlacesAdd(samples, before + (z - before) * k / 4));
    if (z >= length) break;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode HasJump(const Coefficient *c, const Ranges *ranges, PetscInt variable, PetscBool *has)
{
  const PetscReal end = ranges->high[variable], spacing = (end - ranges->low[variable]) / 8;
  PetscReal       s = ranges->low[variable];

  PetscFunctionBegin;
  for (int k = 0; k < MOST_PLACES && c->formula && !*has; k++) {
    PetscCall(ExpressionNextSwitch(c->formula, variable, ranges->low, ranges->high, s, end, spacing, &s));
    if (s >= end) break;
    PetscCall(JumpsAt(c->formula, ranges, variable, s, has));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the inflow and the profile differ at the start, at some corner where the flow enters. With feedback they are
   taken to. */
static PetscErrorCode Mismatches(LyapModel model, const FieldTerms *f, PetscReal start, PetscBool *differs)
{
  Ranges    at;
  PetscReal all[2], x[2], u[2], c[2];

  PetscFunctionBegin;
  ModelGetRanges(model, start, start, &at);
  PetscCall(CoefficientBound(&f->profile, &at, &all[0], &all[1]));
  for (int k = 0; k < 2 * model->dimensions && !*differs; k++) {
    const int d = k / 2, side = k % 2;

    ModelGetRanges(model, start, start, &at);
    at.low[VARIABLE_Z + d] = at.high[VARIABLE_Z + d] = side * model->length[d];
    PetscCall(CoefficientBound(&f->speed[d], &at, &c[0], &c[1]));
    PetscCall(CoefficientBound(&f->profile, &at, &x[0], &x[1]));
    PetscCall(CoefficientBound(&f->inflow, &at, &u[0], &u[1]));
    if (side ? c[0] < 0 : c[1] > 0)
      *differs = !(fmax(fabs(x[0] - u[0]), fabs(x[1] - u[1])) <= LEAST_JUMP * fmax(-all[0], all[1]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelCarriesJump(LyapModel model, PetscReal start, PetscReal end, PetscBool *carries)
{
  Ranges ranges;

  PetscFunctionBegin;
  *carries = PETSC_FALSE;
  ModelGetRanges(model, start, end, &ranges);
  for (const FieldTerms *f = model->field; f < model->field + model->fields; f++) {
    if (f->diffusion > 0 || (FieldIsAtRest(f) && model->dimensions == 1)) continue;
    if (f->profile_file.text) *carries = PETSC_TRUE;
    if (!model->periodic) PetscCall(Mismatches(model, f, start, carries));
    for (PetscInt v = VARIABLE_Z; v <= VARIABLE_T; v++) {
      PetscCall(HasJump(&f->profile, &ranges, v, carries));
      PetscCall(HasJump(&f->inflow, &ranges, v, carries));
      if (v < VARIABLE_T && model->dimensions > 1) PetscCall(HasJump(&f->source, &ranges, v, carries));
      if (v < VARIABLE_T && model->conservative && v < VARIABLE_Z + model->dimensions)
        PetscCall(HasJump(&f->speed[v - VARIABLE_Z], &ranges, v, carries));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
