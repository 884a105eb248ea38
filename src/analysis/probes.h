/* The values of the probes at their times, and their errors. Every rank has the same. */
#pragma once

#include "model/flowsheet.h"

#define MAX_PROBE_VALUES 1e8 /* of all probes at all times */

/* It starts as zeros. */
typedef struct {
  const Flowsheet *sheet;
  PetscInt         probes, times, taken; /* the first `taken` times have their values */
  PetscReal       *t, *value, *error;    /* [time], and [time][probe]; an error is NaN while it is unknown */
  PetscReal       *unit;                 /* [probe]: of a state or an outlet, the size of its unknown; else 0 */
  PetscReal        spacing;              /* of even times; 0 for others */
} ProbeRecord;

/* For the given ascending times; or with none, for those that -probe_times has from start to end. Collective. */
PetscErrorCode ProbeRecordCreate(const Flowsheet *sheet, PetscReal start, PetscReal end, PetscInt times,
                                 const PetscReal t[], ProbeRecord *record);
/* Gives it other times, and no values. */
PetscErrorCode ProbeRecordSetTimes(ProbeRecord *record, PetscInt times, const PetscReal t[]);
/* Takes the values of the next time from evaluated signals. */
void ProbeRecordTake(ProbeRecord *record, const Flowsheet *sheet, const PetscReal signal[]);
/* Sets a probe's errors from the time `from` on: that share of its difference from a second run's, the share `unseen`
   of its peak, and what is carried. */
void ProbeRecordCompare(ProbeRecord *record, const ProbeRecord *second, PetscInt probe, PetscInt from, PetscReal share,
                        PetscReal unseen, PetscReal carried);
/* The largest |value| of a probe so far, and its largest error. */
void           ProbeRecordGetLargest(const ProbeRecord *record, PetscInt probe, PetscReal *peak, PetscReal *error);
PetscErrorCode ProbeRecordDestroy(ProbeRecord *record);

/* From the size of each field and state. */
void ProbeRecordSetUnits(ProbeRecord *record, const PetscReal size[]);
/* What a probe's error is judged against: its peak; or its unit if it shows only noise, as before a front arrives. */
PetscReal ProbeRecordGetSize(const ProbeRecord *record, PetscInt probe);

static inline size_t ProbeIndex(const ProbeRecord *record, PetscInt time, PetscInt probe)
{
  return (size_t)time * (size_t)record->probes + (size_t)probe;
}

static inline PetscBool ProbeIsDue(const ProbeRecord *record, PetscReal t)
{
  return record->taken < record->times && record->t[record->taken] <= t;
}
