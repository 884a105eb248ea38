/* LAPACK's real Schur form and Sylvester equation, which PETSc does not declare. Fortran takes the length of each
   character argument at the end. */
#pragma once

#include <petscblaslapack.h>

#define LAPACKgees_  PETSCBLAS(gees, GEES)
#define LAPACKtrsyl_ PETSCBLAS(trsyl, TRSYL)

extern void LAPACKgees_(const char *, const char *, PetscBLASInt (*)(const double *, const double *),
                        const PetscBLASInt *, double *, const PetscBLASInt *, PetscBLASInt *, double *, double *,
                        double *, const PetscBLASInt *, double *, const PetscBLASInt *, PetscBLASInt *, PetscBLASInt *,
                        size_t, size_t);
extern void LAPACKtrsyl_(const char *, const char *, const PetscBLASInt *, const PetscBLASInt *, const PetscBLASInt *,
                         const double *, const PetscBLASInt *, const double *, const PetscBLASInt *, double *,
                         const PetscBLASInt *, double *, PetscBLASInt *, size_t, size_t);
