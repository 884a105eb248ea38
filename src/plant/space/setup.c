/* Lays out a patch, and gives each term its sites. */
#include "shocks/shocks.h"
#include "balance/space/element.h"
#include "transport.h"

#define WIDEST_VECTOR 8

static PetscBool IsTransported(const Unknown *u, int d)
{
  return u->speed[d] || u->flux[d] || u->diffusion[d];
}

static void LayOut(Patch *patch)
{
  const Grid *grid = patch->grid;

  patch->elements = 1;
  for (int d = 0; d < 3; d++) {
    const PetscBool periodic = d < grid->dimensions && patch->region->periodic[d];
    PetscInt        layers   = 0, end;

    for (PetscInt k = 0; d < grid->dimensions && k < patch->region->fields; k++)
      for (int along = 0; along < grid->dimensions; along++)
        layers = PetscMax(layers, PatchField(patch, k)->flux[along] ? 2 : IsTransported(PatchField(patch, k), along));
    patch->first[d] = grid->first[d] - layers;
    end             = grid->first[d] + grid->count[d] + layers;
    if (!periodic) patch->first[d] = PetscMax(patch->first[d], 0), end = PetscMin(end, grid->elements[d]);
    patch->count[d]   = end - patch->first[d];
    patch->edge[d][0] = !periodic && patch->first[d] == 0;
    patch->edge[d][1] = !periodic && end == grid->elements[d];
    patch->elements *= patch->count[d];
  }
  patch->points = patch->elements * grid->nodes;
}

static PetscErrorCode AxisCreate(Patch *patch, int d, PatchAxis *axis)
{
  const PatchWork *work = patch->work;

  PetscFunctionBegin;
  axis->next    = d == 0 ? 1 : d == 1 ? patch->count[0] : patch->count[0] * patch->count[1];
  axis->on_side = work->ends / patch->count[d];
  PetscCall(PatchCreateArray(patch, patch->elements, &axis->scale));
  for (PetscInt e = 0; e < patch->elements; e++)
    axis->scale[e] = 2 / GridWidth(patch->grid, d, PatchElement(patch, d, e / axis->next % patch->count[d]));
  PetscCall(PatchCreateArray(patch, patch->elements, &axis->scale_below));
  for (PetscInt e = 0; e < patch->elements; e++)
    if (e / axis->next % patch->count[d]) axis->scale_below[e] = axis->scale[e - axis->next];
  for (int side = 0; side < 2; side++) {
    PetscCall(PetscMalloc1(axis->on_side, &axis->end_at[side]));
    for (PetscInt k = 0; k < axis->on_side; k++)
      axis->end_at[side][k] =
          (k / axis->next * patch->count[d] + side * (patch->count[d] - 1)) * axis->next + k % axis->next;
    PetscCall(SiteCreate(patch, SITE_ENDS, d, side, &axis->ends[side]));
    PetscCall(SiteCreate(patch, SITE_SIDE, d, side, &axis->side[side]));
    PetscCall(SiteCreate(patch, SITE_SIDE, d, side, &axis->outside[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SampleArea(const Patch *patch, SiteKind kind, int side, PetscReal **area)
{
  Site    site;
  Sampled term;

  PetscFunctionBegin;
  PetscCall(SiteCreate(patch, kind, 0, side, &site));
  PetscCall(SiteAdd(&site, NULL, patch->region->area, &term));
  *area         = term.value.at;
  term.value.at = NULL;
  PetscCall(SiteDestroy(&site));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The square of the Frobenius norm of element e's gradient, between norms weighted by A; or with no A. */
static PetscReal GradientNorm(const Patch *patch, PetscInt e, const PetscReal A[])
{
  const Basis   *b = &patch->grid->basis;
  const PetscInt n = patch->elements, low = PetscMax(e - 1, 0);
  PetscReal      sum = 0;

  for (int j = 0; j < b->order; j++)
    for (int k = 0; k < b->order; k++) {
      const PetscReal lift = b->end[0][j] / b->weight[j], own = b->D[j][k] + lift * b->end[0][k],
                      next = lift * b->end[1][k];

      sum +=
          b->weight[j] / b->weight[k] *
          (own * own * (A ? A[j * n + e] / A[k * n + e] : 1) + next * next * (A ? A[j * n + e] / A[k * n + low] : 1));
    }
  return sum;
}

static PetscErrorCode AreaCreate(Patch *patch)
{
  PatchWork *work = patch->work;

  PetscFunctionBegin;
  PetscCall(SampleArea(patch, SITE_NODES, 0, &work->area));
  for (int side = 0; side < 2; side++) PetscCall(SampleArea(patch, SITE_ENDS, side, &work->axis[0].area[side]));
  PetscCall(PatchCreateArray(patch, patch->points, &work->per_area));
  PetscCall(PatchCreateArray(patch, patch->elements, &work->stiffening));
  for (PetscInt i = 0; i < patch->points; i++) work->per_area[i] = 1 / work->area[i];
  for (PetscInt e = 0; e < patch->elements; e++)
    work->stiffening[e] = PetscMax(GradientNorm(patch, e, work->area) / GradientNorm(patch, e, NULL), 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether a flux or a D names the field, and so sees its traces. */
static PetscErrorCode IsSeenOnFaces(const Patch *patch, PetscInt slot, PetscBool *seen)
{
  PetscFunctionBegin;
  *seen = PatchField(patch, slot)->diffusion[0] || PatchField(patch, slot)->flux[0];
  for (PetscInt k = 0; k < patch->region->fields; k++) {
    const Unknown *u = PatchField(patch, k);

    if (!*seen && u->flux[0]) PetscCall(ExpressionUses(u->flux[0], VARIABLE_FIELD + slot, seen));
    if (!*seen && u->diffusion[0]) PetscCall(ExpressionUses(u->diffusion[0], VARIABLE_FIELD + slot, seen));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Where the speed does not change along a line, all forms agree, and FORM_SCALED is the cheapest. */
static PetscErrorCode ChooseForm(const Patch *patch, PetscInt slot, int d, AdvectionForm *form)
{
  const Region    *region = patch->region;
  const Expression speed  = PatchField(patch, slot)->speed[d];
  PetscBool        varies = PETSC_FALSE, seen;

  PetscFunctionBegin;
  if (speed) PetscCall(ExpressionUses(speed, VARIABLE_Z + d, &varies));
  PetscCall(IsSeenOnFaces(patch, slot, &seen));
  if (region->conservative && (varies || region->area))
    *form = region->dimensions > 1 || seen ? FORM_CONSERVATIVE : FORM_FLUX;
  else *form = varies && region->dimensions > 1 ? FORM_ADVECTIVE : FORM_SCALED;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddSideTerms(Patch *patch, PetscInt slot, int d, int side)
{
  const Unknown   *u         = PatchField(patch, slot);
  PatchWork       *work      = patch->work;
  PatchAxis       *axis      = &work->axis[d];
  LineTerms       *terms     = &work->terms[slot][d];
  const Expression inflow    = u->influx[d][side] || !(u->speed[d] || u->flux[d]) ? NULL : u->inflow;
  const PetscBool  dirichlet = u->dirichlet && u->diffusion[d] && !u->value[d][side] && !u->influx[d][side];
  Expression       wave      = NULL;

  PetscFunctionBegin;
  PetscCall(SiteAdd(&axis->side[side], &work->uniform, u->value[d][side] ? u->value[d][side] : inflow,
                    &terms->outside[side]));
  PetscCall(SiteAdd(&axis->side[side], &work->uniform, u->influx[d][side], &terms->influx[side]));
  if (terms->diffusion.fields && (u->value[d][side] || dirichlet))
    PetscCall(SiteAdd(&axis->outside[side], NULL, u->diffusion[d], &terms->diffusion_outside[side]));
  if (dirichlet && u->flux[d]) PetscCall(ExpressionDifferentiate(u->flux[d], VARIABLE_FIELD + slot, &wave));
  PetscCall(SiteAdd(&axis->side[side], NULL, wave, &terms->wave[side]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AddTerms(Patch *patch, PetscInt slot, int d)
{
  const Unknown *u     = PatchField(patch, slot);
  PatchWork     *work  = patch->work;
  LineTerms     *terms = &work->terms[slot][d];

  PetscFunctionBegin;
  PetscCall(ChooseForm(patch, slot, d, &terms->form));
  PetscCall(SiteAdd(&work->nodes, &work->uniform, u->speed[d], &terms->speed));
  PetscCall(SiteAdd(&work->nodes, &work->uniform, u->diffusion[d], &terms->diffusion));
  for (int side = 0; side < 2; side++) {
    Site *ends = &work->axis[d].ends[side];

    PetscCall(SiteAdd(ends, &work->uniform, u->speed[d], &terms->speed_end[side]));
    if (terms->diffusion.fields) PetscCall(SiteAdd(ends, NULL, u->diffusion[d], &terms->diffusion_end[side]));
    if (patch->edge[d][side]) PetscCall(AddSideTerms(patch, slot, d, side));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AxisSetUp(Patch *patch, PatchAxis *axis)
{
  const PetscInt fields = patch->region->fields;

  PetscFunctionBegin;
  for (int side = 0; side < 2; side++) {
    PetscCall(SiteSetUp(&axis->ends[side]));
    PetscCall(SiteSetUp(&axis->side[side]));
    PetscCall(SiteSetUp(&axis->outside[side]));
    if (axis->ends[side].moving || axis->side[side].moving) patch->work->on_faces = PETSC_TRUE;
    if (axis->ends[side].fields) PetscCall(PatchCreateArray(patch, fields * patch->work->ends, &axis->trace[side]));
    if (axis->side[side].fields || axis->outside[side].fields) {
      PetscCall(PatchCreateArray(patch, fields * axis->on_side, &axis->inner[side]));
      PetscCall(PatchCreateArray(patch, fields * axis->on_side, &axis->outer[side]));
    }
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode TermsCreate(Patch *patch)
{
  const Region *region = patch->region;
  PatchWork    *work   = patch->work;

  PetscFunctionBegin;
  PetscCall(PetscCalloc3(region->fields, &work->terms, region->fields, &work->reaction, region->fields, &work->rates));
  PetscCall(SiteCreate(patch, SITE_UNIFORM, 0, 0, &work->uniform));
  PetscCall(SiteCreate(patch, SITE_NODES, 0, 0, &work->nodes));
  PetscCall(SiteCreate(patch, SITE_NODES, 0, 0, &work->reactions));
  work->reactions.borrows = PETSC_TRUE;
  for (PetscInt k = 0; k < region->fields; k++) {
    PetscCall(SiteAdd(&work->reactions, &work->uniform, PatchField(patch, k)->reaction, &work->reaction[k]));
    for (int d = 0; d < region->dimensions; d++) PetscCall(AddTerms(patch, k, d));
  }
  PetscCall(SiteSetUp(&work->uniform));
  PetscCall(SiteSetUp(&work->nodes));
  PetscCall(SiteSetUp(&work->reactions));
  for (int d = 0; d < region->dimensions; d++) PetscCall(AxisSetUp(patch, &work->axis[d]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchCreate(const Flowsheet *sheet, PetscInt region, const Grid *grid, LyapTarget target, Patch *patch)
{
  PatchWork *work;

  PetscFunctionBegin;
  PetscCall(PetscNew(&work));
  *patch = (Patch){.sheet = sheet, .region = &sheet->region[region], .grid = grid, .target = target, .work = work};
  LayOut(patch);
  for (PetscInt k = 0; k < patch->region->fields; k++) patch->low[k] = PatchField(patch, k)->low;
  work->kernels = &PatchKernels(patch)->lines[grid->order - 1];
  work->lines   = grid->nodes / grid->order;
  work->ends    = work->lines * patch->elements;
  work->margin  = (patch->elements / patch->count[grid->dimensions - 1] / WIDEST_VECTOR + 2) * WIDEST_VECTOR;
  ElementStencil(&grid->basis, &work->stencil);
  for (int d = 0; d < grid->dimensions; d++) PetscCall(AxisCreate(patch, d, &work->axis[d]));
  if (patch->region->area) PetscCall(AreaCreate(patch));
  PetscCall(TermsCreate(patch));
  PetscCall(PipesSetUp(patch));
  PetscCall(PatchCreateArray(patch, patch->points, &work->nodal));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(work->on_end); k++)
    PetscCall(PatchCreateArray(patch, work->ends, &work->on_end[k]));
  PetscCall(ShocksCreate(patch, &work->shocks));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode AxisDestroy(Patch *patch, PatchAxis *axis)
{
  PetscFunctionBegin;
  PetscCall(PatchDestroyArray(patch, &axis->scale));
  PetscCall(PatchDestroyArray(patch, &axis->scale_below));
  for (int side = 0; side < 2; side++) {
    PetscReal **arrays[] = {&axis->area[side], &axis->trace[side], &axis->inner[side], &axis->outer[side]};

    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PatchDestroyArray(patch, arrays[k]));
    PetscCall(PetscFree(axis->end_at[side]));
    PetscCall(SiteDestroy(&axis->ends[side]));
    PetscCall(SiteDestroy(&axis->side[side]));
    PetscCall(SiteDestroy(&axis->outside[side]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode PatchDestroy(Patch *patch)
{
  PatchWork *work = patch->work;

  PetscFunctionBegin;
  if (!work) PetscFunctionReturn(PETSC_SUCCESS);
  PetscReal **arrays[] = {&work->area, &work->per_area, &work->stiffening, &work->nodal};

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(arrays); k++) PetscCall(PatchDestroyArray(patch, arrays[k]));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(work->on_end); k++)
    PetscCall(PatchDestroyArray(patch, &work->on_end[k]));
  for (int d = 0; d < 3; d++) PetscCall(AxisDestroy(patch, &work->axis[d]));
  PetscCall(ShocksDestroy(&work->shocks));
  PetscCall(SiteDestroy(&work->uniform));
  PetscCall(SiteDestroy(&work->nodes));
  PetscCall(SiteDestroy(&work->reactions));
  for (PetscInt k = 0; work->terms && k < 6 * patch->region->fields; k++)
    PetscCall(ExpressionDestroy(&work->terms[k / 6][k / 2 % 3].wave[k % 2].formula));
  PetscCall(PetscFree3(work->terms, work->reaction, work->rates));
  PetscCall(PetscFree(patch->work));
  PetscFunctionReturn(PETSC_SUCCESS);
}
