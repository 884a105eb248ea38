/* Passes over one field of a patch, in vectors of elements. The bits of an element do not depend on its place. */
#pragma once

#include "work.h"

/* Which of the factors of a stage, which is linear in each, are replaced by their changes. */
typedef enum {
  VARY_NONE,
  VARY_FIELDS, /* x, and the values and fluxes on the sides */
  VARY_TERMS   /* the speeds and D; the choices of the upwind sides stay */
} Variation;

typedef void TransportFn(const Patch *patch, PetscInt slot, int d, Variation vary, const PetscReal x[], PetscReal f[]);

struct LineKernels {
  /* The values of v on the low and the high ends. */
  void (*traces)(const Patch *patch, int d, const PetscReal v[], PetscReal low[], PetscReal high[]);
  /* out = base + factor (2/H) r, with the r of form.h's LineStencil: minus the derivative of v, whose values on the
     faces are a and b. base may be out; v may be NULL for 0. */
  void (*weak)(const Patch *patch, int d, const PetscReal v[], const PetscReal a[], const PetscReal b[], Values factor,
               Values base, PetscReal out[]);
  /* The same on a line, in one pass, for the speed c and upwind values; `inflow` is that of the first element. */
  void (*pipe)(const Patch *patch, PetscReal c, PetscReal inflow, const PetscReal x[], Values base, PetscReal out[]);
  /* out += sum_m block[k][m][point] v(node m of the line in the low neighbour, the element and the high one, for k = 0,
     1, 2). A block may be NULL, and v has PatchWork.margin. */
  void (*blocks)(const Patch *patch, int d, PetscReal *const block[3], const PetscReal v[], PetscReal out[]);
};

typedef struct {
  const LineKernels *lines;                                                        /* [order - 1] */
  void (*multiply_add)(PetscInt n, Values a, Values b, Values c, PetscReal out[]); /* a b + c; out may be any of them */
  void (*clip)(PetscInt n, const PetscReal x[], PetscReal low, PetscReal high, PetscReal out[]);
  /* Sets to 0 a NaN, and where x is not NULL, what has x < low or x > high. An infinity gets the size `large`. */
  void (*screen)(PetscInt n, const PetscReal x[], PetscReal low, PetscReal high, PetscReal large, PetscReal v[]);
  /* Raises largest[i] to |v[i]|, or to infinity for a NaN. */
  void (*raise)(PetscInt n, Values v, PetscReal largest[]);
  /* sum += sqrt|a b| */
  void (*add_root)(PetscInt n, Values a, Values b, PetscReal sum[]);
} PointKernels;

extern const PointKernels PatchKernels_portable, PatchKernels_avx2, PatchKernels_avx512;
TransportFn               PatchAdvect_portable, PatchAdvect_avx2, PatchAdvect_avx512;
TransportFn               PatchDiffuse_portable, PatchDiffuse_avx2, PatchDiffuse_avx512;

static inline const PointKernels *PatchKernels(const Patch *patch)
{
  return LYAP_FOR_TARGET(&PatchKernels, patch->target);
}

static inline Values Each(const PetscReal v[])
{
  return (Values){(PetscReal *)v, 1};
}

static inline Values Same(const PetscReal *v)
{
  return (Values){(PetscReal *)v, 0};
}

static inline Values Zeros(void)
{
  static const PetscReal zero = 0;

  return Same(&zero);
}

/* An array, or 1 if there is none. */
static inline Values EachOrOne(const PetscReal v[])
{
  static const PetscReal one = 1;

  return v ? Each(v) : Same(&one);
}

static inline Values ValueOrChange(const Sampled *term, PetscBool change)
{
  const Values v = change ? term->change : term->value;

  return v.at ? v : Zeros();
}
