#include "probes.h"
#include "model/model.h"

#define USUAL_TIMES 201
#define ROUNDING    1e-12 /* of a field */

PetscErrorCode ProbeRecordSetTimes(ProbeRecord *record, PetscInt times, const PetscReal t[])
{
  const size_t values = (size_t)times * (size_t)record->probes;
  PetscReal   *copy;

  PetscFunctionBegin;
  PetscCheck((double)times * (double)(record->probes + 1) <= MAX_PROBE_VALUES, ModelComm(record->sheet->model),
             PETSC_ERR_ARG_OUTOFRANGE,
             "%" PetscInt_FMT " probes at %" PetscInt_FMT " times are over %g values: lower -probe_times",
             record->probes, times, MAX_PROBE_VALUES);
  PetscCall(PetscCalloc1(times + 1, &copy));
  if (t) PetscCall(PetscArraycpy(copy, t, times));
  PetscCall(ProbeRecordDestroy(record));
  PetscCall(PetscCalloc3(values + 1, &record->value, values + 1, &record->error, record->probes + 1, &record->unit));
  for (size_t i = 0; i < values; i++) record->value[i] = record->error[i] = NAN;
  record->t     = copy;
  record->times = times;
  record->taken = 0;
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode SetEvenTimes(ProbeRecord *record, const char text[], double count, PetscReal start, PetscReal end)
{
  PetscFunctionBegin;
  PetscCheck(count >= 2 && count == floor(count) && count <= MAX_PROBE_VALUES, ModelComm(record->sheet->model),
             PETSC_ERR_USER_INPUT, "-probe_times %s: give a whole number from 2 to %g, or a table of times",
             TextExcerpt(text).text, MAX_PROBE_VALUES);
  PetscCall(ProbeRecordSetTimes(record, (PetscInt)count, NULL));
  for (PetscInt k = 0; k < record->times; k++) record->t[k] = start + (end - start) * (PetscReal)k / (count - 1);
  record->t[record->times - 1] = end;
  record->spacing              = (end - start) / (count - 1);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* Those of the table's times that lie in the run. One that misses the end by rounding stands for it. */
static PetscErrorCode SetListedTimes(ProbeRecord *record, const char text[], PetscReal start, PetscReal end)
{
  const LyapModel model = record->sheet->model;
  const Series   *table;
  PetscInt        first = 0, last;

  PetscFunctionBegin;
  PetscCall(ModelGetProbeTimes(model, &table));
  while (first < table->rows && table->t[first] < start) first++;
  for (last = first; last < table->rows && table->t[last] <= end * (1 + 1e-12);) last++;
  PetscCheck(last > first, ModelComm(model), PETSC_ERR_USER_INPUT,
             "-probe_times %s: its times, from %g to %g, are all outside the run, from %g to %g",
             TextExcerpt(text).text, table->t[0], table->t[table->rows - 1], start, end);
  PetscCall(ProbeRecordSetTimes(record, last - first, table->t + first));
  for (PetscInt k = 0; k < record->times; k++) record->t[k] = fmin(record->t[k], end);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode ProbeRecordCreate(const Flowsheet *sheet, PetscReal start, PetscReal end, PetscInt times,
                                 const PetscReal t[], ProbeRecord *record)
{
  const Options *options = &sheet->model->options;
  const char    *text    = NULL;
  PetscReal      count   = USUAL_TIMES;

  PetscFunctionBegin;
  *record = (ProbeRecord){.sheet = sheet, .probes = sheet->probes};
  if (t) PetscFunctionReturn(ProbeRecordSetTimes(record, times, t));
  PetscCall(OptionsGetText(options, "-probe_times", &text, NULL));
  if (text && !ParametersEvaluate(&options->parameters, text, &count))
    PetscCall(SetListedTimes(record, text, start, end));
  else PetscCall(SetEvenTimes(record, text ? text : "", count, start, end));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProbeRecordTake(ProbeRecord *record, const Flowsheet *sheet, const PetscReal signal[])
{
  for (PetscInt k = 0; k < record->probes; k++)
    record->value[ProbeIndex(record, record->taken, k)] = signal[sheet->probe[k].signal];
  record->taken++;
}

void ProbeRecordCompare(ProbeRecord *record, const ProbeRecord *second, PetscInt probe, PetscInt from, PetscReal share,
                        PetscReal unseen, PetscReal carried)
{
  PetscReal peak, error;

  ProbeRecordGetLargest(record, probe, &peak, &error);
  for (PetscInt k = from; k < record->taken; k++) {
    const size_t at = ProbeIndex(record, k, probe);

    record->error[at] = share * fabs(record->value[at] - second->value[at]) + unseen * peak + carried;
  }
}

/* A probe that is not finite at some time, as a ratio is before anything has arrived, has no error there. */
void ProbeRecordGetLargest(const ProbeRecord *record, PetscInt probe, PetscReal *peak, PetscReal *error)
{
  *peak = *error = 0;
  for (PetscInt k = 0; k < record->taken; k++) {
    const size_t at = ProbeIndex(record, k, probe);

    if (!isfinite(record->value[at])) continue;
    *peak = fmax(*peak, fabs(record->value[at]));
    if (record->error[at] > *error || isnan(record->error[at])) *error = record->error[at];
  }
}

PetscErrorCode ProbeRecordDestroy(ProbeRecord *record)
{
  PetscFunctionBegin;
  PetscCall(PetscFree(record->t));
  PetscCall(PetscFree3(record->value, record->error, record->unit));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void ProbeRecordSetUnits(ProbeRecord *record, const PetscReal size[])
{
  const Flowsheet *sheet = record->sheet;

  for (PetscInt k = 0; k < record->probes; k++) {
    const char     *name   = sheet->probe[k].name;
    const PetscBool outlet = !strncmp(name, "out_", 4);

    for (PetscInt u = outlet ? 0 : sheet->fields; u < sheet->fields + (outlet ? 0 : sheet->states); u++)
      if (!strcmp(outlet ? name + 4 : name, sheet->unknown[u].name)) record->unit[k] = size[u];
  }
}

PetscReal ProbeRecordGetSize(const ProbeRecord *record, PetscInt probe)
{
  PetscReal peak, error;

  ProbeRecordGetLargest(record, probe, &peak, &error);
  return error > peak / 2 || peak < ROUNDING * record->unit[probe] ? fmax(peak, record->unit[probe]) : peak;
}
