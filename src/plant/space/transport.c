#include "transport.h"
#include "shocks/shocks.h"
#include "sides.h"

/* The fields of the sites on one side of a direction, apart from those outside. */
static void FindTraces(const Patch *patch, int d, int side, const PetscReal x[], PetscReal trace[], PetscReal inner[])
{
  const PatchWork *work = patch->work;
  const PatchAxis *axis = &work->axis[d];
  const uint64_t   near = axis->side[side].fields | axis->outside[side].fields, all = near | axis->ends[side].fields;

  for (int k = 0; all >> k; k++) {
    PetscReal *own = trace ? trace + k * work->ends : work->on_end[1];

    if (!(all >> k & 1)) continue;
    work->kernels->traces(patch, d, x + k * patch->points, side ? work->on_end[0] : own, side ? own : work->on_end[0]);
    for (PetscInt i = 0; near >> k & 1 && i < axis->on_side; i++)
      inner[k * axis->on_side + i] = own[axis->end_at[side][i]];
  }
}

static void FindOuter(const Patch *patch, int d, int side, PetscBool change, const PetscReal inner[], PetscReal outer[])
{
  const PatchAxis *axis = &patch->work->axis[d];

  for (int k = 0; axis->outside[side].fields >> k; k++) {
    const Values   given = ValueOrChange(&patch->work->terms[k][d].outside[side], change);
    const PetscInt n     = axis->on_side;

    for (PetscInt i = 0; i < n; i++)
      outer[k * n + i] = SideIsSet(patch, k, d, side, i) ? ValueAt(given, i) : inner[k * n + i];
  }
}

void TransportSetState(Patch *patch, PetscReal t, const PetscReal signal[], const PetscReal x[])
{
  PatchWork *work = patch->work;

  work->t = t;
  SiteEvaluate(&work->uniform, &work->t, signal, NULL);
  SiteEvaluate(&work->nodes, &work->t, signal, x);
  for (int k = 0; work->on_faces && k < 2 * patch->region->dimensions; k++) {
    const int  d = k / 2, side = k % 2;
    PatchAxis *axis = &work->axis[d];

    FindTraces(patch, d, side, x, axis->trace[side], axis->inner[side]);
    SiteEvaluate(&axis->ends[side], &work->t, signal, axis->trace[side]);
    SiteEvaluate(&axis->side[side], &work->t, signal, axis->inner[side]);
    FindOuter(patch, d, side, PETSC_FALSE, axis->inner[side], axis->outer[side]);
    SiteEvaluate(&axis->outside[side], &work->t, signal, axis->outer[side]);
  }
}

static void AddInflux(const Patch *patch, const Sampled *influx, int d, int side, PetscBool change, PetscReal f[])
{
  const PatchWork *work = patch->work;
  const PatchAxis *axis = &work->axis[d];

  for (PetscInt k = 0; k < axis->on_side; k++) {
    const PetscInt  e = axis->end_at[side][k] % patch->elements, line = axis->end_at[side][k] / patch->elements;
    const PetscReal amount =
        (1 - 2 * side) * axis->scale[e] * SideArea(patch, d, side, k) * ValueAt(ValueOrChange(influx, change), k);

    for (int j = 0; j < patch->grid->order; j++) {
      const PetscInt i = LineNode(patch->grid, d, (int)line, j) * patch->elements + e;

      f[i] += work->stencil.lift[side][j] * amount * ValueAt(EachOrOne(work->per_area), i);
    }
  }
}

static void AddField(const Patch *patch, PetscInt slot, int d, Variation vary, const PetscReal x[], PetscReal f[])
{
  const LineTerms *terms  = &patch->work->terms[slot][d];
  const LyapTarget target = patch->target;

  x += slot * patch->points, f += slot * patch->points;
  if (vary == VARY_TERMS ? terms->speed.change.at && !terms->speed.fixed : terms->speed.formula != NULL)
    LYAP_FOR_TARGET(PatchAdvect, target)(patch, slot, d, vary, x, f);
  if (vary == VARY_TERMS ? terms->diffusion.change.at && !terms->diffusion.fixed : terms->diffusion.formula != NULL)
    LYAP_FOR_TARGET(PatchDiffuse, target)(patch, slot, d, vary, x, f);
  for (int side = 0; vary != VARY_TERMS && !PatchField(patch, slot)->flux[d] && side < 2; side++)
    if (terms->influx[side].formula && !PatchField(patch, slot)->flux[d])
      AddInflux(patch, &terms->influx[side], d, side, vary == VARY_FIELDS, f);
}

PetscErrorCode TransportAdd(Patch *patch, const PetscReal signal[], const PetscReal x[], PetscReal f[])
{
  PetscFunctionBegin;
  for (PetscInt k = 0; k < patch->region->fields; k++)
    for (int d = 0; d < patch->region->dimensions; d++) AddField(patch, k, d, VARY_NONE, x, f);
  if (patch->work->shocks) PetscCall(ShocksApply(patch->work->shocks, patch->work->t, signal, x, f));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TransportLinearize(Patch *patch, const PetscReal signal[], const PetscReal x[])
{
  PatchWork *work = patch->work;

  PetscFunctionBegin;
  PetscCall(SiteLinearize(&work->uniform));
  PetscCall(SiteLinearize(&work->nodes));
  for (int k = 0; k < 2 * patch->region->dimensions; k++) {
    PetscCall(SiteLinearize(&work->axis[k / 2].ends[k % 2]));
    PetscCall(SiteLinearize(&work->axis[k / 2].side[k % 2]));
    PetscCall(SiteLinearize(&work->axis[k / 2].outside[k % 2]));
  }
  if (work->shocks) PetscCall(ShocksLinearize(work->shocks, work->t, signal, x));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscBool SideIsAffine(const Site *side)
{
  for (const Slope *s = side->slope; s < side->slope + side->slopes; s++)
    if (s->variable < VARIABLE_Z && s->value.at == s->array) return PETSC_FALSE;
  return side->slope || !side->fields;
}

PetscBool TransportIsAsBefore(const Patch *patch, TransportMemo *memo)
{
  const PatchWork *work = patch->work;
  const PetscBool  was  = memo->known;
  PetscBool        same = PETSC_TRUE;

  memo->known = !work->shocks && !work->nodes.moving;
  for (int d = 0; d < patch->region->dimensions; d++) {
    memo->known = memo->known && SideIsAffine(&work->axis[d].side[0]) && SideIsAffine(&work->axis[d].side[1]);
    for (PetscInt k = 0; k < patch->region->fields; k++) {
      const PetscReal now[2] = {*ValueOrChange(&work->terms[k][d].speed, PETSC_FALSE).at,
                                *ValueOrChange(&work->terms[k][d].diffusion, PETSC_FALSE).at};

      same = same && now[0] == memo->value[k][d][0] && now[1] == memo->value[k][d][1];
      memcpy(memo->value[k][d], now, sizeof(now));
    }
  }
  return was && memo->known && same;
}

/* The sites keep no need of their fields once they are linearised, so the changes take those arrays. */
PetscErrorCode TransportVary(Patch *patch, int d, const PetscReal x[], const PetscReal dx[], const PetscReal dinput[],
                             PetscReal df[])
{
  PatchWork *work = patch->work;
  PatchAxis *axis = &work->axis[d];

  PetscFunctionBegin;
  PetscCall(SiteVary(&work->uniform, NULL, dinput));
  PetscCall(SiteVary(&work->nodes, dx, dinput));
  for (int side = 0; work->on_faces && side < 2; side++) {
    FindTraces(patch, d, side, dx, axis->trace[side], axis->inner[side]);
    PetscCall(SiteVary(&axis->ends[side], axis->trace[side], dinput));
    PetscCall(SiteVary(&axis->side[side], axis->inner[side], dinput));
    FindOuter(patch, d, side, PETSC_TRUE, axis->inner[side], axis->outer[side]);
    PetscCall(SiteVary(&axis->outside[side], axis->outer[side], dinput));
  }
  for (PetscInt k = 0; k < patch->region->fields; k++) {
    AddField(patch, k, d, VARY_FIELDS, dx, df);
    if (dinput || work->terms[k][d].diffusion.fields) AddField(patch, k, d, VARY_TERMS, x, df);
  }
  if (work->shocks) PetscCall(ShocksVary(work->shocks, d, dx, dinput, df));
  PetscFunctionReturn(PETSC_SUCCESS);
}
