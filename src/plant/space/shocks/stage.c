#include "group.h"
#include "parallel/fpmode.h"

/* A depth or a density is seen as no less than this share of its range, or than the second. Both are far below what
   could show in the mass, and their squares do not underflow. */
#define THINNEST     1e-30
#define THINNEST_ALL 1e-120

static void PlaceSubcells(const Basis *basis, SubcellStencil *s)
{
  const int p = basis->order;

  s->place[0]     = -2 - basis->node[0];
  s->place[p + 1] = 2 + basis->node[0];
  s->face[0]      = -1;
  memcpy(s->place + 1, basis->node, (size_t)p * sizeof(double));
  memcpy(s->value[0], basis->end[0], sizeof(s->value[0]));
  for (int j = 0; j < p; j++) {
    const double *place = s->place + j, span = place[2] - place[0];

    s->face[j + 1] = j + 1 < p ? s->face[j] + basis->weight[j] : 1;
    for (int l = 0; l < p; l++) s->value[j + 1][l] = s->value[j][l] + basis->weight[j] * basis->D[j][l];
    for (int side = 0; side < 2; side++) {
      s->slope[j][side] = fabs(s->face[j + side] - place[1]) / span;
      s->curve[j][side] = 2 / ((place[side + 1] - place[side]) * span);
    }
  }
}

static PetscErrorCode PlaceElements(Shocks *s, int d)
{
  const Patch   *patch = s->patch;
  const PetscInt next = patch->work->axis[d].next, last = patch->count[d] - 1, room = patch->elements + GROUP_PAD;
  PetscInt       found[2] = {0, 0};

  PetscFunctionBegin;
  s->on_side[d] = patch->elements / patch->count[d];
  PetscCall(
      PetscCalloc4(room, &s->corner[d], room, &s->width[d], room, &s->side_place[d][0], room, &s->side_place[d][1]));
  PetscCall(PetscMalloc2(s->on_side[d], &s->side_element[d][0], s->on_side[d], &s->side_element[d][1]));
  for (PetscInt e = 0; e < patch->elements; e++) {
    const PetscInt k = e / next % patch->count[d], place = PatchElement(patch, d, k);

    s->corner[d][e] = GridFace(patch->grid, d, place);
    s->width[d][e]  = GridWidth(patch->grid, d, place);
    for (int side = 0; side < 2; side++) {
      s->side_place[d][side][e] = k == side * last ? (PetscReal)found[side] : -1;
      if (k == side * last) s->side_element[d][side][found[side]++] = e;
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* A subcell empties faster by the ratio of the area on its faces to that at its node: 6 at the centre of a sphere. The
   steps are half as long as a subcell's stability asks for, so half of the excess counts. */
static PetscErrorCode FindNarrowing(Shocks *s)
{
  const Patch *patch = s->patch;
  const Basis *basis = &patch->grid->basis;
  PetscReal    z[BASIS_MAX + 1], area[BASIS_MAX + 1];

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(patch->elements, &s->narrowing));
  s->variable[VARIABLE_Z] = z;
  for (PetscInt e = 0; e < patch->elements; e++) {
    PetscReal ratio = 1;

    for (int j = 0; j <= basis->order; j++)
      z[j] = s->corner[0][e] + s->width[0][e] * (1 + 0.999 * s->subcells.face[j]) / 2;
    PetscCall(ExpressionEvaluate(patch->region->area, basis->order + 1, s->variable, area));
    for (int j = 0; j < basis->order; j++)
      ratio = PetscMax(ratio, PetscMax(area[j], area[j + 1]) * patch->work->per_area[j * patch->elements + e]);
    s->narrowing[e] = (1 + ratio) / 2;
  }
  s->variable[VARIABLE_Z] = NULL;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShocksCreate(const Patch *patch, Shocks **shocks)
{
  const Region *region = patch->region;
  PetscInt      fluxes = 0;

  PetscFunctionBegin;
  *shocks = NULL;
  for (PetscInt k = 0; k < region->fields; k++) fluxes += HasFlux(PatchField(patch, k));
  if (!fluxes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(shocks));
  **shocks = (Shocks){.patch = patch, .hyperbolic = true};
  PlaceSubcells(&patch->grid->basis, &(*shocks)->subcells);
  PetscCall(PetscCalloc1(fluxes * region->dimensions, &(*shocks)->group));
  for (int d = 0; d < region->dimensions; d++) {
    PetscCall(PlaceElements(*shocks, d));
    PetscCall(GroupsCreate(*shocks, d));
  }
  if (region->area) PetscCall(FindNarrowing(*shocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShocksDestroy(Shocks **shocks)
{
  Shocks *s = *shocks;

  PetscFunctionBegin;
  if (!s) PetscFunctionReturn(PETSC_SUCCESS);
  for (int k = 0; k < s->groups; k++) PetscCall(GroupDestroy(&s->group[k]));
  for (int d = 0; d < 3; d++) {
    PetscCall(PetscFree4(s->corner[d], s->width[d], s->side_place[d][0], s->side_place[d][1]));
    PetscCall(PetscFree2(s->side_element[d][0], s->side_element[d][1]));
  }
  PetscCall(PetscFree(s->narrowing));
  PetscCall(PetscFree2(s->linear_signal, s->linear_x));
  PetscCall(PetscFree(s->group));
  PetscCall(PetscFree(*shocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ShocksWidenExtremes(const Shocks *s, const PetscReal owned[], PetscReal extreme[][2])
{
  const PetscInt n = s->patch->grid->owned * s->patch->grid->nodes;

  for (PetscInt k = 0; k < s->patch->region->fields; k++)
    LYAP_FOR_TARGET(WidenExtremes, s->patch->target)(n, owned + k * n, extreme[k]);
}

void ShocksSetExtremes(Shocks *s, PetscReal extreme[][2])
{
  memcpy(s->extreme, extreme, (size_t)s->patch->region->fields * sizeof(extreme[0]));
}

static void SetScales(Shocks *s)
{
  const Patch *patch = s->patch;

  for (PetscInt k = 0; k < patch->region->fields; k++) {
    s->scale[k] = FieldRange(s, k);
    s->low[k]   = patch->low[k];
  }
  for (const FluxGroup *g = s->group; g < s->group + s->groups; g++)
    for (int k = 0; g->thins >> k; k++)
      if (g->thins >> k & 1 && s->low[g->slot[k]] == 0)
        s->low[g->slot[k]] = PetscMax(THINNEST * s->scale[g->slot[k]], THINNEST_ALL);
  for (FluxGroup *g = s->group; g < s->group + s->groups; g++)
    if (g->members > 1) LYAP_FOR_TARGET(GroupScale, patch->target)(g);
}

/* Along direction d, or all for -1. Unused lanes compute with anything, so nothing may trap. */
static void SweepGroups(Shocks *s, int d, PetscReal t, const PetscReal signal[], GroupPass pass)
{
  const uint64_t mode = LyapSwapFPMode(LYAP_FP_FLUSH);

  s->t = t;
  RegionSetInputs(s->patch->region, &s->t, signal, s->variable);
  SetScales(s);
  for (FluxGroup *g = s->group; g < s->group + s->groups; g++)
    for (pass.line = 0; (d < 0 || g->direction == d) && pass.line < s->patch->work->lines; pass.line++)
      LYAP_FOR_TARGET(GroupSweep, s->patch->target)(g, pass);
  (void)LyapSwapFPMode(mode);
}

PetscErrorCode ShocksApply(Shocks *s, PetscReal t, const PetscReal signal[], const PetscReal x[], PetscReal f[])
{
  PetscFunctionBeginHot;
  SweepGroups(s, -1, t, signal, (GroupPass){.kind = PASS_APPLY, .x = x, .f = f});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShocksSurvey(Shocks *s, PetscReal t, const PetscReal signal[], const PetscReal x[])
{
  PetscFunctionBegin;
  for (FluxGroup *g = s->group; g < s->group + s->groups; g++) {
    PetscCall(PetscArrayzero(g->fastest, s->patch->elements));
    PetscCall(PetscArrayzero(g->blended, s->patch->elements));
  }
  s->hyperbolic = true;
  SweepGroups(s, -1, t, signal, (GroupPass){.kind = PASS_SURVEY, .x = x});
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShocksAddDissipation(Shocks *s, PetscReal t, const PetscReal signal[], const PetscReal x[],
                                    PetscReal rate[])
{
  PetscFunctionBegin;
  SweepGroups(s, -1, t, signal, (GroupPass){.kind = PASS_DISSIPATION, .x = x, .f = rate});
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool IsMember(const FluxGroup *g, PetscInt slot)
{
  for (int k = 0; k < g->members; k++)
    if (g->slot[k] == slot) return PETSC_TRUE;
  return PETSC_FALSE;
}

void ShocksAddCourant(const Shocks *s, PetscInt slot, PetscReal rate[])
{
  const Patch *patch = s->patch;

  for (const FluxGroup *g = s->group; g < s->group + s->groups; g++) {
    const PetscReal *scale = patch->work->axis[g->direction].scale;

    for (PetscInt e = 0, n = IsMember(g, slot) ? patch->elements : 0; e < n; e++)
      rate[e] += g->fastest[e] * scale[e] * (patch->grid->order / 2.0) * (s->narrowing ? s->narrowing[e] : 1);
  }
}

PetscBool ShocksHas(const Shocks *s, PetscInt slot)
{
  const Grid *grid = s->patch->grid;

  for (const FluxGroup *g = s->group; g < s->group + s->groups; g++)
    for (PetscInt row = 0; IsMember(g, slot) && row < grid->owned / grid->count[0]; row++)
      for (PetscInt e = PatchOwnedRow(s->patch, row), end = e + grid->count[0]; e < end; e++)
        if (g->blended[e] > 0.5) return PETSC_TRUE;
  return PETSC_FALSE;
}

bool ShocksAreHyperbolic(const Shocks *s, Failure *failure)
{
  if (!s->hyperbolic) *failure = s->failure;
  return s->hyperbolic;
}

PetscErrorCode ShocksLinearize(Shocks *s, PetscReal t, const PetscReal signal[], const PetscReal x[])
{
  const PetscInt signals = s->patch->sheet->signals, values = s->patch->region->fields * s->patch->points;

  PetscFunctionBegin;
  if (!s->linear_x) PetscCall(PetscMalloc2(signals + 1, &s->linear_signal, values, &s->linear_x));
  for (int k = 0; k < s->groups; k++) PetscCall(GroupDifferentiate(&s->group[k]));
  s->linear_t = t;
  PetscCall(PetscArraycpy(s->linear_signal, signal, signals));
  PetscCall(PetscArraycpy(s->linear_x, x, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ShocksVary(Shocks *s, int d, const PetscReal dx[], const PetscReal dinput[], PetscReal df[])
{
  const GroupPass pass = {.kind = PASS_VARY, .x = s->linear_x, .dx = dx, .dinput = dinput, .f = df};

  PetscFunctionBegin;
  SweepGroups(s, d, s->linear_t, s->linear_signal, pass);
  PetscFunctionReturn(PETSC_SUCCESS);
}
