/* The probes of a run on their way to its file, to memory, to -csv and to the summary. All is collective. */
#pragma once

#include "analysis/probes.h"
#include "settings.h"

/* It starts as zeros. */
typedef struct {
  const ProbeRecord *record; /* or NULL */
  const char       **names;
  PetscInt           written; /* times that the file has */
} ProbeOutput;

/* Makes room in the layout for the record, which may be NULL. */
PetscErrorCode ProbeOutputPlan(const ProbeRecord *record, ProbeOutput *output, RunLayout *layout);
/* Writes the times that have been taken since the last call. */
PetscErrorCode ProbeOutputAdd(ProbeOutput *output, RunFile file);
PetscErrorCode ProbeOutputDestroy(ProbeOutput *output);

/* Refuses options that need probes where the run has none, and fields whose names the file needs. */
PetscErrorCode ProbesCheckWanted(const Settings *settings, const Goal *goal, const ProbeRecord *record);
/* Puts in what the resumed run has taken up to time t. Even times go on at that run's spacing. */
PetscErrorCode ProbesResume(const Settings *settings, PetscReal t, ProbeRecord *record);
/* At the end of a run: keeps them in memory, and writes -csv. */
PetscErrorCode ProbesConclude(const Settings *settings, const ProbeRecord *record, Store *store);
/* Their lines of the summary; with `warn`, also a warning of a large error. Not collective. */
void ProbesSay(const Reporter *reporter, const ProbeRecord *record, PetscBool warn);
