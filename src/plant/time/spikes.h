/* Narrow peaks of a rate as a function of one unknown, such as latent heat. No estimate of the error sees one that all
   stages of a step have passed over, so a step may not move a value across one. */
#pragma once

#include "dynamics.h"

#define MAX_SPIKES 16

/* All numbers, for a restart. */
typedef struct {
  PetscReal unknown, low, high, width; /* its feet, and about its width at half its height */
} Spike;

typedef struct {
  PetscReal count;
  Spike     spike[MAX_SPIKES];
} SpikeList;

typedef struct {
  const Plant *plant;
  SpikeList    list;
  PetscReal   *searched; /* the |x| up to which each unknown has been */
  PetscReal   *signal;   /* scratch */
  LyapRange   *range;
} PlantSpikes;

PetscErrorCode SpikesCreate(const Plant *plant, PlantSpikes *spikes);
PetscErrorCode SpikesDestroy(PlantSpikes *spikes);
/* Collective. The largest share that a value uses, on its way between two states, of the distance that it may go: to
   the foot of a spike, and then half its width. largest[] is the |x| of each unknown in the second state. */
PetscErrorCode SpikesExcess(PlantSpikes *spikes, PetscReal t, const PetscReal from[], const PetscReal to[],
                            const PetscReal largest[], PetscReal *excess);
