/* Ranges that the true fields keep, from interval bounds of the typed terms. */
#include "model/model.h"
#include "model/reachable.h"

typedef enum {
  BOX_OWN,    /* each field's own data */
  BOX_COMMON, /* the data of all fields, as for temperatures that even out */
  BOX_SIGN,   /* each field's data and 0, as for what decays */
  BOX_KINDS
} BoxKind;

typedef struct {
  LyapModel model;
  Ranges    box;
} TypedTerms;

static PetscBool HasInlet(LyapModel model, const FieldTerms *f)
{
  return !model->periodic && !FieldIsAtRest(f);
}

static PetscErrorCode BoundOver(TypedTerms *terms, const LyapRange range[], const Coefficient *c, LyapRange *value)
{
  for (PetscInt i = 0; i < terms->model->fields; i++) {
    terms->box.low[VARIABLE_FIELD + i]  = range[i].low;
    terms->box.high[VARIABLE_FIELD + i] = range[i].high;
  }
  return CoefficientBound(c, &terms->box, &value->low, &value->high);
}

static PetscErrorCode BoundOutletsAndIntegrals(void *ctx, const LyapRange range[])
{
  TypedTerms     *terms  = ctx;
  const LyapModel model  = terms->model;
  const PetscReal volume = model->length[0] * model->length[1] * model->length[2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < model->fields; i++) {
    terms->box.low[VARIABLE_OUTLET + i]  = range[i].low;
    terms->box.high[VARIABLE_OUTLET + i] = range[i].high;
  }
  for (PetscInt k = 0; k < model->integrals; k++) {
    LyapRange integrand;

    PetscCall(BoundOver(terms, range, &model->integrand[k], &integrand));
    terms->box.low[VARIABLE_INTEGRAL + k]  = integrand.low * volume;
    terms->box.high[VARIABLE_INTEGRAL + k] = integrand.high * volume;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CoverInflow(void *ctx, const LyapRange range[], PetscInt i, LyapRange *values)
{
  const LyapModel model = ((TypedTerms *)ctx)->model;
  LyapRange       inflow;

  PetscFunctionBegin;
  if (!HasInlet(model, &model->field[i])) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(BoundOver(ctx, range, &model->field[i].inflow, &inflow));
  RangeCover(values, inflow.low), RangeCover(values, inflow.high);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode BoundReaction(void *ctx, const LyapRange range[], PetscInt i, LyapRange *rate)
{
  const FieldTerms *f = &((TypedTerms *)ctx)->model->field[i];
  LyapRange         b = {0, 0};

  PetscFunctionBegin;
  if (range[i].low != 0 && !f->product.formula) PetscCall(BoundOver(ctx, range, &f->growth, &b));
  PetscCall(BoundOver(ctx, range, f->product.formula ? &f->product : &f->source, rate));
  *rate = RangeSum(RangeProduct(b, range[i]), *rate);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelInvariantRanges(LyapModel model, PetscReal start, PetscReal end, PetscReal low[], PetscReal high[])
{
  TypedTerms             terms = {.model = model};
  LyapRange              data[LYAP_MAX_FIELDS], range[LYAP_MAX_FIELDS], common = RangeEmpty();
  ReachableField         field[LYAP_MAX_FIELDS];
  const ReachableProblem problem = {model->fields, field,         end - start, &terms, BoundOutletsAndIntegrals,
                                    CoverInflow,   BoundReaction, NULL};

  PetscFunctionBegin;
  ModelGetRanges(model, start, end, &terms.box);
  for (PetscInt i = 0; i < model->fields; i++) {
    const FieldTerms *f = &model->field[i];
    LyapRange         u = {low[i], high[i]};

    if (HasInlet(model, f) && !CoefficientUses(&f->inflow, LYAP_OUTLETS | LYAP_INTEGRALS))
      PetscCall(CoefficientBound(&f->inflow, &terms.box, &u.low, &u.high));
    data[i] = (LyapRange){fmin(low[i], u.low), fmax(high[i], u.high)};
    RangeInclude(&common, data[i]);
    field[i].compression = model->conservative && SpeedUses(f, LYAP_COORDINATES) ? INFINITY : 1;
    low[i] = -INFINITY, high[i] = INFINITY;
  }
  for (BoxKind kind = 0; kind < BOX_KINDS; kind++) {
    for (PetscInt i = 0; i < model->fields; i++) {
      field[i].start = kind == BOX_COMMON ? common : data[i];
      if (kind == BOX_SIGN) RangeCover(&field[i].start, 0);
    }
    PetscCall(ReachableInvariant(&problem, range));
    for (PetscInt i = 0; i < model->fields; i++)
      low[i] = fmax(low[i], range[i].low), high[i] = fmin(high[i], range[i].high);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
