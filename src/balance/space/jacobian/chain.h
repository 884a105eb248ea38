/* A chain of links, each of which passes `up` numbers to the next link and `down` numbers to the one before:

     [to the next; to the one before] = S [from the one before; from the next] + s.

   Two links joined are again a link. With up = 0 or down = 0 that composes affine maps, and solving the chain is a
   scan; otherwise it is cyclic reduction. The links are joined in a binary tree that depends only on their number, so
   the result has the same bits on any number of ranks. All functions are collective. */
#pragma once

#include "parallel/target.h"

/* Links in order, and the joins among them. */
typedef struct {
  PetscInt   links, joins, pieces;
  PetscInt  *left, *right; /* each join leaves its result in the left link's place */
  PetscInt  *piece;        /* the places of what is left after all joins */
  PetscReal *S, *s;        /* of each link; matrices are stored by columns */
  PetscReal *joint;        /* three matrices for each join */
} Tree;

typedef enum {
  CHAIN_FACTOR,
  CHAIN_ASCEND, /* leaves the joined s in the left place, and v, as it is if nothing enters, in the right */
  CHAIN_DESCEND /* from what enters the two, in the left place, finds what enters each */
} ChainPass;

typedef void TraverseFn(Tree *tree, ChainPass pass, int up, int down, const PetscReal size[]);
TraverseFn   TreeTraverse_portable, TreeTraverse_avx2, TreeTraverse_avx512;

typedef struct {
  MPI_Comm     comm;
  LyapTarget   target;
  int          up, down;
  PetscBool    closed;   /* the last link is joined to the first; otherwise nothing enters at the ends */
  Tree         own, top; /* this rank's links, and the pieces of all ranks */
  PetscInt     offset;   /* of this rank's pieces in top */
  PetscMPIInt *counts, *starts;
} Chain;

/* This rank has `count` links from `first` on, and the ranks are in order. */
PetscErrorCode ChainCreate(MPI_Comm comm, LyapTarget target, PetscInt links, PetscInt first, PetscInt count, int up,
                           int down, PetscBool closed, Chain *chain);
PetscErrorCode ChainDestroy(Chain *chain);
/* Fill own.S first; it is overwritten. size gives the unit of each of the up + down numbers. */
PetscErrorCode ChainFactor(Chain *chain, const PetscReal size[]);
/* Fill own.s first; it is replaced by what enters each link. */
PetscErrorCode ChainSolve(Chain *chain);
