#include "store.h"

#define STEP_COLUMNS 5

/* The entry of this name, which is added if it is new. */
static PetscErrorCode Find(Store *store, const char name[], PetscBool attribute, Kept **kept)
{
  char *copy;

  PetscFunctionBegin;
  for (*kept = store->kept; *kept < store->kept + store->count; ++*kept)
    if ((*kept)->result.attribute == attribute && !strcmp((*kept)->result.name, name))
      PetscFunctionReturn(PETSC_SUCCESS);
  if (!(store->count & (store->count - 1)))
    PetscCall(PetscRealloc(2 * (size_t)(store->count + 1) * sizeof(Kept), &store->kept));
  PetscCall(PetscStrallocpy(name, &copy));
  *kept  = &store->kept[store->count++];
  **kept = (Kept){.result = {.name = copy, .attribute = attribute, .rank = !attribute}};
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds a row of n numbers, and gives its place. */
static PetscErrorCode Extend(Kept *kept, size_t n, PetscReal **row)
{
  PetscFunctionBegin;
  if (kept->count + n > kept->room) {
    kept->room = kept->count + n + kept->count / 2;
    PetscCall(PetscRealloc(kept->room * sizeof(PetscReal), &kept->values));
    kept->result.values = kept->values;
  }
  *row = kept->values + kept->count;
  kept->count += n;
  kept->result.shape[0] += kept->result.rank > 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepNumber(Store *store, const char name[], PetscReal value)
{
  PetscReal *place;
  Kept      *kept;

  PetscFunctionBegin;
  if (!store->in_memory) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Find(store, name, PETSC_TRUE, &kept));
  kept->count = 0;
  PetscCall(Extend(kept, 1, &place));
  *place = value;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode KeepText(Store *store, const char name[], const char value[])
{
  Kept *kept;

  PetscFunctionBegin;
  if (!store->in_memory) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Find(store, name, PETSC_TRUE, &kept));
  PetscCall(PetscFree(kept->result.text));
  PetscCall(PetscStrallocpy(value ? value : "", (char **)&kept->result.text));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreKeepArray(Store *store, const char name[], PetscInt n, const PetscReal values[])
{
  PetscReal *place;
  Kept      *kept;

  PetscFunctionBegin;
  if (!store->in_memory) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Find(store, name, PETSC_FALSE, &kept));
  kept->count = 0;
  PetscCall(Extend(kept, (size_t)n, &place));
  PetscCall(PetscArraycpy(place, values, n));
  kept->result.shape[0] = n;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreSetText(Store *store, const char name[], const char value[])
{
  PetscFunctionBegin;
  if (store->file) PetscCall(RunFileSetText(store->file, name, value));
  PetscCall(KeepText(store, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreSetReal(Store *store, const char name[], PetscReal value)
{
  PetscFunctionBegin;
  if (store->file) PetscCall(RunFileSetReal(store->file, name, value));
  PetscCall(KeepNumber(store, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreSetInt(Store *store, const char name[], PetscInt64 value)
{
  PetscFunctionBegin;
  if (store->file) PetscCall(RunFileSetInt(store->file, name, value));
  PetscCall(KeepNumber(store, name, (PetscReal)value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreSetArray(Store *store, const char name[], PetscInt n, const PetscReal values[])
{
  PetscFunctionBegin;
  if (store->file) PetscCall(RunFileSetArray(store->file, name, n, values));
  PetscCall(StoreKeepArray(store, name, n, values));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreSetTable(Store *store, const char name[], PetscInt rows, PetscInt columns, const PetscReal values[])
{
  Kept *kept;

  PetscFunctionBegin;
  if (store->file) PetscCall(RunFileSetTable(store->file, name, rows, columns, values));
  if (!store->in_memory) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoreKeepArray(store, name, rows * columns, values));
  PetscCall(Find(store, name, PETSC_FALSE, &kept));
  kept->result.rank     = 2;
  kept->result.shape[0] = rows;
  kept->result.shape[1] = columns;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreUpdateReal(Store *store, const char name[], PetscReal value)
{
  PetscFunctionBegin;
  if (store->file) PetscCall(RunFileUpdateReal(store->file, name, value));
  PetscCall(KeepNumber(store, name, value));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreKeepGrid(Store *store, const RunShape *shape, RunPointsFn *points, void *ctx)
{
  char       text[RUNFILE_MAX_FIELDS * 128] = "";
  PetscReal *z, *dz;

  PetscFunctionBegin;
  if (!store->in_memory) PetscFunctionReturn(PETSC_SUCCESS);
  for (PetscInt f = 0; f < shape->fields; f++) {
    PetscCall(PetscStrlcat(text, f ? "," : "", sizeof(text)));
    PetscCall(PetscStrlcat(text, shape->names[f], sizeof(text)));
  }
  PetscCall(KeepText(store, "fields", text));
  for (PetscInt d = 0; d < shape->dim; d++) {
    PetscCall(PetscMalloc2(shape->n[d], &z, shape->n[d], &dz));
    PetscCall(points(d, 0, shape->n[d], z, dz, ctx));
    PetscCall(PetscSNPrintf(text, sizeof(text), "d%s", RunShapeAxis(shape, d)));
    PetscCall(StoreKeepArray(store, text + 1, shape->n[d], z));
    PetscCall(StoreKeepArray(store, text, shape->n[d], dz));
    PetscCall(PetscFree2(z, dz));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreKeepRow(Store *store, const char name[], PetscInt width, const PetscReal values[])
{
  PetscReal *row;
  Kept      *kept;

  PetscFunctionBegin;
  if (!store->in_memory) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(Find(store, name, PETSC_FALSE, &kept));
  kept->result.rank     = width ? 2 : 1;
  kept->result.shape[1] = width;
  PetscCall(Extend(kept, (size_t)PetscMax(width, 1), &row));
  PetscCall(PetscArraycpy(row, values, PetscMax(width, 1)));
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Each rank puts its box among zeros. They are joined as bits, which keeps the sign of a zero. */
PetscErrorCode StoreGather(MPI_Comm comm, const RunShape *shape, const PetscReal box[], PetscReal all[])
{
  const size_t size = (size_t)RunShapeCount(shape), own = RunShapeCountBox(shape), piece = 1 << 26;

  PetscFunctionBegin;
  PetscCall(PetscArrayzero(all, size));
  for (size_t i = 0; i < own; i += (size_t)shape->count[0]) {
    size_t at = 0, stride = 1, rest = i;

    for (PetscInt d = 0; d < shape->dim; stride *= (size_t)shape->n[d], rest /= (size_t)shape->count[d], d++)
      at += stride * ((size_t)shape->first[d] + rest % (size_t)shape->count[d]);
    PetscCall(PetscArraycpy(all + at, box + i, shape->count[0]));
  }
  for (size_t at = 0; at < size; at += piece)
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, all + at, (int)PetscMin(piece, size - at), MPI_UINT64_T, MPI_BOR, comm));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreKeepFields(Store *store, MPI_Comm comm, const RunShape *shape, RunFieldFn *field, void *ctx)
{
  PetscReal *box, *frame;
  Kept      *kept;

  PetscFunctionBegin;
  if (!store->in_memory) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(RunShapeLargestBox(shape) + 1, &box));
  for (PetscInt f = 0; f < shape->fields; f++) {
    const RunShape one = RunShapeOfField(shape, f);

    PetscCall(Find(store, shape->names[f], PETSC_FALSE, &kept));
    kept->shared      = PETSC_TRUE;
    kept->result.rank = 1 + (int)one.dim;
    for (PetscInt d = 0; d < one.dim; d++) kept->result.shape[one.dim - d] = one.n[d];
    PetscCall(Extend(kept, (size_t)RunShapeCount(&one), &frame));
    PetscCall(field(f, box, ctx));
    PetscCall(StoreGather(comm, &one, box, frame));
  }
  PetscCall(PetscFree(box));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreOpenHistory(Store *store, PetscInt columns, const char *const names[], PetscInt *first)
{
  static const char *const usual[STEP_COLUMNS] = {"t", "dt", "V", "LfV", "supply"};
  char                     name[128];
  Kept                    *kept;

  PetscFunctionBegin;
  *first = store->count;
  for (PetscInt k = 0; store->in_memory && k < STEP_COLUMNS + columns; k++) {
    PetscCall(PetscSNPrintf(name, sizeof(name), "history/%s", k < STEP_COLUMNS ? usual[k] : names[k - STEP_COLUMNS]));
    PetscCall(Find(store, name, PETSC_FALSE, &kept));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreKeepStep(Store *store, PetscInt first, PetscInt columns, const RunStep *step)
{
  const PetscReal usual[STEP_COLUMNS] = {step->t, step->dt, step->V, step->LfV, step->supply};
  PetscReal      *place;

  PetscFunctionBegin;
  for (PetscInt k = 0; store->in_memory && k < STEP_COLUMNS + columns; k++) {
    PetscCall(Extend(&store->kept[first + k], 1, &place));
    *place = k < STEP_COLUMNS ? usual[k] : step->extra[k - STEP_COLUMNS];
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreConclude(Store *store, MPI_Comm comm, const RunProgress *progress)
{
  PetscFunctionBegin;
  PetscCall(KeepNumber(store, "steps", (PetscReal)progress->steps));
  PetscCall(KeepNumber(store, "rejected", (PetscReal)progress->rejected));
  PetscCall(KeepNumber(store, "solve_seconds", progress->solve_seconds));
  PetscCall(KeepNumber(store, "V_final", progress->V_final));
  PetscCall(KeepNumber(store, "finished", progress->finished));
  for (Kept *kept = store->kept; kept < store->kept + store->count; kept++) {
    PetscMPIInt count;

    if (kept->shared || !kept->count) continue;
    PetscCall(PetscMPIIntCast((PetscInt)PetscMin(kept->count, (size_t)PETSC_INT_MAX), &count));
    PetscCallMPI(MPI_Bcast(kept->values, count, MPIU_REAL, 0, comm));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StoreForget(Store *store)
{
  PetscFunctionBegin;
  while (store->count) {
    Kept *kept = &store->kept[--store->count];

    PetscCall(PetscFree(kept->result.name));
    PetscCall(PetscFree(kept->result.text));
    PetscCall(PetscFree(kept->values));
  }
  PetscCall(PetscFree(store->kept));
  PetscFunctionReturn(PETSC_SUCCESS);
}
