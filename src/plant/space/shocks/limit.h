/* The limiter behind PatchLimit(). */
#pragma once

#include "balance/space/basis.h"

#include <stdbool.h>
#include <stdint.h>

/* One field on the owned elements. */
typedef struct {
  const Basis  *basis;
  int           dimensions, nodes;
  int64_t       elements;
  const double *weight;
  double        low, high;
  bool          faces; /* its values on the faces must keep the bounds too */
} BoundedField;

typedef void LimitFn(const BoundedField *field, double x[]);
LimitFn      LimitField_portable, LimitField_avx2, LimitField_avx512;
