#include "clipping.h"
#include <fenv.h>
#include "balance/space/inflow.h"
#include "balance/space/sweep.h"
#include "sites.h"

#define DEPTHS 6 /* of an undershoot: from 1/4 of the field's size down by factors of 8, and then one near 0 */

/* Whether the reaction lowers the field from 0, with the others at 0 or at 1e-3 to 1 of their sizes. */
static PetscErrorCode Falls(SampledSite *site, const PetscReal size[], uint64_t nonnegative, PetscInt field,
                            PetscBool *falls)
{
  PetscReal r[SITE_STATES];

  PetscFunctionBegin;
  for (int f = 0; f < site->equation->fields; f++)
    for (int i = 0; i < SITE_STATES; i++) {
      const PetscReal u = SpreadFraction(i, 4 + f), sign = nonnegative & LYAP_FIELD(f) || i % 2 ? 1 : -1;

      site->x[f][i] = f == field || !i || u < 0.25 ? 0 : sign * size[f] * pow(1e-4, 1 - u);
    }
  PetscCall(EquationReaction(site->equation, field, &site->points, r));
  *falls = PETSC_FALSE;
  for (int i = 0; i < SITE_STATES; i++) *falls = *falls || r[i] < 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Whether the reaction is not finite at an undershoot of the field, or feeds it: at a rate that exceeds the equation's
   own near 0 by more than 1/time. The other fields have their sizes, or undershoot too. */
static PetscErrorCode RunsAway(SampledSite *site, const PetscReal size[], uint64_t nonnegative, PetscInt field,
                               PetscReal time, PetscBool *runs_away)
{
  PetscReal r[SITE_STATES];

  PetscFunctionBegin;
  for (int f = 0; f < site->equation->fields; f++)
    for (int i = 0; i < SITE_STATES; i++) { /* in fours: the field at 0 and below, under each choice for the others */
      const int       level = PetscMin(i / 4, DEPTHS - 1);
      const PetscReal depth = size[f] * (level < DEPTHS - 1 ? exp2(-2 - 3 * level) : 0x1p-40);

      site->x[f][i] = f == field ? (i & 1 ? -depth : 0) : i & 2 && nonnegative & LYAP_FIELD(f) ? -depth : size[f];
    }
  PetscCall(EquationReaction(site->equation, field, &site->points, r));
  *runs_away = PETSC_FALSE;
  for (int i = 1; i < 4 * DEPTHS; i += 2) {
    const int       near = 4 * (DEPTHS - 1) + i % 4;
    const PetscReal rate = (r[i] - r[i - 1]) / site->x[field][i], own = (r[near] - r[near - 1]) / site->x[field][near];

    if (isfinite(r[i - 1]) && (!isfinite(r[i]) || (r[i] < 0 && (rate - fmax(own, 0)) * time > 1)))
      *runs_away = PETSC_TRUE;
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Of the fields in `nonnegative`: found[0] gets those that fall, and found[1] those that run away. */
static PetscErrorCode Sample(const Integration *run, uint64_t nonnegative, uint64_t found[2])
{
  const Grid *grid = run->grid;
  PetscReal   time = run->horizon; /* for which an undershoot stays in the domain */
  SampledSite site;

  PetscFunctionBegin;
  if (HasOutlets(grid)) time = fmin(time, IntegrationPoints(run) / run->rates.courant);
  found[0] = found[1] = 0;
  for (int k = 0; k < SITES; k++) {
    if (!SitePlace(run, LyapTSTime(run->ts), k, &site)) continue;
    for (PetscInt f = 0; f < run->equation->fields; f++) {
      PetscBool falls = PETSC_FALSE, runs_away = PETSC_FALSE;

      if (!(nonnegative & LYAP_FIELD(f))) continue;
      PetscCall(Falls(&site, run->expected, nonnegative, f, &falls));
      if (run->expected[f] > 0) PetscCall(RunsAway(&site, run->expected, nonnegative, f, time, &runs_away));
      if (falls) found[0] |= LYAP_FIELD(f);
      if (runs_away && !(run->equation->field[f].low >= 0)) found[1] |= LYAP_FIELD(f);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, found, 2, MPI_UINT64_T, MPI_BOR, run->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode FindLowest(Integration *run, PetscReal lowest[])
{
  Operator  *op = run->op;
  Statistics s[LYAP_MAX_FIELDS];

  PetscFunctionBegin;
  PetscCall(ArrayFromVec(&op->tiles, run->equation->fields, run->X, &op->work[0], NULL));
  PetscCall(OperatorDescribe(op, &op->work[0], NULL, s));
  for (PetscInt f = 0; f < run->equation->fields; f++) lowest[f] = fmin(s[f].min, 0);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClippingChoose(Integration *run, uint64_t may_fall)
{
  const FieldSigns before = LyapTSSteps(run->ts) ? run->signs : (FieldSigns){0};
  uint64_t         fields = 0, found[2] = {0, 0};
  PetscReal        lowest[LYAP_MAX_FIELDS];
  PetscErrorCode   ierr = PETSC_SUCCESS;
  fenv_t           host;

  PetscFunctionBegin;
  run->signs = (FieldSigns){0};
  if (!ReactsNonlinearly(run->equation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindLowest(run, lowest));
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    if (lowest[f] >= (before.kept & LYAP_FIELD(f) ? before.lowest[f] : 0)) fields |= LYAP_FIELD(f);
    run->signs.lowest[f] = lowest[f];
  }
  feholdexcept(&host); /* the terms are asked where they may not be defined */
  for (found[0] = may_fall; !ierr;) {
    fields &= ~found[0];
    ierr = Sample(run, fields, found);
    if (!found[0]) break;
  }
  fesetenv(&host);
  PetscCall(ierr);
  run->signs.kept      = fields;
  run->signs.runs_away = found[1] || before.runs_away;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ClippingApply(Integration *run, PetscBool implicit)
{
  Equation       *equation  = run->equation;
  FieldSigns     *signs     = &run->signs;
  const PetscBool to_bounds = implicit && ReactsNonlinearly(equation) && EquationHasBounds(equation);

  PetscFunctionBegin;
  signs->in_use     = signs->kept && (signs->runs_away || to_bounds);
  equation->clipped = signs->in_use ? signs->kept : 0;
  for (PetscInt f = 0; f < equation->fields; f++) {
    const Field *field = &equation->field[f];

    equation->clip[f][0] = equation->clipped & LYAP_FIELD(f) ? fmax(field->low, 0) : field->low;
    equation->clip[f][1] = field->high;
    if (to_bounds && (isfinite(field->low) || isfinite(field->high))) equation->clipped |= LYAP_FIELD(f);
  }
  PetscCall(ClippingRemember(run));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool ClippingMakesBoundsNeedless(const Integration *run)
{
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    const Field *field = &run->equation->field[f];

    if (isfinite(field->high) || (isfinite(field->low) && !(field->low == 0 && run->signs.kept & LYAP_FIELD(f))))
      return PETSC_FALSE;
  }
  return run->signs.in_use;
}

PetscErrorCode ClippingRemember(Integration *run)
{
  return run->signs.in_use ? FindLowest(run, run->signs.lowest) : PETSC_SUCCESS;
}

PetscErrorCode ClippingVerify(Integration *run, PetscReal t, PetscBool *freed)
{
  const PetscInt fields = run->equation->fields;
  Operator      *op     = run->op;
  PetscReal      lowest[LYAP_MAX_FIELDS], inflow[LYAP_MAX_FIELDS][2] = {{0}};
  uint64_t       falls = 0;

  PetscFunctionBegin;
  *freed = PETSC_FALSE;
  PetscCall(FindLowest(run, lowest));
  PetscCall(OperatorSampleInflow(op, t, &op->work[0], inflow));
  PetscCall(OperatorEvaluate(op, t, &op->work[0], PART_REACTION, &op->work[1], NULL, NULL, NULL));
  for (PetscInt f = 0; f < fields; f++) {
    if (lowest[f] < run->signs.lowest[f] || inflow[f][0] > 0) falls |= LYAP_FIELD(f);
    for (const Tile *tile = op->tiles.tile; tile < op->tiles.tile + op->tiles.count; tile++) {
      const double *x = At(&op->work[0], f, tile), *r = At(&op->work[1], f, tile);

      for (int i = 0; i < tile->size; i++)
        if (x[i] <= 0 && r[i] < 0 && IsNode(&op->tiles, tile, i)) falls |= LYAP_FIELD(f);
    }
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &falls, 1, MPI_UINT64_T, MPI_BOR, run->comm));
  *freed = (run->signs.kept & falls) != 0;
  run->signs.kept &= ~falls;
  PetscFunctionReturn(PETSC_SUCCESS);
}
