/* What the files of the plant's engine share. They are listed in the order of their calls. */
#pragma once

#include "analysis/decay.h"
#include "analysis/plant/certify.h"
#include "analysis/plant/refine.h"
#include "plant/time/entropy.h"
#include "run/engine.h"

typedef struct StabilityStudy StabilityStudy;

/* Engine.data */
typedef struct {
  Flowsheet        *sheet;
  Goal              goal;
  CertifyKind       certify;
  PlantLayout       layout;
  Course            course;
  SecondRun         second;
  PlantCertificate *certificate;
  Entropy          *entropy;    /* NULL unless there are fluxes that have one */
  const char       *no_entropy; /* why they have none */
  PlantRefinement  *search;     /* NULL unless this is a new run with -error */
  StabilityStudy   *study;      /* NULL unless it is a study of a steady state, which takes no step */
  Decay             decay;
  PetscInt          common; /* the region whose grid is the file's, or -1 */
  OwnLine          *lines;
  const Observer   *observer;
  PetscInt          until_pause; /* steps */

  /* Of the latest frame, for each unknown; and of the first. */
  PetscReal *mass, *error, *first_mass;
  PetscReal  error_l1;
} PlantRun;

/* engine.c: two entries of the EngineType, and a new course with 1/ratio as many elements. */
PetscErrorCode PlantRunGetPoints(Engine *engine, PetscInt direction, PetscInt first, PetscInt count, PetscReal z[],
                                 PetscReal dz[]);
PetscErrorCode PlantRunGetField(Engine *engine, PetscInt field, PetscReal values[]);
PetscErrorCode PlantRunRescale(Engine *engine, PetscReal ratio);

/* summary.c: EngineType.announce and summarize. */
PetscErrorCode PlantRunAnnounce(Engine *engine);
PetscErrorCode PlantRunSummarize(Engine *engine, const Outcome *outcome);

/* state.c: the row of /state, which holds the states and the delays' hidden fields too. */
PetscInt       PlantRunStateSize(const PlantRun *run);
PetscErrorCode PlantRunGetState(Engine *engine, PetscReal state[]);
PetscErrorCode PlantRunSetState(Engine *engine, const PetscReal state[]);

/* grids.c. Fills Engine.shape from the layout, and this rank's boxes once there is a plant. */
PetscErrorCode PlantRunSetShape(Engine *engine);
/* Writes the grids, the tables and the defaults to a new file; and makes the layout of the run that is resumed. */
PetscErrorCode PlantRunDescribeGrids(Engine *engine, Store *store);
PetscErrorCode PlantRunReadLayout(const Settings *settings, PlantRun *run);
/* Stores a whole Vec of the plant as GROUP/NAME for each field and state; a field in a box as one row. */
PetscErrorCode PlantRunStoreVec(const Plant *plant, Vec X, const char group[], Store *store);
/* All values of an unknown, on every rank, with z1 running fastest. */
PetscErrorCode PlantGather(const Plant *plant, PetscInt unknown, const PetscReal x[], PetscReal all[]);

static inline PetscInt PlantCountPoints(const Plant *plant, PetscInt unknown)
{
  const PetscInt region = plant->sheet->unknown[unknown].region;
  PetscInt       points = 1;

  for (int d = 0; region >= 0 && d < plant->part[region].grid.dimensions; d++) points *= plant->part[region].grid.n[d];
  return points;
}
