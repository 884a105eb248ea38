/* With v = dV/dm, the scheme changes V at the rate LfV = integral of v F. Of that, -D is what the rough lines
   dissipate, and the rest, the supply, enters through the sides or is produced by the other terms. */
#include "entropy.h"
#include "model/batch.h"
#include "parallel/exact_sum.h"
#include "parallel/fpmode.h"
#include "plant/space/shocks/shocks.h"
#include "plant/space/shocks/watch.h"

/* The supply is known at the ends of a step alone, and may be larger in between by this share of the turnover. A step
   that is unstable raises V by as much as the turnover itself. */
#define BETWEEN 1e-2
/* The share of V that rounding and an implicit method's solver may add. */
#define NOISE 1e-10
#define CHUNK 256

/* Integrals of the entropy and its absolute value, of v F and |v F|, and D. */
enum {
  SUM_V,
  SUM_SIZE,
  SUM_LFV,
  SUM_TURNOVER,
  SUM_DISSIPATION,
  SUM_COUNT
};

typedef struct {
  PetscReal t, sum[SUM_COUNT];
} EntropyBalance;

/* The formulas of a region: v of each field, and then the typed entropy. */
typedef struct {
  Batch   *batch;
  uint64_t fields; /* those that count */
} RegionEntropy;

struct Entropy {
  Plant         *plant;
  RegionEntropy *region;
  PetscReal     *values, *rate; /* CHUNK for each formula; one for each element of a patch */
  EntropyBalance last;          /* at the start of the step, if its t is that */
  PetscReal      dissipated, turnover;
};

static PetscBool Uses(Expression e, PetscInt first, PetscInt end)
{
  PetscBool uses = PETSC_FALSE;

  for (PetscInt v = first; e && v < end && !uses; v++) (void)ExpressionUses(e, v, &uses);
  return uses;
}

/* Why a field with a flux keeps its region from having an entropy, or NULL. */
static const char *Obstacle(const Flowsheet *sheet, const Region *region, PetscInt slot)
{
  const Unknown *u = &sheet->unknown[region->unknown[slot]];

  if (Uses(region->entropy, VARIABLE_T, EXPRESSION_MAX_VARIABLES)) return "-entropy depends on time";
  for (PetscInt k = 0; k < region->fields; k++) {
    const Unknown *other = &sheet->unknown[region->unknown[k]];

    if (Uses(region->entropy, k, k + 1) && (other->storage || other->algebraic))
      return "-entropy names a field with a -storage";
    if (region->entropy || k == slot) continue;
    for (int d = 0; d < 3; d++)
      if (Uses(u->flux[d], k, k + 1) && (HasFlux(other) || other->algebraic)) return "the system has no -entropy";
    if (Uses(u->storage, k, k + 1)) return "the storage couples the fields";
  }
  return NULL;
}

static PetscErrorCode Compile(const Flowsheet *sheet, const Region *region, RegionEntropy *own)
{
  Expression formula[LYAP_MAX_FIELDS + 1] = {NULL};

  PetscFunctionBegin;
  for (PetscInt k = 0; k < region->fields; k++) {
    const Unknown *u = &sheet->unknown[region->unknown[k]];

    if (!(region->entropy ? Uses(region->entropy, k, k + 1) : HasFlux(u))) continue;
    own->fields |= UINT64_C(1) << k;
    if (region->entropy) PetscCall(ExpressionDifferentiate(region->entropy, k, &formula[k]));
    else formula[k] = u->storage;
  }
  formula[region->fields] = region->entropy;
  PetscCall(BatchCreate(region->fields + 1, formula, &own->batch));
  for (PetscInt k = 0; region->entropy && k < region->fields; k++) PetscCall(ExpressionDestroy(&formula[k]));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntropyCreate(Plant *plant, Entropy **entropy, const char **why)
{
  const Flowsheet *sheet    = plant->sheet;
  PetscInt         elements = 1;
  Entropy         *e;

  PetscFunctionBegin;
  *entropy = NULL, *why = NULL;
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->fields && !*why; u++)
    if (HasFlux(u)) *why = Obstacle(sheet, &sheet->region[u->region], u->slot);
  if (!plant->shocks || *why) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscNew(&e));
  *entropy = e;
  *e       = (Entropy){.plant = plant, .last.t = NAN};
  PetscCall(PetscCalloc1(sheet->regions, &e->region));
  for (PetscInt r = 0; r < sheet->regions; r++) {
    if (!plant->part[r].points || !plant->part[r].patch.work->shocks) continue;
    PetscCall(Compile(sheet, &sheet->region[r], &e->region[r]));
    elements = PetscMax(elements, plant->part[r].patch.elements);
  }
  PetscCall(PetscMalloc2((LYAP_MAX_FIELDS + 1) * CHUNK, &e->values, elements, &e->rate));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntropyDestroy(Entropy **entropy)
{
  Entropy *e = *entropy;

  PetscFunctionBegin;
  if (!e) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt r = 0; r < e->plant->sheet->regions; r++) PetscCall(BatchDestroy(&e->region[r].batch));
  PetscCall(PetscFree(e->region));
  PetscCall(PetscFree2(e->values, e->rate));
  PetscCall(PetscFree(*entropy));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds to a sum and to that of the absolute values. A dry bed has no entropy, although its formula divides by 0. */
static void Accumulate(int n, const PetscReal weight[], const PetscReal a[], const PetscReal b[], PetscReal factor,
                       PetscReal sum[2][CHUNK])
{
  for (int i = 0; i < n; i++) {
    const PetscReal term = factor * weight[i] * a[i] * (b ? b[i] : 1), kept = fabs(term) < INFINITY ? term : 0;

    sum[0][i] += kept;
    sum[1][i] += fabs(kept);
  }
}

/* The n points from `start` on, of region r. */
static void AddPoints(Entropy *e, PetscInt r, PetscReal t, const PetscReal x[], const PetscReal f[], PetscInt start,
                      int n, PetscReal sum[][CHUNK])
{
  const Part      *part   = &e->plant->part[r];
  const Region    *region = part->patch.region;
  const PetscReal *variable[EXPRESSION_MAX_VARIABLES], *weight = part->weight + start;
  PetscReal       *value[LYAP_MAX_FIELDS + 1];

  RegionSetInputs(region, &t, e->plant->signal, variable);
  for (int d = 0; d < region->dimensions; d++) variable[VARIABLE_Z + d] = part->z[d] + start;
  for (PetscInt k = 0; k < region->fields; k++) variable[k] = x + part->offset + k * part->points + start;
  for (PetscInt k = 0; k <= region->fields; k++) value[k] = e->values + k * CHUNK;
  BatchEvaluate(e->region[r].batch, n, variable, value);
  if (region->entropy) Accumulate(n, weight, value[region->fields], NULL, 1, sum + SUM_V);
  for (PetscInt k = 0; k < region->fields; k++) {
    const PetscReal *v = region->entropy || PatchField(&part->patch, k)->storage ? value[k] : variable[k];

    if (!(e->region[r].fields >> k & 1)) continue;
    if (!region->entropy) Accumulate(n, weight, v, v, 0.5, sum + SUM_V);
    Accumulate(n, weight, v, f + part->offset + k * part->points + start, 1, sum + SUM_LFV);
  }
}

/* Each element's sums are rounded, and those of all elements are exact, so that the cut does not matter. */
static PetscErrorCode AddRegion(Entropy *e, PetscInt r, PetscReal t, const PetscReal x[], const PetscReal f[],
                                LyapExactSum total[])
{
  const Part    *part = &e->plant->part[r];
  const Grid    *grid = &part->grid;
  const uint64_t mode = LyapSwapFPMode(LYAP_FP_FLUSH);

  PetscFunctionBegin;
  for (PetscInt first = 0; first < grid->owned; first += CHUNK) {
    const int n                           = (int)PetscMin(CHUNK, grid->owned - first);
    PetscReal sum[SUM_DISSIPATION][CHUNK] = {{0}};

    for (int j = 0; j < grid->nodes; j++) AddPoints(e, r, t, x, f, j * grid->owned + first, n, sum);
    for (int k = 0; k < SUM_DISSIPATION; k++) LyapExactSumAdd(&total[k], n, sum[k]);
  }
  (void)LyapSwapFPMode(mode);
  PetscCall(PetscArrayzero(e->rate, part->patch.elements));
  PetscCall(ShocksAddDissipation(part->patch.work->shocks, t, e->plant->signal, PartFields(part, x), e->rate));
  for (PetscInt row = 0; row < grid->owned / grid->count[0]; row++)
    LyapExactSumAdd(&total[SUM_DISSIPATION], grid->count[0], e->rate + PatchOwnedRow(&part->patch, row));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode Measure(Entropy *e, PetscReal t, const PetscReal x[], const PetscReal f[], EntropyBalance *b)
{
  Plant       *plant            = e->plant;
  LyapExactSum total[SUM_COUNT] = {{{0}}};

  PetscFunctionBegin;
  PetscCall(PlantRead(plant, t, x, PETSC_FALSE));
  PetscCall(PlantFillLayers(plant, x));
  PetscCall(PlantMeasureRanges(plant, x));
  for (PetscInt r = 0; r < plant->sheet->regions; r++)
    if (e->region[r].batch) PetscCall(AddRegion(e, r, t, x, f, total));
  if (plant->ranks > 1)
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, total, SUM_COUNT * LYAP_EXACT_SUM_LENGTH, MPI_INT64_T, MPI_SUM, plant->comm));
  b->t = t;
  for (int k = 0; k < SUM_COUNT; k++) b->sum[k] = LyapExactSumValue(&total[k]);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode EntropyTest(const TriedStep *step, LyapBalanceStep *record, PetscBool *accept, void *ctx)
{
  Entropy         *e = ctx;
  EntropyBalance   end;
  const PetscReal *a = e->last.sum, *b = end.sum, h = step->h;

  PetscFunctionBegin;
  if (!(fabs(e->last.t - step->t) <= 1e-6 * h)) PetscCall(Measure(e, step->t, step->x[0], step->f[0], &e->last));
  PetscCall(Measure(e, step->t + h, step->x[1], step->f[1], &end));

  const PetscReal rise = b[SUM_V] - a[SUM_V], D = a[SUM_DISSIPATION] + b[SUM_DISSIPATION];
  const PetscReal supply[2] = {a[SUM_LFV] + fmax(a[SUM_DISSIPATION], 0), b[SUM_LFV] + fmax(b[SUM_DISSIPATION], 0)};

  record->V      = a[SUM_V];
  record->LfV    = a[SUM_LFV];
  record->supply = fmax(supply[0], supply[1]) + BETWEEN * fmax(a[SUM_TURNOVER], b[SUM_TURNOVER]);
  *accept        = rise <= h * record->supply + NOISE * a[SUM_SIZE] ? PETSC_TRUE : PETSC_FALSE;
  if (!*accept) PetscFunctionReturn(PETSC_SUCCESS);
  /* D swings as a shock crosses the subcells, but the supply does not. */
  if (D != 0) e->dissipated += h * (a[SUM_LFV] + b[SUM_LFV] + D) / 2 - rise;
  e->turnover += h * b[SUM_TURNOVER];
  e->last = end;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool EntropyWasMade(const Entropy *entropy)
{
  return entropy->dissipated < -1e-3 * entropy->turnover ? PETSC_TRUE : PETSC_FALSE;
}

PetscReal EntropyGetDissipated(const Entropy *entropy)
{
  return entropy->dissipated;
}

void EntropySetDissipated(Entropy *entropy, PetscReal dissipated)
{
  entropy->dissipated = dissipated;
}
