#include "tables.h"

/* The data set of a table's times or values in the run's file. */
static void NameTable(LyapModel model, const Given *given, char column, char name[80])
{
  if (!model->named && !strcmp(given->option, "-inflow_file")) (void)snprintf(name, 80, "inflow/%c", column);
  else (void)snprintf(name, 80, "tables/%s_%c", given->option + 1, column);
  if (strchr(name, ' ')) *strchr(name, ' ') = '_';
}

PetscErrorCode TablesStore(LyapModel model, Store *store)
{
  char name[80];

  PetscFunctionBegin;
  for (const ModelTable *table = model->tables; table; table = table->next) {
    NameTable(model, &table->given, 't', name);
    PetscCall(StoreSetArray(store, name, table->series.rows, table->series.t));
    NameTable(model, &table->given, 'u', name);
    PetscCall(StoreSetArray(store, name, table->series.rows, table->series.u));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TablesLoad(LyapModel model, const Given *given, Series *table, void *ctx)
{
  const TableSource *source = ctx;
  char               name[80];
  PetscInt           rows;

  PetscFunctionBegin;
  NameTable(model, given, 't', name);
  PetscCall(RunFileGetArray(source->file, name, &table->rows, &table->t));
  NameTable(model, given, 'u', name);
  PetscCall(RunFileGetArray(source->file, name, &rows, &table->u));
  PetscCheck(rows > 0 && rows == table->rows, ModelComm(model), PETSC_ERR_FILE_UNEXPECTED,
             "%s is damaged: the table of %s is missing", source->path, given->option);
  PetscFunctionReturn(PETSC_SUCCESS);
}
