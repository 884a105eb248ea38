#include "probes.h"
#include "csv.h"
#include "say.h"

#define NAME_SIZE  (sizeof(((Probe *)0)->name) + 16)
#define SAME_TIME  1e-9 /* of the spacing */
#define MOST_LINES 12

PetscErrorCode ProbeOutputPlan(const ProbeRecord *record, ProbeOutput *output, RunLayout *layout)
{
  PetscFunctionBegin;
  if (!record || !record->probes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscMalloc1(record->probes, &output->names));
  for (PetscInt k = 0; k < record->probes; k++) output->names[k] = record->sheet->probe[k].name;
  output->record      = record;
  layout->probes      = record->probes;
  layout->probe_times = record->times;
  layout->probe_names = output->names;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProbeOutputAdd(ProbeOutput *output, RunFile file)
{
  const ProbeRecord *record = output->record;

  PetscFunctionBegin;
  if (!record || record->taken == output->written) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunFileAddProbes(file, record->taken - output->written, record->probes, record->t + output->written,
                             record->value + ProbeIndex(record, output->written, 0),
                             record->error + ProbeIndex(record, output->written, 0)));
  output->written = record->taken;
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProbeOutputDestroy(ProbeOutput *output)
{
  return PetscFree(output->names);
}

/* What a run with probes, or one of a plant, may add to its file. Other runs leave these names to their fields. */
static PetscBool IsTaken(const Flowsheet *sheet, const char name[])
{
  static const char *const names[] = {"probes",      "probe_time", "probe_error", "weights",     "equilibrium",
                                      "eigenvalues", "modes",      "response",    "sensitivity", "fit"};
  const char              *axis    = name + (name[0] == 'd');

  for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(names); k++)
    if (!strcmp(name, names[k])) return PETSC_TRUE;
  for (PetscInt u = 0; u < sheet->fields && !strncmp(axis, "z_", 2); u++)
    if (!strcmp(axis + 2, sheet->unknown[u].name)) return PETSC_TRUE;
  return PETSC_FALSE;
}

PetscErrorCode ProbesCheckWanted(const Settings *settings, const Goal *goal, const ProbeRecord *record)
{
  PetscReal *t;
  PetscInt   times;

  PetscFunctionBegin;
  for (const Unknown *field = record->sheet->unknown; field < record->sheet->unknown + record->sheet->fields; field++)
    PetscCheck(!IsTaken(record->sheet, field->name), settings->comm, PETSC_ERR_USER_INPUT,
               "-fields: the name '%s' is a data set of the output file; choose another", field->name);
  PetscCheck(record->probes || (!settings->csv && !goal->of_probes), settings->comm, PETSC_ERR_ARG_INCOMP,
             "%s needs probes, and this model has neither a state nor an outlet: give some, as in -probes "
             "'amount=integral(%s)'",
             settings->csv ? "-csv" : "-error_of probes", record->sheet->unknown->name);
  if (!settings->earlier || !settings->csv) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunFileGetArray(settings->earlier, "probes/t", &times, &t));
  PetscCall(PetscFree(t));
  PetscCheck(
      times || SettingsHave(settings, "probe_times"), settings->comm, PETSC_ERR_ARG_INCOMP,
      "-csv contradicts %s, whose run took no probes: leave it out, or start a new run from that file with -x0_file",
      settings->restart);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReadColumn(const Settings *settings, const char group[], PetscInt k, const ProbeRecord *record,
                                 PetscReal table[])
{
  char       name[NAME_SIZE];
  PetscReal *values;
  PetscInt   count;

  PetscFunctionBegin;
  PetscCall(PetscSNPrintf(name, sizeof(name), "%s/%s", group, record->sheet->probe[k].name));
  PetscCall(RunFileGetArray(settings->earlier, name, &count, &values));
  for (PetscInt i = 0; i < PetscMin(count, record->taken); i++) table[ProbeIndex(record, i, k)] = values[i];
  PetscCall(PetscFree(values));
  PetscCheck(count >= record->taken, settings->comm, PETSC_ERR_FILE_UNEXPECTED,
             "%s is damaged: /%s is missing or too short", settings->restart, name);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Adds the even times after t to a list. The first run's end divides them as it did there, which gives the same bits.
 */
static PetscErrorCode AddEvenTimes(const Settings *settings, const ProbeRecord *record, PetscReal t, Places *times)
{
  const PetscReal start = record->t[0], end = record->t[record->times - 1], intervals = (PetscReal)record->times - 1;
  PetscReal       span;

  PetscFunctionBegin;
  PetscCall(RunFileGetReal(settings->earlier, "frame_span", &span));
  PetscCheck((end - start) / span * intervals < MAX_PROBE_VALUES, settings->comm, PETSC_ERR_ARG_OUTOFRANGE,
             "This -ts_max_time needs over %g times of the probes at the run's spacing", MAX_PROBE_VALUES);
  for (PetscInt k = 1; t < end; k++) {
    const PetscReal due = start + span * (PetscReal)k / intervals, near = SAME_TIME * span / intervals;

    if (due <= t || (times->count && due <= times->at[times->count - 1] + near)) continue;
    t = due < end - near ? due : end;
    PetscCall(PlacesAdd(times, t));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProbesResume(const Settings *settings, PetscReal t, ProbeRecord *record)
{
  Places     times = {0};
  PetscReal *earlier;
  PetscInt   count, taken;

  PetscFunctionBegin;
  if (!record->probes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(RunFileGetArray(settings->earlier, "probes/t", &count, &earlier));
  for (taken = 0; taken < count && earlier[taken] <= t; taken++) PetscCall(PlacesAdd(&times, earlier[taken]));
  PetscCall(PetscFree(earlier));
  if (record->spacing > 0) PetscCall(AddEvenTimes(settings, record, t, &times));
  for (PetscInt k = 0; k < record->times && record->spacing == 0; k++)
    if (record->t[k] > t) PetscCall(PlacesAdd(&times, record->t[k]));
  PetscCall(ProbeRecordSetTimes(record, times.count, times.at));
  PetscCall(PetscFree(times.at));
  record->taken = taken;
  for (PetscInt k = 0; k < record->probes; k++) {
    PetscCall(ReadColumn(settings, "probes", k, record, record->value));
    PetscCall(ReadColumn(settings, "probe_error", k, record, record->error));
  }
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProbesConclude(const Settings *settings, const ProbeRecord *record, Store *store)
{
  char       name[NAME_SIZE];
  PetscReal *column;

  PetscFunctionBegin;
  if (settings->csv) PetscCall(CsvWrite(settings->comm, settings->csv, record));
  if (!store->in_memory || !record->probes) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(StoreKeepArray(store, "probes/t", record->taken, record->t));
  PetscCall(PetscMalloc1(record->taken, &column));
  for (PetscInt k = 0; k < 2 * record->probes; k++) {
    for (PetscInt i = 0; i < record->taken; i++)
      column[i] = (k % 2 ? record->error : record->value)[ProbeIndex(record, i, k / 2)];
    PetscCall(
        PetscSNPrintf(name, sizeof(name), "%s/%s", k % 2 ? "probe_error" : "probes", record->sheet->probe[k / 2].name));
    PetscCall(StoreKeepArray(store, name, record->taken, column));
  }
  PetscCall(PetscFree(column));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProbesSay(const Reporter *reporter, const ProbeRecord *record, PetscBool warn)
{
  PetscReal worst = 0, peak, error;
  PetscInt  which = 0;

  for (PetscInt k = 0; k < record->probes && record->taken; k++) {
    ProbeRecordGetLargest(record, k, &peak, &error);
    if (error > worst * ProbeRecordGetSize(record, k)) worst = error / ProbeRecordGetSize(record, k), which = k;
    if (k >= MOST_LINES) continue;
    Say(reporter, "probe    %s: %.9g at t = %g, largest size %.6g, ", record->sheet->probe[k].name,
        record->value[ProbeIndex(record, record->taken - 1, k)], record->t[record->taken - 1], peak);
    Say(reporter, isnan(error) ? "error not known\n" : "error %.3e\n", error);
  }
  if (record->probes > MOST_LINES)
    Say(reporter, "probes   %" PetscInt_FMT " more; of all, %s has the largest error, %.3g%% of its peak\n",
        record->probes - MOST_LINES, record->sheet->probe[which].name, 100 * worst);
  if (warn && worst > LARGE_ERROR)
    Warn(reporter, "the estimated error of the probe %s is %.3g%% of its largest value: raise -n, or use -error",
         record->sheet->probe[which].name, 100 * worst);
}
