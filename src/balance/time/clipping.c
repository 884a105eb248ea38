#include "clipping.h"
#include <fenv.h>
#include "balance/space/inflow.h"
#include "balance/space/sweep.h"
#include "model/reachable.h"
#include "sites.h"

#define DEPTHS 6 /* of an undershoot: from 1/4 of the field's size down by factors of 8, and then one near 0 */

typedef struct {
  const Integration *run;
  uint64_t           nonnegative; /* the fields that are still thought to be */
} SignSearch;

static PetscErrorCode NoteSigns(void *ctx, const LyapRange range[])
{
  SignSearch *s = ctx;

  s->nonnegative = 0;
  for (PetscInt f = 0; f < s->run->equation->fields; f++)
    if (range[f].low == 0) s->nonnegative |= LYAP_FIELD(f);
  return PETSC_SUCCESS;
}

/* The reaction of a field at 0, with the others at 0 or at 1e-3 to 1 of their sizes. */
static PetscErrorCode SampleReaction(void *ctx, const LyapRange range[], PetscInt field, LyapRange *rate)
{
  const SignSearch *s = ctx;
  SampledSite       site;
  PetscReal         r[SITE_STATES];

  PetscFunctionBegin;
  (void)range;
  *rate = RangeEmpty();
  for (int f = 0; f < s->run->equation->fields; f++)
    for (int i = 0; i < SITE_STATES; i++) {
      const PetscReal u = SpreadFraction(i, 4 + f), sign = s->nonnegative & LYAP_FIELD(f) || i % 2 ? 1 : -1;

      site.x[f][i] = f == field || !i || u < 0.25 ? 0 : sign * s->run->expected[f] * pow(1e-4, 1 - u);
    }
  for (int k = 0; k < SITES; k++) {
    if (!SitePlace(s->run, LyapTSTime(s->run->ts), k, &site)) continue;
    PetscCall(EquationReaction(site.equation, field, &site.points, r));
    for (int i = 0; i < SITE_STATES; i++)
      if (!isnan(r[i])) RangeCover(rate, r[i]);
  }
  PetscCall(RangesJoin(s->run->comm, 1, rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Keeps those of the fields that the reactions cannot take below 0. */
static PetscErrorCode KeepNonnegative(const Integration *run, uint64_t *fields)
{
  SignSearch             s = {.run = run};
  ReachableField         field[LYAP_MAX_FIELDS];
  LyapRange              range[LYAP_MAX_FIELDS];
  const ReachableProblem problem = {run->equation->fields, field, run->horizon, &s, NoteSigns, NULL,
                                    SampleReaction,        NULL};

  PetscFunctionBegin;
  for (PetscInt f = 0; f < problem.fields; f++)
    field[f] = (ReachableField){.start = {*fields & LYAP_FIELD(f) ? 0 : -INFINITY, INFINITY}, .compression = 1};
  PetscCall(ReachableInvariant(&problem, range));
  *fields = s.nonnegative;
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

/* Whether any of the fields in `nonnegative` does that has no limiter to stop it. */
static PetscErrorCode AnyRunsAway(const Integration *run, uint64_t nonnegative, PetscBool *any)
{
  PetscReal   time  = run->horizon; /* for which an undershoot stays in the domain */
  PetscBool   found = PETSC_FALSE;
  SampledSite site;

  PetscFunctionBegin;
  if (HasOutlets(run->grid)) time = fmin(time, IntegrationPoints(run) / run->rates.courant);
  for (int k = 0; k < SITES; k++) {
    if (!SitePlace(run, LyapTSTime(run->ts), k, &site)) continue;
    for (PetscInt f = 0; f < run->equation->fields && !found; f++)
      if (nonnegative & LYAP_FIELD(f) && run->expected[f] > 0 && !(run->equation->field[f].low >= 0))
        PetscCall(RunsAway(&site, run->expected, nonnegative, f, time, &found));
  }
  int anywhere = found;

  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &anywhere, 1, MPI_INT, MPI_MAX, run->comm));
  *any = anywhere != 0;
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
  const FieldSigns before    = LyapTSSteps(run->ts) ? run->signs : (FieldSigns){0};
  uint64_t         fields    = 0;
  PetscBool        runs_away = PETSC_FALSE;
  PetscReal        lowest[LYAP_MAX_FIELDS];
  PetscErrorCode   ierr;
  fenv_t           host;

  PetscFunctionBegin;
  run->signs = (FieldSigns){0};
  if (!ReactsNonlinearly(run->equation)) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(FindLowest(run, lowest));
  for (PetscInt f = 0; f < run->equation->fields; f++) {
    if (lowest[f] >= (before.kept & LYAP_FIELD(f) ? before.lowest[f] : 0)) fields |= LYAP_FIELD(f);
    run->signs.lowest[f] = lowest[f];
  }
  fields &= ~may_fall;
  feholdexcept(&host); /* the terms are asked where they may not be defined */
  ierr = KeepNonnegative(run, &fields);
  if (!ierr) ierr = AnyRunsAway(run, fields, &runs_away);
  fesetenv(&host);
  PetscCall(ierr);
  run->signs.kept      = fields;
  run->signs.runs_away = runs_away || before.runs_away;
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
