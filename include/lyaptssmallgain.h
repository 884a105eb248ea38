/* The TS type "smallgain", for cascades  x_i' = -a_i(x_i) x_i + f_i(x_1, ..., x_{i-1})  with a_i > 0:

       x_i+ = (x_i + h f_i) / (1 + h a_i(x_i)),

   which is stable for every h and needs no solver. */
#pragma once

#include <lyaptssys.h>

#define TSSMALLGAIN "smallgain"

typedef enum {
  LYAP_VARIANT_RETIMED, /* transport only: the iterates of literal at their true times; dt <= dz/c */
  LYAP_VARIANT_LITERAL, /* f_i at the old time and h = dt */
  LYAP_VARIANT_SWEEP    /* f_i at the new time: implicit upwind */
} LyapVariant;
LYAP_EXTERN const char *const LyapVariants[];

/* -ts_smallgain_variant. Logically collective. The default is retimed for transport and literal otherwise. */
LYAP_EXTERN PetscErrorCode TSSmallGainSetVariant(TS ts, LyapVariant variant);
LYAP_EXTERN PetscErrorCode TSSmallGainGetVariant(TS ts, LyapVariant *variant);

/* A general cascade, driven by a system z that does not depend on it:

       z' = f_0(t, z),    x_i' = -a_i(x_i) x_i + f_i(t, z, x_0, ..., x_{i-1}),    i = 0, ..., n - 1.

   The solution vector holds z, if there is a driver, and then x. It may be split over the ranks in any way. Each
   callback is called by the rank that owns x_i. */
typedef PetscErrorCode LyapCascadeRateFn(PetscInt i, PetscReal xi, PetscReal *a, void *ctx);
/* All of z may be read, and x[j] for max(0, i - reach) <= j <= i. */
typedef PetscErrorCode LyapCascadeInputFn(PetscInt i, PetscReal t, const PetscReal z[], const PetscReal x[],
                                          PetscReal *f, void *ctx);

/* Gives ts the cascade. f_i looks at most `reach` unknowns back, and a rank fetches no more than those; with
   PETSC_DETERMINE it fetches all. A TS without a type becomes a smallgain, and one without a right-hand side gets that
   of the whole system, so that the rule and other methods work too. Call it again after a later change of the type to
   smallgain. Only the variant literal applies. Logically collective. */
LYAP_EXTERN PetscErrorCode TSSmallGainSetCascade(TS ts, PetscInt reach, LyapCascadeRateFn *a, LyapCascadeInputFn *f,
                                                 void *ctx);

/* Gives the cascade its driver; NULL removes it. The driver is a TS of any type with the right-hand side f_0 and a
   solution vector of z's size, on the communicator of ts or, one for each rank, on PETSC_COMM_SELF. For each try of a
   step, ts sets the driver's state, time and end time and lets it solve, with as many steps as it likes. Logically
   collective. */
LYAP_EXTERN PetscErrorCode TSSmallGainSetDriver(TS ts, TS driver);
