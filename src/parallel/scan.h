/* A recurrence across ranks, solved by composing the ranks' maps in log2(ranks) rounds. */
#pragma once

#include "compat.h"

#define LYAP_SCAN_WORK 3 /* maps that a scan needs as work space */

typedef enum {
  LYAP_SCAN_ASCENDING, /* the recurrence starts at rank 0 */
  LYAP_SCAN_DESCENDING
} LyapScanOrder;

typedef struct {
  MPI_Comm      comm;
  PetscMPIInt   tag;
  LyapScanOrder order;
  PetscInt64   *messages; /* counts those sent; may be NULL */
} LyapScan;

/* result = second after first. The three do not overlap. */
typedef void LyapComposeFn(const PetscReal first[], const PetscReal second[], PetscReal result[], void *ctx);

/* For maps of `length` numbers in any form. `before` holds the identity on entry, and on return the composition of the
   maps of all earlier ranks. Collective. */
PetscErrorCode LyapScanMaps(const LyapScan *scan, PetscInt length, LyapComposeFn *compose, void *ctx,
                            const PetscReal own[], PetscReal before[], PetscReal work[]);
/* The same for y -> A y + b in m dimensions, stored as the rows of A and then b. `before` need not be set. */
PetscErrorCode LyapScanAffine(const LyapScan *scan, PetscInt m, const PetscReal own[], PetscReal before[],
                              PetscReal work[]);
