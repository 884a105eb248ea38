/* Finds the groups, and compiles their formulas. */
#include "group.h"

#include <fenv.h>

#define BIT(k) (UINT64_C(1) << (k))

static const Unknown *Member(const FluxGroup *g, int k)
{
  return PatchField(g->shocks->patch, g->slot[k]);
}

/* Bit v: the formula names that field or coordinate. */
static uint64_t Names(Expression e)
{
  uint64_t named = 0;

  for (int v = 0; e && v < VARIABLE_T; v++) {
    PetscBool uses;

    if (!ExpressionUses(e, v, &uses) && uses) named |= BIT(v);
  }
  return named;
}

/* What a field's flux and storage depend on, also through algebraic fields. */
static uint64_t Reach(const Patch *patch, int d, int slot)
{
  const Unknown *u     = PatchField(patch, slot);
  uint64_t       reach = BIT(slot) | Names(u->flux[d]) | Names(u->storage), before = 0;

  while (reach != before) {
    before = reach;
    for (int k = 0; k < patch->region->fields; k++)
      if (reach & BIT(k) && PatchField(patch, k)->algebraic) reach |= Names(PatchField(patch, k)->reaction);
  }
  return reach;
}

static void Append(FluxGroup *g, uint64_t slots)
{
  for (int k = 0; k < LYAP_MAX_FIELDS; k++)
    if (slots & BIT(k)) g->slot[g->fields++] = k;
}

static void ListFields(FluxGroup *g, uint64_t members, uint64_t reach)
{
  const Patch *patch     = g->shocks->patch;
  uint64_t     algebraic = 0;

  Append(g, members);
  g->members = g->fields;
  for (int k = 0; k < patch->region->fields; k++)
    if (reach & BIT(k) && PatchField(patch, k)->algebraic) algebraic |= BIT(k);
  Append(g, algebraic);
  g->algebraic  = g->fields - g->members;
  g->stores     = g->algebraic > 0;
  g->wave_speed = g->members > 1 ? patch->region->wave_speed : NULL;
  reach |= Names(g->wave_speed) | Names(patch->region->area) | Names(patch->region->entropy);
  for (int k = 0; k < g->members; k++) {
    const Unknown *u = Member(g, k);

    g->stores          = g->stores || u->storage;
    g->flux.formula[k] = u->flux[g->direction];
    for (int s = 0; s < 2; s++) {
      const Expression value = u->value[g->direction][s], influx = u->influx[g->direction][s];

      g->side[s].value.formula[k]  = value;
      g->side[s].influx.formula[k] = influx;
      g->side[s].inflow.formula[k] = value || influx ? NULL : u->inflow;
      reach |= Names(value) | Names(influx) | Names(u->inflow);
    }
  }
  Append(g, reach & ~members & ~algebraic);
  g->uses_z = reach >> VARIABLE_Z != 0;
}

static PetscBool IsPartial(const FluxGroup *g, const GroupSide *side)
{
  int given = 0, fixed = 0;

  for (int k = 0; k < g->members; k++) {
    if (Names(side->value.formula[k]) & BIT(g->slot[k])) return PETSC_FALSE;
    fixed += side->value.formula[k] || side->influx.formula[k];
    given += side->value.formula[k] || side->influx.formula[k] || side->inflow.formula[k];
  }
  return g->members > 1 && given && fixed < g->members;
}

/* The terms of the sides, and the flux. */
#define GROUP_TERMS 7
static MemberTerms *Terms(FluxGroup *g, int k)
{
  GroupSide *side = &g->side[k % 2];

  return k < 2 ? &side->value : k < 4 ? &side->inflow : k < 6 ? &side->influx : &g->flux;
}

/* An entry of FluxGroup.matrix is a formula, or else is filled in for good. */
static PetscErrorCode CreateEntry(FluxGroup *g, int equation, int unknown, PetscReal entry[], Expression *formula)
{
  const int  k = equation - g->algebraic, first_flux = g->equations - g->members;
  Expression of       = k < 0                   ? Member(g, g->members + equation)->reaction
                        : equation < first_flux ? Member(g, k)->storage
                                                : g->flux.formula[equation - first_flux];
  PetscBool  constant = PETSC_TRUE;
  PetscReal  value    = k == unknown;

  PetscFunctionBegin;
  if (of) PetscCall(ExpressionDifferentiate(of, g->slot[unknown], formula));
  if (of) PetscCall(ExpressionIsConstant(*formula, &constant, &value));
  for (int i = 0; constant && i < GROUP_CHUNK; i++) entry[i] = value;
  if (constant) PetscCall(ExpressionDestroy(formula));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CompileWaves(FluxGroup *g)
{
  const int   m = g->members, unknowns = m + g->algebraic;
  Expression *formula;
  PetscInt    own    = g->slot[0];
  PetscBool   convex = PETSC_TRUE;

  PetscFunctionBegin;
  g->equations = g->stores ? unknowns + m : m;

  const int entries = g->equations * unknowns;

  PetscCall(PetscCalloc1(m + entries, &formula));
  PetscCall(PetscCalloc1(m + entries, &g->result));
  PetscCall(PetscCalloc1(entries * GROUP_CHUNK, &g->matrix));
  PetscCall(PetscArraycpy(formula, g->flux.formula, m));
  for (int i = 0; i < entries; i++) {
    g->result[m + i] = g->matrix + i * GROUP_CHUNK;
    PetscCall(CreateEntry(g, i / unknowns, i % unknowns, g->result[m + i], &formula[m + i]));
  }
  PetscCall(BatchCreate(m + entries, formula, &g->waves));
  if (m == 1 && formula[1]) PetscCall(ExpressionIsAffine(formula[1], 1, &own, &convex));
  g->samples = m == 1 && (g->stores || !convex) ? MAX_SAMPLES : 1;
  for (int i = 0; i < entries; i++) PetscCall(ExpressionDestroy(&formula[m + i]));
  PetscCall(PetscFree(formula));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Without a typed one, the entropy is half the square of what is stored. */
static PetscErrorCode CompileEntropy(FluxGroup *g)
{
  const Expression typed                  = g->shocks->patch->region->entropy;
  Expression       slope[LYAP_MAX_FIELDS] = {NULL};

  PetscFunctionBegin;
  for (int k = 0; k < g->members; k++)
    if (typed) PetscCall(ExpressionDifferentiate(typed, g->slot[k], &slope[k]));
    else slope[k] = Member(g, k)->storage;
  PetscCall(BatchCreate(g->members, slope, &g->entropy.batch));
  for (int k = 0; typed && k < g->members; k++) PetscCall(ExpressionDestroy(&slope[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A flux divides by a field if it grows a thousandfold as that field falls from 1 to its bound. */
static PetscErrorCode FindThinning(FluxGroup *g)
{
  static const PetscReal usual = 1;
  const PetscReal       *variable[EXPRESSION_MAX_VARIABLES];
  fenv_t                 environment;

  PetscFunctionBegin;
  for (int v = 0; v < EXPRESSION_MAX_VARIABLES; v++) variable[v] = &usual;
  (void)feholdexcept(&environment);
  for (int k = 0; g->members > 1 && k < g->members; k++)
    for (int i = 0; i < g->members; i++) {
      const PetscReal thin = (isfinite(Member(g, k)->low) ? Member(g, k)->low : 0) + 1e-100;
      PetscReal       before, after;

      PetscCall(ExpressionEvaluate(g->flux.formula[i], 1, variable, &before));
      variable[g->slot[k]] = &thin;
      PetscCall(ExpressionEvaluate(g->flux.formula[i], 1, variable, &after));
      variable[g->slot[k]] = &usual;
      if (isfinite(before) && !(fabs(after) <= 1e3 * fmax(fabs(before), 1))) g->thins |= BIT(k);
    }
  (void)fesetenv(&environment);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Takes a table from FluxGroup.memory, or while there is none, only counts. A vector may start at any column. */
static StateTable Carve(FluxGroup *g, size_t *used, int rows, PetscInt columns)
{
  const StateTable table = {g->memory ? g->memory + *used : NULL, Padded(columns) + GROUP_PAD};

  *used += (size_t)rows * (size_t)table.stride;
  return table;
}

static size_t CarveTables(FluxGroup *g)
{
  const Patch   *patch = g->shocks->patch;
  const PetscInt all = Padded(patch->elements), sides = 2 * Padded(g->shocks->on_side[g->direction]);
  const int      p = patch->grid->order, rows = g->row.count, fluxes = g->members + 1;
  size_t         used = 0;

  g->ends[0] = Carve(g, &used, rows, 2 * all);
  g->inside  = Carve(g, &used, rows, 2 * sides);
  for (int s = 0; s < 2; s++) {
    g->faces[s] = Carve(g, &used, fluxes, all);
    g->rough[s] = Carve(g, &used, 1, all).at;
  }
  g->per_scale = Carve(g, &used, g->members, all);
  g->blend     = Carve(g, &used, 1, all).at;
  g->fastest   = Carve(g, &used, 1, all).at;
  g->blended   = Carve(g, &used, 1, all).at;
  g->through   = Carve(g, &used, fluxes + g->members, sides);
  g->dropped   = Carve(g, &used, 1, sides).at;
  g->cells     = Carve(g, &used, rows, PetscMax(p * SMOOTH_LINES, ((p + 1) * g->samples + 1) * ROUGH_LINES));
  g->subfaces  = Carve(g, &used, rows, 2 * p * ROUGH_LINES);
  g->subfluxes = Carve(g, &used, fluxes, p * ROUGH_LINES);
  if (g->memory) g->ends[1] = TableFrom(g->ends[0], all), g->beyond = TableFrom(g->inside, sides);
  return used;
}

static PetscErrorCode CreateGroup(FluxGroup *g, uint64_t members, uint64_t reach)
{
  TableRows *row = &g->row;

  PetscFunctionBegin;
  ListFields(g, members, reach);
  for (int k = 0; k < GROUP_TERMS; k++) {
    MemberTerms *terms = Terms(g, k);

    for (int i = 0; i < g->members && !terms->batch; i++)
      if (terms->formula[i]) PetscCall(BatchCreate(g->members, terms->formula, &terms->batch));
  }
  for (int s = 0; s < 2; s++) g->side[s].partial = IsPartial(g, &g->side[s]);
  PetscCall(CompileWaves(g));
  PetscCall(CompileEntropy(g));
  PetscCall(FindThinning(g));
  row->z           = g->fields;
  row->flux        = row->z + 3;
  row->slow        = row->flux + g->members;
  row->fast        = row->slow + 1;
  row->area        = row->fast + 1;
  row->storage     = row->area + 1;
  row->change      = row->storage + (g->stores ? g->members * g->members : 0);
  row->flux_change = row->change + g->fields;
  row->count       = row->flux_change + g->members;
  PetscCall(PetscCalloc1(CarveTables(g), &g->memory));
  (void)CarveTables(g);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GroupsCreate(Shocks *shocks, int d)
{
  const Patch *patch = shocks->patch;
  uint64_t     left = 0, reach[LYAP_MAX_FIELDS] = {0};

  PetscFunctionBegin;
  for (int k = 0; k < patch->region->fields; k++)
    if (PatchField(patch, k)->flux[d]) left |= BIT(k), reach[k] = Reach(patch, d, k);
  while (left) {
    FluxGroup *g   = &shocks->group[shocks->groups++];
    uint64_t   all = left & -left, before = 0;

    while (all != before) {
      before = all;
      for (int k = 0; k < patch->region->fields; k++)
        if (reach[k] & all & left) all |= reach[k];
    }
    *g = (FluxGroup){.shocks = shocks, .direction = d};
    PetscCall(CreateGroup(g, all & left, all));
    left &= ~all;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ListSlopes(const FluxGroup *g, MemberTerms *terms)
{
  const int variables = g->fields + (int)g->shocks->patch->region->inputs;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(g->members * variables, &terms->slope));
  for (int i = 0; i < g->members; i++)
    for (int k = 0; terms->formula[i] && k < variables; k++) {
      MemberSlope slope = {i, k < g->fields ? g->slot[k] : VARIABLE_INPUT + k - g->fields, k < g->fields ? k : -1,
                           NULL};
      PetscBool   uses;

      PetscCall(ExpressionUses(terms->formula[i], slope.variable, &uses));
      if (!uses) continue;
      PetscCall(ExpressionDifferentiate(terms->formula[i], slope.variable, &slope.formula));
      terms->slope[terms->slopes++] = slope;
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GroupDifferentiate(FluxGroup *g)
{
  PetscFunctionBegin;
  for (int k = 0; k < GROUP_TERMS; k++)
    if (!Terms(g, k)->slope) PetscCall(ListSlopes(g, Terms(g, k)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode GroupDestroy(FluxGroup *g)
{
  PetscFunctionBegin;
  for (int k = 0; k < GROUP_TERMS; k++) {
    MemberTerms *terms = Terms(g, k);

    for (int i = 0; i < terms->slopes; i++) PetscCall(ExpressionDestroy(&terms->slope[i].formula));
    PetscCall(PetscFree(terms->slope));
    PetscCall(BatchDestroy(&terms->batch));
  }
  PetscCall(BatchDestroy(&g->waves));
  PetscCall(BatchDestroy(&g->entropy.batch));
  PetscCall(PetscFree(g->result));
  PetscCall(PetscFree(g->matrix));
  PetscCall(PetscFree(g->memory));
  PetscFunctionReturn(PETSC_SUCCESS);
}
