/* The rates of a plant, which limit its explicit steps. Functions that return an error code are collective. */
#pragma once

#include "scheme.h"

/* Of one unknown. A state has only the reaction: the slope of its rate by itself. */
typedef struct {
  FieldRates rates;
  PetscReal  gain; /* the factor by which its storage speeds them up */
} UnknownPace;

typedef struct {
  Plant       *plant;
  Storage     *storage;
  PetscBool    varies; /* a speed or a diffusion changes in the run */
  UnknownPace *unknown;
  FieldRates  *found;
  PetscReal   *scratch;
} PlantPace;

PetscErrorCode PaceCreate(const Dynamics *dynamics, PlantPace *pace);
PetscErrorCode PaceDestroy(PlantPace *pace);
/* The rates of transport, and with `all` the others too. */
PetscErrorCode PaceUpdate(PlantPace *pace, PetscReal t, const PetscReal x[], PetscBool all);

/* These three may be infinite. */
PetscReal PaceStableStep(const PlantPace *pace, const TimeScheme *scheme);
/* The step at a Courant number of 1. */
PetscReal PaceCourantStep(const PlantPace *pace);
/* The longest stable step that the flow alone would give any of the user's fields, on elements of the mean width. */
PetscReal PaceFlowStep(const PlantPace *pace, const TimeScheme *scheme);
/* The largest rate of diffusion. */
PetscReal PaceDiffusion(const PlantPace *pace);
/* As IntegratorInfo.crossing. */
PetscReal PaceCrossing(const PlantPace *pace);

/* The rate at which an unknown forgets its value. */
static inline PetscReal PaceTurnover(const UnknownPace *pace)
{
  return pace->gain * (pace->rates.courant + pace->rates.diffusion + pace->rates.reaction);
}
