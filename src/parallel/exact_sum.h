/* A sum of doubles without rounding, so that neither their order nor their spread over ranks can change it. */
#pragma once

#include <stdint.h>

#define LYAP_EXACT_SUM_LENGTH 68

/* Digits to base 2^32, from 2^-1074 up, with room for the carries of 2^30 terms; the last counts terms that are not
   finite. It starts as {0}. Ranks combine theirs by MPI_SUM on LYAP_EXACT_SUM_LENGTH values of MPI_INT64_T. */
typedef struct {
  int64_t digit[LYAP_EXACT_SUM_LENGTH];
} LyapExactSum;

void LyapExactSumAdd(LyapExactSum *sum, int64_t n, const double terms[]);
/* The sum, to rounding; NaN if a term was not finite. */
double LyapExactSumValue(const LyapExactSum *sum);
