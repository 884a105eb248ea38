/* What the stages of a patch share. A stage adds its part of dm/dt to f, on all elements of the patch. */
#pragma once

#include "balance/space/form.h"
#include "site.h"

/* One direction. A line is the `order` nodes of an element along it. An array on the ends is [line][element], so that
   the same line of the next element is `next` further. */
typedef struct {
  PetscInt   next;
  PetscReal *scale;                          /* 2/H of each element of the patch */
  PetscReal *scale_below;                    /* that of its low neighbour, or 0 */
  PetscReal *area[2];                        /* on the low and the high ends, just inside; NULL without an area */
  PetscInt   on_side;                        /* the lines that end on one side of the patch */
  PetscInt  *end_at[2];                      /* their places among the ends */
  Site       ends[2], side[2], outside[2];   /* the last is the side with the values beyond it for fields */
  PetscReal *trace[2], *inner[2], *outer[2]; /* the fields of those three sites */
} PatchAxis;

/* The terms of one field along one direction. Those of a side are set only if it is one of the region. */
typedef struct {
  AdvectionForm form;
  Sampled       speed, speed_end[2];
  Sampled       diffusion, diffusion_end[2], diffusion_outside[2]; /* the last two only if D names a field */
  Sampled       outside[2], influx[2]; /* the first is the side's value, or if it has neither, the inflow */
  Sampled       wave[2];               /* df/dx, where only that tells whether a dirichlet inflow enters */
} LineTerms;

/* The uniform speeds and D of an earlier state. It starts as zeros. */
typedef struct {
  PetscBool known;
  PetscReal value[LYAP_MAX_FIELDS][3][2];
} TransportMemo;

/* A signal, or if that is -1, a value. */
typedef struct {
  PetscInt  signal;
  PetscReal value;
} PipeNumber;

typedef struct {
  PipeNumber speed, inflow[2];
  Values     base; /* the reaction; NULL if that is evaluated into f */
} PipeField;

typedef struct {
  int       count;         /* of the fields; 0 unless all are pipes */
  PetscBool plain, reacts; /* the numbers below are all that the transport needs; a reaction has to be evaluated */
  PetscReal equal;
  Values    scale; /* 2/H, which is `equal` for equal elements */
  PipeField field[LYAP_MAX_FIELDS];
} Pipes;

typedef struct LineKernels LineKernels;
typedef struct Shocks      Shocks;

struct PatchWork {
  const LineKernels *kernels;
  LineTerms (*terms)[3]; /* [slot][direction] */
  LineStencil   stencil;
  Pipes         pipes;
  int           lines;  /* of an element, along one direction */
  PetscInt      ends;   /* lines elements */
  PetscInt      margin; /* an array on the ends may be read and written this far before and after them */
  PatchAxis     axis[3];
  PetscReal    *area, *per_area; /* A and 1/A at the nodes, or NULL */
  PetscReal    *stiffening;      /* of each element: the factor by which the area raises the rate of diffusion */
  PetscReal     t;
  Site          uniform, nodes, reactions;
  Sampled      *reaction; /* [slot] */
  TransportMemo rated;    /* the transport that has these rates, by slot */
  FieldRates   *rates;
  PetscBool     on_faces;          /* some term is taken on the ends or the sides */
  PetscReal    *nodal, *on_end[6]; /* scratch of any stage: one field, and arrays on the ends */
  Shocks       *shocks;            /* NULL unless a field has a flux */
};

/* Zeros, with PatchWork.margin more at both ends. */
PetscErrorCode PatchCreateArray(const Patch *patch, PetscInt n, PetscReal **array);
PetscErrorCode PatchDestroyArray(const Patch *patch, PetscReal **array);

/* The place in the region of the patch's element k along d. */
static inline PetscInt PatchElement(const Patch *patch, int d, PetscInt k)
{
  const PetscInt all = patch->grid->elements[d];

  return ((patch->first[d] + k) % all + all) % all;
}

/* The place in the patch of the first element of a row of owned ones, of which there are owned/count[0]. */
static inline PetscInt PatchOwnedRow(const Patch *patch, PetscInt row)
{
  const Grid *g = patch->grid;

  return ((row / g->count[1] + g->first[2] - patch->first[2]) * patch->count[1] + row % g->count[1] + g->first[1] -
          patch->first[1]) *
             patch->count[0] +
         g->first[0] - patch->first[0];
}

static inline const Unknown *PatchField(const Patch *patch, PetscInt slot)
{
  return &patch->sheet->unknown[patch->region->unknown[slot]];
}
