/* Users' data files. The functions that read are collective, and fail on every rank or on none. */
#pragma once

#include <petscmat.h>

/* What u does between two rows. */
typedef struct {
  PetscReal integral, min, max;
  PetscBool has_corner; /* at the first row, or between them */
} SeriesSpan;

/* A piecewise linear function of time, held by every rank. */
typedef struct {
  PetscInt    rows;
  PetscReal  *t, *u; /* t increases */
  PetscBool   dated; /* the file gave dates or clock times */
  SeriesSpan *tree;  /* of spans, so that a question about many rows costs their logarithm; may be NULL */
} Series;

/* Fills X, whose entry i lies at z = (i + 1) length/n, from the file named by the value of `option`: text, or
   HDF5 as FILE[:DATASET][:FRAME]. One column must have n or n + 1 values; pairs are interpolated (docs/input.md). */
PetscErrorCode ProfileRead(const char option[], const char source[], PetscReal length, Vec X);

/* A rank's part of a grid on [0, length[0]] x ... */
typedef struct {
  PetscInt         dim;
  PetscReal        length[3];
  PetscInt         n[3];               /* points of the whole grid */
  PetscInt         start[3], count[3]; /* this rank's; a count may be 0 */
  const PetscReal *z[3];               /* the count[d] positions of this rank's points, ascending */
} ProfileBox;

/* Fills values[i + count[0] (j + count[1] k)] with the named field. In 1-D the ranks' points ascend with the rank, and
   the source is as for ProfileRead(); otherwise it is an HDF5 array, whose last index is along z1. An earlier run's
   values come back exactly on its own grid, and by its elements' polynomials on another. */
PetscErrorCode ProfileReadBox(MPI_Comm comm, const char option[], const char source[], const char field[],
                              const ProfileBox *box, PetscReal values[]);

/* The seconds in the unit s, min, h or d, which is the value of `option`. */
PetscErrorCode SeriesParseTimeUnit(MPI_Comm comm, const char option[], const char unit[], PetscReal *seconds);
/* Reads a (t, u) table from FILE or FILE:COLUMN. A header or an HDF5 file may call the values `name`, such as u or c.
   Dates and clock times count from the first row, in units of `time_unit` seconds; plain numbers stay as they are.
   If name is NULL, only the times are wanted, and the file may have one column or many. */
PetscErrorCode SeriesLoad(MPI_Comm comm, const char option[], const char source[], const char name[],
                          PetscReal time_unit, Series *series);
/* u(t); the nearest end's value outside the table. */
PetscReal SeriesEvaluate(const Series *series, PetscReal t);
/* Its slope just after t. */
PetscReal SeriesSlope(const Series *series, PetscReal t);
/* The first time in (t, end) at which the slope changes, or end if there is none; and the first that is not t but for
   rounding. */
PetscReal SeriesNextCorner(const Series *series, PetscReal t, PetscReal end);
PetscReal SeriesNextBreak(const Series *series, PetscReal t, PetscReal end);
/* The exact integral of u, and its range, over [a, b]. */
PetscReal      SeriesIntegrate(const Series *series, PetscReal a, PetscReal b);
void           SeriesBound(const Series *series, PetscReal a, PetscReal b, PetscReal *min, PetscReal *max);
PetscErrorCode SeriesDestroy(Series *series);

/* Reads a Matrix Market or PETSc binary file into a new MATAIJ matrix. */
PetscErrorCode MatrixRead(MPI_Comm comm, const char option[], const char path[], Mat *A);
