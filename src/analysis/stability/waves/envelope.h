/* Where flow dominates diffusion, the modes of a line grow along it as exp(integral of c/2D). Unless that growth is
   taken out of the matrix, rounding swamps the eigenvalues from a Peclet number of about 70 on. Not collective. */
#pragma once

#include "analysis/stability/operating.h"

/* For a plant of lines: that exponent for each row of the pencil, into an array of zeros; and its largest change. */
PetscErrorCode EnvelopeFind(const OperatingPoint *point, PetscReal envelope[], PetscReal *spread);
