/* Where the description and the results of a run go: to its file, to memory, or to both. */
#pragma once

#include <lyaptsrun.h>
#include "compat.h"
#include "runfile/runfile.h"

/* An entry in memory, which may grow by rows. */
typedef struct {
  LyapResult result;
  PetscReal *values;
  size_t     count, room;
  PetscBool  shared; /* every rank has the same values; otherwise rank 0's count */
} Kept;

/* It starts as zeros, which keep nothing. */
typedef struct {
  RunFile   file; /* or NULL */
  PetscBool in_memory;
  PetscInt  count;
  Kept     *kept;
} Store;

/* As RunFileSetText() and the rest. */
PetscErrorCode StoreSetText(Store *store, const char name[], const char value[]);
PetscErrorCode StoreSetReal(Store *store, const char name[], PetscReal value);
PetscErrorCode StoreSetInt(Store *store, const char name[], PetscInt64 value);
PetscErrorCode StoreSetArray(Store *store, const char name[], PetscInt n, const PetscReal values[]);
PetscErrorCode StoreSetTable(Store *store, const char name[], PetscInt rows, PetscInt columns,
                             const PetscReal values[]);
PetscErrorCode StoreUpdateReal(Store *store, const char name[], PetscReal value);

/* One field on every rank, from each rank's box. */
PetscErrorCode StoreGather(MPI_Comm comm, const RunShape *shape, const PetscReal box[], PetscReal all[]);

/* The rest is for memory alone, where it mirrors what the run file does by itself, and does nothing without it. */
PetscErrorCode StoreKeepGrid(Store *store, const RunShape *shape, RunPointsFn *points, void *ctx);
PetscErrorCode StoreKeepArray(Store *store, const char name[], PetscInt n, const PetscReal values[]);
/* Adds a row of `width` numbers, or for 0 of one with no second axis. */
PetscErrorCode StoreKeepRow(Store *store, const char name[], PetscInt width, const PetscReal values[]);
/* Gathers a frame of each field on every rank. */
PetscErrorCode StoreKeepFields(Store *store, MPI_Comm comm, const RunShape *shape, RunFieldFn *field, void *ctx);
/* The history's columns must be opened together, and *first is then passed with each step. */
PetscErrorCode StoreOpenHistory(Store *store, PetscInt columns, const char *const names[], PetscInt *first);
PetscErrorCode StoreKeepStep(Store *store, PetscInt first, PetscInt columns, const RunStep *step);
/* Keeps the progress, and gives every rank the results of rank 0. */
PetscErrorCode StoreConclude(Store *store, MPI_Comm comm, const RunProgress *progress);
/* Frees the memory, and leaves the file alone. */
PetscErrorCode StoreForget(Store *store);
