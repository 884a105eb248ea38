/* Measured values at their times, in tables that may have gaps. Collective, and they fail on every rank or on none. */
#pragma once

#include "input/readers.h"

/* Which of the names have a column in a text file, or a data set in an HDF5 file or its group /probes. */
PetscErrorCode MeasuredFind(MPI_Comm comm, const char option[], const char path[], PetscInt count,
                            const char *const names[], int found[]);
/* As SeriesLoad(), but a row with no value is left out, and so there may be none. */
PetscErrorCode MeasuredLoad(MPI_Comm comm, const char option[], const char source[], const char name[],
                            PetscReal time_unit, Series *series);
