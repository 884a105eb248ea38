/* Solves (shift M - J) y = r on a line, with its signals held fixed: exactly, in time and memory linear in its points,
   and with the same bits on any number of ranks.

   One partial elimination is used twice. At each node it removes the fields that stay in place. In each element it
   removes the values of the others, from a matrix that is bordered by the few numbers which enter and leave through the
   faces. What is left in the corner makes the element a link of a Chain. */
#pragma once

#include "balance/space/jacobian/chain.h"
#include "balance/space/jacobian/dense.h"
#include "linear.h"

/* A number that an element takes from the neighbour that way. It is the trace of a field there; or, if it is a flux,
   it enters that field's rates alone, in proportion to l_j/(w_j A_j). */
typedef struct {
  int       slot;
  Way       from;
  PetscBool flux;
} Channel;

/* Matrices of one size, by columns, one in each lane of a vector. The first `steps` columns are eliminated. */
typedef struct {
  int        size, steps;
  PetscReal *matrix, *pivot; /* the second has the row that each step swaps in */
  short     *swaps; /* whether there are any; then for each step, the first and the last of those rows in any lane */
} Eliminations;

typedef struct {
  const Linear *linear;
  MPI_Comm      comm; /* of the ranks that share the line */
  int           staying, moving;
  int           slot[LYAP_MAX_FIELDS];  /* those that stay come first */
  int           place[LYAP_MAX_FIELDS]; /* of each slot in that list */
  int           channels;
  Channel       channel[DENSE_MAX]; /* those from the low side come first */
  Eliminations  nodes, elements;    /* for each vector of elements: `order` of the first, and one of the second */
  PetscReal    *partial;            /* the right-hand sides of both, between the two passes of a solve */
  Chain         chain;
} LineSolver;

/* Collective on the plant's ranks, as all that follow are on the line's. linear->part is NULL on one with no points. */
PetscErrorCode LineSolverCreate(const Plant *plant, PetscInt region, const Linear *linear, LineSolver *line);
PetscErrorCode LineSolverDestroy(LineSolver *line);
/* size is by slot. */
PetscErrorCode LineSolverFactor(LineSolver *line, PetscReal shift, const PetscReal size[]);
/* On the part's values; y may be r. */
PetscErrorCode LineSolverApply(LineSolver *line, const PetscReal r[], PetscReal y[]);

/* The elements' share of those: the links' matrices; what they send if nothing enters; and y, from what does. */
typedef struct {
  int lanes;
  void (*factor)(LineSolver *line, PetscReal shift, const PetscReal size[]);
  void (*forward)(LineSolver *line, const PetscReal r[]);
  void (*backward)(LineSolver *line, PetscReal y[]);
} ElementKernels;

extern const ElementKernels LineElements_portable, LineElements_avx2, LineElements_avx512;
