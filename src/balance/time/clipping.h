/* Which fields the reactions see clipped. A high order undershoots beside a steep front, and a rate such as -k x^2 or
   -x/(K + x) lets that undershoot run away, although the equation keeps the field from falling below 0. Such a field is
   given to the reactions as max(x, 0). The exact solution is the same, and so is the mass that the reactions exchange.
   All that returns an error code is collective. */
#pragma once

#include "integration.h"

/* Finds Integration.signs, from samples. may_fall has the fields whose inflow is negative somewhere. */
PetscErrorCode ClippingChoose(Integration *run, uint64_t may_fall);
/* Tells the equation. The stages of an implicit method are not limited, so there the bounds are clipped to as well. */
PetscErrorCode ClippingApply(Integration *run, PetscBool implicit);
/* Whether all bounds are a 0 that the equation keeps by itself, and that the reactions see. */
PetscBool ClippingMakesBoundsNeedless(const Integration *run);
/* Notes the solution as the library leaves it to the host. */
PetscErrorCode ClippingRemember(Integration *run);
/* Frees the fields that do fall below 0: by their reaction or inflow at time t, or by the host's hand since then. */
PetscErrorCode ClippingVerify(Integration *run, PetscReal t, PetscBool *freed);
