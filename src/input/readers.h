/* Users' data files. All functions but SeriesEvaluate() are collective, and fail on every rank or on none. */
#pragma once

#include <petscmat.h>

/* A piecewise linear function of time, held by every rank. */
typedef struct {
  PetscInt   rows;
  PetscReal *t, *u; /* t increases */
} Series;

/* Fills X, whose entry i lies at z = (i + 1) length/n, from the file named by the value of `option`: text, or
   HDF5 as FILE[:DATASET][:FRAME]. One column must have n or n + 1 values; pairs are interpolated (docs/input.md). */
PetscErrorCode ProfileRead(const char option[], const char source[], PetscReal length, Vec X);

/* Reads a (t, u) table. Both arrays come from PetscMalloc1(). */
PetscErrorCode SeriesRead(MPI_Comm comm, const char option[], const char source[], Series *series);
/* u(t); the nearest end's value outside the table. */
PetscReal      SeriesEvaluate(const Series *series, PetscReal t);
PetscErrorCode SeriesDestroy(Series *series);

/* Reads a Matrix Market or PETSc binary file into a new MATAIJ matrix. */
PetscErrorCode MatrixRead(MPI_Comm comm, const char option[], const char path[], Mat *A);
