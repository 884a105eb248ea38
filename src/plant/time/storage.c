#include "storage.h"
#include <float.h>
#include "inversion.h"
#include "model/batch.h"

#define MAX_ITERATIONS   200   /* x^0.1 takes 70 to leave 0, and bisection 50 to find a jump */
#define NEGLIGIBLE_SHARE 1e-15 /* of a scale */
#define FAILURE_LENGTH   768

/* The fields of one region that have a storage or are algebraic. */
typedef struct {
  const Region *region;
  const Part   *part;
  PetscInt      slot[INVERSION_FIELDS];
  Batch        *values, *with_slopes;
  PetscBool     affine;
  PetscReal   **result; /* of the batches */
  PointValues  *clipped;
  Inversion     inversion;
} StoredFields;

struct Storage {
  Plant                  *plant;
  const InversionKernels *kernels;
  StoredFields           *store;        /* for each region; it has no fields on a rank with no part of it */
  PetscBool               reads, timed; /* some formula uses a signal; one uses t */
  const PetscReal        *scale;
  char                    failure[FAILURE_LENGTH];
};

static Expression FormulaOf(const Unknown *u)
{
  return u->algebraic ? u->reaction : u->storage;
}

static PetscBool IsStored(const Unknown *u)
{
  return u->algebraic || u->storage;
}

/* Raises Patch.low to 0 for each field at whose negative values a formula has none. `signal` bounds the signals. */
static PetscErrorCode FindDomain(const Flowsheet *sheet, const StoredFields *s, const LyapRange signal[], Patch *patch)
{
  PetscReal low[EXPRESSION_MAX_VARIABLES], high[EXPRESSION_MAX_VARIABLES], min, max;

  PetscFunctionBegin;
  for (int v = 0; v < VARIABLE_INPUT; v++) low[v] = -INFINITY, high[v] = INFINITY;
  for (PetscInt k = 0; k < s->region->inputs; k++) {
    low[VARIABLE_INPUT + k]  = signal[s->region->input[k]].low;
    high[VARIABLE_INPUT + k] = signal[s->region->input[k]].high;
  }
  for (PetscInt k = 0; k < s->region->fields; high[k++] = INFINITY)
    for (int i = 0; i < s->inversion.fields; i++) {
      const Expression formula = FormulaOf(&sheet->unknown[s->region->unknown[s->slot[i]]]);

      if (!formula) continue;
      high[k] = -1e-100;
      PetscCall(ExpressionBound(formula, low, high, &min, &max));
      if (min > max) patch->low[k] = fmax(patch->low[k], 0);
    }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void FindFill(Inversion *v)
{
  for (int i = 0; i < v->fields; i++) {
    v->filled[i] = v->coupled[i];
    for (int k = 0; k < i; k++)
      if (v->filled[i] >> k & 1) v->filled[i] |= v->filled[k] >> k << k;
  }
}

static PetscErrorCode CompileStore(const Flowsheet *sheet, StoredFields *s)
{
  Inversion  *v = &s->inversion;
  const int   n = v->fields;
  Expression *formulas;

  PetscFunctionBegin;
  PetscCall(PetscCalloc1(n + n * n, &formulas));
  s->affine = PETSC_TRUE;
  for (int i = 0; i < n; i++) {
    PetscBool affine, uses;

    formulas[i] = FormulaOf(&sheet->unknown[s->region->unknown[s->slot[i]]]);
    if (!formulas[i]) continue;
    PetscCall(ExpressionIsAffine(formulas[i], n, s->slot, &affine));
    s->affine = s->affine && affine;
    for (int j = 0; j < n; j++) {
      PetscCall(ExpressionUses(formulas[i], s->slot[j], &uses));
      if (uses) PetscCall(ExpressionDifferentiate(formulas[i], s->slot[j], &formulas[n + i * n + j]));
      v->coupled[i] |= (uint32_t)uses << j;
    }
  }
  FindFill(v);
  PetscCall(BatchCreate(n, formulas, &s->values));
  PetscCall(BatchCreate(n + n * n, formulas, &s->with_slopes));
  for (int k = n; k < n + n * n; k++) PetscCall(ExpressionDestroy(&formulas[k]));
  PetscCall(PetscFree(formulas));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode CreateStore(const Flowsheet *sheet, const Region *region, const Part *part, StoredFields *s)
{
  Inversion *v = &s->inversion;

  PetscFunctionBegin;
  s->region = region;
  s->part   = part;
  for (PetscInt k = 0; k < region->fields; k++)
    if (sheet->unknown[region->unknown[k]].algebraic) s->slot[v->fields++] = k;
  v->algebraic = v->fields;
  for (PetscInt k = 0; k < region->fields; k++)
    if (sheet->unknown[region->unknown[k]].storage && !sheet->unknown[region->unknown[k]].algebraic)
      s->slot[v->fields++] = k;
  const int n = v->fields;

  if (!n) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(CompileStore(sheet, s));
  PetscCall(PetscCalloc1(3 * n + n * n + region->fields, &v->value));
  v->slope   = v->value + n;
  v->last    = v->slope + (size_t)n * n;
  v->reach   = v->last + n;
  s->clipped = v->reach + n;
  PetscCall(PetscMalloc1(n + n * n, &s->result));
  for (int k = 0; k < n + n * n; k++) s->result[k] = v->value[k];
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StorageCreate(Plant *plant, Storage **storage)
{
  const Flowsheet *sheet = plant->sheet;
  const LyapRange  all   = {-INFINITY, INFINITY};
  LyapRange       *signal;
  Storage         *s;

  PetscFunctionBegin;
  PetscCall(PetscNew(storage));
  s          = *storage;
  s->plant   = plant;
  s->kernels = LYAP_FOR_TARGET(&inversion, plant->target);
  PetscCall(PetscCalloc1(sheet->regions, &s->store));
  PetscCall(PetscMalloc1(sheet->signals, &signal));
  for (PetscInt r = 0; r < sheet->readings; r++)
    signal[r] = r < sheet->parameters ? (LyapRange){sheet->reading[r].value, sheet->reading[r].value} : all;
  FlowsheetBound(sheet, all, signal);
  for (PetscInt r = 0; r < sheet->regions; r++) {
    if (!plant->part[r].grid.owned) continue;
    PetscCall(CreateStore(sheet, &sheet->region[r], &plant->part[r], &s->store[r]));
    PetscCall(FindDomain(sheet, &s->store[r], signal, &plant->part[r].patch));
  }
  PetscCall(PetscFree(signal));
  for (const Unknown *u = sheet->unknown; u < sheet->unknown + sheet->unknowns; u++) {
    if (FormulaOf(u) && !s->timed) PetscCall(ExpressionUses(FormulaOf(u), VARIABLE_T, &s->timed));
    for (PetscInt k = 0; FormulaOf(u) && !s->reads && k < sheet->region[u->region].inputs; k++)
      PetscCall(ExpressionUses(FormulaOf(u), VARIABLE_INPUT + k, &s->reads));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StorageDestroy(Storage **storage)
{
  PetscFunctionBegin;
  if (!*storage) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt r = 0; (*storage)->store && r < (*storage)->plant->sheet->regions; r++) {
    StoredFields *s = &(*storage)->store[r];

    PetscCall(BatchDestroy(&s->values));
    PetscCall(BatchDestroy(&s->with_slopes));
    PetscCall(PetscFree(s->inversion.value));
    PetscCall(PetscFree(s->result));
  }
  PetscCall(PetscFree((*storage)->store));
  PetscCall(PetscFree(*storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscBool StorageUsesTime(const Storage *storage)
{
  return storage && (storage->timed || storage->reads);
}

void StorageSetScales(Storage *storage, const PetscReal scale[])
{
  storage->scale = scale;
}

/* Some points of a region, at one time. */
typedef struct {
  Storage         *storage;
  StoredFields    *store;
  PetscReal        t;
  const PetscReal *x;
  PetscInt         first;      /* among the points of one field */
  PetscReal        negligible; /* the share of a scale that is */
} Chunk;

static PetscInt ChunkIndex(const Chunk *c, PetscInt slot)
{
  return c->store->part->offset + slot * c->store->part->points + c->first;
}

static const Unknown *ChunkUnknown(const Chunk *c, PetscInt slot)
{
  return &c->storage->plant->sheet->unknown[c->store->region->unknown[slot]];
}

static void EnterStore(const Chunk *c)
{
  const StoredFields *s = c->store;
  Inversion          *v = &c->store->inversion;

  v->clips = false;
  for (int i = 0; i < v->fields; i++) {
    const PetscInt slot = s->slot[i];

    v->low[i]        = s->part->patch.low[slot];
    v->high[i]       = ChunkUnknown(c, slot)->high;
    v->negligible[i] = 1e-290 + (c->storage->scale ? c->negligible * c->storage->scale[s->region->unknown[slot]] : 0);
    v->clips         = v->clips || isfinite(v->low[i]) || isfinite(v->high[i]);
  }
}

/* Goes through all chunks of this rank, from one that has only the storage, t and x. */
static PetscBool NextChunk(Chunk *c)
{
  if (c->store) c->first += INVERSION_POINTS;
  else c->store = c->storage->store;
  for (; c->store < c->storage->store + c->storage->plant->sheet->regions; c->store++, c->first = 0) {
    if (!c->store->inversion.fields || c->first >= c->store->part->points) continue;
    if (!c->first) EnterStore(c);
    c->store->inversion.points = (int)PetscMin(c->store->part->points - c->first, INVERSION_POINTS);
    return PETSC_TRUE;
  }
  return PETSC_FALSE;
}

static void EvaluateChunk(const Chunk *c, Batch *batch)
{
  const StoredFields *s = c->store;
  const int           n = s->inversion.points;
  const PetscReal    *variables[EXPRESSION_MAX_VARIABLES];

  for (PetscInt k = 0; k < s->region->fields; k++) {
    const PetscReal low = s->part->patch.low[k], high = ChunkUnknown(c, k)->high, *x = c->x + ChunkIndex(c, k);

    variables[k] = x;
    if (!isfinite(low) && !isfinite(high)) continue;
    c->storage->kernels->clip(n, x, low, high, s->clipped[k]);
    variables[k] = s->clipped[k];
  }
  for (PetscInt d = 0; d < s->region->dimensions; d++) variables[VARIABLE_Z + d] = s->part->z[d] + c->first;
  RegionSetInputs(s->region, &c->t, c->storage->plant->signal, variables);
  BatchEvaluate(batch, n, variables, s->result);
}

static PetscErrorCode ReadSignals(Storage *storage, PetscReal t, const PetscReal x[])
{
  return storage->reads ? PlantReadStates(storage->plant, t, x) : PETSC_SUCCESS;
}

static void CopyUnstored(const Plant *plant, const PetscReal from[], PetscReal to[])
{
  for (PetscInt u = 0; u < plant->sheet->unknowns; u++) {
    const Stretch own = plant->own[u];

    if (own.count && !IsStored(&plant->sheet->unknown[u]))
      memcpy(to + own.start, from + own.start, (size_t)own.count * sizeof(*to));
  }
}

PetscErrorCode StorageEvaluate(Storage *storage, PetscReal t, const PetscReal x[], PetscReal m[])
{
  PetscFunctionBegin;
  PetscCall(ReadSignals(storage, t, x));
  CopyUnstored(storage->plant, x, m);
  for (Chunk c = {.storage = storage, .t = t, .x = x}; NextChunk(&c);) {
    const StoredFields *s = c.store;
    const Inversion    *v = &s->inversion;
    const PetscReal    *field[INVERSION_FIELDS];

    EvaluateChunk(&c, v->clips ? s->with_slopes : s->values);
    for (int i = 0; i < v->fields; i++) field[i] = x + ChunkIndex(&c, s->slot[i]);
    for (int i = 0; i < v->fields; i++) storage->kernels->extend(v, i, field, m + ChunkIndex(&c, s->slot[i]));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static void NoteFailure(const Chunk *c, int p)
{
  const StoredFields *s    = c->store;
  const Inversion    *v    = &s->inversion;
  char               *text = c->storage->failure;
  char               *end  = text + FAILURE_LENGTH;

#define APPEND(...) (text += PetscMin(snprintf(text, (size_t)(end - text), __VA_ARGS__), end - text - 1))
  APPEND("%s at t = %.9g, z = ",
         v->solved > v->algebraic ? "The storage cannot be inverted" : "The algebraic equations have no solution",
         c->t);
  for (PetscInt d = 0; d < s->region->dimensions; d++) APPEND("%s%.6g", d ? ", " : "", s->part->z[d][c->first + p]);
  for (int i = v->algebraic; i < v->solved; i++)
    APPEND("%s%s stores %.6g", i > v->algebraic ? ", " : ", where ", ChunkUnknown(c, s->slot[i])->name, v->m[i][p]);
  for (PetscInt k = 0; k < s->region->fields; k++)
    APPEND("%s%s = %.6g", k ? ", " : ". Newton's method ends at ", ChunkUnknown(c, k)->name,
           c->x[ChunkIndex(c, k) + p]);
#undef APPEND
}

/* A point whose m is not finite has failed elsewhere. */
static void SpoilFailures(const Chunk *c)
{
  const Inversion *v = &c->store->inversion;

  for (int p = 0; p < v->points; p++) {
    PetscReal sum = 0;

    if (v->open[p] == 0) continue;
    for (int i = v->algebraic; i < v->solved; i++) sum += v->m[i][p];
    if (isfinite(sum) && !c->storage->failure[0]) NoteFailure(c, p);
    for (int i = 0; i < v->solved; i++) v->x[i][p] = NAN;
  }
}

/* With no m, only the algebraic fields are solved for. */
static void Invert(Storage *storage, PetscReal t, const PetscReal m[], PetscReal tolerance, PetscReal x[])
{
  for (Chunk c = {storage, NULL, t, x, 0, fmax(tolerance * tolerance, NEGLIGIBLE_SHARE)}; NextChunk(&c);) {
    const StoredFields *s       = c.store;
    Inversion          *v       = &c.store->inversion;
    InversionOutcome    outcome = INVERSION_OPEN;

    v->solved    = m ? v->fields : v->algebraic;
    v->tolerance = tolerance;
    v->exact     = s->affine && !v->clips;
    for (int i = 0; i < v->solved; i++) {
      v->x[i] = x + ChunkIndex(&c, s->slot[i]);
      if (m) v->m[i] = m + ChunkIndex(&c, s->slot[i]);
    }
    for (int iteration = 0; v->solved && outcome == INVERSION_OPEN && iteration < MAX_ITERATIONS; iteration++) {
      EvaluateChunk(&c, s->with_slopes);
      outcome = storage->kernels->iterate(v, iteration);
    }
    if (v->solved && outcome != INVERSION_DONE) SpoilFailures(&c);
  }
}

PetscErrorCode StorageRecover(Storage *storage, PetscReal t, const PetscReal m[], PetscReal tolerance, PetscReal x[])
{
  PetscFunctionBegin;
  CopyUnstored(storage->plant, m, x);
  PetscCall(ReadSignals(storage, t, x));
  Invert(storage, t, m, tolerance, x);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StorageMakeConsistent(Storage *storage, PetscReal t, PetscReal x[])
{
  PetscFunctionBegin;
  StorageForgetFailure(storage);
  PetscCall(ReadSignals(storage, t, x));
  Invert(storage, t, NULL, STORAGE_TO_ROUNDING, x);
  PetscCall(StorageReportFailure(storage));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void StorageForgetFailure(Storage *storage)
{
  storage->failure[0] = 0;
}

PetscErrorCode StorageReportFailure(Storage *storage)
{
  const Plant *plant = storage->plant;
  PetscMPIInt  first = storage->failure[0] ? plant->rank : plant->ranks;

  PetscFunctionBegin;
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &first, 1, MPI_INT, MPI_MIN, plant->comm));
  if (first == plant->ranks) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCallMPI(MPI_Bcast(storage->failure, FAILURE_LENGTH, MPI_CHAR, first, plant->comm));
  SETERRQ(plant->comm, PETSC_ERR_NOT_CONVERGED,
          "%s. A storage must rise with its field, and the equation of an algebraic field must determine that field",
          storage->failure);
}

PetscErrorCode StorageGetGains(Storage *storage, PetscReal t, const PetscReal x[], PetscReal gain[])
{
  const Plant     *plant = storage->plant;
  const Flowsheet *sheet = plant->sheet;

  PetscFunctionBegin;
  PetscCall(ReadSignals(storage, t, x));
  for (PetscInt u = 0; u < sheet->unknowns; u++) gain[u] = !IsStored(&sheet->unknown[u]);
  for (Chunk c = {.storage = storage, .t = t, .x = x}; NextChunk(&c);) {
    const StoredFields *s                         = c.store;
    PetscReal           largest[INVERSION_FIELDS] = {0};

    EvaluateChunk(&c, s->with_slopes);
    storage->kernels->gains(&s->inversion, largest);
    for (int i = 0; i < s->inversion.fields; i++)
      gain[s->region->unknown[s->slot[i]]] = fmax(gain[s->region->unknown[s->slot[i]]], largest[i]);
  }
  PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, gain, (PetscMPIInt)sheet->unknowns, MPIU_REAL, MPI_MAX, plant->comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}
