/* How the signals change with the unknowns. A tap is one of the numbers that they are made from: a state, or a reading
   of fields. Every rank has all but the gradients, of which it has its own share. */
#pragma once

#include "plant/plant.h"
#include "plant/space/site.h"

/* The derivatives, in one array so that they can be copied. */
typedef struct {
  PetscInt   size;
  PetscReal *value;
} Gains;

/* An integral or a peak. */
typedef struct {
  Site     site;
  Sampled  formula;
  PetscInt gradient, by_input; /* of an integral, in Gains: [slot][point] with the weights, and [the region's input] */
} Integrand;

typedef struct {
  Plant     *plant;
  PetscInt   taps, feeding; /* the states come first, then the readings that feed a rate, and then the rest */
  PetscInt  *reading;       /* of each tap; -1 for a state */
  PetscInt  *tap;           /* of each reading; -1 for a parameter */
  PetscInt  *slope;         /* of each signal, in Gains, by its FlowsheetSources(); -1 if it is not needed */
  PetscBool *feeds;         /* of each signal: a rate needs it */
  Integrand *integrand;     /* of each reading */
  Gains      gains;
  PetscReal *change; /* of each tap, and after them of each parameter */
  int64_t   *message;
} Coupling;

/* Collective from here on. The caller then sets `feeds` for the regions' inputs, and calls CouplingSetUp(). */
PetscErrorCode CouplingCreate(Plant *plant, Coupling *coupling);
PetscErrorCode CouplingSetUp(Coupling *coupling);
PetscErrorCode CouplingDestroy(Coupling *coupling);
/* At the state of Plant.signal: the gains that the rates need, or with `all`, those of the probes too. */
PetscErrorCode CouplingCompute(Coupling *coupling, PetscReal t, const PetscReal x[], PetscBool all);
/* The first `taps` taps of a vector, without what an integral takes from signals, and with 0 for a peak. It is given as
   each region's part, and the states; NULL stands for 0. */
PetscErrorCode CouplingMeasure(const Coupling *coupling, const PetscReal gains[], PetscInt taps,
                               const PetscReal *const part[], const PetscReal states[], PetscReal value[]);
/* Adds that to Coupling.change, which has been measured on dx[region]. */
PetscErrorCode CouplingComplete(Coupling *coupling, PetscInt taps, const PetscReal *const dx[]);

/* Where the change of a reading is, in an array like Coupling.change. */
static inline PetscInt CouplingPlace(const Coupling *coupling, PetscInt reading)
{
  return coupling->tap[reading] < 0 ? coupling->taps + reading : coupling->tap[reading];
}

/* The change of a signal. Not collective. */
PetscReal CouplingSignal(const Coupling *coupling, const PetscReal gains[], PetscInt signal, const PetscReal change[]);
/* Calls add(tap, factor times the slope by it, ctx) for each tap that a signal depends on. Not collective. */
typedef void TapFn(PetscInt tap, PetscReal slope, void *ctx);
void         CouplingVisit(const Coupling *coupling, PetscInt signal, PetscReal factor, TapFn *add, void *ctx);

/* The reading of a tap, if that is of this kind. */
static inline const Reading *TapOfKind(const Coupling *coupling, PetscInt tap, ReadingKind kind)
{
  const Reading *readings = coupling->plant->sheet->reading;

  return coupling->reading[tap] >= 0 && readings[coupling->reading[tap]].kind == kind
             ? &readings[coupling->reading[tap]]
             : NULL;
}

/* The states in the array of a Vec, on the rank that has them. */
static inline PetscInt StatesStart(const Plant *plant)
{
  return plant->rank ? plant->size : plant->size - plant->sheet->states;
}
