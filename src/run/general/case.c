#include "case.h"

static const char *const size_names[] = {"n1", "n2", "n3"}, *const length_names[] = {"length1", "length2", "length3"};

static const char *FacesName(LyapModel model, int d)
{
  static const char *const names[] = {"tables/faces1", "tables/faces2", "tables/faces3"};

  return model->dimensions == 1 ? "tables/faces" : names[d];
}

/* What -error chose for the run that is resumed. */
static PetscErrorCode ReadChoice(const Settings *settings, LyapModel model, GridChoice *grid)
{
  PetscReal order, n[3] = {1, 1, 1};

  PetscFunctionBegin;
  PetscCall(RunFileGetReal(settings->earlier, "order", &order));
  for (PetscInt d = 0; d < model->dimensions; d++) PetscCall(RunFileGetReal(settings->earlier, size_names[d], &n[d]));
  PetscCheck(order >= 1 && order <= LYAP_MAX_ORDER && fmin(n[0], fmin(n[1], n[2])) >= 1 &&
                 GridChoiceSetSize(model, (PetscInt)order, n, grid),
             settings->comm, PETSC_ERR_FILE_UNEXPECTED, "%s is damaged: its order and grid make no sense",
             settings->restart);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeGrid(const Simulation *sim, Settings *settings, Store *store)
{
  LyapModel         model = sim->model;
  const GridChoice *grid  = &sim->grid;
  char              sizes[80];
  int               used = 0;

  PetscFunctionBegin;
  PetscCall(StoreSetInt(store, "order", grid->order));
  for (PetscInt d = 0; d < model->dimensions; d++) {
    PetscCall(StoreSetInt(store, size_names[d], grid->n[d]));
    PetscCall(StoreSetReal(store, length_names[d], model->length[d]));
    used += snprintf(sizes + used, sizeof(sizes) - (size_t)used, "%s%" PetscInt_FMT, d ? "," : "", grid->n[d]);
  }
  if (model->dimensions == 1) {
    PetscCall(StoreSetInt(store, "n", grid->n[0]));
    PetscCall(StoreSetReal(store, "length", model->length[0]));
  }
  if (grid->step_tolerance > 0) PetscCall(SettingsKeepNumber(settings, "balance_step_tolerance", grid->step_tolerance));
  if (sim->goal->tolerance > 0) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(SettingsKeep(settings, "n", sizes));
  PetscCall(SettingsKeepNumber(settings, "order", (double)grid->order));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode DescribeModel(LyapModel model, Settings *settings, Store *store)
{
  const FieldTerms  *x       = model->field;
  const Given *const typed[] = {&x->growth.given, &x->source.given, &x->profile.given, &x->profile_file,
                                &x->inflow.given};

  PetscFunctionBegin;
  PetscCall(StoreSetInt(store, "periodic", model->periodic));
  PetscCall(StoreSetInt(store, "conservative", model->conservative));
  PetscCall(TablesStore(model, store));
  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(typed) && !model->named; k++) {
    if (!typed[k]->text) continue;
    PetscCall(StoreSetText(store, k ? typed[k]->option + 1 : "b", typed[k]->text));
    PetscCall(SettingsKeep(settings, typed[k]->option + 1, typed[k]->text));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaseDescribe(const Simulation *sim, int format, Settings *settings, Store *store)
{
  const PetscReal *faces;
  PetscInt         elements;

  PetscFunctionBegin;
  PetscCall(DescribeGrid(sim, settings, store));
  PetscCall(DescribeModel(sim->model, settings, store));
  for (int d = 0; d < sim->model->dimensions && format >= 3; d++) {
    PetscCall(LyapBalanceGetFaces(sim->balance, d, &elements, &faces));
    PetscCall(StoreSetArray(store, FacesName(sim->model, d), elements + 1, faces));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CaseReadGrid(const Settings *settings, const Goal *goal, GridChoice *grid, PetscReal *faces[3])
{
  const LyapModel model = settings->model;
  PetscReal       format;
  PetscInt        count;

  PetscFunctionBegin;
  if (goal->tolerance > 0) PetscCall(ReadChoice(settings, model, grid));
  PetscCall(RunFileGetReal(settings->earlier, "format_version", &format));
  grid->source = format < 3 ? FACES_RELEASED : FACES_GIVEN;
  for (int d = 0; d < model->dimensions && format >= 3; d++) {
    PetscBool sound;

    PetscCall(RunFileGetArray(settings->earlier, FacesName(model, d), &count, &faces[d]));
    grid->faces[d] = faces[d];
    sound = count == grid->n[d] / grid->order + 1 && faces[d][0] == 0 && faces[d][count - 1] == model->length[d];
    for (PetscInt e = 1; sound && e < count; e++) sound = faces[d][e] > faces[d][e - 1];
    PetscCheck(sound, settings->comm, PETSC_ERR_FILE_UNEXPECTED,
               "%s is damaged: the faces of its elements make no sense", settings->restart);
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}
