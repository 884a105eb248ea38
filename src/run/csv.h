/* The probes as a table for a spreadsheet. Both functions are collective. */
#pragma once

#include "analysis/probes.h"

/* Refuses a path that cannot be written, before the run has cost anything. */
PetscErrorCode CsvCheckPath(MPI_Comm comm, const char path[]);
PetscErrorCode CsvWrite(MPI_Comm comm, const char path[], const ProbeRecord *record);
