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
