/* The values of the probes at their times, and their errors. Every rank has the same. */
#pragma once

#include "model/flowsheet.h"

/* It starts as zeros. */
typedef struct {
  PetscInt   probes, times, taken; /* the first `taken` times have their values */
  PetscReal *t, *value, *error;    /* [time], and [time][probe]; an error is NaN while it is unknown */
} ProbeRecord;

/* For the given ascending times; or with none, for those that -probe_times has from start to end. Collective. */
PetscErrorCode ProbeRecordCreate(const Flowsheet *sheet, PetscReal start, PetscReal end, PetscInt times,
                                 const PetscReal t[], ProbeRecord *record);
/* Takes the values of the next time from evaluated signals. */
void ProbeRecordTake(ProbeRecord *record, const Flowsheet *sheet, const PetscReal signal[]);
/* The largest |value| of a probe so far, and its largest error. */
void           ProbeRecordGetLargest(const ProbeRecord *record, PetscInt probe, PetscReal *peak, PetscReal *error);
PetscErrorCode ProbeRecordDestroy(ProbeRecord *record);
