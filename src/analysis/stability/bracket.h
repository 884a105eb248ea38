/* A change of sign of a function, narrowed by the Illinois method, or by halving while a value is infinite. */
#pragma once

#include <petscsys.h>

typedef struct {
  PetscReal x[2], f[2]; /* f[0] < 0 <= f[1], or the reverse */
  int       last;       /* 1 more than the end that was moved last; it starts as 0 */
} Bracket;

static inline PetscReal BracketNext(const Bracket *b)
{
  const PetscReal share = b->f[0] / (b->f[0] - b->f[1]);

  return b->x[0] + (b->x[1] - b->x[0]) * (isfinite(b->f[0] + b->f[1]) && isfinite(share) ? share : 0.5);
}

static inline void BracketUpdate(Bracket *b, PetscReal x, PetscReal f)
{
  const int end = (f < 0) == (b->f[1] < 0);

  if (b->last == end + 1) b->f[!end] /= 2;
  b->x[end] = x;
  b->f[end] = f;
  b->last   = end + 1;
}

static inline PetscReal BracketWidth(const Bracket *b)
{
  return fabs(b->x[1] - b->x[0]);
}
