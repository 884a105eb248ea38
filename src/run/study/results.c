/* A study's results in the run's file (docs/stability.md). */
#include "study.h"

#define PATH_SIZE (FIELD_NAME_SIZE + 64)

static PetscErrorCode StoreComplex(Store *store, const char name[], PetscInt count, const double complex values[])
{
  return StoreSetTable(store, name, count, 2, (const PetscReal *)values);
}

static PetscErrorCode StoreModes(const StabilityStudy *study, Store *store)
{
  const Plant *plant = study->point.plant;

  PetscFunctionBegin;
  for (PetscInt k = 0; k < 2 * (plant->sheet->fields + plant->sheet->states); k++) {
    const PetscInt u = k / 2, points = PlantCountPoints(plant, u);
    char           name[PATH_SIZE];
    PetscReal     *all;

    PetscCall(PetscMalloc1(study->rows * points, &all));
    for (PetscInt row = 0; row < study->rows; row++)
      PetscCall(PlantGather(plant, u, study->modes + (2 * row + k % 2) * plant->size, all + row * points));
    PetscCall(
        PetscSNPrintf(name, sizeof(name), "%s/%s", k % 2 ? "modes_imag" : "modes", plant->sheet->unknown[u].name));
    PetscCall(StoreSetTable(store, name, study->rows, points, all));
    PetscCall(PetscFree(all));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreSpectrum(const StabilityStudy *study, Store *store)
{
  const Stability *s = &study->stability;

  PetscFunctionBegin;
  PetscCall(StoreSetText(store, "verdict", VerdictName(s->verdict)));
  PetscCall(StoreSetReal(store, "growth", s->growth));
  PetscCall(StoreSetReal(store, "growth_error", s->error));
  PetscCall(StoreSetReal(store, "growth_frequency", s->frequency));
  PetscCall(StoreSetReal(store, "spectrum_limit", s->limit.rate));
  if (!study->request.eigenvalues) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoreComplex(store, "eigenvalues", study->rows, study->value));
  PetscCall(StoreComplex(store, "grid_eigenvalues", study->rows, study->on_grid));
  PetscCall(StoreSetArray(store, "eigenvalue_errors", study->rows, study->error));
  if (study->rows) PetscCall(StoreModes(study, store));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreCritical(const StabilityStudy *study, Store *store)
{
  static const char *const kinds[] = {"fold", "branch point", "Hopf", "short waves"};
  const Critical          *c       = &study->critical;
  const Crossing *first = c->crossings ? c->crossing : &(Crossing){.value = NAN, .error = NAN, .frequency = NAN};
  PetscReal       table[MOST_CROSSINGS][4];

  PetscFunctionBegin;
  PetscCall(StoreSetReal(store, "critical", first->value));
  PetscCall(StoreSetReal(store, "critical_error", first->error));
  PetscCall(StoreSetReal(store, "critical_frequency", first->frequency));
  PetscCall(StoreSetText(store, "critical_kind", c->crossings ? kinds[first->kind] : "none"));
  for (const Crossing *at = c->crossing; at < c->crossing + c->crossings; at++)
    PetscCall(
        PetscArraycpy(table[at - c->crossing], ((PetscReal[]){at->value, at->error, at->frequency, at->loses}), 4));
  PetscCall(StoreSetTable(store, "crossings", c->crossings, 4, table[0]));
  PetscCall(StoreSetTable(store, "branch", c->samples, study->sheet->probes + 2, c->table));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode StoreResponse(const StabilityStudy *study, Store *store)
{
  const Response *r = &study->response;
  char            name[PATH_SIZE];

  PetscFunctionBegin;
  PetscCall(StoreSetArray(store, "response/omega", r->count, r->omega));
  for (PetscInt p = 0; p < study->sheet->probes; p++) {
    const char *probe = study->sheet->probe[p].name;

    PetscCall(PetscSNPrintf(name, sizeof(name), "response/%s", probe));
    PetscCall(StoreComplex(store, name, r->count, r->value + p * r->count));
    PetscCall(PetscSNPrintf(name, sizeof(name), "response_error/%s", probe));
    PetscCall(StoreSetArray(store, name, r->count, r->error + p * r->count));
    PetscCall(PetscSNPrintf(name, sizeof(name), "peak_gain/%s", probe));
    PetscCall(StoreSetArray(store, name, 3, (PetscReal[]){r->peak[p].gain, r->peak[p].frequency, r->peak[p].error}));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode StudyStore(const StabilityStudy *study, Store *store)
{
  PetscFunctionBegin;
  PetscCall(StoreSetInt(store, "steady", study->outcome.found));
  if (StudyHasSpectrum(study)) PetscCall(StoreSpectrum(study, store));
  if (study->request.critical) PetscCall(StoreCritical(study, store));
  if (study->request.response) PetscCall(StoreResponse(study, store));
  PetscFunctionReturn(PETSC_SUCCESS);
}
