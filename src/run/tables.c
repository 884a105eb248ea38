#include "tables.h"

/* The data set of a table's times or values in the run's file. */
static void NameTable(LyapModel model, const Given *given, char column, char name[80])
{
  if (!model->named && !strcmp(given->option, "-inflow_file")) (void)snprintf(name, 80, "inflow/%c", column);
  else (void)snprintf(name, 80, "tables/%s_%c", given->option + 1, column);
}

/* Fields may share a table, which is written once. */
static PetscErrorCode DescribeTable(LyapModel model, const Coefficient *c, PetscBool *shared, Store *store)
{
  char name[80];

  PetscFunctionBegin;
  if (!c->table.rows || (*shared && !c->given.own)) PetscFunctionReturn(PETSC_SUCCESS);
  *shared = *shared || !c->given.own;
  NameTable(model, &c->given, 't', name);
  PetscCall(StoreSetArray(store, name, c->table.rows, c->table.t));
  NameTable(model, &c->given, 'u', name);
  PetscCall(StoreSetArray(store, name, c->table.rows, c->table.u));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode TablesStore(LyapModel model, Store *store)
{
  PetscBool shared[2] = {PETSC_FALSE, PETSC_FALSE};

  PetscFunctionBegin;
  for (PetscInt i = 0; i < model->fields; i++) {
    PetscCall(DescribeTable(model, &model->field[i].speed[0], &shared[0], store));
    PetscCall(DescribeTable(model, &model->field[i].inflow, &shared[1], store));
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
