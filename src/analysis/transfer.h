/* The fields of one LyapBalance at the nodes of another, which has the same order and domain. All is collective. */
#pragma once

#include "nodes.h"

typedef struct {
  LyapBalance from;
  Nodes       source, target;
  PetscInt    first[3], count[3]; /* the source's elements that cover this rank's part of the target */
  PetscReal  *z[3], *dz[3];       /* that part's points and weights */
  PetscInt    n[3];
  VecScatter  scatter;
  Vec         near; /* those elements */
} Transfer;

PetscErrorCode TransferCreate(LyapBalance from, LyapBalance to, Transfer *transfer);
/* Fetches the source's present fields. */
PetscErrorCode TransferFetch(Transfer *transfer);
/* One of those on this rank's box of the target, as LyapBalanceGetField() orders it. The caller frees *values. */
PetscErrorCode TransferGetField(const Transfer *transfer, PetscInt field, PetscReal **values);
PetscErrorCode TransferDestroy(Transfer *transfer);
