/* A box of field values is invariant if it holds the data and, on each of its faces, the reaction points inwards. */
#include "model/model.h"

typedef enum {
  BOX_OWN,    /* each field's own data */
  BOX_COMMON, /* the data of all fields, as for temperatures that even out */
  BOX_SIGN,   /* each field's data and 0, as for what decays */
  BOX_KINDS
} BoxKind;

static PetscErrorCode BoundInlets(LyapModel model, Ranges *box)
{
  const PetscReal volume = model->length[0] * model->length[1] * model->length[2];

  PetscFunctionBegin;
  for (PetscInt i = 0; i < model->fields; i++) {
    box->low[VARIABLE_OUTLET + i]  = box->low[VARIABLE_FIELD + i];
    box->high[VARIABLE_OUTLET + i] = box->high[VARIABLE_FIELD + i];
  }
  for (PetscInt k = 0, v = VARIABLE_INTEGRAL; k < model->integrals; k++, v++) {
    PetscReal min, max;

    PetscCall(CoefficientBound(&model->integrand[k], box, &min, &max));
    box->low[v]  = min * volume;
    box->high[v] = max * volume;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool HasInlet(LyapModel model, const FieldTerms *f)
{
  return !model->periodic && !FieldIsAtRest(f);
}

/* Whether field i cannot leave the box through its low face (sign -1) or its high face (sign 1). */
static PetscErrorCode FaceHolds(LyapModel model, const Ranges *box, PetscInt i, int sign, PetscBool *holds)
{
  const FieldTerms *f    = &model->field[i];
  const PetscReal   edge = sign < 0 ? box->low[VARIABLE_FIELD + i] : box->high[VARIABLE_FIELD + i];
  Ranges            face = *box;
  PetscReal         u[2] = {edge, edge}, b[2] = {0, 0}, s[2];

  PetscFunctionBegin;
  face.low[VARIABLE_FIELD + i] = face.high[VARIABLE_FIELD + i] = edge;
  if (HasInlet(model, f)) PetscCall(CoefficientBound(&f->inflow, box, &u[0], &u[1]));
  if (edge != 0 && !f->product.formula) PetscCall(CoefficientBound(&f->growth, &face, &b[0], &b[1]));
  PetscCall(CoefficientBound(f->product.formula ? &f->product : &f->source, &face, &s[0], &s[1]));
  *holds = sign * u[sign > 0] <= sign * edge && fmax(sign * b[0] * edge, sign * b[1] * edge) + sign * s[sign > 0] <= 0;
  if (model->conservative && SpeedUses(f, LYAP_COORDINATES) && edge != 0) *holds = PETSC_FALSE;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Opens the faces that do not hold, until the rest do. */
static PetscErrorCode Relax(LyapModel model, Ranges *box)
{
  PetscBool changed = PETSC_TRUE, holds = PETSC_TRUE;

  PetscFunctionBegin;
  while (changed) {
    changed = PETSC_FALSE;
    PetscCall(BoundInlets(model, box));
    for (PetscInt i = 0; i < model->fields; i++)
      for (int sign = -1; sign <= 1; sign += 2) {
        PetscReal *edge = sign < 0 ? &box->low[VARIABLE_FIELD + i] : &box->high[VARIABLE_FIELD + i];

        if (isinf(*edge)) continue;
        PetscCall(FaceHolds(model, box, i, sign, &holds));
        if (!holds) *edge = sign < 0 ? -INFINITY : INFINITY;
        changed = changed || !holds;
      }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ModelInvariantRanges(LyapModel model, PetscReal start, PetscReal end, PetscReal low[], PetscReal high[])
{
  PetscReal data[2][LYAP_MAX_FIELDS], common[2] = {INFINITY, -INFINITY};
  Ranges    box;

  PetscFunctionBegin;
  ModelGetRanges(model, start, end, &box);
  for (PetscInt i = 0; i < model->fields; i++) {
    const FieldTerms *f    = &model->field[i];
    PetscReal         u[2] = {low[i], high[i]};

    if (HasInlet(model, f) && !CoefficientUses(&f->inflow, LYAP_OUTLETS | LYAP_INTEGRALS))
      PetscCall(CoefficientBound(&f->inflow, &box, &u[0], &u[1]));
    data[0][i] = fmin(low[i], u[0]);
    data[1][i] = fmax(high[i], u[1]);
    common[0]  = fmin(common[0], data[0][i]);
    common[1]  = fmax(common[1], data[1][i]);
    low[i]     = -INFINITY;
    high[i]    = INFINITY;
  }
  for (BoxKind kind = 0; kind < BOX_KINDS; kind++) {
    for (PetscInt i = 0, v = VARIABLE_FIELD; i < model->fields; i++, v++) {
      box.low[v]  = kind == BOX_COMMON ? common[0] : kind == BOX_SIGN ? fmin(data[0][i], 0) : data[0][i];
      box.high[v] = kind == BOX_COMMON ? common[1] : kind == BOX_SIGN ? fmax(data[1][i], 0) : data[1][i];
    }
    PetscCall(Relax(model, &box));
    for (PetscInt i = 0; i < model->fields; i++) {
      low[i]  = fmax(low[i], box.low[VARIABLE_FIELD + i]);
      high[i] = fmin(high[i], box.high[VARIABLE_FIELD + i]);
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
