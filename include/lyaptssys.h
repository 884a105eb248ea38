/* Version and start-up of lyapts. */
#pragma once

#include <petscts.h>

#define LYAPTS_VERSION "0.2.0"

#define LYAP_MAX_DEGREE 16 /* of a polynomial b */

#if defined(PETSC_USE_COMPLEX)
  #error "lyapts needs a PETSc with real scalars: configure PETSc with --with-scalar-type=real"
#endif
#if !defined(PETSC_USE_REAL_DOUBLE)
  #error "lyapts needs a PETSc in double precision: configure PETSc with --with-precision=double"
#endif
#if PETSC_VERSION_LT(3, 18, 0)
  #error "lyapts needs PETSc 3.18 or later"
#endif

#if defined(__cplusplus)
  #define LYAP_EXTERN extern "C" __attribute__((visibility("default")))
#else
  #define LYAP_EXTERN extern __attribute__((visibility("default")))
#endif

/* Registers the TS type smallgain, the TSAdapt types lyapunov and stable and the Runge-Kutta method kutta3. Call it on
   every rank after PetscInitialize() and before TSSetFromOptions(). Calling it again does nothing. */
LYAP_EXTERN PetscErrorCode LyapTSInitializePackage(void);

/* What PETSc calls when the library is loaded with -dll_append. */
LYAP_EXTERN PetscErrorCode PetscDLLibraryRegister_lyapts(void);
