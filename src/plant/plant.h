/* A flowsheet on grids, shared among ranks: the system dm(x)/dt = F(t, x). It knows no step. Functions are collective
   unless they say otherwise, and give the same bits on any number of ranks.

   A Vec of the plant holds this rank's elements of each region in turn, laid out as patch.h says, and then on rank 0
   the states. */
#pragma once

#include "parallel/exact_sum.h"
#include "plant/space/patch.h"

/* The elements of one region. */
typedef struct {
  PetscInt         order, elements[3]; /* 1 past the dimensions */
  const PetscReal *faces[3];           /* elements + 1 of them, or NULL for equal ones */
} RegionGrid;

/* A region, and this rank's share of it. */
typedef struct {
  Grid       grid; /* grid.owned may be 0, and then nothing below is set */
  Patch      patch;
  PetscInt   offset; /* in a Vec's array */
  PetscInt   points; /* of one field */
  PetscReal *z[3];   /* those points */
  PetscReal *weight; /* their quadrature weights, with the area */
  PetscReal *padded; /* the fields on the patch, if it has layers; and then room for as many rates */
} Part;

/* Where a READING_POINT is taken: the sum of weight[node] x[index + node stride]. */
typedef struct {
  PetscInt   index, stride; /* index is -1 on the ranks that do not have it */
  PetscReal *weight;
} Gauge;

/* This rank's entries of one unknown, in a Vec's array. */
typedef struct {
  PetscInt start, count;
} Stretch;

typedef struct PlantWork PlantWork;

typedef struct {
  MPI_Comm         comm;
  PetscMPIInt      rank, ranks;
  const Flowsheet *sheet; /* borrowed */
  LyapTarget       target;
  Part            *part;                    /* for each region */
  Stretch         *own;                     /* for each unknown */
  Gauge           *gauge;                   /* for each reading */
  PetscInt         size;                    /* of this rank's array */
  PetscInt         first;                   /* its place in the Vec */
  PetscReal       *signal;                  /* as the last call that took a state has left them, on every rank */
  PetscBool        stores, bounded, shocks; /* some field has a storage or is algebraic; has a bound; has a flux */
  PetscBool        shocked[MAX_UNKNOWNS];   /* the field had a shock at the last PlantGetRates() */
  PetscInt64       evaluations;
  PlantWork       *work;
} Plant;

/* It copies the grids. kernel is as for LyapBalanceSetKernel(). */
PetscErrorCode PlantCreate(MPI_Comm comm, const Flowsheet *sheet, const RegionGrid grids[], const char kernel[],
                           Plant **plant);
/* One that only serves PlantRead(), with every region on this grid and cut as that is. */
PetscErrorCode PlantCreateForReadings(MPI_Comm comm, const Flowsheet *sheet, const Grid *grid, Plant **plant);
PetscErrorCode PlantDestroy(Plant **plant);
PetscErrorCode PlantCreateVec(const Plant *plant, Vec *X);
/* The place in the Vec of node 0 of a region's element, in its first field; a node is *stride further than the last,
   and a field is `nodes` nodes. Elements wrap around. Not collective. */
PetscInt PlantLocate(const Plant *plant, PetscInt region, const PetscInt element[3], PetscInt *stride);

/* The initial profiles and values, as typed: algebraic fields are not made consistent. */
PetscErrorCode PlantSetInitial(Plant *plant, PetscReal t, Vec X);
/* Its first part; and its last, which fills the delays' hidden lines with what their formulas are in this state. */
PetscErrorCode PlantSetInitialStates(Plant *plant, PetscReal t, PetscReal x[]);
PetscErrorCode PlantSetInitialDelays(Plant *plant, PetscReal t, PetscReal x[]);
/* Each copies a field from or to this rank's box of its points, values[i3][i2][i1]. Not collective. */
void PlantGetField(const Plant *plant, PetscInt unknown, const PetscReal x[], PetscReal values[]);
void PlantSetField(const Plant *plant, PetscInt unknown, const PetscReal values[], PetscReal x[]);
/* Fills Plant.signal: those that the rates need, or with `all`, those of the probes too. */
PetscErrorCode PlantRead(Plant *plant, PetscReal t, const PetscReal x[], PetscBool all);
/* After that at the start: takes the points from the typed profiles, which may have a layer that no node is in. */
PetscErrorCode PlantReadProfiles(Plant *plant, PetscReal t);
/* That profile of a reading, or NULL; and a formula at its point, on the side of a jump that the reading is on. */
Expression     ReadingProfile(const Flowsheet *sheet, const Reading *reading);
PetscErrorCode ReadingEvaluate(const Plant *plant, const Reading *reading, Expression formula, PetscReal t,
                               PetscReal *value);
/* The same for those that read no field, which costs no communication unless there are states. */
PetscErrorCode PlantReadStates(Plant *plant, PetscReal t, const PetscReal x[]);
/* Fills each Part.padded from a Vec's array, and then PartFields() gives the array on the patch. */
PetscErrorCode PlantFillLayers(const Plant *plant, const PetscReal x[]);
/* f = F(t, x), on the arrays of two Vecs. */
PetscErrorCode PlantApply(Plant *plant, PetscReal t, const PetscReal x[], PetscReal f[]);
/* Of each unknown, over all ranks; 0 for a state. */
PetscErrorCode PlantGetRates(Plant *plant, PetscReal t, const PetscReal x[], PetscBool with_reaction,
                             FieldRates rates[]);
/* Brings the fields and states within their bounds. Not collective. */
PetscErrorCode PlantLimit(Plant *plant, PetscReal x[]);

/* The largest |x| of each unknown; infinite for a NaN. */
PetscErrorCode PlantGetLargest(const Plant *plant, const PetscReal x[], PetscReal largest[]);
/* The integral of each unknown, with its area; of a state, its value. */
PetscErrorCode PlantIntegrate(const Plant *plant, const PetscReal x[], PetscReal amount[]);
/* The largest of the highest Legendre modes of each unknown, which is 0 for a state. If `of` is not -1, also for each
   direction d that unknown's largest among the elements whose index along d is e, in profile[d][e]. largest may be
   NULL. */
PetscErrorCode PlantGetTopModes(const Plant *plant, const PetscReal x[], PetscReal largest[], PetscInt of,
                                PetscReal *const profile[3]);
/* The unknowns of one plant at the nodes of another, of the same flowsheet. Their communicators are the same, or the
   first one's is that of a single rank, on each rank of the second's. */
PetscErrorCode PlantTransfer(const Plant *from, Vec X, const Plant *to, Vec Y);

/* None of the rest is collective. A formula of a region at this rank's points, with Plant.signal as it stands; x is the
   array of a Vec, or NULL if the formula names no field. */
PetscErrorCode PartEvaluate(const Plant *plant, PetscInt region, Expression formula, PetscReal t, const PetscReal x[],
                            PetscReal values[]);
/* Adds the integral of such values, which it overwrites. */
void PartIntegrate(const Part *part, PetscReal values[], LyapExactSum *sum);
/* Copies so many fields of the owned elements to or from an array on the patch. */
void PartCopy(const Part *part, PetscInt fields, PetscBool to_patch, const PetscReal from[], PetscReal to[]);

static inline PetscBool UnknownIsBounded(const Unknown *unknown)
{
  return isfinite(unknown->low) || isfinite(unknown->high);
}

static inline const PetscReal *PartFields(const Part *part, const PetscReal x[])
{
  return part->padded ? part->padded : x + part->offset;
}
