/* The probes of a run on a LyapBalance. They are read as a plant's are, on a plant with the same grid that has no
   operator. All is collective. */
#pragma once

#include "plant/plant.h"
#include "probes.h"

/* It starts as zeros, and must not move. */
typedef struct {
  LyapBalance balance;
  Plant      *plant;
  Vec         between;
  PetscReal  *x; /* the same, laid out as the plant's */
  ProbeRecord record;
} Gauging;

/* Whether the options ask for probes. */
PetscErrorCode ProbesAreWanted(LyapModel model, PetscBool *wanted);
/* Takes those that are due now, and from then on follows the steps. The times are as for ProbeRecordCreate(). */
PetscErrorCode GaugingCreate(LyapBalance b, const Flowsheet *sheet, PetscReal end, PetscInt times, const PetscReal t[],
                             Gauging *gauging);
PetscErrorCode GaugingDestroy(Gauging *gauging);
