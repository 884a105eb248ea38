/* A preconditioner for diffusion in a box. Below the elements' polynomials come the continuous multilinear functions on
   their corners, and then those on every second, fourth, ... corner. Each level has Galerkin's matrix, and incomplete
   LU as its smoother. */
#pragma once

#include <petscksp.h>
#include "plant/plant.h"

/* The matrix must have this rank's rows as [element][node][slot], each times its quadrature weight. Collective. */
PetscErrorCode MultigridSetUp(const Plant *plant, PetscInt region, PC pc);
