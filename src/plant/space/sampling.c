/* The sites of site.h, and the arrays of a patch. */
#include "balance/space/tiles.h"
#include "lines.h"

#define STEEP  1e150 /* stands for an infinite slope; its square is finite */
#define INSIDE 1e-13 /* of the length: the distance of an end from its face, beyond the rounding of either */

PetscErrorCode PatchCreateArray(const Patch *patch, PetscInt n, PetscReal **array)
{
  PetscFunctionBegin;
  PetscCall(NumbersCreate((int64_t)n + 2 * patch->work->margin, array));
  *array += patch->work->margin;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchDestroyArray(const Patch *patch, PetscReal **array)
{
  PetscFunctionBegin;
  if (*array) *array -= patch->work->margin;
  PetscCall(NumbersDestroy(array));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteCreate(const Patch *patch, SiteKind kind, int direction, int side, Site *site)
{
  const PetscInt n[] = {1, patch->points, patch->grid->owned * patch->grid->nodes, patch->work->ends,
                        patch->work->axis[direction].on_side};

  PetscFunctionBegin;
  *site = (Site){.patch = patch, .kind = kind, .direction = direction, .side = side, .n = n[kind]};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Coordinate(const Site *site, int d, PetscInt point)
{
  const Patch    *patch = site->patch;
  const Grid     *grid  = patch->grid;
  const PetscBool owned = site->kind == SITE_OWNED, end = site->kind >= SITE_ENDS;
  const PetscInt *count = owned ? grid->count : patch->count, elements = owned ? grid->owned : patch->elements;
  const PetscInt  i    = site->kind == SITE_SIDE ? patch->work->axis[site->direction].end_at[site->side][point] : point;
  PetscInt        e    = i % elements;
  int             node = end ? LineNode(grid, site->direction, (int)(i / elements), 0) : (int)(i / elements);

  for (int k = 0; k < d; k++) e /= count[k], node /= grid->order;
  e = owned ? grid->first[d] + e % count[d] : PatchElement(patch, d, e % count[d]);
  if (!end || d != site->direction) return GridNode(grid, d, e, node % grid->order);

  const PetscReal inside = PetscMin(INSIDE * grid->length[d], 1e-3 * GridWidth(grid, d, e));

  if (!site->side) return GridFace(grid, d, e) + inside;
  return (e + 1 < grid->elements[d] ? GridFace(grid, d, e + 1) : grid->length[d]) - inside;
}

static PetscErrorCode PlacePoints(Site *site, int d)
{
  PetscFunctionBegin;
  PetscCall(PatchCreateArray(site->patch, site->n, &site->z[d]));
  for (PetscInt i = 0; i < site->n; i++) site->z[d][i] = Coordinate(site, d, i);
  site->variable[VARIABLE_Z + d] = site->z[d];
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The fields that a formula names, and the directions; and whether it uses nothing but those directions. */
static PetscErrorCode FindUses(const Region *region, Expression formula, uint64_t *fields, int *directions,
                               PetscBool *fixed)
{
  PetscBool uses;

  PetscFunctionBegin;
  *fields = 0, *directions = 0, *fixed = PETSC_TRUE;
  for (PetscInt v = 0; v < VARIABLE_INPUT + region->inputs; v++) {
    PetscCall(ExpressionUses(formula, v, &uses));
    if (!uses) continue;
    if (v >= VARIABLE_Z && v < VARIABLE_T) *directions |= 1 << (v - VARIABLE_Z);
    else *fixed = PETSC_FALSE;
    if (v < VARIABLE_Z) *fields |= (uint64_t)1 << v;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateValues(const Site *site, PetscBool same, Values *values)
{
  PetscFunctionBegin;
  values->step = !same;
  if (same) PetscCall(PetscCalloc1(1, &values->at));
  else PetscCall(PatchCreateArray(site->patch, site->n, &values->at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DestroyValues(const Site *site, Values *values)
{
  PetscFunctionBegin;
  if (values->step) PetscCall(PatchDestroyArray(site->patch, &values->at));
  else PetscCall(PetscFree(values->at));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteAdd(Site *site, Site *uniform, Expression formula, Sampled *term)
{
  int directions;

  PetscFunctionBegin;
  *term = (Sampled){.formula = formula};
  if (!formula) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindUses(site->patch->region, formula, &term->fields, &directions, &term->fixed));
  if (uniform && !term->fields && !directions) site = uniform;
  for (PetscInt k = 0; site->kind == SITE_UNIFORM && k < site->terms; k++)
    if (site->term[k]->formula == formula) {
      *term = *site->term[k];
      PetscFunctionReturn(PETSC_SUCCESS);
    }
  for (int d = 0; d < 3; d++)
    if (directions & 1 << d && !site->z[d]) PetscCall(PlacePoints(site, d));
  if (term->fixed || !site->borrows) PetscCall(CreateValues(site, site->kind == SITE_UNIFORM, &term->value));
  else term->value.step = 1;
  if (site->kind == SITE_UNIFORM) PetscCall(CreateValues(site, PETSC_TRUE, &term->change));
  if (term->fixed) PetscCall(ExpressionEvaluate(formula, site->n, site->variable, term->value.at));
  if (site->terms == site->room) {
    site->room = 2 * site->room + 4;
    PetscCall(PetscRealloc((size_t)site->room * sizeof(Sampled *), &site->term));
  }
  site->term[site->terms++] = term;
  site->fields |= term->fields;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteSetUp(Site *site)
{
  Expression *formulas;

  PetscFunctionBegin;
  if (!site->terms) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; site->fields >> k; k++)
    if (site->fields >> k & 1) PetscCall(PatchCreateArray(site->patch, site->n, &site->clipped[k]));
  PetscCall(PetscMalloc2(site->terms, &site->mover, site->terms, &site->result));
  PetscCall(PetscMalloc1(site->terms, &formulas));
  for (PetscInt k = 0; k < site->terms; k++) {
    if (site->term[k]->fixed) continue;
    formulas[site->moving]      = site->term[k]->formula;
    site->mover[site->moving++] = site->term[k];
  }
  if (site->moving) PetscCall(BatchCreate(site->moving, formulas, &site->batch));
  PetscCall(PetscFree(formulas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteDestroy(Site *site)
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < site->terms; k++) {
    if (site->term[k]->fixed || !site->borrows) PetscCall(DestroyValues(site, &site->term[k]->value));
    PetscCall(DestroyValues(site, &site->term[k]->change));
  }
  for (PetscInt k = 0; k < site->slopes; k++) PetscCall(PatchDestroyArray(site->patch, &site->slope[k].array));
  for (int d = 0; d < 3; d++) PetscCall(PatchDestroyArray(site->patch, &site->z[d]));
  for (int k = 0; site->fields >> k; k++) PetscCall(PatchDestroyArray(site->patch, &site->clipped[k]));
  if (site->batch) PetscCall(BatchDestroy(&site->batch));
  if (site->slope_batch) PetscCall(BatchDestroy(&site->slope_batch));
  PetscCall(PetscFree(site->term));
  PetscCall(PetscFree2(site->mover, site->result));
  PetscCall(PetscFree2(site->slope, site->slope_result));
  *site = (Site){0};
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscReal Low(const Site *site, int slot)
{
  return site->reads ? PatchField(site->patch, slot)->low : site->patch->low[slot];
}

void SiteSetState(Site *site, const PetscReal *t, const PetscReal signal[], const PetscReal x[])
{
  if (!site->moving) return;
  site->given = x;
  RegionSetInputs(site->patch->region, t, signal, site->variable);
  for (int k = 0; site->fields >> k; k++) {
    const PetscReal low = Low(site, k), high = PatchField(site->patch, k)->high;

    site->variable[k] = x + k * site->n;
    if (!site->clipped[k] || (isinf(low) && isinf(high))) continue;
    PatchKernels(site->patch)->clip(site->n, site->variable[k], low, high, site->clipped[k]);
    site->variable[k] = site->clipped[k];
  }
}

void SiteEvaluate(Site *site, const PetscReal *t, const PetscReal signal[], const PetscReal x[])
{
  if (!site->moving) return;
  SiteSetState(site, t, signal, x);
  for (PetscInt k = 0; k < site->moving; k++) site->result[k] = site->mover[k]->value.at;
  BatchEvaluate(site->batch, site->n, site->variable, site->result);
}

/* Whether a variable changes with the unknowns or the parameters. */
static PetscBool CanVary(const Patch *patch, int variable)
{
  const PetscInt *readings;

  if (variable < VARIABLE_INPUT) return variable < patch->region->fields;
  return FlowsheetSources(patch->sheet, patch->region->input[variable - VARIABLE_INPUT], &readings) > 0;
}

/* Adds a slope unless it is 0. Its formula is handed on if it has to be evaluated again. */
static PetscErrorCode AddSlope(Site *site, Sampled *term, int variable, Expression formulas[])
{
  Slope      *slope   = &site->slope[site->slopes];
  Expression *formula = &formulas[site->slopes];
  PetscReal   value   = 0;
  PetscBool   constant;

  PetscFunctionBegin;
  PetscCall(ExpressionDifferentiate(term->formula, variable, formula));
  PetscCall(ExpressionIsConstant(*formula, &constant, &value));
  if (!constant || value != 0) {
    *slope = (Slope){term, variable, .fixed = constant, .constant = isfinite(value) ? value : 0};
    if (!constant) PetscCall(PatchCreateArray(site->patch, site->n, &slope->array));
    slope->value = constant ? Same(&slope->constant) : (Values){slope->array, site->kind != SITE_UNIFORM};
    site->slope_result[site->slopes++] = slope->array;
    if (!constant) PetscFunctionReturn(PETSC_SUCCESS);
  }
  PetscCall(ExpressionDestroy(formula));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSlopes(Site *site)
{
  const Region  *region = site->patch->region;
  const PetscInt most   = site->moving * (region->fields + region->inputs);
  Expression    *formulas;
  PetscBool      uses, moves = PETSC_FALSE;

  PetscFunctionBegin;
  PetscCall(PetscCalloc2(most, &site->slope, most, &site->slope_result));
  PetscCall(PetscCalloc1(most, &formulas));
  for (PetscInt k = 0; k < site->moving; k++)
    for (int v = 0; v < VARIABLE_INPUT + region->inputs; v++) {
      PetscCall(ExpressionUses(site->mover[k]->formula, v, &uses));
      if (uses && CanVary(site->patch, v)) PetscCall(AddSlope(site, site->mover[k], v, formulas));
    }
  for (PetscInt k = 0; k < site->slopes; k++) moves = moves || formulas[k];
  if (moves) PetscCall(BatchCreate(site->slopes, formulas, &site->slope_batch));
  for (PetscInt k = 0; k < site->slopes; k++) PetscCall(ExpressionDestroy(&formulas[k]));
  PetscCall(PetscFree(formulas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteDifferentiate(Site *site)
{
  PetscFunctionBegin;
  if (site->moving && !site->slope) PetscCall(ListSlopes(site));
  if (site->slope_batch) BatchEvaluate(site->slope_batch, site->n, site->variable, site->slope_result);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteLinearize(Site *site)
{
  PetscFunctionBegin;
  PetscCall(SiteDifferentiate(site));
  for (Slope *s = site->slope; s < site->slope + site->slopes; s++) {
    const PointKernels *kernels = PatchKernels(site->patch);
    const int           k       = s->variable;
    const PetscBool     clipped = k < VARIABLE_Z && site->variable[k] == site->clipped[k] && !s->of->continued;

    if (s->fixed && clipped && !s->array) PetscCall(PatchCreateArray(site->patch, site->n, &s->array));
    if (s->fixed) s->value = clipped ? Each(s->array) : Same(&s->constant);
    if (s->fixed && clipped) kernels->multiply_add(site->n, Zeros(), Zeros(), Same(&s->constant), s->array);
    if (clipped)
      kernels->screen(site->n, site->given + k * site->n, Low(site, k), PatchField(site->patch, k)->high, 0, s->array);
    else if (!s->fixed) kernels->screen(site->n, NULL, 0, 0, s->of->continued ? STEEP : 0, s->array);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode SiteVary(Site *site, const PetscReal dx[], const PetscReal dinput[])
{
  PetscFunctionBegin;
  for (const Slope *s = site->slope; s < site->slope + site->slopes; s++) {
    const PetscBool first  = s == site->slope || s[-1].of != s->of;
    Values         *change = &s->of->change, by = Zeros();

    if (s->variable < VARIABLE_Z && dx) by = Each(dx + s->variable * site->n);
    if (s->variable >= VARIABLE_INPUT && dinput) by = Same(dinput + (s->variable - VARIABLE_INPUT));
    if (!change->at) PetscCall(CreateValues(site, PETSC_FALSE, change));
    PatchKernels(site->patch)->multiply_add(site->n, s->value, by, first ? Zeros() : *change, change->at);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
