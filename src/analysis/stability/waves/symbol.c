#include "symbol.h"

/* A point's place in an array of the plant, where the elements run fastest. */
static PetscInt Place(const Symbol *s, PetscInt point)
{
  return point % s->part->grid.nodes * s->part->grid.owned + point / s->part->grid.nodes;
}

/* The formula, or unless variable is -1 its derivative, at `count` places from `first` on. As in J, a derivative that
   is not finite counts as 0. */
static PetscErrorCode Evaluate(const Symbol *s, Expression formula, PetscInt variable, PetscInt first, PetscInt count,
                               PetscReal values[])
{
  const PetscReal *variables[EXPRESSION_MAX_VARIABLES] = {0};
  Expression       derivative                          = NULL;
  PetscBool        uses                                = formula != NULL;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(values, count));
  if (uses && variable >= 0) PetscCall(ExpressionUses(formula, variable, &uses));
  if (!uses) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt f = 0; f < s->region->fields; f++) variables[VARIABLE_FIELD + f] = s->x + f * s->points + first;
  for (int d = 0; d < s->region->dimensions; d++) variables[VARIABLE_Z + d] = s->part->z[d] + first;
  RegionSetInputs(s->region, s->t, s->plant->signal, variables);
  if (variable >= 0) PetscCall(ExpressionDifferentiate(formula, variable, &derivative));
  PetscCall(ExpressionEvaluate(derivative ? derivative : formula, count, variables, values));
  if (derivative) PetscCall(ExpressionDestroy(&derivative));
  for (PetscInt k = 0; k < count; k++)
    if (!isfinite(values[k])) values[k] = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SymbolDifferentiate(const Symbol *s, Expression formula, PetscInt variable, PetscInt point,
                                   PetscReal *slope)
{
  return Evaluate(s, formula, variable, Place(s, point), 1, slope);
}

static const Unknown *FieldInSlot(const Symbol *s, PetscInt slot)
{
  return &s->plant->sheet->unknown[s->region->unknown[slot]];
}

/* slopes[field][place], by each field of the region. */
static PetscErrorCode FindSlopes(const Symbol *s, Expression formula, PetscReal slopes[])
{
  PetscFunctionBegin;
  for (PetscInt f = 0; f < s->region->fields; f++)
    PetscCall(Evaluate(s, formula, VARIABLE_FIELD + f, 0, s->points, slopes + f * s->points));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The lift solves a system with the reaction's row for an algebraic field, and the identity's for the others. */
static PetscErrorCode FindLift(Symbol *s, PetscReal slopes[])
{
  const PetscInt fields = s->region->fields;
  PetscReal     *system;

  PetscFunctionBegin;
  PetscCall(PetscMalloc1(s->points * fields * fields, &system));
  for (PetscInt f = 0; f < fields; f++) {
    const Unknown *field = FieldInSlot(s, f);

    if (field->algebraic) PetscCall(FindSlopes(s, field->reaction, slopes));
    for (PetscInt p = 0; p < s->points; p++)
      for (PetscInt g = 0; g < fields; g++)
        system[(p * fields + f) * fields + g] = field->algebraic ? slopes[g * s->points + Place(s, p)] : f == g;
  }
  for (PetscInt p = 0; p < s->points; p++) {
    for (PetscInt i = 0; i < s->n; i++) s->at[p].lift[s->slot[i] * s->n + i] = 1;
    if (s->n < fields) PetscCall(DenseSolve(fields, system + p * fields * fields, s->n, s->at[p].lift));
  }
  PetscCall(PetscFree(system));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The formula's gradient by x, at each point. `row` is that of the first point. */
static PetscErrorCode SetRow(const Symbol *s, Expression formula, PetscReal slopes[], PetscReal row[])
{
  PetscFunctionBegin;
  PetscCall(FindSlopes(s, formula, slopes));
  for (PetscInt p = 0; p < s->points; p++) {
    PetscReal gradient[LYAP_MAX_FIELDS];

    for (PetscInt f = 0; f < s->region->fields; f++) gradient[f] = slopes[f * s->points + Place(s, p)];
    DenseMultiply(1, s->region->fields, s->n, gradient, s->at[p].lift, row + (s->at[p].M - s->values));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetField(Symbol *s, PetscInt i, PetscReal work[])
{
  const Unknown *field = SymbolField(s, i);
  const PetscInt n     = s->n;

  PetscFunctionBegin;
  PetscCall(SetRow(s, field->reaction, work, s->at->B + i * n));
  PetscCall(SetRow(s, field->storage, work, s->at->M + i * n));
  for (PetscInt p = 0; p < s->points && !field->storage; p++) s->at[p].M[i * n + i] = 1;
  for (int d = 0; d < s->region->dimensions; d++) {
    PetscCall(SetRow(s, field->flux[d], work, s->at->F[d] + i * n));
    PetscCall(Evaluate(s, field->speed[d], -1, 0, s->points, work));
    for (PetscInt p = 0; p < s->points; p++)
      *(s->region->conservative ? &s->at[p].F[d][i * n + i] : &s->at[p].c[d][i]) += work[Place(s, p)];
    PetscCall(Evaluate(s, field->diffusion[d], -1, 0, s->points, work));
    for (PetscInt p = 0; p < s->points; p++) s->at[p].D[d][i] = work[Place(s, p)];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Allocate(Symbol *s)
{
  const PetscInt n    = s->n,
                 each = (2 + s->region->dimensions) * n * n + (2 * s->region->dimensions + s->region->fields) * n;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(s->points, &s->at, s->points * each, &s->values));
  for (PetscInt p = 0; p < s->points; p++) {
    PointSymbol *at = &s->at[p];

    at->M    = s->values + p * each;
    at->B    = at->M + n * n;
    at->lift = at->B + n * n;
    for (int d = 0; d < s->region->dimensions; d++) {
      at->F[d] = at->lift + s->region->fields * n + d * (n + 2) * n;
      at->c[d] = at->F[d] + n * n;
      at->D[d] = at->c[d] + n;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SymbolCreate(const Plant *plant, PetscInt region, const PetscReal *t, const PetscReal x[], Symbol *s)
{
  const Part *part = &plant->part[region];
  PetscReal  *work;

  PetscFunctionBegin;
  *s = (Symbol){.plant = plant, .region = &plant->sheet->region[region], .part = part, .t = t};
  for (PetscInt f = 0; f < s->region->fields; f++)
    if (!FieldInSlot(s, f)->algebraic) s->slot[s->n++] = f;
  if (!part->grid.owned || !s->n) PetscFunctionReturn(PETSC_SUCCESS);
  s->x      = x + part->offset;
  s->points = part->points;
  PetscCall(Allocate(s));
  PetscCall(PetscMalloc1(s->region->fields * s->points, &work));
  PetscCall(FindLift(s, work));
  for (PetscInt i = 0; i < s->n; i++) PetscCall(SetField(s, i, work));
  PetscCall(Evaluate(s, s->region->area, -1, 0, s->points, work));
  for (PetscInt p = 0; p < s->points; p++) s->at[p].area = s->region->area ? work[Place(s, p)] : 1;
  PetscCall(PetscFree(work));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SymbolDestroy(Symbol *s)
{
  PetscFunctionBegin;
  PetscCall(PetscFree2(s->at, s->values));
  PetscFunctionReturn(PETSC_SUCCESS);
}
