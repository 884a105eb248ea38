/* A model's tables in the run's file, which a restart reads in place of the user's. */
#pragma once

#include "model/model.h"
#include "store.h"

/* The run that is resumed. */
typedef struct {
  RunFile     file;
  const char *path;
} TableSource;

PetscErrorCode TablesStore(LyapModel model, Store *store);
/* A ModelTableFn, whose context is a TableSource. */
PetscErrorCode TablesLoad(LyapModel model, const Given *given, Series *table, void *ctx);
