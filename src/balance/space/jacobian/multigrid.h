/* A preconditioner for diffusion in a box. Below the elements' polynomials come the continuous multilinear functions on
   their corners, and then those on every second, fourth, ... corner. Each level has Galerkin's matrix, and incomplete
   LU as its smoother. */
#pragma once

#include <petscksp.h>
#include "balance/space/operatorimpl.h"

#define CYCLE_COST 3 /* iterations with incomplete LU: a cycle has two of them, and the coarse levels */

/* The rows of a matrix. */
typedef struct {
  MPI_Comm    comm;
  const Grid *grid;
  PetscBool   periodic[3];
  PetscInt    fields;
  uint64_t    smooth; /* the fields on the coarse levels. One that flows and does not diffuse would oscillate there */
  PetscBool   weak;   /* they are [element][node][field], times their quadrature weights; or else as in the grid's DM */
} MultigridRows;

/* Both are collective. */
PetscErrorCode MultigridSetUp(const MultigridRows *rows, PC pc);
/* Makes it the preconditioner of a KSP for the operator's Jacobian, if its last solve suggests that this would pay. */
PetscErrorCode MultigridTakeOver(const Operator *op, KSP ksp, PetscBool *taken);
