/* What the kernels of one target call in one another. */
#pragma once

#include "kernel.h"
#include "parallel/simd.h"

void   TARGETED(LyapMarch)(const LyapScheme *scheme, LyapSpan *span, LyapTile *tile);
void   TARGETED(LyapPolynomial)(const LyapReaction *b, int n, const double x[], double result[]);
double TARGETED(LyapWeigh)(int64_t n, const double x[], const double w[]);

/* n is a multiple of LANES. */
void TARGETED(LyapFitted)(const LyapReaction *reaction, int n, const double x[], const double z[], double b[],
                          double work[]);
