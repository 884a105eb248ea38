/* The matrices of one field along one line of nodes in an element, from the formulas in form.h. */
#pragma once

#include "model/equation.h"
#include "form.h"
#include "grid.h"

/* What lies across a face. */
typedef enum {
  ACROSS_ELEMENT,
  ACROSS_WALL, /* the outside, with which nothing diffuses */
  ACROSS_VALUE /* an inflow that sets the value: dirichlet */
} Across;

/* What a line depends on, apart from its field. */
typedef struct {
  PetscReal c[BASIS_MAX + 2]; /* at the p nodes, and then on the low and the high face */
  PetscReal width[2];         /* of its element, and of the high neighbour */
  Across    across[3];        /* its low and high face, and the high neighbour's high face */
} LineData;

/* A line's variables are its own p values; then y, the number that the low neighbour passes up, or the inflow there;
   then u, the inflow on a high face of the domain. The high neighbour passes down a flux g and its face value y_R, so
   that

     x_j' = sum_k rate[j][k] variable_k + by_flux[j] g + by_above[j] y_R. */
typedef struct {
  PetscReal rate[BASIS_MAX][BASIS_MAX + 2], by_flux[BASIS_MAX], by_above[BASIS_MAX];
  PetscReal up[BASIS_MAX];       /* the y of the high neighbour, by this line's values */
  PetscReal flux[BASIS_MAX + 2]; /* the g of the low neighbour, by this line's variables */
  /* In FORM_FLUX, y and g are values of c x, which only their sender can differentiate. Otherwise y is the face value,
     and next_flux is this line's g, by the high neighbour's variables. */
  AdvectionForm form;
  PetscReal     next_flux[BASIS_MAX + 2];
} LineMatrices;

/* The last line of a field, which the next often repeats. It starts as all zeros. */
typedef struct {
  LineData     data;
  LineMatrices line, diffusion;
} RecentLine;

/* Never FORM_STRAIGHT. */
AdvectionForm ElementForm(const Grid *grid, const Equation *equation, PetscInt field);
/* What the kernels apply, with the speeds and the width as factors. */
void ElementStencil(const Basis *basis, LineStencil *stencil);
/* Fills the widths, and what lies across, for element e along direction d. speed is on the faces of LineData.across,
   and is read only on those of the domain. */
void ElementPlace(const Grid *grid, int d, PetscInt e, const Field *field, const PetscReal speed[3], LineData *data);
void ElementAdvection(const Basis *basis, AdvectionForm form, const LineData *data, LineMatrices *line);
/* Advection and diffusion. The result lies in *recent, which serves only one form and D. */
const LineMatrices *ElementLine(const Basis *basis, AdvectionForm form, PetscReal D, const LineData *data,
                                RecentLine *recent);

/* dx_j'/dx_k, with what returns from the high neighbour. */
static inline PetscReal LineOwnRate(const Basis *basis, const LineMatrices *line, int j, int k)
{
  return line->rate[j][k] + line->by_flux[j] * line->next_flux[basis->order] * basis->end[1][k];
}
