/* A flowsheet on grids, shared among ranks: the system dm(x)/dt = F(t, x). It knows no step. Functions are collective
   unless they say otherwise, and give the same bits on any number of ranks.

   A Vec of the plant holds this rank's elements of each region in turn, laid out as patch.h says, and then on rank 0
   the states. */
#pragma once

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
PetscErrorCode PlantDestroy(Plant **plant);
PetscErrorCode PlantCreateVec(const Plant *plant, Vec *X);
/* The place in the Vec of node 0 of a region's element, in its first field; a node is *stride further than the last,
   and a field is `nodes` nodes. Elements wrap around. Not collective. */
PetscInt PlantLocate(const Plant *plant, PetscInt region, const PetscInt element[3], PetscInt *stride);

/* The initial profiles and values, as typed: algebraic fields are not made consistent. */
PetscErrorCode PlantSetInitial(Plant *plant, PetscReal t, Vec X);
/* Fills Plant.signal: those that the rates need, or with `all`, those of the probes too. */
PetscErrorCode PlantRead(Plant *plant, PetscReal t, const PetscReal x[], PetscBool all);
/* The same for those that read no field, which costs no communication unless there are states. */
PetscErrorCode PlantReadStates(Plant *plant, PetscReal t, const PetscReal x[]);
/* Fills each Part.padded from a Vec's array, and then PartFields() gives the array on the patch. */
PetscErrorCode PlantFillLayers(Plant *plant, const PetscReal x[]);
/* f = F(t, x), on the arrays of two Vecs. */
PetscErrorCode PlantApply(Plant *plant, PetscReal t, const PetscReal x[], PetscReal f[]);
/* Of each unknown, over all ranks; 0 for a state. */
PetscErrorCode PlantGetRates(Plant *plant, PetscReal t, const PetscReal x[], PetscBool with_reaction,
                             FieldRates rates[]);
/* Brings the fields and states within their bounds. Not collective. */
PetscErrorCode PlantLimit(Plant *plant, PetscReal x[]);

/* The largest |x| of each unknown; infinite for a NaN. */
PetscErrorCode PlantGetLargest(const Plant *plant, const PetscReal x[], PetscReal largest[]);
/* The largest of the highest Legendre modes of each unknown, which is 0 for a state. If `of` is not -1, also for each
   direction d that unknown's largest among the elements whose index along d is e, in profile[d][e]. */
PetscErrorCode PlantGetTopModes(const Plant *plant, const PetscReal x[], PetscReal largest[], PetscInt of,
                                PetscReal *const profile[3]);
/* The unknowns of one plant at the nodes of another, of the same flowsheet. Their communicators are the same, or the
   first one's is that of a single rank, on each rank of the second's. */
PetscErrorCode PlantTransfer(const Plant *from, Vec X, const Plant *to, Vec Y);

static inline const PetscReal *PartFields(const Part *part, const PetscReal x[])
{
  return part->padded ? part->padded : x + part->offset;
}
