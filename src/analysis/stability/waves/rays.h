/* The short waves of a line, by geometrical optics. They are the eigenvectors of M^-1 A. Those of equal speed form a
   family, within which B mixes them; what it passes between families falls with the frequency. The medium is taken
   to be constant over the cell of each quadrature point. Not collective. */
#pragma once

#include "symbol.h"

typedef enum {
  RAYS_TRACED,
  RAYS_OBSCURE,  /* a speed reaches 0 or another's, a jump reflects, or a flux joins the waves to a diffusing field */
  RAYS_ILL_POSED /* a speed is complex */
} RaysKind;

typedef struct {
  PetscInt count, wave[LYAP_MAX_FIELDS];
  int      sign; /* of the speed */
} Family;

typedef struct {
  const Symbol *symbol;
  RaysKind      kind;
  PetscInt      n, field[LYAP_MAX_FIELDS]; /* the waves, and those of the symbol's fields that carry them */
  PetscInt      families;
  Family        family[LYAP_MAX_FIELDS];
  /* For each point: the cell's low end; n speeds; and, of n x n, the eigenvectors R, (M R)^-1, and (M R)^-1 B R. */
  PetscReal *z, *speed, *R, *L, *B;

  PetscReal growth, frequency; /* among the waves that stand: the largest real part, and that of a resonance */
  PetscReal slowest;           /* the least speed of the others */
  PetscReal coupling;          /* over the frequency, it is the share of a wave that B passes to another family */
  PetscReal reflection;        /* the largest share that is lost between two cells */
} Rays;

/* What a family does between two places: its amplitudes arrive after `delay`, multiplied by exp(gain) T. */
typedef struct {
  PetscReal delay, gain;
} Transit;

/* Diffusion damps the waves as at this wavenumber. If it is infinite, a field that diffuses has none. */
PetscErrorCode RaysCreate(const Symbol *symbol, PetscReal wavenumber, Rays *rays);
PetscErrorCode RaysDestroy(Rays *rays);
/* The point whose cell holds z. Amplitudes at z refer to its eigenvectors. */
PetscInt RaysLocate(const Rays *rays, PetscReal z);
/* P takes a moving family's amplitudes from one cell to the next in its way. */
void           RaysCross(const Rays *rays, const Family *family, PetscInt from, PetscInt to, PetscReal P[]);
PetscErrorCode RaysFollow(const Rays *rays, const Family *family, PetscReal low, PetscReal high, Transit *transit,
                          PetscReal T[]);
